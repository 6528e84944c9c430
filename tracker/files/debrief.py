"""Debrief Replay files: ship tracks (.rep) and sensor bearings (.rep or .dsf)."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from tracker.errors import InputError, printable, quoted, unexpected
from tracker.files.dates import Time, compact_time, moment, span_within
from tracker.files.detections import Detections
from tracker.files.fixes import at_zero
from tracker.files.tables.bearings import Convention
from tracker.files.tables.table import listed, warn_left_out
from tracker.files.text import located, numbered_lines, warn
from tracker.geometry import Array, bearing, length
from tracker.geometry.projection import Origin
from tracker.wording.display import counted
from tracker.wording.units import KNOT

_FIELD = re.compile(r'"([^"]*)"|(\S+)')
_DECIMAL = re.compile(r"[-+]?(\d+[.,]?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_RECORD = re.compile(
    r'\n *(;SENSOR[23]?:|\d{6,8}[ \t]+[\d.]{1,13}[ \t]+("[^"\n]{0,99}"|\S{1,99})[ \t]+@\S)'
)
_JOINED_HEMISPHERE = re.compile(r"[NSns][-+]?\d.*")
# How many fields each kind of record has between its position and its sensor's name.
_MEASUREMENTS = {";SENSOR:": 2, ";SENSOR2:": 4, ";SENSOR3:": 5}

Place = tuple[float, float]
Fixes = list[tuple[float, float, float]]  # time, latitude and longitude


@dataclass(frozen=True)
class Contact:
    """One sensor record. A towed array gives two bearings, and either may be the real one."""

    line: int
    time: float
    own_ship: str
    sensor: str
    place: Place | None
    bearings_deg: tuple[float, ...]


@dataclass
class Replay:
    fixes: dict[str, Fixes] = field(default_factory=dict)
    contacts: list[Contact] = field(default_factory=list)


def is_replay(text: str, suffix: str) -> bool:
    return suffix in (".rep", ".dsf") or bool(_RECORD.search("\n" + text[:100_000]))


def parse_replay(text: str) -> Replay:
    """Every fix and sensor record in a file. Names that differ only in case are one name."""
    replay = Replay()
    names: dict[str, str] = {}
    doubtful: list[str] = []

    def first_spelling(name: str) -> str:
        return names.setdefault(name.casefold(), name)

    for number, line in numbered_lines(text):
        spaced = re.sub(r"^\s*(;SENSOR[23]?:)", r"\1 ", line, flags=re.IGNORECASE)
        fields = [inside.strip() or bare for inside, bare in _FIELD.findall(spaced)]
        measurements = _MEASUREMENTS.get(fields[0].upper()) if fields else None
        if not fields or (fields[0].startswith(";") and not measurements):
            continue
        fields = fields[bool(measurements) :]
        if len(fields) > 7 and not _is_null(fields[4]) and _JOINED_HEMISPHERE.fullmatch(fields[7]):
            fields[7:8] = fields[7][0], fields[7][1:]
        with located(f"line {number}"):
            if measurements:
                time, place, sensor, bearings = _contact(fields, measurements, doubtful)
                ship, sensor = first_spelling(fields[2]), first_spelling(sensor)
                replay.contacts.append(Contact(number, time, ship, sensor, place, bearings))
            elif len(fields) < 12:
                raise InputError(
                    f"found {quoted(line.strip())}; expected date, time, name, symbol and position"
                )
            else:
                fix = (_time(fields), *_place(fields[4:12], doubtful))
                replay.fixes.setdefault(first_spelling(fields[2]), []).append(fix)
    if doubtful:
        angles = counted(len(doubtful), "doubtful angle")
        warn("Debrief's own reading is taken for %s, such as %s", angles, doubtful[0])
    return replay


def choose_contacts(
    replay: Replay, own_ship: str | None, sensor: str | None, start: Time | None, end: Time | None
) -> list[Contact]:
    """The bearings of one own ship and one sensor in a span of time."""
    if not replay.contacts:
        raise InputError("holds no bearings: it has no sensor records")
    if not (contacts := [c for c in replay.contacts if c.bearings_deg]):
        records = counted(len(replay.contacts), "sensor record")
        raise InputError(f"holds no bearings: none is in its {records}")
    first, last = span_within(np.array([c.time for c in contacts]), start, end, "bearings")
    contacts = [c for c in contacts if first <= c.time <= last]
    own_ship = choose_name("--own-ship", own_ship, (c.own_ship for c in contacts))
    contacts = [c for c in contacts if c.own_ship == own_ship]
    sensor = choose_name("--sensor", sensor, (c.sensor for c in contacts))
    blank = [
        c.line
        for c in replay.contacts
        if not c.bearings_deg and (c.own_ship, c.sensor) == (own_ship, sensor)
    ]
    warn_left_out(len(blank), "sensor record", "with no bearing", listed(blank))
    return [c for c in contacts if c.sensor == sensor]


def as_detections(contacts: list[Contact], convention: Convention) -> Detections:
    """A row for each bearing. One with no position of its own awaits the own ship's track."""
    if convention.bearings_from == "heading":
        raise InputError("--bearings-from is heading; expected a CSV file with a heading column")
    rows = np.repeat(np.arange(len(contacts)), [len(c.bearings_deg) for c in contacts])
    places = np.array([c.place or (np.nan, np.nan) for c in contacts])
    places[at_zero(places)] = np.nan
    return Detections(
        np.array([c.time for c in contacts])[rows],
        places[rows],
        True,
        convention.from_north(np.array([angle for c in contacts for angle in c.bearings_deg])),
        None,
        np.array([c.line for c in contacts])[rows],
    )


def track_as_replay(name: str, waypoints: Array, origin: Origin) -> str:
    """A path as Replay fixes, each with the course and speed of the leg that it starts."""
    steps = np.diff(waypoints, axis=0)
    steps = np.vstack([steps, steps[-1]])
    velocities = steps[:, 1:] / steps[:, :1]
    courses = np.degrees(bearing(velocities) + origin.convergence(waypoints[:, 1:])) % 360
    label = printable(name).replace('"', "'") or "track"
    places, speeds = origin.to_degrees(waypoints[:, 1:]), length(velocities) / KNOT
    lines = []
    for time, (latitude, longitude), course, speed in zip(
        waypoints[:, 0], places, courses, speeds, strict=True
    ):
        when = f"{moment(round(time, 3)):%Y%m%d %H%M%S.%f}"[:-3]
        place = f"{_sexagesimal(latitude, 'NS')} {_sexagesimal(longitude, 'EW')}"
        lines.append(f'{when} "{label}" @C {place} {course:.2f} {speed:.2f} 0\n')
    return "".join(lines)


def _sexagesimal(degrees: float, hemispheres: str) -> str:
    minutes, thousandths = divmod(round(abs(degrees) * 3_600_000), 60_000)
    side = hemispheres[int(degrees < 0)]
    return f"{minutes // 60:02d} {minutes % 60:02d} {thousandths / 1000:06.3f} {side}"


def choose_name(option: str, wanted: str | None, names: Iterable[str]) -> str:
    present = sorted(set(names))
    if wanted is not None and wanted in present:
        return wanted
    matching = [n for n in present if wanted is None or n.casefold() == wanted.strip().casefold()]
    if len(matching) == 1:
        return matching[0]
    raise InputError(
        f"{option} is {'not given' if wanted is None else quoted(wanted)}; expected one of "
        f"{quoted(present, 300)}"
    )


def _is_null(text: str) -> bool:
    """Debrief takes any word that starts with N for no value: NULL, N/A, NaN."""
    return text[:1] in ("N", "n")


def _contact(
    fields: list[str], measurements: int, doubtful: list[str]
) -> tuple[float, Place | None, str, tuple[float, ...]]:
    has_place = len(fields) > 4 and not _is_null(fields[4])
    rest = fields[12 if has_place else 5 :]
    if len(rest) <= measurements:
        raise InputError(
            f"the sensor record ends early; expected {measurements} measurements and a "
            "sensor's name"
        )
    given = [text for text in rest[: 2 if measurements == 4 else 1] if not _is_null(text)]
    angles = [_number("bearing", text, -360, 720) for text in given]
    sensor = rest[measurements]
    # This is how a SENSOR3 record says that it has a frequency alone.
    is_unknown = measurements == 5 and sensor.upper() == "UNKNOWN"
    if is_unknown and angles == [0] and not _is_null(rest[2]):
        angles = []
    place = _place(fields[4:12], doubtful) if has_place else None
    return _time(fields), place, sensor, tuple(dict.fromkeys(angle % 360 for angle in angles))


def _time(fields: list[str]) -> float:
    try:
        return compact_time(fields[0], fields[1])
    except ValueError:
        written = quoted(" ".join(fields[:2]))
        raise InputError(f"the time is {written}; expected YYMMDD HHMMSS") from None


def _place(fields: list[str], doubtful: list[str]) -> Place:
    """Debrief adds the parts, each with its own sign, and stops at the first with a fraction.

    An angle for which that may not be what its writer meant is added to `doubtful`.
    """
    angles = []
    for parts, hemispheres, most in ((fields[:4], "NS", 90), (fields[4:], "EW", 360)):
        side = parts[3][:1].upper()
        if side not in tuple(hemispheres) or not parts[3].isalpha():
            raise unexpected("the hemisphere", parts[3], " or ".join(hemispheres))
        degrees = _number("degrees", parts[0], -most, most)
        minutes = _number("minutes", parts[1], -60, 60)
        seconds = _number("seconds", parts[2], -60, 60)
        rest = 0 if degrees % 1 else minutes / 60 + (0 if minutes % 1 else seconds / 3600)
        angle = max(-most, min(degrees + rest, most)) * (1 if side == hemispheres[0] else -1)
        is_signed = parts[0].startswith("-")
        if rest != minutes / 60 + seconds / 3600 or (is_signed and (rest > 0 or side in "SW")):
            doubtful.append(f"{quoted(' '.join(parts))} as {angle:.6g}")
        angles.append(angle)
    return angles[0], angles[1]


def _number(name: str, text: str, low: float, high: float) -> float:
    is_number = len(text) <= 40 and _DECIMAL.fullmatch(text)
    if is_number and low <= (value := float(text.replace(",", "."))) <= high:
        return value
    raise unexpected(f"the {name} field", text, f"a number from {low} to {high}")
