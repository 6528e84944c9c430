"""A tracker's updates as arrays of times, states and covariances."""

import re
from collections.abc import Iterator

import numpy as np

from tracker.errors import InputError, log, quoted
from tracker.files.tables.table import warn_left_out
from tracker.files.tracks.array_files import Arrays
from tracker.files.tracks.conventions import check_covariance_order, check_state_order
from tracker.files.tracks.options import NAME_EACH, STATE, TrackOptions
from tracker.files.tracks.ordering import reports_of
from tracker.files.tracks.updates import Numbers, Updates, in_our_units
from tracker.geometry import Array
from tracker.limits import MAX_TRACK_ROWS
from tracker.report import Report

_HISTORY = "(s|est|hat|post|upd|hist|history|log)?"
_NAMES = {
    "times": f"(t|time|times|timestamp|updatetime){_HISTORY}",
    "states": f"(x|state|mean|mu|estimate){_HISTORY}",
    "covariances": f"(p|cov|covar|covariance|statecovariance){_HISTORY}",
    "tracks": "tracks?|trackids?",
}
_OPTIONAL = ("covariances", "tracks")
# MATLAB's datenum counts days, and is this at the start of 1970. The span is from 1900 to 2100.
_DATENUM_1970, _DATENUMS = 719_529, (693_962, 767_011)


def reports_in_arrays(arrays: Arrays, name: str, options: TrackOptions) -> Iterator[Report]:
    """The reports of a file's arrays. `name` is for a track that they do not name."""
    chosen = {role: _choose(arrays, role, options) for role in _NAMES}
    times = _times(arrays, chosen["times"] or "", options)
    count, (places, size) = len(times), options.state_places()
    states = _by_update(arrays, chosen["states"] or "", count, (size,))[:, places].astype(float)
    matrices = np.full((count, 4, 4), np.nan)
    if chosen["covariances"]:
        whole = _by_update(arrays, chosen["covariances"], count, (size, size))
        matrices = whole[:, np.array(places)[:, None], places].astype(float)
    elif "covariances" not in options.arrays:
        _refuse_unnamed_covariances(arrays, [count, size, size])
    check_state_order(states, options)
    check_covariance_order(matrices, options)
    if options.unit("east") not in (None, 1) and options.velocity_unit is None:
        raise InputError("the positions are not in metres; expected the option --velocity-unit too")
    written = Numbers(states, matrices, np.full((count, 3), np.nan))
    units = np.array([options.unit(role) or 1.0 for role in STATE])
    numbers, steps = in_our_units(
        written, units, np.ones(3), options.covariance_unit, will_change=False
    )
    names = _track_names(arrays, chosen["tracks"], count) if chosen["tracks"] else [name] * count
    # Arrays are often made full of NaN, and filled only while the tracker has a track.
    rows = np.flatnonzero(~np.isnan(states).all(axis=1))
    if not len(rows):
        raise InputError(f"{quoted(chosen['states'])} holds only NaN; expected states")
    warn_left_out(count - len(rows), "update", "with no state")
    names, steps = [names[row] for row in rows], steps and steps[rows]
    return reports_of(
        Updates(names, times[rows], numbers[rows], steps, False, lambda k: f"update {rows[k] + 1}")
    )


def _choose(arrays: Arrays, role: str, options: TrackOptions) -> str | None:
    given = options.arrays.get(role)
    if given in arrays:
        return given
    if given == "none" and role in _OPTIONAL:
        return None
    bare = {name: re.sub(r"[\W_]+", "", name.rpartition(".")[2].lower()) for name in arrays}
    found = [name for name in arrays if re.fullmatch(_NAMES[role], bare[name])]
    # T is often the scan period beside the times t, and p a probability beside P.
    found = [name for name in found if np.size(arrays[name]) > 1] or found  # type: ignore[arg-type]
    if given is None and (len(found) == 1 or (not found and role in _OPTIONAL)):
        return found[0] if found else None
    option = f"the option --{role}-array"
    if given is None and found:
        raise InputError(
            f"the arrays {quoted(found, 200)} could each be the {role}; expected {option}"
        )
    raise InputError(
        f"found no array for {quoted(given or role)} among {quoted(list(arrays), 200)}; expected "
        f"{option} with one of them"
    )


def _numeric(arrays: Arrays, name: str, kinds: str = "iuf") -> Array:
    array = arrays[name]
    if array is None or array.dtype.kind not in kinds:
        raise InputError(
            f"{quoted(name)} is not an array of real numbers; expected one, and not objects, "
            "text or arrays of unequal sizes"
        )
    return np.squeeze(array)


def _times(arrays: Arrays, name: str, options: TrackOptions) -> Array:
    times = _numeric(arrays, name, "iufM")
    if times.ndim != 1 or not 2 <= len(times) <= MAX_TRACK_ROWS:
        raise InputError(
            f"{quoted(name)} has shape {times.shape}; expected from 2 times to the limit of "
            f"{MAX_TRACK_ROWS:,}"
        )
    if times.dtype.kind == "M":
        return (times.astype("datetime64[us]") - np.datetime64(0, "us")) / np.timedelta64(1, "s")
    times = times.astype(float)
    if options.time_unit == "hhmmss":
        raise InputError("the time unit is 'hhmmss'; expected s, ms, min or h for an array")
    are_days = _DATENUMS[0] < times.min() and times.max() < _DATENUMS[1] and np.ptp(times) < 2
    if options.time_unit is None and are_days:
        log.warning("the times are read as MATLAB's datenum; if they are not, give --time-unit")
        # A datenum holds only about 10 microseconds.
        return ((times - _DATENUM_1970) * 86400).round(4)
    with np.errstate(over="ignore"):
        return times * (options.unit("time") or 1.0)


def _by_update(arrays: Arrays, name: str, count: int, shape: tuple[int, ...]) -> Array:
    """The array with its updates along the first axis, where they are first or last."""
    array = _numeric(arrays, name)
    layouts = {shape, (int(np.prod(shape)),)}
    is_first = array.shape in {(count, *layout) for layout in layouts}
    is_last = array.shape in {(*layout, count) for layout in layouts}
    if is_first and is_last:
        raise InputError(
            f"{quoted(name)} has shape {array.shape}, so either axis could be that of the times; "
            "expected more updates, or a CSV file"
        )
    if not (is_first or is_last):
        raise InputError(
            f"{quoted(name)} has shape {array.shape} for {count} times; expected {(count, *shape)} "
            f"or {(*shape, count)}" + f", or {NAME_EACH}" * (count in array.shape)
        )
    return (array if is_first else np.moveaxis(array, -1, 0)).reshape(count, *shape)


def _track_names(arrays: Arrays, name: str, count: int) -> list[str]:
    names = _numeric(arrays, name, "iufU")
    if names.shape not in ((), (count,)):
        raise InputError(f"{quoted(name)} has shape {names.shape}; expected a name for each time")
    return [str(name).removesuffix(".0") for name in np.broadcast_to(names, count).tolist()]


def _refuse_unnamed_covariances(arrays: Arrays, sizes: list[int]) -> None:
    for name, array in arrays.items():
        if array is not None and sorted(np.squeeze(array).shape) == sorted(sizes):
            raise InputError(
                f"{quoted(name)} has the shape of covariances; expected the option "
                "--covariances-array with its name, or with none to read the states alone"
            )
