"""One way in for every kind of file that holds a vessel's positions."""

import numpy as np

from tracker.errors import InputError
from tracker.files.csv_files import parse_fixes
from tracker.files.debrief import Fixes, choose_name, is_replay, parse_replay
from tracker.files.fixes import (
    Recording,
    are_of_several_vessels,
    at_zero,
    in_space,
    rounding_m,
    sound_fixes,
)
from tracker.files.foreign import refuse_foreign
from tracker.files.gps import is_gpx, is_nmea, parse_gpx, parse_nmea
from tracker.files.packed import read_log
from tracker.files.tables.options import CsvOptions
from tracker.files.tables.table import warn_left_out
from tracker.files.text import PathLike, warn
from tracker.geometry import Array
from tracker.limits import MAX_COORDINATE_M
from tracker.wording.display import counted


class SeveralVessels(InputError):
    """Positions that cannot all be one vessel's."""


def read_path(
    path: PathLike,
    vessel: str | None,
    options: CsvOptions,
    likely: str = "",
    keeps_wild: bool = False,
) -> Recording:
    """One vessel's fixes from a table, GPX, NMEA 0183 or Replay, packed or not.

    `likely` is the vessel to take from a Replay file if none is given.
    """
    text, suffix = read_log(path, options)
    if is_gpx(text):
        return recording_of(parse_gpx(text, vessel), keeps_wild)
    if is_replay(text, suffix):
        if not (tracks := parse_replay(text).fixes):
            raise InputError("holds no positions; expected a .rep file with a track")
        name = choose_name("--own-ship", vessel or likely or None, tracks)
        return recording_of(tracks[name], keeps_wild)
    if is_nmea(text, suffix, options):
        if vessel is not None:
            warn("an NMEA log is of one vessel, so the one chosen does not apply")
        return recording_of(parse_nmea(text), keeps_wild)
    refuse_foreign(text, "a time and a position")
    return (_as_logged if keeps_wild else _cleaned)(*parse_fixes(text, vessel, options))


def recording_of(fixes: Fixes, keeps_wild: bool) -> Recording:
    """Times, latitudes and longitudes as a path."""
    rows = np.array(fixes)
    return (_as_logged if keeps_wild else _cleaned)(rows[:, 0], rows[:, 1:], True)


def _as_logged(times: Array, places: Array, in_degrees: bool) -> Recording:
    distinct, first_of_each = np.unique(times, return_index=True)
    warn_left_out(len(times) - len(distinct), "position", "at the time of an earlier one")
    return Recording(distinct, places[first_of_each], in_degrees)


def _cleaned(times: Array, places: Array, in_degrees: bool) -> Recording:
    """One vessel's fixes in time order, without repeats or wild ones."""
    count = len(times)
    if in_degrees:
        is_fix = ~at_zero(places)
        times, places = times[is_fix], places[is_fix]
    if len(np.unique(times)) < 2:
        raise InputError(
            f"holds {counted(len(times), 'usable position')}; expected two or more times"
        )
    if (farthest := np.abs(places).max()) > MAX_COORDINATE_M:
        raise InputError(
            f"holds a coordinate of {farthest:g} m; the limit is {MAX_COORDINATE_M:g} m from zero"
        )
    order = np.argsort(times, kind="stable")
    times, places = times[order], places[order]
    points = in_space(places) if in_degrees else places
    sound = sound_fixes(times, points)
    if are_of_several_vessels(times, points, sound, rounding_m(places, in_degrees)):
        raise SeveralVessels(
            "the positions jump between tracks, as those of several vessels would; expected "
            "one vessel, or the options --vessel-column and --mmsi to say which column names the "
            "vessels and which one to follow"
        )
    if len(sound) < count:
        warn("%d wild fix(es) are left out", count - len(sound))
    return _as_logged(times[sound], places[sound], in_degrees)
