"""What every recursive tracker does: start, predict, gate, test and report."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from tracker.filters.motion import ProcessNoise, transition
from tracker.filters.start import STARTING_SCANS, WeightedScan, initial_estimate
from tracker.geometry import Array, wrap
from tracker.limits import MAX_COORDINATE_M
from tracker.mlpda import alpha_of
from tracker.mlpda.search.space import SearchBounds
from tracker.models.fisher import fisher_information
from tracker.models.likelihood import log_weights
from tracker.models.observability import NO_BASELINE, NO_MANOEUVRE, is_observable
from tracker.models.sensor import Sensor
from tracker.report import Report
from tracker.scans import Scans

# In standard deviations of the innovation. It holds the target so surely that P_G is taken as 1.
_GATE = 5.0
# Observability is judged on no more scans than this, so that a report's cost stays bounded.
_MOST_JUDGED = 256


class RecursiveTracker(ABC):
    """A filter that is called on one window after another, and takes each scan once.

    It returns None until it has started. A window that ends no later than the last begins afresh.

    A filter in service goes on publishing while its range is only its prior's. So a track is
    `accepted` on its likelihood ratio alone, even where its `status` is "unobservable".
    """

    # Whether the filter goes back over the scans that chose its starting bearing.
    filters_from_first_scan: ClassVar[bool]
    x: Array
    P: Array
    _last_seen: float

    def __init__(
        self,
        track: str,
        bounds: SearchBounds,
        false_track_probability: float,
        process_noise: ProcessNoise,
        starting_scans: int = STARTING_SCANS,
    ) -> None:
        self._track, self._bounds, self._process_noise = track, bounds, process_noise
        self._threshold, self._starting_scans = -math.log(false_track_probability), starting_scans
        self._forget()

    @abstractmethod
    def predict_bearing(self, platform: Array, R: float) -> tuple[float, float]:
        """The predicted bearing, and the innovation variance S given the noise variance R."""

    @abstractmethod
    def update(self, innovations: Array, association: Array, S: float, sensor: Sensor) -> None:
        """Correct x and P, after `predict_bearing`, with a scan's (m,) innovations.

        `association` is (m,): the probability that each is the target's, zero outside the gate.
        """

    def __call__(self, scans: Scans, sensor: Sensor) -> Report | None:
        if scans.times[-1] <= self._last_seen:
            self._forget()
        new = scans.between(math.nextafter(self._last_seen, math.inf))
        self._last_seen = float(scans.times[-1])
        bearings, weights = (
            np.split(values, new.offsets[1:-1])
            for values in (new.bearings, log_weights(new, sensor))
        )
        for scan in map(WeightedScan, new.times, new.positions, bearings, weights):
            if self._time is None:
                self._waiting.append(scan)
                self._start(sensor)
            else:
                self._log_ratio += self._step(scan, sensor)
        times = self._times[: self._count]
        if scans.stations is not None:
            times = np.unique(times)
        if len(times) == 1 and len(scans) == 2 and self._starting_scans == 1:
            # A report needs two times, so the shortest window lists its starting scan too.
            times = scans.times
        if len(times) < 2:
            return None
        accepted = bool(self._log_ratio > self._threshold)
        status, reason = "target", None
        if not accepted:
            status, reason = "no_target", "The filter's track is no more likely than clutter alone."
        elif not self._is_observable(alpha_of(scans, sensor), scans.stations is not None):
            status, reason = "unobservable", NO_MANOEUVRE if scans.stations is None else NO_BASELINE
        return Report(
            self._track,
            times,
            self.x.copy(),
            (self.P + self.P.T) / 2,
            kind="covariance",
            frame="position_velocity",
            accepted=accepted,
            log_likelihood_ratio=float(self._log_ratio),
            threshold=self._threshold,
            status=status,
            reason=reason,
            origin=scans.origin,
            time_zone=scans.time_zone,
        )

    def _is_observable(self, alpha: float, stations: bool) -> bool:
        """ML-PDA's test, on the straight track that ends at the filter's estimate."""
        count = min(self._count, _MOST_JUDGED)
        rows = np.linspace(0, self._count - 1, count).round().astype(int)
        times, platform = self._times[rows], self._platform_path[rows]
        if count < 4:
            return False
        state = np.append(self.x[:2] - (times[-1] - times[0]) * self.x[2:], self.x[:2])
        alpha *= self._count / count
        fim = fisher_information(state, times, platform, alpha)
        return is_observable(state, fim, times, platform, alpha, stations=stations)

    def _forget(self) -> None:
        self._waiting: list[WeightedScan] = []
        self._time: float | None = None
        self._last_seen = -math.inf
        self._log_ratio: float = 0.0
        # Reports share this array, so that one at every scan takes memory in proportion.
        self._times: Array = np.empty(256)
        self._platform_path: Array = np.empty((256, 2))
        self._count: int = 0

    def _start(self, sensor: Sensor) -> None:
        """Initiate the track, if the scans that wait are enough."""
        scans = self._waiting
        if self.filters_from_first_scan and not sensor.clutter_per_deg:
            # Without clutter the first bearing is the target's.
            scans = self._waiting = [scan for scan in scans if len(scan.bearings)]
            if not scans:
                return
        elif len(scans) < self._starting_scans:
            return
        first, *later = scans if self.filters_from_first_scan else scans[-1:]
        self.x, self.P = initial_estimate(scans, first.platform, sensor, self._bounds)
        self._time = first.time
        if self.filters_from_first_scan:
            self._list(first)
        for scan in later:
            # These scans chose the bearing, so they are no test of it.
            self._step(scan, sensor)

    def _step(self, scan: WeightedScan, sensor: Sensor) -> float:
        """Filter one scan, and return its log-likelihood ratio of a target against clutter alone.

        With innovations v_j and weights w_j, the ratio is 1 - P_D + sum_j w_j N(v_j; 0, S), and
        each term over that sum is an association probability.
        """
        assert self._time is not None
        F, Q = transition(dt := scan.time - self._time), self._process_noise.covariance(dt)
        predicted = self.x, self.P = F @ self.x, F @ self.P @ F.T + Q
        self._time = scan.time
        self._list(scan)
        if not len(scan.bearings):
            return math.log(sensor.miss)
        expected, S = self.predict_bearing(scan.platform, sensor.sigma**2)
        innovations = wrap(scan.bearings - expected)
        terms = scan.log_weights - innovations**2 / (2 * S) - math.log(2 * math.pi * S) / 2
        terms[innovations**2 >= _GATE**2 * S] = -np.inf
        log_ratio = float(np.logaddexp.reduce(terms, initial=math.log(sensor.miss)))
        self.update(innovations, np.exp(terms - log_ratio), S, sensor)
        if not _is_usable(self.x, self.P):
            self.x, self.P = predicted
        return log_ratio

    def _list(self, scan: WeightedScan) -> None:
        if self._count == len(self._times):
            self._times = np.concatenate([self._times, np.empty(self._count)])
            self._platform_path = np.vstack([self._platform_path, np.empty((self._count, 2))])
        self._times[self._count], self._platform_path[self._count] = scan.time, scan.platform
        self._count += 1


def _is_usable(x: Array, P: Array) -> bool:
    """A bearings-only filter can blow up where its estimate passes through the platform."""
    try:
        np.linalg.cholesky(P)
    except np.linalg.LinAlgError:
        return False
    return bool(np.abs(x).max() < MAX_COORDINATE_M)
