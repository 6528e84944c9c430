"""A grid's keys and values in words and units, for axes and tables."""

from collections import Counter
from collections.abc import Sequence
from itertools import product
from pathlib import PurePath
from typing import Any

from sim.outputs.wording import clipped, listed
from sim.settings.tables import flattened
from sim.studies.plan import as_text

_VESSEL = {
    "east_m": "start, east of the origin (m)",
    "north_m": "start, north of the origin (m)",
    "speed_m_s": "speed (m/s)",
    "course_deg": "course (degrees)",
    "turns": "turns",
    "turn_rate_deg_s": "rate of turn (degrees/s)",
    "steady_turn_deg_s": "steady turn (degrees/s)",
    "wander_deg": "wander in course (degrees)",
    "wander_speed": "wander in speed (share of it)",
    "wander_time_s": "wander's memory (s)",
    "file": "file of positions",
    "mmsi": "name in its file",
    "from": "start in its file (s or date)",
    "to": "end in its file (s or date)",
    "columns": "columns",
    "date_order": "order of dates",
    "decimal": "decimal mark",
    "time_unit": "unit of time",
    "position_unit": "unit of position",
    "sheet": "worksheet",
    "zip_member": "file in the archive",
}
_TURN = {"time_s": "time (s)", "angle_deg": "angle (degrees)", "speed_m_s": "new speed (m/s)"}
_WORDS = {
    "format": "scenario's format",
    "name": "scenario's name",
    "description": "scenario's description",
    "duration_s": "length of the run (s)",
    "population.kind": "population",
    "population.turn_time_s": "time of the platform's turn (s)",
    "sonar.period_s": "time between scans (s)",
    "sonar.sigma_deg": "bearing noise (degrees)",
    "sonar.pd": "probability of detection",
    "sonar.clutter_per_deg": "clutter (false bearings per degree per scan)",
    "sonar.snr_db": "signal-to-noise ratio (dB)",
    "sonar.pfa": "false-alarm probability in a cell",
    "sonar.cell_deg": "width of a bearing cell (degrees)",
    "sonar.amplitudes": "use of amplitudes",
    "sonar.sector_deg": "sector watched (degrees)",
    "sonar.q2": "information reduction factor",
    "tracker.method": "tracker",
    "tracker.process_noise": "process noise (m²/s³, or m²/s⁴ if discrete)",
    "tracker.process_noise_model": "form of the process noise",
    "tracker.first_report_s": "time of the first report (s)",
    "tracker.report_period_s": "time between reports (s)",
    "tracker.reports": "number of reports",
    "tracker.window_s": "length of the window (s)",
    "tracker.false_track_probability": "false-track probability allowed",
    "tracker.min_range_m": "least range searched (m)",
    "tracker.max_range_m": "greatest range searched (m)",
    "tracker.max_speed_m_s": "greatest speed searched (m/s)",
    "policy.name": "policy",
    "policy.strength": "policy's strength",
    "policy.digits": "digits that the policy keeps",
    "policy.every": "reports for each one sent",
    "channel.latency_s": "latency (s)",
    "channel.jitter_s": "jitter in the delay (s)",
    "channel.intercept_probability": "probability of being overheard",
    "channel.matrix": "matrix sent",
    "channel.frame": "frame sent",
    "channel.digits": "significant digits in the matrix",
    "channel.state_digits": "significant digits in the state",
    "channel.float32": "use of single precision",
    "channel.declare_digits": "digits declared",
    "channel.entry_loss": "probability of losing a matrix entry",
    "channel.part": "part of the matrix sent",
    "eavesdropper.method": "eavesdropper's solver",
    "eavesdropper.turn_time_s": "turn time told to the eavesdropper (s)",
    "eavesdropper.alpha_bounds": "eavesdropper's bounds on alpha (rad⁻²)",
    "eavesdropper.speed_bounds_m_s": "eavesdropper's bounds on speed (m/s)",
    "eavesdropper.tracker_kind": "tracker told to the eavesdropper",
    "eavesdropper.sigma_deg": "bearing noise told to the eavesdropper (degrees)",
    "eavesdropper.process_noise": "process noise told to the eavesdropper (m²/s³)",
    "eavesdropper.scan_period_s": "scan period told to the eavesdropper (s)",
    "eavesdropper.answers": "number of the eavesdropper's answers",
}
_VALUES = {name: name.upper() for name in ("ml-pda", "ekf", "ukf", "pdaf", "fim")} | {
    "position_velocity": "position and velocity",
    "sigma_point": "sigma point",
}


def key_words(key: str) -> str:
    """Any dotted key of a scenario, such as `platform.turns.0.angle_deg`, with its unit."""
    match key.split("."):
        case _ if key in _WORDS:
            return _WORDS[key]
        case [vessel, "turns", number, *rest] if number.isdigit():
            turn = f"{vessel}'s turn {int(number) + 1}"
            return ", ".join([turn, *(_TURN.get(part, part) for part in rest)])
        case [vessel, "columns", role]:
            return f"{vessel}'s column of {role}"
        case ["platform" | "target" as vessel, name] if name in _VESSEL:
            return f"{vessel}'s {_VESSEL[name]}"
        case [*pair, "0" | "1" as end]:
            return f"{('start', 'end')[int(end)]} of the {key_words('.'.join(pair))}"
    return key.replace(".", " ").replace("_", " ")


def value_words(key: str, values: Sequence[Any]) -> list[str]:
    """Short names for a key's values, which still tell them apart."""
    if all(isinstance(value, dict) for value in values):
        words = _table_words(key, [flattened(value) for value in values])
    elif key.endswith(".file"):
        words = [PurePath(value).name for value in values]
        if len(set(words)) < len(words):
            words = ["/".join(PurePath(value).parts[-2:]) for value in values]
    else:
        words = [_plain(key, value) for value in values]
    counts = Counter(words)
    return [as_text(v) if counts[word] > 1 else word for v, word in zip(values, words, strict=True)]


def points_words(grid: dict[str, list[Any]]) -> list[dict[str, str]]:
    """For each grid point, the words for each key's value there."""
    words = (value_words(key, values) for key, values in grid.items())
    return [dict(zip(grid, point, strict=True)) for point in product(*words)]


def name_and_unit(key: str, brief: bool = False) -> tuple[str, str]:
    """With `brief`, a unit that is a whole phrase is left out."""
    name, _, unit = key_words(key).removesuffix(")").partition(" (")
    return name, "" if brief and " " in unit else unit


def setting_words(key: str, value: str, brief: bool = False) -> str:
    """Such as "bearing noise 2 degrees"."""
    words, unit = name_and_unit(key, brief)
    return f"{words} {value} {'degree' if (value, unit) == ('1', 'degrees') else unit}".strip()


def place_words(grid: dict[str, list[Any]], place: dict[str, Any]) -> str:
    """The values of some of a grid's keys, less those that do not vary."""
    return listed(
        setting_words(key, clipped(value_words(key, grid[key])[grid[key].index(value)]), True)
        for key, value in place.items()
        if len(grid[key]) > 1
    )


def _plain(key: str, value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:g}"
    if isinstance(value, dict):
        return ", ".join(setting_words(f"{key}.{k}", _plain(key, v)) for k, v in value.items())
    if isinstance(value, list) and key.endswith("turns"):
        turns = (f"{turn.get('angle_deg', 0):g}° at {turn['time_s']:g} s" for turn in value)
        return ", ".join(turns) or "none"
    if isinstance(value, list):
        return " to ".join(_plain(key, each) for each in value)
    return _VALUES.get(value, as_text(value))


def _table_words(key: str, tables: list[dict[str, Any]]) -> list[str]:
    """Each table's name or method, and among those that share it, the settings that differ."""
    kinds = [table.get("name", table.get("method")) for table in tables]
    words = []
    for table, kind in zip(tables, kinds, strict=True):
        alike = [other for other, each in zip(tables, kinds, strict=True) if each == kind]
        differing = [
            setting_words(f"{key}.{name}", _plain(f"{key}.{name}", value)).removeprefix(f"{key}'s ")
            for name, value in table.items()
            if any(other.get(name) != value for other in alike)
        ]
        words.append(", ".join([_plain(key, kind), *differing] if kind else differing) or "default")
    return words
