"""Sonar, tracker, publisher, channel and eavesdropper as SimPy processes joined by queues."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import simpy

from eavesdropper import Identification
from sim.chain.channel import transmit
from sim.chain.publishing import policy_of
from sim.chain.trackers import OwnTracker, tracker_of
from sim.sampling import evenly_chosen
from sim.settings.scenario import Link
from sim.settings.scenario import Tracker as TrackerSettings
from sim.world.truth import Stream, generator
from tracker import InputError, Report, Scans, Sensor, TransitionModel
from tracker.files.reports import parse_report
from tracker.geometry import Array
from tracker.policies.naive import state_alone
from tracker.wording.display import Summarised

MAX_REPORTS = 10_000

Process = Generator[simpy.Event, Any, None]
# Told the number of windows tracked so far, and the number in all.
Progress = Callable[[int, int], None]
# Given the number of intercepts in all, it returns how many of them get an answer.
Ration = Callable[[int], int]


def report_times(times: Array, tracker: TrackerSettings) -> Array:
    """The scans on which the tracker reports: the first at or after each due time, and the last."""
    duration, period = times[-1] - times[0], tracker.report_period_s
    first = tracker.first_report_s or period or duration
    if tracker.reports and period:
        first = duration - (tracker.reports - 1) * period
        if first <= 0:
            raise InputError(
                f"tracker.reports is {tracker.reports}; expected no more than fit in "
                f"{duration:g} s at one every {period:g} s"
            )
    if first > duration + (times[-1] - times[-2]):
        raise InputError(
            f"tracker.first_report_s is {first:g}; expected a time within the run's {duration:g} s"
        )
    count = max(int((duration - first) / period + 1e-9), 0) + 1 if period else 1
    if count > MAX_REPORTS:
        raise InputError(
            f"tracker.report_period_s is {period:g}, which makes {count:,} reports; the limit "
            f"is {MAX_REPORTS:,}"
        )
    if tracker.window_s is not None and tracker.window_s < np.diff(times).min():
        raise InputError(
            f"tracker.window_s is {tracker.window_s:g}; expected room for two scans or more"
        )
    due = times[0] + first + (period or 0) * np.arange(count) - 1e-6
    return times[
        np.union1d(np.clip(np.searchsorted(times, due), 1, len(times) - 1), [len(times) - 1])
    ]


def windows(scans: Scans, tracker: TrackerSettings) -> Iterator[Scans]:
    """The scans behind each report."""
    span = (tracker.window_s or np.inf) + 1e-6
    for due in report_times(scans.times, tracker):
        before = scans.times[np.searchsorted(scans.times, due) - 1]
        yield scans.between(min(due - span, before), due)


@dataclass(frozen=True, eq=False, repr=False)
class Intercept(Summarised):
    """One message overheard, and the eavesdropper's latest answer once it had it.

    Attributes
    ----------
    time : when it arrived, on the simulation's clock
    source : which of the run's reports the message was made from
    solved : False if the answer is an earlier intercept's, because fewer answers were asked for
    """

    time: float
    message: str
    identification: Identification
    source: int
    solved: bool

    def _headline(self) -> str:
        return f"at {self.time:.1f} s of {self.identification._headline()}"

    def _facts(self) -> dict[str, object]:
        return self.identification._facts()


@dataclass(eq=False)
class Exchange:
    """One play of the chain. Afterwards it holds all that was reported and overheard.

    Attributes
    ----------
    own : a user's tracker, to take the place of the link's
    ration : for a link that does not set `eavesdropper.answers`; by default all get an answer
    silent : the windows, counted from 0, on which the tracker returned None
    sent : the messages that the policy gave the channel
    """

    name: str
    link: Link
    scans: Scans
    sensor: Sensor
    own: OwnTracker | None
    ration: Ration | None = None
    transition: TransitionModel | None = None
    reports: list[Report] = field(default_factory=list, init=False)
    silent: list[int] = field(default_factory=list, init=False)
    sent: list[Report] = field(default_factory=list, init=False)
    intercepts: list[Intercept] = field(default_factory=list, init=False)

    def play(self, progress: Progress | None = None) -> None:
        """Run until every scan is tracked and every message has landed and been answered."""
        clock = simpy.Environment(float(self.scans.times[0]))
        scanned, accepted, published, overheard = (simpy.Store(clock) for _ in range(4))
        clock.process(self._sonar(clock, scanned))
        clock.process(self._tracker(scanned, accepted, progress))
        clock.process(self._publisher(accepted, published))
        clock.process(self._channel(clock, published, overheard))
        clock.process(self._eavesdropper(clock, overheard))
        clock.run()

    def _sonar(self, clock: simpy.Environment, scanned: simpy.Store) -> Process:
        for index, time in enumerate(self.scans.times):
            yield clock.timeout(max(time - clock.now, 0))
            yield scanned.put(index)

    def _tracker(
        self, scanned: simpy.Store, accepted: simpy.Store, progress: Progress | None
    ) -> Process:
        tracker = tracker_of(self.own, self.link.tracker, self.name, self.scans, self.transition)
        times, newest = self.scans.times, 0
        schedule = report_times(times, self.link.tracker)
        for slot, window in enumerate(windows(self.scans, self.link.tracker)):
            while times[newest] < schedule[slot]:
                newest = yield scanned.get()
            report = tracker(window, self.sensor)
            if report is None:
                self.silent.append(slot)
            else:
                self.reports.append(report)
                if report.accepted:
                    yield accepted.put((slot, len(self.reports) - 1))
            if progress:
                progress(slot + 1, len(schedule))

    def _publisher(self, accepted: simpy.Store, published: simpy.Store) -> Process:
        policy = policy_of(self.link.policy, self.link.seed)
        while True:
            slot, source = yield accepted.get()
            if (report := policy(self.reports[source])) is not None:
                self.sent.append(report)
                yield published.put((slot, source, report))

    def _channel(
        self, clock: simpy.Environment, published: simpy.Store, overheard: simpy.Store
    ) -> Process:
        def carry(delay: float, message: str, source: int) -> Process:
            yield clock.timeout(delay)
            yield overheard.put((float(clock.now), message, source))

        while True:
            slot, source, report = yield published.get()
            random = generator(self.link.seed, Stream.CHANNEL, slot)
            if sent := transmit(report, self.link.channel, random):
                clock.process(carry(*sent, source))

    def _eavesdropper(self, clock: simpy.Environment, overheard: simpy.Store) -> Process:
        """Each answer rests only on the messages that have arrived by then."""
        answers, chosen = self.link.eavesdropper.answers, None
        if ration := (lambda _: answers) if answers else self.ration:
            # A few answers can be spread evenly only once the last message must have landed.
            channel = self.link.channel
            yield clock.timeout(np.ptp(self.scans.times) + channel.latency_s + channel.jitter_s + 1)
            count = len(overheard.items)
            chosen = set(evenly_chosen(count, ration(count)))
        listener = self.link.eavesdropper.eavesdropper(self.sensor.measurement, self.transition)
        while True:
            time, message, source = yield overheard.get()
            report = parse_report(message)
            # It knows the policy, so it sets aside a matrix that is not the tracker's.
            listener.add(report if self.link.policy.keeps_matrix else state_alone(report))
            solved = chosen is None or len(self.intercepts) in chosen
            answer = listener.result(report.track) if solved else self.intercepts[-1].identification
            self.intercepts.append(Intercept(time, message, answer, source, solved))
