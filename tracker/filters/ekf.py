"""The EKF, with all that the other filters share: start, predict, gate, test and report."""

import math
from functools import cache

import numpy as np
from scipy.special import chdtrc, chdtri

from tracker.filters.scan import WeightedScan, weighted_scans
from tracker.filters.start import STARTING_SCANS, initial_estimate
from tracker.geometry import Array
from tracker.limits import MAX_COORDINATE_M
from tracker.models.bounds import SearchBounds
from tracker.models.fisher import fisher_information
from tracker.models.likelihood import alpha_of
from tracker.models.measurement import MeasurementModel
from tracker.models.observability import NO_BASELINE, NO_MANOEUVRE, is_observable
from tracker.models.sensor import Sensor
from tracker.models.transition import TransitionModel
from tracker.report import Report
from tracker.scans import Scans

# In standard deviations of the innovation. It holds the target so surely that P_G is taken as 1.
_GATE = 5.0
# It keeps 99.7% of the target's detections; a wider gate would take more clutter on a miss.
_NEAREST_NEIGHBOUR_GATE = 3.0
# Observability is judged on no more scans than this, so that a report's cost stays bounded.
_MOST_JUDGED = 256


@cache
def gate(sigmas: float, dimensions: int) -> float:
    """The squared distance that holds as many innovations as these deviations do on a line."""
    return float(chdtri(dimensions, chdtrc(1, sigmas**2)))


class Ekf:
    """The extended Kalman filter, on the nearest detection in the gate.

    It is called on one window after another, takes each scan once, and returns None until it has
    started. A window that ends no later than the last begins afresh.

    A filter in service goes on publishing while its range is only its prior's. So a track is
    `accepted` on its likelihood ratio alone, even where its `status` is "unobservable".
    """

    # Whether the filter goes back over the scans that chose its starting bearing.
    filters_from_first_scan = True
    x: Array
    P: Array
    _last_seen: float

    def __init__(
        self,
        track: str,
        bounds: SearchBounds,
        false_track_probability: float,
        transition: TransitionModel,
        starting_scans: int = STARTING_SCANS,
    ) -> None:
        self._track, self._bounds, self._transition = track, bounds, transition
        self._threshold, self._starting_scans = -math.log(false_track_probability), starting_scans
        self._forget()

    def project(self, model: MeasurementModel, platform: Array) -> tuple[Array, Array, Array]:
        """The (m,) predicted measurement, its covariance, and its (4, m) covariance with x."""
        H = model.jacobian(self.x, platform)
        return model.measure(self.x, platform), H @ self.P @ H.T, self.P @ H.T

    def weigh(self, squares: Array, association: Array, gate: float) -> Array:
        """(k,) the share of the update that each detection gets.

        `squares` are the squared distances of their innovations, and `association` the probability
        that each is the target's. Beyond `gate`, even the nearest is not taken.
        """
        return 1.0 * ((np.arange(len(squares)) == squares.argmin()) & (squares <= gate))

    def __call__(self, scans: Scans, sensor: Sensor) -> Report | None:
        if scans.times[-1] <= self._last_seen:
            self._forget()
        new = weighted_scans(scans, sensor, self._last_seen)
        self._last_seen = float(scans.times[-1])
        for scan in new:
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
        elif not self._is_observable(scans, sensor):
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

    def _is_observable(self, scans: Scans, sensor: Sensor) -> bool:
        """ML-PDA's test, on the track without process noise that ends at the filter's estimate."""
        count = min(self._count, _MOST_JUDGED)
        rows = np.rint(np.arange(count) * ((self._count - 1) / max(count - 1, 1))).astype(int)
        times, platform = self._times[rows], self._platform_path[rows]
        if count < 4:
            return False
        first = np.linalg.lstsq(self._transition.matrix(times[-1] - times[0]), self.x, None)[0]
        state = np.append(first[:2], self.x[:2])
        alpha, model = alpha_of(scans, sensor) * self._count / count, sensor.measurement
        scale = alpha if model is None else alpha * sensor.sigma**2
        fim = fisher_information(
            state, times, platform, scale, measurement=model, transition=self._transition
        )
        # Only bearings from one platform owe their range to a manoeuvre, which jitter can mimic.
        is_direct = scans.stations is not None or len(sensor.model.noise) > 1
        return is_observable(state, fim, times, platform[:, :2], alpha, stations=is_direct)

    def _forget(self) -> None:
        self._waiting: list[WeightedScan] = []
        self._time: float | None = None
        self._last_seen = -math.inf
        self._log_ratio: float = 0.0
        # Reports share this array, so that one at every scan takes memory in proportion.
        self._times: Array = np.empty(256)
        self._platform_path: Array = np.empty((256, 4))
        self._count: int = 0

    def _start(self, sensor: Sensor) -> None:
        """Initiate the track, if the scans that wait are enough."""
        scans = self._waiting
        if self.filters_from_first_scan and not sensor.clutter_per_deg:
            # Without clutter the first bearing is the target's.
            scans = self._waiting = [scan for scan in scans if len(scan.z)]
            if not scans:
                return
        elif len(scans) < self._starting_scans:
            return
        first, *later = scans if self.filters_from_first_scan else scans[-1:]
        self.x, self.P = initial_estimate(scans, first, sensor, self._transition, self._bounds)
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
        dt, model = scan.time - self._time, sensor.model
        F, Q = self._transition.matrix(dt), self._transition.covariance(dt)
        self.x, self.P = F @ self.x, F @ self.P @ F.T + Q
        self._time = scan.time
        self._list(scan)
        if not len(scan.z):
            return math.log(sensor.miss)
        expected, S, C = self.project(model, scan.platform)
        S = S + np.diag(np.square(model.noise))
        innovations = model.difference(scan.z, expected)
        squares, terms = scan.fit(innovations, S)
        terms[squares >= gate(_GATE, len(S))] = -np.inf
        log_ratio = float(np.logaddexp.reduce(terms, initial=math.log(sensor.miss)))
        # Without clutter the nearest detection needs no gate.
        nearest = gate(_NEAREST_NEIGHBOUR_GATE, len(S)) if sensor.clutter_per_deg else np.inf
        self._update(innovations, self.weigh(squares, np.exp(terms - log_ratio), nearest), S, C)
        return log_ratio

    def _update(self, innovations: Array, shares: Array, S: Array, C: Array) -> None:
        """With shares b_j, the combined innovation v = sum b_j v_j, and the gain K = C S^-1,

            x = x + K v,    P = P - (sum b_j) K S K' + K (sum b_j v_j v_j' - v v') K'.

        One detection with a share of 1 makes that the Kalman update.
        """
        K, v = C @ np.linalg.inv(S), shares @ innovations
        spread = (shares * innovations.T) @ innovations - np.outer(v, v)
        x, P = self.x + K @ v, self.P + K @ (spread - shares.sum() * S) @ K.T
        if _is_usable(x, P):
            self.x, self.P = x, (P + P.T) / 2

    def _list(self, scan: WeightedScan) -> None:
        if self._count == len(self._times):
            self._times = np.concatenate([self._times, np.empty(self._count)])
            self._platform_path = np.vstack([self._platform_path, np.empty((self._count, 4))])
        self._times[self._count], self._platform_path[self._count] = scan.time, scan.platform
        self._count += 1


def _is_usable(x: Array, P: Array) -> bool:
    """A bearings-only filter can blow up where its estimate passes through the platform."""
    try:
        np.linalg.cholesky(P)
    except np.linalg.LinAlgError:
        return False
    return bool(np.abs(x).max() < MAX_COORDINATE_M)
