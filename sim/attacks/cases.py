"""Simulated streams for attacks to work on: tracked once, then published under any policy."""

from dataclasses import dataclass

import numpy as np

from sim.auditing.messages import Messages
from sim.auditing.scoring import nees_of, position_error
from sim.chain.channel import transmit
from sim.chain.exchange import windows
from sim.chain.publishing import policy_of
from sim.chain.trackers import OwnTracker, tracker_of
from sim.running import sensed
from sim.settings.scenario import Channel, Policy, Scenario
from sim.world.truth import Stream, generator
from tracker import Report
from tracker.files.reports import parse_report
from tracker.geometry import Array

# The 95% point of chi-square with four degrees of freedom.
_NEES_95 = 9.488


@dataclass(frozen=True, eq=False)
class Tracked:
    """A tracker's accepted reports, with the (k, 3) waypoints of the platform and the target."""

    seed: int
    reports: list[Report]
    platform: Array
    target: Array


@dataclass(frozen=True, eq=False)
class Case:
    """One stream under one policy.

    Attributes
    ----------
    draws : what was overheard, once for each draw of the policy's noise. The first is the one that
        is scored; the others only add to what the regressor learns from.
    errors : (n, 2) the target's error in each report that was sent, and in its message
    covered : (n, 2) whether each one's 95% ellipsoid holds the truth; NaN if it states none
    """

    stream: Tracked
    draws: list[Messages]
    errors: Array
    covered: Array


def track(scenario: Scenario, own: OwnTracker | None = None) -> Tracked:
    """The reports that a run of this scenario would make."""
    world, scans, sensor = sensed(scenario)
    tracker = tracker_of(own, scenario.tracker, scenario.name, scans)
    made = (tracker(window, sensor) for window in windows(scans, scenario.tracker))
    return Tracked(
        scenario.seed, [r for r in made if r and r.accepted], world.platform, world.target
    )


def publish(stream: Tracked, policy: Policy, channel: Channel, draws: int = 1) -> Case | None:
    """None if nothing is overheard."""
    heard: list[Messages] = []
    scored: list[tuple[Report, Report]] = []
    for draw in range(draws if policy.is_random else 1):
        apply = policy_of(policy, stream.seed, draw)
        pairs = [(report, message) for report in stream.reports if (message := apply(report))]
        scored = scored if draw else pairs
        if messages := _overheard([message for _, message in pairs], channel, stream.seed):
            heard.append(Messages.of(messages))
        elif not draw:
            return None
    errors, nees = (
        np.array([[score(each, stream.target) for each in pair] for pair in scored], np.float64)
        for score in (position_error, nees_of)
    )
    return Case(stream, heard, errors, np.where(np.isnan(nees), np.nan, nees <= _NEES_95))


def _overheard(messages: list[Report], channel: Channel, seed: int) -> list[Report]:
    if channel == Channel():
        return messages
    sent = (
        transmit(m, channel, generator(seed, Stream.CHANNEL, k)) for k, m in enumerate(messages)
    )
    return [parse_report(text) for _, text in filter(None, sent)]
