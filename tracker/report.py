"""The message that a tracker publishes: a target estimate with its FIM or covariance."""

import json
from collections.abc import Mapping
from dataclasses import KW_ONLY, asdict, dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from tracker.errors import InputError, log, quoted, require_between, suggestion
from tracker.fisher import is_singular, symmetric_inverse
from tracker.geometry import Array, from_endpoints, to_endpoints
from tracker.limits import MAX_COORDINATE_M, MAX_SCANS, MAX_TIME_S, MIN_SCAN_GAP_S
from tracker.precision import rounding_steps
from tracker.projection import Origin

__all__ = ["FORMAT", "InputError", "Origin", "Report", "require_between", "rounding_steps"]

FORMAT = "backbearing.report/1"
FRAMES = ("endpoints", "position_velocity")
KINDS = ("fim", "covariance")
_LARGEST_ENTRY = 1e60


@dataclass(frozen=True, eq=False)
class Report:
    """One published estimate. docs/formats.md describes each field.

    Attributes
    ----------
    track : reports with one name come from one platform watching one target
    times : (n,) the scan times that were used
    state : (4,) the target estimate, in `frame`
    matrix : (4, 4) its FIM or covariance, as `kind` says; NaN marks a lost entry
    """

    track: str
    times: Array
    state: Array
    matrix: Array
    _: KW_ONLY
    kind: str = "fim"
    frame: str = "endpoints"
    digits: int | None = None
    state_digits: int | None = None
    accepted: bool | None = None
    log_likelihood_ratio: float | None = None
    threshold: float | None = None
    status: str | None = None
    reason: str | None = None
    on_bound: tuple[str, ...] = ()
    origin: Origin | None = None

    def __post_init__(self) -> None:
        for name in ("times", "state", "matrix"):
            object.__setattr__(self, name, np.asarray(getattr(self, name), dtype=float))
        _check_labels(self)
        _check_times(self.times)
        if self.state.shape != (4,) or not (np.abs(self.state) <= MAX_COORDINATE_M).all():
            raise InputError(
                f"state is {quoted(self.state.tolist())}; expected four numbers within "
                f"{MAX_COORDINATE_M:g} of zero"
            )
        _check_matrix(self)

    @property
    def duration(self) -> float:
        """Seconds from the first scan to the last."""
        return float(self.times[-1] - self.times[0])

    @cached_property
    def endpoints(self) -> Array:
        """(2, 2) the estimated target at the first scan and at the last."""
        return (to_endpoints(self.frame, self.duration) @ self.state).reshape(2, 2)

    @property
    def velocity(self) -> Array:
        """(2,) the estimated target's velocity."""
        first, last = self.endpoints
        return (last - first) / self.duration

    def converted(self, kind: str, frame: str) -> "Report":
        """The same estimate as a "fim" or "covariance" in "endpoints" or "position_velocity"."""
        if (kind, frame) == (self.kind, self.frame):
            return self
        if np.isnan(self.matrix).any() or (kind != self.kind and is_singular(self.matrix)):
            raise InputError(
                f"the {self.kind} of track {self.track!r} is incomplete or not positive definite, "
                f"so it has no {kind} in the {frame} frame"
            )
        state, matrix = self.state, self.matrix
        if frame != self.frame:
            forward = from_endpoints(frame, self.duration) @ to_endpoints(self.frame, self.duration)
            back = from_endpoints(self.frame, self.duration) @ to_endpoints(frame, self.duration)
            change = back.T if self.kind == "fim" else forward
            state, matrix = forward @ state, change @ matrix @ change.T
        matrix = (matrix + matrix.T) / 2 if kind == self.kind else symmetric_inverse(matrix)
        return replace(
            self, state=state, matrix=matrix, kind=kind, frame=frame, digits=None, state_digits=None
        )

    def to_dict(self) -> dict[str, Any]:
        """The report as the JSON object that is published."""
        record = {
            "format": FORMAT,
            "track": self.track,
            "times": _written_times(self.times),
            "frame": self.frame,
            "state": self.state.tolist(),
            self.kind: np.where(np.isnan(self.matrix), np.array(None), self.matrix).tolist(),
            **{name: getattr(self, name) for name in _PLAIN_FIELDS},
            "on_bound": list(self.on_bound) or None,
            "origin": self.origin and asdict(self.origin),
        }
        return {name: value for name, value in record.items() if value is not None}

    def to_json(self) -> str:
        """One line of strict JSON."""
        return json.dumps(self.to_dict(), allow_nan=False)

    @classmethod
    def from_dict(cls, record: object) -> "Report":
        """The inverse of `to_dict`. Fields that it does not know are passed over."""
        if not isinstance(record, Mapping):
            raise InputError(f"found {quoted(record)}; expected a report, which is a JSON object")
        if record.get("format") != FORMAT:
            raise InputError(f"format is {quoted(record.get('format'))}; expected {FORMAT!r}")
        for name in ("track", "times", "frame", "state"):
            if name not in record:
                raise InputError(f"the field {name!r} is missing")
        kinds = [kind for kind in KINDS if record.get(kind) is not None]
        if len(kinds) != 1:
            found = "both" if kinds else "neither"
            raise InputError(f"found {found} of 'fim' and 'covariance'; expected exactly one")
        for name in record.keys() - _KNOWN_FIELDS:
            if (hint := suggestion(str(name), _KNOWN_FIELDS - record.keys())).startswith("did"):
                log.warning("the report field %s is not used; %s", quoted(name), hint)
        on_bound = record.get("on_bound") or []
        return cls(
            record["track"],
            _read_times(record["times"]),
            _read_numbers("state", record["state"]),
            _read_matrix(kinds[0], record[kinds[0]]),
            kind=kinds[0],
            frame=record["frame"],
            on_bound=tuple(on_bound) if isinstance(on_bound, list) else on_bound,
            origin=_read_origin(record.get("origin")),
            **{name: record.get(name) for name in _PLAIN_FIELDS},
        )


_PLAIN_FIELDS = (
    "digits", "state_digits", "accepted", "log_likelihood_ratio", "threshold", "status", "reason"
)  # fmt: skip
_KNOWN_FIELDS = {"format", "target", *KINDS, *(f.name for f in fields(Report))} - {"matrix", "kind"}


def _check_labels(report: Report) -> None:
    def refuse(name: str, expected: str) -> InputError:
        return InputError(f"{name} is {quoted(getattr(report, name))}; expected {expected}")

    if not isinstance(report.track, str):
        raise refuse("track", "a name in quotes")
    for name, choices in (("frame", FRAMES), ("kind", KINDS)):
        if getattr(report, name) not in choices:
            raise refuse(name, " or ".join(map(repr, choices)))
    for name in ("digits", "state_digits"):
        if (digits := getattr(report, name)) is not None:
            if require_between(name, digits, 1, 17) % 1:
                raise refuse(name, "a whole number")
            object.__setattr__(report, name, int(digits))
    for name in ("log_likelihood_ratio", "threshold"):
        if getattr(report, name) is not None:
            require_between(name, getattr(report, name), -1e300, 1e300)
    if not isinstance(report.accepted, bool | None):
        raise refuse("accepted", "true or false")
    for name in ("status", "reason"):
        if not isinstance(getattr(report, name), str | None):
            raise refuse(name, "text")
    if not isinstance(report.on_bound, tuple) or set(map(type, report.on_bound)) - {str}:
        raise refuse("on_bound", "a list of names")


def _check_times(times: Array) -> None:
    if times.ndim != 1 or not 2 <= len(times) <= MAX_SCANS:
        raise InputError(f"times holds {times.size:,} values; expected 2 to {MAX_SCANS:,}")
    if not (np.abs(times) <= MAX_TIME_S).all():
        worst = times[np.nan_to_num(np.abs(times), nan=np.inf).argmax()]
        raise InputError(f"times holds {worst}; expected seconds within {MAX_TIME_S:g} of zero")
    gaps = np.diff(times)
    if gaps.min() < MIN_SCAN_GAP_S:
        earlier, later = times[gaps.argmin() :][:2]
        raise InputError(
            f"times has {later} after {earlier}; expected each at least {MIN_SCAN_GAP_S:g} s later"
        )


def _check_matrix(report: Report) -> None:
    matrix, name = report.matrix, report.kind
    if matrix.shape != (4, 4):
        raise InputError(f"{name} has shape {matrix.shape}; expected 4 x 4")
    size = np.abs(matrix)
    if (size > _LARGEST_ENTRY).any():
        raise InputError(f"{name} holds {np.nanmax(size):g}; expected below {_LARGEST_ENTRY:g}")
    scale = np.sqrt(np.diag(size))
    skew = np.abs(matrix - matrix.T) - 1e-4 * np.fmax(np.outer(scale, scale), size)
    if (skew > 0).any():
        # Two copies of one entry may have been rounded to either side of a step.
        skew -= 1.001 * rounding_steps(matrix, report.digits)
        for row, column in np.argwhere((skew > 0) & (skew.T > 0))[:1]:
            raise InputError(
                f"{name}[{row}][{column}] is {matrix[row, column]:g} but {name}[{column}][{row}] "
                f"is {matrix[column, row]:g}; expected a symmetric matrix"
            )


def _written_times(times: Array) -> dict[str, float] | list[float]:
    start, end = float(times[0]), float(times[-1])
    if np.array_equal(np.linspace(start, end, len(times)), times):
        return {"start": start, "end": end, "step": (end - start) / (len(times) - 1)}
    return times.tolist()


def _read_times(value: object) -> Array:
    if not isinstance(value, Mapping):
        return _read_numbers("times", value)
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


def _read_numbers(name: str, value: object, lost: bool = False) -> Array:
    if not isinstance(value, list | tuple):
        raise InputError(f"{name} is {quoted(value)}; expected a list of numbers")
    for index, item in enumerate(value):
        if not (type(item) is float and abs(item) < 1e300) and not (lost and item is None):
            require_between(f"{name}[{index}]", item, -1e300, 1e300)
    return np.array(value, dtype=float)


def _read_matrix(name: str, value: object) -> Array:
    if isinstance(value, list | tuple) and len(value) == 4:
        rows = [_read_numbers(f"{name}[{i}]", row, lost=True) for i, row in enumerate(value)]
        if all(len(row) == 4 for row in rows):
            return np.array(rows)
    raise InputError(f"{name} is {quoted(value)}; expected 4 rows of 4 numbers")


def _read_origin(value: object) -> Origin | None:
    if value is None:
        return None
    if not isinstance(value, Mapping) or set(value) != {"latitude_deg", "longitude_deg"}:
        raise InputError(f"origin is {quoted(value)}; expected latitude_deg and longitude_deg")
    return Origin(**value)
