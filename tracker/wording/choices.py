"""The words that options choose among. `--help` lists them, so this imports nothing."""

FRAMES = ("endpoints", "position_velocity")
KINDS = ("fim", "covariance")
BEARINGS_FROM = ("north", "east", "heading")
POLICIES = {
    "round": "round every number",
    "circle": "send a circle in place of the ellipse",
    "class": "send an accuracy class in place of the ellipse",
    "states": "send the state alone",
    "fewer": "send only some of the reports",
    "noise": "add fresh noise to each report",
    "mask": "add noise that blurs the line of sight and does not average away",
}
# Each setting's policies, default and limits.
SETTINGS = {
    "strength": (("mask", "noise"), 1.0, 0.01, 100),
    "digits": (("round",), 2, 1, 17),
    "every": (("fewer",), 5, 1, 10**6),
}
