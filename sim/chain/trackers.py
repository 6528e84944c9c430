"""The tracker as a part that can be replaced: ours by a scenario's name for it, or a user's own."""

import copy
import traceback
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from sim.settings.scenario import Tracker as TrackerSettings
from tracker import ConstantVelocity, InputError, Report, Scans, Sensor, TransitionModel, ml_pda
from tracker.errors import quoted
from tracker.filters.kinds import FILTERS
from tracker.filters.start import starting_scans

# Called on each window in turn. It returns None to publish nothing.
Tracker = Callable[[Scans, Sensor], Report | None]
# A user may also give a class, of which each run makes its own instance.
OwnTracker = Tracker | type

# A report's times may have been rounded, to milliseconds or so.
_TIME_TOLERANCE_S = 0.01


class TrackerMisuse(InputError):
    """A user's tracker does not keep to the interface, so every trial would fail alike."""


def tracker_of(
    own: OwnTracker | None,
    settings: TrackerSettings,
    track: str,
    scans: Scans,
    transition: TransitionModel | None = None,
) -> Tracker:
    """A fresh tracker for these scans: the user's own, or else the one that the settings name."""
    if own is not None:
        return Checked(own, float(scans.times[0]))
    bounds, risk = settings.bounds(), settings.false_track_probability
    if settings.method == "ml-pda":
        return _hinted(partial(ml_pda, track=track, bounds=bounds, false_track_probability=risk))
    motion = transition or ConstantVelocity(settings.process_noise, settings.process_noise_model)
    return FILTERS[settings.method](track, bounds, risk, motion, starting_scans(len(scans)))


def _hinted(fit: Callable[..., Report]) -> Tracker:
    """ML-PDA, with its last accepted report as a hint for the next window."""
    accepted = None

    def track(scans: Scans, sensor: Sensor) -> Report:
        nonlocal accepted
        report = fit(scans, sensor, previous=accepted)
        accepted = report if report.accepted else accepted
        return report

    return track


def name_of(tracker: object) -> str:
    """`module:name` of a function or class, or of an object's class."""
    while isinstance(tracker, partial):
        tracker = tracker.func
    named = tracker if hasattr(tracker, "__qualname__") else type(tracker)
    return f"{getattr(named, '__module__', None)}:{getattr(named, '__qualname__', None)}"


def require_callable(tracker: object) -> None:
    if not callable(tracker):
        raise TrackerMisuse(
            f"the tracker is {quoted(tracker)}; expected a function or object to call as "
            "f(scans, sensor). Ours are chosen by the key tracker.method"
        )


class Checked:
    """A user's tracker. It gets its own copy of each window, and what it returns is checked."""

    def __init__(self, tracker: OwnTracker, first_scan: float) -> None:
        require_callable(tracker)
        self._name, self._first_scan = f"the tracker {name_of(tracker)}", first_scan
        try:
            self._tracker = tracker() if isinstance(tracker, type) else tracker
        except Exception as error:
            raise TrackerMisuse(
                f"{self._name} is a class, and making one with no arguments {_raised(error)}"
            ) from error

    def __call__(self, scans: Scans, sensor: Sensor) -> Report | None:
        where = f"on the window that ends at {scans.times[-1]:.15g} s"
        try:
            report = self._tracker(copy.deepcopy(scans), sensor)
        except MemoryError:
            raise
        except (Exception, SystemExit) as error:
            if isinstance(error, TypeError) and not _frames(error):
                raise TrackerMisuse(
                    f"{self._name} cannot be called as f(scans, sensor): {error}"
                ) from error
            raise InputError(f"{self._name}, {where}, {_raised(error)}") from error
        if report is None:
            return None
        if not isinstance(report, Report):
            raise TrackerMisuse(
                f"{self._name} returned {quoted(report)} {where}; expected a tracker.Report, or "
                "None to publish nothing"
            )
        first, last = report.times[[0, -1]]
        if max(self._first_scan - first, last - scans.times[-1]) > _TIME_TOLERANCE_S:
            raise TrackerMisuse(
                f"{self._name} returned times from {first:.15g} to {last:.15g} {where}; expected "
                "times of the scans so far, on their clock"
            )
        if report.origin and scans.origin and report.origin != scans.origin:
            raise TrackerMisuse(
                f"{self._name} returned the origin {report.origin}; expected that of the scans"
            )
        # A filter goes on to change the arrays that it has handed over.
        return replace(
            report,
            times=report.times.copy(),
            state=report.state.copy(),
            matrix=report.matrix.copy(),
            accepted=report.accepted is not False,
            origin=report.origin or scans.origin,
        )


def _frames(error: BaseException) -> list[traceback.FrameSummary]:
    """The calls from the user's code inwards."""
    return traceback.extract_tb(error.__traceback__)[1:]


def _raised(error: BaseException) -> str:
    """An exception in one line, with the last place in the user's own file that it passed."""
    frames = _frames(error)
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    place = f" ({own[-1].filename}, line {own[-1].lineno})" if own else ""
    return f"raised {type(error).__name__}: {str(error)[:200]}{place}"
