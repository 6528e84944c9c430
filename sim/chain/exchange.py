"""Sonar, tracker, publisher, channel and eavesdropper as SimPy processes joined by queues."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import simpy

from sim.chain.channel import transmit
from sim.chain.listening import Intercept, listening
from sim.chain.publishing import Policy, publish_as_it_is
from sim.chain.trackers import Checked, OwnTracker, Tracker, built_in
from sim.sampling import evenly_chosen
from sim.settings.scenario import Link
from sim.settings.scenario import Tracker as TrackerSettings
from sim.world.truth import Stream, generator
from tracker import InputError, Report, Scans, Sensor, TransitionModel
from tracker.geometry import Array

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


def tracker_of(
    own: OwnTracker | None,
    settings: TrackerSettings,
    name: str,
    scans: Scans,
    transition: TransitionModel | None = None,
) -> Tracker:
    """A fresh tracker for these scans: the user's own, or else the one that the settings name."""
    if own is None:
        return built_in(settings, name, len(scans), transition)
    return Checked(own, float(scans.times[0]))


@dataclass(eq=False)
class Exchange:
    """One play of the chain. Afterwards it holds all that was reported and overheard.

    Attributes
    ----------
    ration : for a link that does not set `eavesdropper.answers`; by default all get an answer
    silent : the windows, counted from 0, on which the tracker returned None
    sent : what the policy gave the channel, by the place in `reports` of what it was made from
    """

    link: Link
    seed: int
    scans: Scans
    sensor: Sensor
    tracker: Tracker
    policy: Policy = publish_as_it_is
    ration: Ration | None = None
    transition: TransitionModel | None = None
    reports: list[Report] = field(default_factory=list, init=False)
    silent: list[int] = field(default_factory=list, init=False)
    sent: dict[int, Report] = field(default_factory=dict, init=False)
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
        times, newest = self.scans.times, 0
        schedule = report_times(times, self.link.tracker)
        for slot, window in enumerate(windows(self.scans, self.link.tracker)):
            while times[newest] < schedule[slot]:
                newest = yield scanned.get()
            report = self.tracker(window, self.sensor)
            if report is None:
                self.silent.append(slot)
            else:
                self.reports.append(report)
                if report.accepted:
                    yield accepted.put((slot, len(self.reports) - 1))
            if progress:
                progress(slot + 1, len(schedule))

    def _publisher(self, accepted: simpy.Store, published: simpy.Store) -> Process:
        while True:
            slot, source = yield accepted.get()
            if (report := self.policy(self.reports[source])) is not None:
                self.sent[source] = report
                yield published.put((slot, source, report))

    def _channel(
        self, clock: simpy.Environment, published: simpy.Store, overheard: simpy.Store
    ) -> Process:
        def carry(delay: float, message: str, source: int) -> Process:
            yield clock.timeout(delay)
            yield overheard.put((float(clock.now), message, source))

        while True:
            slot, source, report = yield published.get()
            random = generator(self.seed, Stream.CHANNEL, slot)
            if sent := transmit(report, self.link.channel, random):
                clock.process(carry(*sent, source))

    def _eavesdropper(self, clock: simpy.Environment, overheard: simpy.Store) -> Process:
        answers, chosen = self.link.eavesdropper.answers, None
        if ration := (lambda _: answers) if answers else self.ration:
            # A few answers can be spread evenly only once the last message must have landed.
            channel = self.link.channel
            yield clock.timeout(np.ptp(self.scans.times) + channel.latency_s + channel.jitter_s + 1)
            count = len(overheard.items)
            chosen = set(evenly_chosen(count, ration(count)))
        listener = self.link.eavesdropper.eavesdropper(self.sensor.measurement, self.transition)
        yield from listening(listener, overheard, self.link, self.intercepts, chosen)
