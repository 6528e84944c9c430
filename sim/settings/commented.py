"""A bundled scenario or study as a file to edit: its keys explained, and unused ones offered."""

import re
import tomllib

from sim.settings.bundled import bundled_text

_VESSEL = {
    "east_m": ("0", "where it starts"),
    "north_m": ("0", ""),
    "speed_m_s": ("5", ""),
    "course_deg": ("0", "clockwise from north"),
    "turns": ("[{ time_s = 400, angle_deg = 60 }]", "clockwise; each may set speed_m_s"),
    "turn_rate_deg_s": ("1", "how fast it turns; at once by default"),
    "wander_deg": ("2", "standard deviation of a random drift in course"),
}
# For each key, a value to offer and what the key means. A key with no value is explained where it
# is used, but not offered, since it would clash with others.
_SCENARIO_KEYS = {
    "seed": ("0", "the same seed gives the same run"),
    "duration_s": ("", "from the first scan to the last"),
    "population.turn_time_s": ("400", "when the platform turns; drawn by default"),
    **{f"{name}.{key}": _VESSEL[key] for name in ("platform", "target") for key in _VESSEL},
    "sonar.period_s": ("4", "between scans"),
    "sonar.sigma_deg": ("", "standard deviation of a true bearing"),
    "sonar.pd": ("", "probability of detection; or write snr_db = 6 in its place"),
    "sonar.clutter_per_deg": ("", "false bearings per degree per scan"),
    "sonar.snr_db": ("", "signal-to-noise ratio in a resolution cell"),
    "sonar.pfa": ("", "false-alarm probability in a cell, in place of clutter_per_deg"),
    "sonar.cell_deg": ("", "width of a cell, in place of sigma_deg"),
    "sonar.sector_deg": ("[270, 90]", "the sector watched, clockwise; all round by default"),
    "tracker.method": ('"ekf"', '"ml-pda" (the default), "ekf", "ukf" or "pdaf"'),
    "tracker.process_noise": ("0.001", "a filter's, in m^2/s^3; none by default"),
    "tracker.first_report_s": ("600", "when the first report is made"),
    "tracker.report_period_s": ("40", "between reports"),
    "tracker.window_s": ("600", "length of a sliding window; it grows by default"),
    "policy.name": ('"mask"', 'or "round", "circle", "class", "states", "fewer" or "noise"'),
    "policy.strength": ("1", "more adds more noise, and costs more accuracy"),
    "channel.latency_s": ("5", "the least delay"),
    "channel.jitter_s": ("10", "the most that is added to it at random"),
    "channel.intercept_probability": ("0.9", "that a report is overheard"),
    "channel.matrix": ('"covariance"', '"fim" or "covariance"'),
    "channel.frame": ('"position_velocity"', '"endpoints" or "position_velocity"'),
    "channel.digits": ("4", "significant digits kept in the matrix"),
    "eavesdropper.method": ('"paper"', '"default", or "paper" for the solver as printed'),
    "eavesdropper.turn_time_s": ("400", "when the platform turns"),
    "eavesdropper.alpha_bounds": ("", "on q2 / sigma^2, in rad^-2"),
    "eavesdropper.speed_bounds_m_s": ("[2, 15]", "on the platform's speed"),
    "eavesdropper.answers": ("3", "how many times it solves; at every intercept by default"),
}
_SCENARIO_TABLES = {
    "population": "The seed draws both vessels. To place them yourself, start from paper-ii "
    "instead.",
    "platform": "The sonar's own ship. It must manoeuvre, or bearings give no range.",
    "target": "ML-PDA assumes that the target holds its course and speed.",
    "sonar": "Give pd or snr_db. With an SNR the clutter fixes the threshold, and the two fix P_D.",
    "tracker": "With no schedule, the tracker reports once, at the last scan.",
    "policy": "What the platform publishes in place of each report; the report itself by default.",
    "channel": "How reports travel. By default each is overheard at once, with every digit.",
    "eavesdropper": "What the eavesdropper is told. It needs none of this.",
}
_STUDY_KEYS = {
    "scenario": ("", "a bundled name, or a path from this file's folder"),
    "trials": ("20", "at each grid point"),
    "seed": ("0", "each trial's seed comes from this one"),
    "streams_per_trial": ("", "for the attacks on each policy"),
}
_STUDY_TABLES = {
    "set": "Scenario keys that hold at every grid point.",
    "grid": "Scenario keys to vary, in every combination. The first runs across the figures.",
}
_GUIDES = {"scenarios": (_SCENARIO_TABLES, _SCENARIO_KEYS), "studies": (_STUDY_TABLES, _STUDY_KEYS)}
_HEADS = {
    "scenarios": (
        '# A copy of the scenario "{}". To run it: backbearing run THIS_FILE\n'
        "# Take the # off a key to use it. The manual's page on scenarios lists every key.\n"
    ),
    "studies": (
        '# A copy of the study "{}". To run it: backbearing study THIS_FILE\n'
        "# `backbearing new standard FILE` writes a scenario, with more keys to set or vary.\n"
    ),
}
# A scenario has these in one form or the other, so an absent one is not offered.
_WORLD = ("population", "platform", "target")
_NOTE_COLUMN = 32


def commented(kind: str, name: str) -> str:
    """The bundled file with notes added. It holds the same keys and values."""
    text, (headings, keys) = bundled_text(kind, name), _GUIDES[kind]
    given = tomllib.loads(text)
    # Each table, with any comment that stands just above its header.
    top, *rest = re.split(r"^((?:#.*\n)*)\[(\w+)\]\n", text, flags=re.MULTILINE)
    tables = {"": ("", top)} | {rest[k + 1]: (rest[k], rest[k + 2]) for k in range(0, len(rest), 3)}
    parts = []
    for table in dict.fromkeys(["", *headings, *tables]):
        if table in _WORLD and table not in tables:
            continue
        heading, (remark, body) = headings.get(table), tables.get(table, ("", ""))
        lines = [f"# {heading}"] * bool(heading) + remark.splitlines()
        lines += [f"[{table}]"] * bool(table)
        lines += [_explained(line, table, keys) for line in body.strip().splitlines()]
        used = given.get(table, {}) if table else given
        for dotted, (value, note) in keys.items():
            home, _, key = dotted.rpartition(".")
            if home == table and value and key not in used:
                lines.append(_noted(f"# {key} = {value}", note))
        parts.append("\n".join(lines) + "\n")
    return "\n".join([_HEADS[kind].format(name), *parts])


def _explained(line: str, table: str, keys: dict[str, tuple[str, str]]) -> str:
    if not (match := re.fullmatch(r"([\w.]+) = [^#]*[^#\\[]", line)):
        return line
    if table in ("set", "grid"):
        table, keys = "", _SCENARIO_KEYS
    return _noted(line, keys.get(f"{table}.{match[1]}".lstrip("."), ("", ""))[1])


def _noted(line: str, note: str) -> str:
    return f"{line:<{_NOTE_COLUMN}}  # {note}" if note else line
