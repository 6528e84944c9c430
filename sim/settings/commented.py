"""A bundled scenario or study as a file to edit: its keys explained, and unused ones offered."""

import re
import tomllib

from sim.settings.bundled import bundled_text

_Keys = dict[str, tuple[str, str]]

_VESSEL = {
    "east_m": ("0", "where it starts"),
    "north_m": ("0", ""),
    "speed_m_s": ("5", ""),
    "course_deg": ("0", "clockwise from north"),
    "turns": ("[{ time_s = 400, angle_deg = 60 }]", "clockwise; each may set speed_m_s"),
    "turn_rate_deg_s": ("1", "how fast it turns; at once by default"),
    "wander_deg": ("2", "standard deviation of a random drift in course"),
}
# For each table, its heading, and for each key a value to offer and what the key means. A key
# with no value is explained where it is used, but not offered, since it would clash with others.
_SCENARIO: dict[str, tuple[str, _Keys]] = {
    "": (
        "",
        {
            "seed": ("0", "the same seed gives the same run"),
            "duration_s": ("", "from the first scan to the last"),
        },
    ),
    "population": (
        "The seed draws both vessels. To place them yourself, start from paper-ii instead.",
        {"turn_time_s": ("400", "when the platform turns; drawn by default")},
    ),
    "platform": ("The sonar's own ship. It must manoeuvre, or bearings give no range.", _VESSEL),
    "target": ("ML-PDA assumes that the target holds its course and speed.", _VESSEL),
    "sonar": (
        "Give pd or snr_db. With an SNR the clutter fixes the threshold, and the two fix P_D.",
        {
            "period_s": ("4", "between scans"),
            "sigma_deg": ("", "standard deviation of a true bearing"),
            "pd": ("", "probability of detection; or write snr_db = 6 in its place"),
            "clutter_per_deg": ("", "false bearings per degree per scan"),
            "snr_db": ("", "signal-to-noise ratio in a resolution cell"),
            "pfa": ("", "false-alarm probability in a cell, in place of clutter_per_deg"),
            "cell_deg": ("", "width of a cell, in place of sigma_deg"),
            "sector_deg": ("[270, 90]", "the sector watched, clockwise; all round by default"),
        },
    ),
    "tracker": (
        "With no schedule, the tracker reports once, at the last scan.",
        {
            "method": ('"ekf"', '"ml-pda" (the default), "ekf", "ukf" or "pdaf"'),
            "process_noise": ("0.001", "a filter's, in m^2/s^3; none by default"),
            "first_report_s": ("600", "when the first report is made"),
            "report_period_s": ("40", "between reports"),
            "window_s": ("600", "length of a sliding window; it grows by default"),
        },
    ),
    "policy": (
        "What the platform publishes in place of each report; the report itself by default.",
        {
            "name": ('"mask"', 'or "round", "circle", "class", "states", "fewer" or "noise"'),
            "strength": ("1", "more adds more noise, and costs more accuracy"),
        },
    ),
    "channel": (
        "How reports travel. By default each is overheard at once, with every digit.",
        {
            "latency_s": ("5", "the least delay"),
            "jitter_s": ("10", "the most that is added to it at random"),
            "intercept_probability": ("0.9", "that a report is overheard"),
            "matrix": ('"covariance"', '"fim" or "covariance"'),
            "frame": ('"position_velocity"', '"endpoints" or "position_velocity"'),
            "digits": ("4", "significant digits kept in the matrix"),
        },
    ),
    "eavesdropper": (
        "What the eavesdropper is told. It needs none of this.",
        {
            "method": ('"paper"', '"default", or "paper" for the solver as printed'),
            "turn_time_s": ("400", "when the platform turns"),
            "alpha_bounds": ("", "on q2 / sigma^2, in rad^-2"),
            "speed_bounds_m_s": ("[2, 15]", "on the platform's speed"),
            "answers": ("3", "how many times it solves; at every intercept by default"),
        },
    ),
}
_STUDY: dict[str, tuple[str, _Keys]] = {
    "": (
        "",
        {
            "scenario": ("", "a bundled name, or a path from this file's folder"),
            "trials": ("20", "at each grid point"),
            "seed": ("0", "each trial's seed comes from this one"),
            "streams_per_trial": ("", "for the attacks on each policy"),
        },
    ),
    "set": ("Scenario keys that hold at every grid point.", {}),
    "grid": ("Scenario keys to vary, in every combination. The first runs across the figures.", {}),
}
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
    text, guide = bundled_text(kind, name), _SCENARIO if kind == "scenarios" else _STUDY
    given = tomllib.loads(text)
    # Each table, with any comment that stands just above its header.
    top, *rest = re.split(r"^((?:#.*\n)*)\[(\w+)\]\n", text, flags=re.MULTILINE)
    tables = {"": ("", top)} | {rest[k + 1]: (rest[k], rest[k + 2]) for k in range(0, len(rest), 3)}
    parts = []
    for table in dict.fromkeys([*guide, *tables]):
        if table in _WORLD and table not in tables:
            continue
        (heading, keys), (remark, body) = guide.get(table, ("", {})), tables.get(table, ("", ""))
        lines = (
            [f"# {heading}"] * bool(heading) + remark.splitlines() + [f"[{table}]"] * bool(table)
        )
        lines += [_explained(line, table, keys) for line in body.strip().splitlines()]
        used = given.get(table, {}) if table else given
        lines += [
            _noted(f"# {key} = {value}", note)
            for key, (value, note) in keys.items()
            if value and key not in used
        ]
        parts.append("\n".join(lines) + "\n")
    return "\n".join([_HEADS[kind].format(name), *parts])


def _explained(line: str, table: str, keys: _Keys) -> str:
    if not (match := re.fullmatch(r"([\w.]+) = [^#]*[^#\\[]", line)):
        return line
    key = match[1]
    if table in ("set", "grid"):
        inner, _, key = key.partition(".")
        keys = _SCENARIO.get(inner, ("", {}))[1]
    return _noted(line, keys.get(key, ("", ""))[1])


def _noted(line: str, note: str) -> str:
    return f"{line:<{_NOTE_COLUMN}}  # {note}" if note else line
