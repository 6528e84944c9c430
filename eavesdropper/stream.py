"""The eavesdropper as users call it: reports in, one answer a track out."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cache, partial

from eavesdropper.factors.filters.sight import lines_of_sight
from eavesdropper.factors.filters.updates import updates_in
from eavesdropper.hints import METHODS, Bounds, Hints
from eavesdropper.memory import Memory
from eavesdropper.result import Identification
from eavesdropper.track import Solution, solve
from tracker.errors import InputError, quoted
from tracker.files.report_files import each_report
from tracker.files.text import PathLike
from tracker.models.measurement import MeasurementModel, require_measurement
from tracker.models.transition import TransitionModel, require_transition
from tracker.report import Report

_MOST_SCAN_TIMES = 40_000_000


@dataclass
class _Track:
    memory: Memory = field(default_factory=Memory)
    answer: Identification | None = None
    solution: Solution | None = None


class Eavesdropper:
    """Takes reports one at a time, in any order and from any number of tracks.

    Parameters
    ----------
    method : "default", or "paper" for the paper's own solver, which uses one report
    turn_time : when the platform turns, if known, on the reports' clock
    alpha_bounds : limits on q2 / sigma^2, in rad^-2
    speed_bounds : limits on the platform's speed, in m/s
    tracker_kind : "batch", "ekf", "sigma_point" or "pdaf", if known
    sigma_deg : the tracker's bearing noise, if known
    process_noise : a filter's q in m^2/s^3, if known; for discrete noise, q times the scan period
    scan_period : seconds between scans, where a filter's reports list only some of them
    measurement : the sensor's equations, if it measures more than bearings. Its noise is fitted.
    transition : the tracker's model of the target, if not a constant velocity. The size of its Q
        is fitted.
    progress : wraps the turn indices that the paper's method tries, as `tqdm` does
    """

    def __init__(
        self,
        *,
        method: str = "default",
        turn_time: float | None = None,
        alpha_bounds: Bounds | None = None,
        speed_bounds: Bounds | None = None,
        tracker_kind: str | None = None,
        sigma_deg: float | None = None,
        process_noise: float | None = None,
        scan_period: float | None = None,
        measurement: MeasurementModel | None = None,
        transition: TransitionModel | None = None,
        progress: Callable[[list[int]], Iterable[int]] = iter,
    ) -> None:
        if method not in METHODS:
            raise InputError(f"method is {method!r}; expected 'default' or 'paper'")
        if method == "paper" and (measurement or transition):
            raise InputError("method is 'paper'; expected 'default' beside a model of your own")
        self._method = method
        self._hints = Hints(
            turn_time,
            alpha_bounds,
            speed_bounds,
            tracker_kind,
            sigma_deg,
            process_noise,
            scan_period,
            None if measurement is None else require_measurement(measurement),
            None if transition is None else require_transition(transition),
        )
        self._tracks: dict[str, _Track] = {}
        self._scan_times, self._progress = 0, progress

    @property
    def tracks(self) -> list[str]:
        """The names heard so far, in the order first heard."""
        return list(self._tracks)

    def add(self, report: Report) -> None:
        """Remember a report without solving. A repeat changes nothing."""
        if not isinstance(report, Report):
            raise InputError(f"found {quoted(report)} among the reports; expected a tracker.Report")
        track = self._tracks.get(report.track, _Track())
        memory = track.memory
        if memory.kept and report.origin != memory.kept[0].origin:
            raise InputError(
                f"track {report.track!r} has origin {report.origin} after {memory.kept[0].origin}; "
                "expected one origin for all of a track's reports"
            )
        if memory.has(report):
            return
        if self._scan_times + len(report.times) > _MOST_SCAN_TIMES:
            raise InputError(
                f"the reports hold over {_MOST_SCAN_TIMES:,} scan times, which is the limit"
            )
        if (
            track.solution
            and not track.solution.fits
            and report.times[-1] < memory.kept[-1].times[-1]
        ):
            # A late report may fill the gap that kept anything from fitting.
            track.solution = None
        self._tracks[report.track] = track
        self._scan_times -= memory.scan_times
        memory.add(report)
        self._scan_times += memory.scan_times
        track.answer = None

    def update(self, report: Report) -> Identification:
        """Take in a report and answer for its track."""
        self.add(report)
        return self.result(report.track)

    def result(self, track: str) -> Identification:
        """The answer for one track from all that has been heard of it."""
        if track not in self._tracks:
            raise InputError(f"no report of track {track!r} has been heard")
        known = self._tracks[track]
        if known.answer is None:
            memory, hints = known.memory, self._hints
            blank = Identification(
                track=track,
                verdict="unobservable",
                reports=memory.heard,
                reports_used=len(memory.kept),
                origin=memory.kept[0].origin,
            )
            table = cache(partial(updates_in, memory, hints.scan_period))
            if self._method == "paper":
                from eavesdropper.paper.answer import solve_as_the_paper

                known.answer = solve_as_the_paper(blank, memory, hints, self._progress)
            else:
                known.solution = solve(blank, memory, table, hints, known.solution)
                known.answer = known.solution.answer
            if known.answer.verdict != "identified" and hints.are_for_bearings:
                lines = lines_of_sight(table())
                known.answer = replace(known.answer, lines_of_sight=lines)
        return known.answer

    def check_turn_time(self, track: str) -> None:
        """Refuse a turn time outside a finished track. In a live one it may be yet to come."""
        turn, kept = self._hints.turn_time, self._tracks[track].memory.kept
        start, end = min(r.times[0] for r in kept), kept[-1].times[-1]
        if turn is not None and not start < turn < end:
            raise InputError(
                f"the turn time is {turn:.15g}; expected a time between {start:.15g} and "
                f"{end:.15g}, the span of track {track!r}"
            )


def identify(
    reports: Report | Iterable[Report] | PathLike,
    *,
    method: str = "default",
    turn_time: float | None = None,
    alpha_bounds: Bounds | None = None,
    speed_bounds: Bounds | None = None,
    tracker_kind: str | None = None,
    sigma_deg: float | None = None,
    process_noise: float | None = None,
    scan_period: float | None = None,
    measurement: MeasurementModel | None = None,
    transition: TransitionModel | None = None,
) -> Identification:
    """The platform behind one track's reports, or a file of them.

    The options are those of `Eavesdropper`.
    """
    listener = Eavesdropper(
        method=method,
        turn_time=turn_time,
        alpha_bounds=alpha_bounds,
        speed_bounds=speed_bounds,
        tracker_kind=tracker_kind,
        sigma_deg=sigma_deg,
        process_noise=process_noise,
        scan_period=scan_period,
        measurement=measurement,
        transition=transition,
    )
    for report in each_report(reports):
        listener.add(report)
    if len(listener.tracks) != 1:
        raise InputError(
            f"the reports are of {len(listener.tracks)} tracks; expected one (an "
            "Eavesdropper takes many)"
        )
    listener.check_turn_time(listener.tracks[0])
    return listener.result(listener.tracks[0])
