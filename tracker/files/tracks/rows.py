"""The track file: a CSV row for each update of a recursive tracker."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tracker.errors import InputError, quoted
from tracker.files.csv_files import tells_vessels_apart
from tracker.files.tables.columns import mark_of, only, with_times
from tracker.files.tables.coordinates import degrees_of, metres_of
from tracker.files.tables.numbers import read_numbers
from tracker.files.tables.ros import body_to_fixed, stamps_of
from tracker.files.tables.table import Column, Columns, Header
from tracker.files.tracks.conventions import check_covariance_order
from tracker.files.tracks.header import (
    ELLIPSE,
    ENTRIES,
    VELOCITIES,
    conventions_of,
    is_of_blocks,
    track_header,
)
from tracker.files.tracks.options import ORIENTATIONS, STATE, TrackOptions, unit_kind
from tracker.files.tracks.ordering import reports_of
from tracker.files.tracks.updates import Numbers, Updates, in_our_units, turned
from tracker.geometry import Array
from tracker.report import Report
from tracker.report.precision import rounding_steps

_PLAIN_NUMBER = re.compile(r"-?\d{1,20}(\.\d{1,30})?([eE][-+]?\d\d?)?", re.ASCII)


def parse_track_file(text: str, name: str, options: TrackOptions) -> Iterator[Report]:
    """The reports of a whole file. `name` is for a track that it does not name."""
    header = track_header(text, options)
    columns = with_states(header.columns(text), header.delimiter, options)
    labels = [column for role, column in columns.items() if role.startswith("label")]
    updates = updates_in(columns, header.delimiter, name, options)
    if "track" not in columns:
        for label in [label for label in labels if tells_vessels_apart(label, updates.times)][:1]:
            updates = replace(updates, names=_names(label, name))
    return reports_of(updates, conventions_of(header, options))


def with_states(columns: Columns, delimiter: str, options: TrackOptions) -> Columns:
    """Less the rows with no estimate, which a tracker writes before it starts or once lost."""
    columns = with_times(columns)
    roles = [role for role in (*STATE, *VELOCITIES[1]) if role in columns]
    known = np.all([list(map(bool, columns[role].blanked().cells)) for role in roles], axis=0)
    if "latitude" in columns:
        places = degrees_of(columns, mark_of(columns, delimiter, options), options)
        known &= ~np.isnan(places).any(axis=1)
    return only(columns, known, "state")


def updates_in(columns: Columns, delimiter: str, name: str, options: TrackOptions) -> Updates:
    """What the columns that `track_header` chose say."""
    mark, lines = mark_of(columns, delimiter, options), columns["time"].lines
    times = stamps_of(columns, mark, options)
    in_degrees, is_polar = "east" not in columns, "speed" in columns
    units = _units(columns, options)

    def written(role: str, may_be_empty: bool = False) -> Array:
        if role not in columns:
            return np.full(len(times), np.nan)
        return read_numbers(replace(columns[role], unit=None), mark, may_be_empty)

    if in_degrees:
        position = list(degrees_of(columns, mark, options).T[::-1])
    else:
        metres_of(columns, mark, options)
        position = [written("east"), written("north")]
    velocity = VELOCITIES[is_polar]
    matrix = np.empty((len(times), 4, 4))
    for role, (i, j) in ENTRIES.items():
        matrix[:, i, j] = matrix[:, j, i] = written(role, may_be_empty=True)
    for role, block in (("p11", matrix[:, :2, :2]), ("p33", matrix[:, 2:, 2:])):
        if role in columns and is_of_blocks(columns[role].title):
            # ROS leaves a covariance that it does not know at zero, or starts it with -1.
            block[~block.any(axis=(1, 2)) | (block[:, 0, 0] == -1)] = np.nan
    check_covariance_order(matrix, options)
    attitude = None if options.velocity_frame == "fixed" else body_to_fixed(columns, mark)
    zero, sign, _ = ORIENTATIONS[options.orientation_from or "north"]
    as_written = Numbers(
        np.column_stack([*position, *map(written, velocity)]),
        matrix,
        np.column_stack([written(role, may_be_empty=True) for role in ELLIPSE]),
    )
    says_metres = "p11" in columns and re.search(r"[\W_]m(\^?2|²)", columns["p11"].title)
    scaled = ("east", "north", "speed", "speed") if is_polar else STATE
    numbers, steps = in_our_units(
        as_written,
        np.array([units.get(role, 1.0) for role in scaled]),
        np.array([units.get(role, 1.0) for role in ELLIPSE]),
        options.covariance_unit or ("si" if says_metres else None),
        will_change=in_degrees or is_polar or attitude is not None or (zero, sign) != (0, 1),
    )
    if steps and in_degrees:
        steps.state[:, :2] = _degree_steps(as_written.state[:, :2])
    if steps and is_polar:
        numbers.state[:, 2:], steps.state[:, 2:] = _from_polar(
            as_written.state[:, 2:], units["speed"], units["course"]
        )
    if (zero, sign) != (0, 1):
        numbers.ellipse[:, 2] = (zero + sign * numbers.ellipse[:, 2]) % 180
    names = _names(columns["track"], name) if "track" in columns else [name] * len(times)
    updates = Updates(names, times, numbers, steps, in_degrees, lambda row: f"line {lines[row]}")
    if is_polar and not (options.course_unit or columns["course"].unit):
        _check_not_radians(updates, as_written.state[:, 3], columns["course"].title)
    if steps and attitude is not None:
        return _in_fixed_frame(updates, steps, attitude, options.velocity_frame)
    return updates


def _in_fixed_frame(
    updates: Updates, steps: Numbers, attitude: Array, frame: str | None
) -> Updates:
    """A twist should be in the body's frame, but many trackers publish theirs in the fixed one."""
    jacobians = np.stack([np.broadcast_to(np.eye(2), attitude.shape), attitude], axis=1)
    numbers, steps = turned(updates.numbers, steps, jacobians)
    fixed, written = replace(updates, numbers=numbers, steps=steps), updates.numbers.state[:, 2:]
    nose, speeds = attitude[:, :, 0], np.hypot(*written.T)
    # Such a tracker often points the body along the velocity.
    telling = (nose[:, 0] < 0.999) & (speeds > 0)
    is_along = ((nose * written).sum(axis=1) > 0.9999 * speeds)[telling]
    is_fixed = (len(is_along) and is_along.mean() > 0.8) or _moves_more_like(written, fixed)
    if frame is None and is_fixed:
        raise InputError(
            "the twist should be in the body's frame, but it looks like one in the frame of the "
            "positions; expected the option --velocity-frame fixed, or body"
        )
    return fixed


def _check_not_radians(updates: Updates, courses: Array, title: str) -> None:
    if np.abs(courses).max() < 2 * np.pi + 0.01:
        speeds = np.hypot(*updates.numbers.state[:, 2:].T)[:, None]
        if _moves_more_like(speeds * np.column_stack([np.sin(courses), np.cos(courses)]), updates):
            raise InputError(
                f"the track moves as if {quoted(title)} were in radians; expected the option "
                "--course-unit rad or deg"
            )


def _moves_more_like(velocities: Array, updates: Updates) -> bool:
    """Whether other velocities clearly foretell the next positions better than the file's own."""
    names = np.unique(updates.names, return_inverse=True)[1]
    order = np.lexsort([updates.times, names])
    is_step = np.diff(names[order]) == 0
    earlier, later = order[:-1][is_step], order[1:][is_step]
    state = np.hstack([updates.numbers.state[:, :2], velocities])
    other = replace(updates, numbers=replace(updates.numbers, state=state))
    ours, theirs = (np.hypot(*each.jumps(earlier, later)[:, :2].T) for each in (updates, other))
    # A sign test, at four standard deviations.
    won, lost = (theirs < 0.7 * ours).sum(), (ours < 0.7 * theirs).sum()
    return bool(won - lost > 4 * np.sqrt(won + lost) or (won >= 12 and won == len(ours)))


def plain_update(header: Header, cells: list[str], line: int, name: str) -> Updates | None:
    """One row at its face value, if it is a whole state and covariance in bare numbers.

    This is ten times as quick as `updates_in`, and right only where the two agree on other rows.
    """
    named = dict(zip(header.places, map(str.strip, cells), strict=True))
    written = [named.get(role, "") for role in ("time", *STATE, *ENTRIES)]
    track = " ".join(named.get("track", name).split())
    is_named = track and not track.startswith("#")
    if not (is_named and header.delimiter == "," and all(map(_PLAIN_NUMBER.fullmatch, written))):
        return None
    values, matrix = np.array([list(map(float, written))]), np.empty((1, 4, 4))
    rows, columns = zip(*ENTRIES.values(), strict=True)
    matrix[:, rows, columns] = matrix[:, columns, rows] = values[:, 5:]
    numbers = Numbers(values[:, 1:5], matrix, np.full((1, 3), np.nan))
    return Updates([track], values[:, 0], numbers, None, False, lambda _: f"line {line}")


def _units(columns: Columns, options: TrackOptions) -> dict[str, float]:
    """The size in ours of each column's unit. One that a header omits must be beyond doubt."""
    units: dict[str, float] = {}
    for role in ("east", "north", *VELOCITIES[0], *VELOCITIES[1], *ELLIPSE):
        if role not in columns:
            continue
        unit, length = options.unit(role) or columns[role].unit, units.get("east", 1.0)
        is_velocity = role in (*VELOCITIES[0], "speed")
        if role in ELLIPSE[:2]:
            unit = columns[role].unit or unit or length
        if unit is None and not (role == "speed" or (is_velocity and length != 1)):
            unit = 1.0
        if unit is None or np.isnan(unit):
            option = f"--{unit_kind(role)}-unit"
            raise InputError(
                f"the unit of the column {quoted(columns[role].title)} is not known; expected a "
                f"usual one in its header, or the option {option}"
            )
        units[role] = unit
    return units


def _names(column: Column, default: str) -> list[str]:
    column.refuse_failed_formulas()
    if not any(column.cells):
        return [default] * len(column.cells)
    if "" in column.cells:
        raise column.fault(column.cells.index(""), "the track's name, as in the other rows")
    # A no-break space from a spreadsheet must not split a track in two.
    return [" ".join(cell.split()) for cell in column.cells]


def _degree_steps(degrees: Array) -> Array:
    """Whether they were rounded as degrees, as minutes or as seconds."""
    steps = [rounding_steps((degrees * parts).round(8)) / parts for parts in (60, 3600)]
    # Rounding to 8 places has cleared the noise of the arithmetic, and shows nothing itself.
    coarse = [step for step in steps if step.min() > 1e-9]
    return np.max([rounding_steps(degrees), *coarse], axis=0)


def _from_polar(written: Array, speed_unit: float, course_unit: float) -> tuple[Array, Array]:
    """(n, 2) velocities from speeds and courses, and their steps."""
    units = [speed_unit, np.radians(course_unit)]
    speed, course = (written * units).T
    along, turn = (
        rounding_steps(values) * unit for values, unit in zip(written.T, units, strict=True)
    )
    direction = np.column_stack([np.sin(course), np.cos(course)])
    steps = np.hypot(along[:, None] * direction, (speed * turn)[:, None] * direction[:, ::-1])
    return speed[:, None] * direction, steps
