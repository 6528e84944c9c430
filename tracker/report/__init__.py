"""The message that a tracker publishes: a target estimate with its FIM or covariance."""

import json
from collections.abc import Mapping
from dataclasses import KW_ONLY, asdict, dataclass, fields, replace
from datetime import tzinfo
from functools import cached_property
from typing import Any

import numpy as np

from tracker.errors import (
    InputError,
    hold_as_scalars,
    log,
    quoted,
    require_between,
    require_choice,
    require_whole,
    scalar,
    suggestion,
    unexpected,
)
from tracker.geometry import Array, bearing, from_endpoints, length, to_endpoints
from tracker.geometry.projection import Origin, as_origin
from tracker.limits import MAX_COORDINATE_M, MAX_SCANS, MAX_TIME_S, MIN_SCAN_GAP_S
from tracker.models.fisher import is_singular, symmetric_inverse
from tracker.report.compound import (
    ELLIPSE_KEYS,
    OPTIONAL_READERS,
    read_matrix,
    read_numbers,
    read_times,
    written_rounding,
    written_times,
)
from tracker.report.precision import Rounding, looks_chosen, rounding_steps, shows_rounding
from tracker.wording.choices import FRAMES, KINDS
from tracker.wording.display import Summarised, counted, named, position

__all__ = ["FORMAT", "InputError", "Origin", "Report", "require_between", "rounding_steps"]

FORMAT = "backbearing.report/1"
_UPDATE = ("covariance", "position_velocity")
_LARGEST_ENTRY = 1e60
_BOUNDS = {"max_speed_m_s": "speed", "min_range_m": "least range", "max_range_m": "greatest range"}


@dataclass(frozen=True, eq=False, repr=False)
class Report(Summarised):
    """One published estimate. docs/formats.md describes each field.

    Attributes
    ----------
    track : reports with one name come from one platform watching one target
    times : (n,) the scan times that were used
    state : (4,) the target estimate, in `frame`
    matrix : (4, 4) its FIM or covariance, as `kind` says; NaN marks an entry not sent
    ellipse : in place of a matrix, the last position's semi-axes in metres at any one confidence
        level, and its major axis in degrees clockwise from north
    rounding : how the numbers were rounded, where they no longer show it themselves
    time_zone : that of the timestamps that the times came from; it is not published
    warnings : "poor_fit" and "clutter_mismatch", where they apply; they are not published either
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
    ellipse: tuple[float, float, float] | None = None
    rounding: Rounding | None = None
    time_zone: tzinfo | None = None
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        _take_any_form(self)
        _check_labels(self)
        _check_times(self.times)
        if self.state.shape != (4,) or not (np.abs(self.state) <= MAX_COORDINATE_M).all():
            expected = f"four numbers within {MAX_COORDINATE_M:g} of zero"
            raise unexpected("state", self.state.tolist(), expected)
        _check_matrix(self)
        _check_ellipse(self)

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
        if not self._has_form(kind):
            raise InputError(
                f"the {self.kind} of track {self.track!r} is incomplete or not positive definite, "
                f"so it has no {kind} in the {frame} frame"
            )
        _, steps = self.as_rounded()
        if not shows_rounding(self.matrix, steps.matrix) and (
            not shows_rounding(self.state, steps.state) or self.has_chosen_state
        ):
            return self._in_form(kind, frame, None)
        return self._in_form(kind, frame, steps)

    def as_rounded(self) -> tuple["Report", Rounding]:
        """The report in the form in which it was rounded, and the step of each of its numbers."""
        state_steps = rounding_steps(self.state, self.state_digits)
        matrix_steps = rounding_steps(self.matrix, self.digits)
        own = Rounding(state_steps, matrix_steps, kind=self.kind, frame=self.frame)
        if (earlier := self.rounding) is None:
            return self, own
        kind, frame = earlier.kind or self.kind, earlier.frame or self.frame
        earlier = replace(earlier, kind=kind, frame=frame)
        if (kind, frame) == (self.kind, self.frame):
            return self, earlier.with_also(own.state * bool(self.state_digits), own.matrix)
        is_rounded_again = self.state_digits or shows_rounding(self.matrix, own.matrix)
        if not is_rounded_again and self._has_form(kind):
            return self._in_form(kind, frame, earlier), earlier
        return self, own.with_also(*self._steps_carried_from(earlier))

    def rounding_here(self) -> Rounding:
        """The step of each number in this form, whichever form it was rounded in."""
        report, steps = self.as_rounded()
        return (
            steps if report is self else Rounding(*self._steps_carried_from(steps), steps.ellipse)
        )

    def as_update(self) -> "Report":
        """As a filter would hold it, a covariance of position and velocity, less what cannot be."""
        if self._has_form("covariance") or (self.kind, self.frame) == _UPDATE:
            return self.converted(*_UPDATE)
        matrix, steps = np.full((4, 4), np.nan), self.rounding_here()
        forward, matrix_steps = self._between(self.frame, _UPDATE[1]), np.zeros((4, 4))
        if self.kind == "covariance":
            matrix[:2, :2], matrix_steps[:2, :2] = self.matrix[2:, 2:], steps.matrix[2:, 2:]
        return Report(
            self.track,
            self.times,
            forward @ self.state,
            matrix,
            kind=_UPDATE[0],
            frame=_UPDATE[1],
            ellipse=self.ellipse,
            rounding=Rounding(np.abs(forward) @ steps.state, matrix_steps, steps.ellipse),
        )

    @property
    def has_chosen_state(self) -> bool:
        """Whether the state is a few round numbers beside a matrix of full precision."""
        return (
            self.state_digits is None
            and self.rounding is None
            and not shows_rounding(self.matrix, rounding_steps(self.matrix, self.digits))
            and looks_chosen(self.state)
        )

    def _has_form(self, kind: str) -> bool:
        return not (np.isnan(self.matrix).any() or (kind != self.kind and is_singular(self.matrix)))

    def _in_form(self, kind: str, frame: str, rounding: Rounding | None) -> "Report":
        state, matrix = self.state, self.matrix
        if frame != self.frame:
            forward, back = self._between(self.frame, frame), self._between(frame, self.frame)
            change = back.T if self.kind == "fim" else forward
            state, matrix = forward @ state, change @ matrix @ change.T
        matrix = (matrix + matrix.T) / 2 if kind == self.kind else symmetric_inverse(matrix)
        form: dict[str, Any] = {"kind": kind, "frame": frame, "rounding": rounding}
        return replace(self, state=state, matrix=matrix, digits=None, state_digits=None, **form)

    def _between(self, old: str, new: str) -> Array:
        """The matrix that takes a state from one frame to another."""
        return from_endpoints(new, self.duration) @ to_endpoints(old, self.duration)

    def _steps_carried_from(self, earlier: Rounding) -> tuple[Array, Array]:
        """To first order, what rounding in another form does to each number of this one."""
        assert earlier.frame is not None
        forward = self._between(earlier.frame, self.frame)
        change = self._between(self.frame, earlier.frame).T if earlier.kind == "fim" else forward
        if earlier.kind != self.kind:
            change = np.nan_to_num(self.matrix) @ change
        return (
            np.sqrt(forward**2 @ earlier.state**2),
            np.sqrt(2 * change**2 @ earlier.matrix**2 @ change.T**2),
        )

    def _headline(self) -> str:
        status = self.status and f", {named(self.status)[1:-1].replace('_', ' ')}"
        return (
            f"{named(self.track)}: {self.kind} of {counted(len(self.times), 'scan')} to "
            f"{self.times[-1]:.15g} s{status or ''}"
        )

    def _facts(self) -> dict[str, object]:
        course, speed = np.degrees(bearing(self.velocity)) % 360, length(self.velocity)
        return {
            "first position": position(self.endpoints[0]),
            "last position": position(self.endpoints[1]),
            "velocity": f"{speed:.2f} m/s, {course:.1f} degrees from grid north",
            "frame": self.frame,
            "accepted": self.accepted is not None and ("yes" if self.accepted else "no"),
            "reason": self.reason,
            "warnings": ", ".join(self.warnings),
            "at a search limit": ", ".join(_BOUNDS.get(name, name) for name in self.on_bound),
        }

    def to_dict(self) -> dict[str, Any]:
        """The report as the JSON object that is published."""
        record = {
            "format": FORMAT,
            "track": self.track,
            "times": written_times(self.times),
            "frame": self.frame,
            "state": self.state.tolist(),
            self.kind: np.where(np.isnan(self.matrix), np.array(None), self.matrix).tolist(),
            **{name: getattr(self, name) for name in _PLAIN_FIELDS},
            "on_bound": list(self.on_bound) or None,
            "origin": self.origin and asdict(self.origin),
            "ellipse": self.ellipse and dict(zip(ELLIPSE_KEYS, self.ellipse, strict=True)),
            "rounding": self.rounding and written_rounding(self.rounding),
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
            raise unexpected("format", record.get("format"), repr(FORMAT))
        for name in ("track", "times", "frame", "state"):
            if name not in record:
                raise InputError(f"the field {name!r} is missing")
        hints = {
            name: suggestion(str(name), _KNOWN_FIELDS - record.keys())
            for name in record.keys() - _KNOWN_FIELDS
        }
        misspelt = {name: hint for name, hint in hints.items() if hint.startswith("did")}
        kinds = [kind for kind in KINDS if record.get(kind) is not None]
        # A filter may send its state alone, but a misspelt matrix must not pass for that.
        if len(kinds) > 1 or (not kinds and (misspelt or record["frame"] != "position_velocity")):
            found = "both" if kinds else "neither"
            raise InputError(f"found {found} of 'fim' and 'covariance'; expected exactly one")
        for name, hint in misspelt.items():
            log.warning("the report field %s is not used; %s", quoted(name), hint)
        optional: dict[str, Any] = {name: record.get(name) for name in _PLAIN_FIELDS}
        optional["on_bound"] = record.get("on_bound") or []
        for name, read in OPTIONAL_READERS.items():
            optional[name] = None if record.get(name) is None else read(record[name])
        return cls(
            record["track"],
            read_times(record["times"]),
            read_numbers("state", record["state"]),
            read_matrix(kinds[0], record[kinds[0]]) if kinds else np.full((4, 4), np.nan),
            kind=kinds[0] if kinds else "covariance",
            frame=record["frame"],
            **optional,
        )


_PLAIN_FIELDS = (
    "digits", "state_digits", "accepted", "log_likelihood_ratio", "threshold", "status", "reason"
)  # fmt: skip
_KNOWN_FIELDS = {"format", "target", *KINDS, *(f.name for f in fields(Report))}
_KNOWN_FIELDS -= {"matrix", "kind", "time_zone"}


def _take_any_form(report: Report) -> None:
    """Hold the fields as their annotations say, whatever sequences and scalars were given."""
    hold_as_scalars(report)
    held: dict[str, Any] = {"origin": as_origin(report.origin)}
    for name in ("times", "state", "matrix"):
        held[name] = np.asarray(getattr(report, name), dtype=float)
    if held["state"].shape == (4, 1):
        # FilterPy and Stone Soup keep a state as a column.
        held["state"] = held["state"][:, 0]
    for name in ("on_bound", "warnings"):
        if isinstance(words := getattr(report, name), list | np.ndarray):
            held[name] = tuple(map(scalar, words))
    vars(report).update(held)


def _check_labels(report: Report) -> None:
    if not isinstance(report.track, str):
        raise unexpected("track", report.track, "a name in quotes")
    require_choice("frame", report.frame, FRAMES)
    require_choice("kind", report.kind, KINDS)
    for name in ("digits", "state_digits"):
        if (digits := getattr(report, name)) is not None:
            object.__setattr__(report, name, require_whole(name, digits, 1, 17))
    for name in ("log_likelihood_ratio", "threshold"):
        if getattr(report, name) is not None:
            require_between(name, getattr(report, name), -1e300, 1e300)
    if not isinstance(report.accepted, bool | None):
        raise unexpected("accepted", report.accepted, "true or false")
    for name in ("status", "reason"):
        if not isinstance(getattr(report, name), str | None):
            raise unexpected(name, getattr(report, name), "text")
    if not isinstance(report.on_bound, tuple) or set(map(type, report.on_bound)) - {str}:
        raise unexpected("on_bound", report.on_bound, "a list of names")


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
    if size.max() <= _LARGEST_ENTRY and (matrix == matrix.T).all():
        return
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


def _check_ellipse(report: Report) -> None:
    if report.ellipse is None:
        return
    if not isinstance(report.ellipse, tuple | list | np.ndarray) or len(report.ellipse) != 3:
        raise unexpected("ellipse", report.ellipse, ", ".join(ELLIPSE_KEYS))
    major = require_between("major_m", report.ellipse[0], 0, MAX_COORDINATE_M)
    minor = require_between("minor_m", report.ellipse[1], 0, major)
    angle = require_between("orientation_deg", report.ellipse[2], -720, 720)
    object.__setattr__(report, "ellipse", (major, minor, angle))
