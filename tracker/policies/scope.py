"""Signs that a stream is not the one passive track, on a steady clock, that the mask covers."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from tracker.geometry import Array
from tracker.policies.estimate import Withheld, estimate_in
from tracker.report import Report

SEVERAL_TRACKS = (
    "The mask does not cover several tracks from one sensor: each message's stated error follows "
    "its target's range, and several ranges place the sensor."
)
OFF_CLOCK = (
    "The mask does not change time stamps, and these are not ticks of one common clock: if they "
    "are the times at which a rotating beam crossed the target, they alone can place the sensor."
)
RADAR = (
    "The mask does not cover a radar, or any sensor that measures range, and these covariances "
    "look like one's: they shrink along both axes at every update."
)

# Time stamps are often rounded to a millisecond.
_CLOCK_TOLERANCE_S = 0.0015
# One late row does not show a rotating beam.
_MISSED_TICKS = 2
# Bearings shrink an ellipse's long axis only while the sensor turns, and a radar does so at every
# update: by this factor in variance, this many times running.
_SHRINKAGE, _UPDATES = 1.05, 8
_MOST_FOLLOWED, _MOST_EARLIER_SCANS, _MOST_OVERHEARD = 100, 16, 2000


class _Clock:
    """The periods for which every time so far is a whole number of ticks after the first."""

    def __init__(self, zero: float) -> None:
        self._zero, self._low, self._high = zero, math.inf, math.inf
        self.misses = 0

    def add(self, time: float, gap: float) -> None:
        """`gap` is the time since the same track's last scan or report, or infinity."""
        if 10 * _CLOCK_TOLERANCE_S < gap < self._low - _CLOCK_TOLERANCE_S:
            # The shortest gap is the period, since a longer one may span missed scans.
            longer = self._low / 2 + self._high / 2
            self._low, self._high = gap - _CLOCK_TOLERANCE_S, gap + _CLOCK_TOLERANCE_S
            if longer < math.inf and not self._fits(longer, 2 * _CLOCK_TOLERANCE_S):
                self.misses += 1
        if self._low < math.inf and not self._fits(abs(time - self._zero), _CLOCK_TOLERANCE_S):
            self.misses += 1

    def _fits(self, span: float, tolerance: float) -> bool:
        fewest = math.ceil((span - tolerance) / self._high)
        most = math.floor((span + tolerance) / self._low)
        if fewest == most > 0:
            self._low = max(self._low, (span - tolerance) / most)
            self._high = min(self._high, (span + tolerance) / most)
        return fewest <= most


@dataclass
class _Followed:
    time: float = -math.inf
    P: Array | None = None
    shrinkages: int = 0


class Scope:
    """Watches the reports of a stream, and collects in `limits` what the mask does not cover.

    No sign is no proof: a second track may go through another process.
    """

    def __init__(self) -> None:
        self.limits: list[str] = []
        self._tracks: dict[int, _Followed] = {}
        self._clock: _Clock | None = None
        self._overheard = 0

    def hear(self, track: str, report: Report, P: Array | None = None) -> None:
        """`P` is the report's covariance in position and velocity, if it has the tracker's own."""
        last, time = self._tracks.get(hash(track)) or _Followed(), float(report.times[-1])
        if len(self._tracks) < _MOST_FOLLOWED:
            self._tracks[hash(track)] = last
        if time > last.time:
            self._add_times(report.times, last.time)
            if P is not None:
                has_shrunk = last.P is not None and _shrinks(last.P, P, time - last.time)
                last.shrinkages = last.shrinkages + 1 if has_shrunk else 0
            last.time, last.P = time, P
        for limit, is_seen in (
            (SEVERAL_TRACKS, len(self._tracks) > 1),
            (OFF_CLOCK, self._clock is not None and self._clock.misses >= _MISSED_TICKS),
            (RADAR, last.shrinkages >= _UPDATES),
        ):
            if is_seen and limit not in self.limits:
                self.limits.append(limit)

    def overhear(self, report: Report) -> None:
        """As `hear`, for a report whose covariance has not been worked out."""
        P = None
        # A radar shows itself in a track's first updates.
        if self._overheard < _MOST_OVERHEARD:
            self._overheard += 1
            with suppress(Withheld, np.linalg.LinAlgError), np.errstate(all="ignore"):
                P = estimate_in(report).P
        self.hear(report.track, report, P)

    def _add_times(self, times: Array, previous: float) -> None:
        # Of only two times the first is the track's start, which may be many scans back.
        recent = times[-_MOST_EARLIER_SCANS if len(times) > 2 else -1 :].tolist()
        self._clock = self._clock or _Clock(recent[0])
        for time in recent:
            if time > previous:
                self._clock.add(time, time - previous)
                previous = time


def limits_of(reports: Iterable[Report]) -> list[str]:
    """What the mask would not cover of some reports."""
    scope = Scope()
    for report in reports:
        scope.overhear(report)
    return scope.limits


def _shrinks(before: Array, after: Array, seconds: float) -> bool:
    """Whether an update has cut the predicted variance in position along every direction."""
    F = np.array([[1, 0, seconds, 0], [0, 1, 0, seconds]])
    (a, b), (_, c) = (F @ before @ F.T - _SHRINKAGE * after[:2, :2]).tolist()
    return bool(a > 0 and a * c > b * b)
