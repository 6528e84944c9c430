"""Where a user's own sensor really was, for an audit of what their system published."""

import os
from dataclasses import replace

import numpy as np

from tracker import InputError, Scans
from tracker.errors import log, quoted
from tracker.files.dates import Time, describe_time, time_within
from tracker.files.fixes import Recording
from tracker.files.path_files import read_path
from tracker.files.tables.options import CsvOptions
from tracker.files.text import PathLike, reading
from tracker.geometry import Array, path_positions
from tracker.geometry.projection import Origin
from tracker.scans.astern import LEAD_IN_S, positions_astern
from tracker.wording.display import counted

OwnTrack = PathLike | Scans | Array
_TIME_ZONES_S = 15 * 3600


def read_own_track(source: OwnTrack, vessel: str | None, options: CsvOptions) -> Recording:
    """From a file of positions or scans, `Scans`, or (k, 3) waypoints."""
    if isinstance(source, Scans):
        places = source.origin.to_degrees(source.positions) if source.origin else source.positions
        return Recording(source.times, places, source.origin is not None)
    if not isinstance(source, str | os.PathLike):
        rows = as_waypoints(source)
        return Recording(rows[:, 0], rows[:, 1:], False)
    with reading(source):
        return read_path(source, vessel, options)


def within(own: Recording, start: Time | None, end: Time | None) -> Recording:
    """The part of a track from `start` to `end`."""
    first, last = time_within(start, own.times), time_within(end, own.times)
    kept = (own.times >= (-np.inf if first is None else first)) & (
        own.times <= (np.inf if last is None else last)
    )
    if kept.sum() < 2:
        raise InputError(
            f"your track has {counted(int(kept.sum()), 'position')} in the time asked for; it "
            f"runs from {describe_time(own.times[0])} to {describe_time(own.times[-1])}"
        )
    return replace(own, times=own.times[kept], places=own.places[kept])


def on_grid(
    own: Recording, span: Array, theirs: Origin | None, given: Origin | None, astern_m: float = 0.0
) -> Array:
    """(k, 3) waypoints over the part of `span` that the track covers, on the reports' grid.

    `theirs` is the reports' origin, and `given` is the track's own if it is in metres.
    """
    first, last = np.clip(span, own.times[0], own.times[-1])
    # A long log may range far beyond the reach of the reports' grid, so it is cut first.
    start = np.searchsorted(own.times, first - (LEAD_IN_S if astern_m else 0), "right")
    rows = slice(max(start - 1, 0), np.searchsorted(own.times, last) + 1)
    times, places = own.times[rows], own.places[rows]
    if own.in_degrees:
        if theirs is None:
            raise InputError(
                "your track is in degrees, and the reports are in metres with no origin; expected "
                "the origin of their grid, as --origin LAT LON"
            )
        places = _projected(places, theirs)
    elif theirs and given and theirs != given:
        places = _projected(given.to_degrees(places), theirs)
    elif theirs and not given:
        log.warning(
            "your track is in metres, which are taken to be on the reports' grid, from latitude %g "
            "and longitude %g; if they are not, give their own origin as --origin LAT LON",
            *(theirs.latitude_deg, theirs.longitude_deg),
        )
    if astern_m:
        places = positions_astern(np.column_stack([times, places]), times, astern_m)
    kept = np.unique(np.clip(times, first, last))
    return np.column_stack([kept, path_positions(np.column_stack([times, places]), kept)])


def around(own: Recording, span: Array, theirs: Origin | None, given: Origin | None) -> Array:
    """As `on_grid`, with as much more of the track as a clock in another time zone would need."""
    try:
        return on_grid(own, span + np.array([-1, 1]) * _TIME_ZONES_S, theirs, given or theirs)
    except InputError:
        return on_grid(own, span, theirs, given or theirs)


def _projected(degrees: Array, grid: Origin) -> Array:
    try:
        return grid.to_metres(*degrees.T)
    except InputError:
        raise InputError(
            "your track, at latitude {:g} and longitude {:g}, is far from the reports' origin at "
            "{:g} and {:g}; expected the track of the sensor behind them".format(
                *degrees[0], grid.latitude_deg, grid.longitude_deg
            )
        ) from None


def as_waypoints(source: object) -> Array:
    try:
        rows = np.asarray(source, dtype=float)
    except (TypeError, ValueError):
        rows = np.empty(0)
    is_table = rows.shape[1:] == (3,) and len(rows) > 1 and np.isfinite(rows).all()
    if not is_table or (np.diff(rows[:, 0]) <= 0).any():
        raise InputError(
            f"your track is {quoted(source)}; expected a file, Scans, or two or more rows of time, "
            "east and north, in order of time"
        )
    return rows
