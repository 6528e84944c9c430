"""A report's compound fields, to and from their JSON."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tracker.errors import InputError, require_between, unexpected
from tracker.geometry import Array
from tracker.geometry.projection import Origin
from tracker.limits import MAX_SCANS, MAX_TIME_S, MIN_SCAN_GAP_S
from tracker.report.precision import Rounding

ELLIPSE_KEYS = ("major_m", "minor_m", "orientation_deg")


def written_times(times: Array) -> dict[str, float] | list[float]:
    start, end = float(times[0]), float(times[-1])
    if len(times) == 2 or np.array_equal(np.linspace(start, end, len(times)), times):
        return {"start": start, "end": end, "step": (end - start) / (len(times) - 1)}
    return times.tolist()


def read_times(value: object) -> Array:
    if not isinstance(value, Mapping):
        return read_numbers("times", value)
    start, end = (
        require_between(f"times.{key}", value.get(key), -MAX_TIME_S, MAX_TIME_S)
        for key in ("start", "end")
    )
    step = require_between("times.step", value.get("step"), MIN_SCAN_GAP_S, MAX_TIME_S)
    steps = (end - start) / step
    described = f"times runs from {start:.15g} to {end:.15g} in steps of {step:g}"
    if not 1 <= round(steps) < MAX_SCANS:
        raise InputError(f"{described}; expected 2 to {MAX_SCANS:,} scans")
    if abs(steps - round(steps)) > 1e-3:
        raise InputError(f"{described}; expected a whole number of steps")
    return np.linspace(start, end, round(steps) + 1)


def read_numbers(name: str, value: object, lost: bool = False) -> Array:
    if isinstance(value, np.ndarray):
        value = [None if lost and item != item else item for item in value.ravel().tolist()]
    if not isinstance(value, list | tuple):
        raise unexpected(name, value, "a list of numbers")
    for index, item in enumerate(value):
        if not (type(item) is float and abs(item) < 1e300) and not (lost and item is None):
            require_between(f"{name}[{index}]", item, -1e300, 1e300)
    return np.array(value, dtype=float)


def read_matrix(name: str, value: object) -> Array:
    if isinstance(value, np.ndarray) and value.ndim == 2:
        value = list(np.asarray(value))
    if isinstance(value, list | tuple) and len(value) == 4:
        rows = [read_numbers(f"{name}[{i}]", row, lost=True) for i, row in enumerate(value)]
        if all(len(row) == 4 for row in rows):
            return np.array(rows)
    raise unexpected(name, value, "4 rows of 4 numbers")


def _read_origin(value: object) -> Origin:
    if not isinstance(value, Mapping) or set(value) != {"latitude_deg", "longitude_deg"}:
        raise unexpected("origin", value, "latitude_deg and longitude_deg")
    return Origin(**value)


def _read_ellipse(value: object) -> tuple[Any, ...]:
    if not isinstance(value, Mapping) or set(value) != set(ELLIPSE_KEYS):
        raise unexpected("ellipse", value, ", ".join(ELLIPSE_KEYS))
    return tuple(value[key] for key in ELLIPSE_KEYS)


def written_rounding(rounding: Rounding) -> dict[str, Any]:
    steps = {name: getattr(rounding, name) for name in ("state", "matrix", "ellipse")}
    form = {"kind": rounding.kind, "frame": rounding.frame}
    return {name: value for name, value in form.items() if value} | {
        name: value.tolist() for name, value in steps.items() if value.any()
    }


def _read_rounding(value: object) -> Rounding:
    readers = {"state": read_numbers, "matrix": read_matrix, "ellipse": read_numbers}
    if not isinstance(value, Mapping) or value.keys() - {"kind", "frame", *readers}:
        raise unexpected("rounding", value, "some of kind, frame, state, matrix and ellipse")
    steps = {
        name: read(f"rounding.{name}", value[name])
        for name, read in readers.items()
        if name in value
    }
    return Rounding(**steps, kind=value.get("kind"), frame=value.get("frame"))


OPTIONAL_READERS = {"origin": _read_origin, "ellipse": _read_ellipse, "rounding": _read_rounding}
