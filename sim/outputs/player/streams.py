"""A run, or one track of an audit of published reports, in the one form that the player takes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from eavesdropper import Identification
from sim.auditing.outcome import Outcome
from sim.auditing.tracks import AuditedTrack
from sim.outputs.summaries import explained, grid_of
from sim.outputs.wording import origin_name
from tracker import Report, Scans
from tracker.files.reports import parse_report
from tracker.geometry import Array, bearing, path_positions


class Message(NamedTuple):
    """`number` counts from 1. `text` is empty where the message was not kept whole."""

    number: int
    report: Report
    text: str


@dataclass(frozen=True, eq=False)
class Stream:
    """All that happened, at full size.

    Attributes
    ----------
    times : (n,) from the slider's start, at which an answer's track is scored
    end : the slider's
    platform, target : (k, 3) the true waypoints, where they are known
    scans : for the bearing-time record
    has_sonar : False if those are only the bearings of the published estimates
    arrivals : (m,) when each message was overheard, in order
    message : gives the message at a place in `arrivals`; only those shown are asked for
    sent : how many messages were overheard in all, which may be more than were kept
    answers : each with its time
    explained : adds what is known of an answer's causes; only those shown are asked for
    policy : the name of the policy that made the messages, if there is one
    """

    name: str
    origin: str
    times: Array
    end: float
    platform: Array | None
    target: Array | None
    scans: Scans | None
    has_sonar: bool
    arrivals: Array
    message: Callable[[int], Message]
    sent: int
    answers: list[tuple[float, Identification]]
    explained: Callable[[Identification], Identification] = lambda answer: answer
    policy: str | None = None

    @property
    def start(self) -> float:
        return float(self.times[0])


def stream_of_run(run: Outcome) -> Stream:
    def message(index: int) -> Message:
        text = run.intercepts[index].message
        return Message(index + 1, parse_report(text), text)

    arrivals = np.array([intercept.time for intercept in run.intercepts])
    return Stream(
        run.name,
        origin_name(run.scans.origin, grid_of(run)),
        run.scans.times,
        float(arrivals.max(initial=run.scans.times[-1])),
        run.scans.waypoints,
        run.true_target,
        run.scans,
        True,
        arrivals,
        message,
        len(arrivals),
        run._answers,
        partial(explained, run),
        None if run.sent is None else run._link.policy.label,
    )


def stream_of_track(track: AuditedTrack) -> Stream:
    """Each message is taken to be overheard at the time of its last scan."""
    whole = track.messages
    until = whole[-1].times[-1] if whole else -np.inf
    later = sorted((m for m in track.heard if m.times[-1] > until), key=lambda m: m.times[-1])
    messages, times = whole + later, np.sort(track.estimates[:, 0])

    def message(index: int) -> Message:
        report = messages[index]
        if index < len(whole):
            return Message(index + 1, report, report.to_json())
        return Message(int(np.searchsorted(times, report.times[-1], "right")), report, "")

    return Stream(
        track.identification.track,
        origin_name(track.newest.origin, "the reports'"),
        track.times,
        float(track.times[-1]),
        track.own,
        None,
        _bearings_of_estimates(track),
        False,
        np.array([each.times[-1] for each in messages]),
        message,
        len(times),
        track.answers,
    )


def _bearings_of_estimates(track: AuditedTrack) -> Scans | None:
    """From the real track to each estimate of the target, at the estimate's time."""
    if track.own is None:
        return None
    times, first = np.unique(track.estimates[:, 0], return_index=True)
    is_known = (track.own[0, 0] <= times) & (times <= track.own[-1, 0])
    if not is_known.any():
        return None
    own = path_positions(track.own, times[is_known])
    bearings = bearing(track.estimates[first[is_known], 1:] - own) % (2 * np.pi)
    return Scans(times[is_known], own, np.arange(len(own) + 1), bearings)
