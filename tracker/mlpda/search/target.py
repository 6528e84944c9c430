"""What is looked for, a moving target or a still source, and the search that suits the scans."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from tracker.geometry import Array
from tracker.mlpda.acceptance import is_close_pass, threshold
from tracker.mlpda.search import Maximum, glance, maximise, require_track
from tracker.mlpda.search.climb import climb
from tracker.mlpda.search.fixed import Places, climb_source, find_from_stations, find_source
from tracker.mlpda.search.objective import likelihood_of
from tracker.mlpda.search.space import to_polar, to_state
from tracker.models.bounds import SearchBounds, as_bounds
from tracker.models.fisher import bearing_gradients
from tracker.models.likelihood import log_weights, uses_amplitudes
from tracker.models.measurement import BEARING
from tracker.models.scan_statistics import statistics_of
from tracker.models.sensor import Sensor
from tracker.scans import Scans

# Gain in log-likelihood at which a climb stops. It is far below what any test of it can notice.
_GAIN = 1e-3

# From a start and any last range to hold, to the peak and its log-likelihood ratio.
PolarClimb = Callable[[Array, float | None], tuple[Array, float]]


@dataclass(frozen=True)
class TargetModel:
    """A constant-velocity target within bounds, or one that stands still."""

    bounds: SearchBounds
    stationary: bool = False

    @classmethod
    def of(cls, bounds: SearchBounds | None, stationary: bool) -> "TargetModel":
        return cls(as_bounds(bounds, stationary), stationary)

    @property
    def parameters(self) -> int:
        return 2 if self.stationary else 4

    def gradients(self, state: Array, scans: Scans) -> Array:
        """(n, parameters) of each scan's bearing."""
        if not self.stationary:
            return bearing_gradients(state, scans.times, scans.positions)
        return BEARING.jacobian(state, scans.positions)[:, 0, :2]

    def maximise(
        self, scans: Scans, sensor: Sensor, probability: float, hint: Array | None = None
    ) -> Maximum:
        """The most likely target, with the level that clutter passes with this probability."""
        if not self.searches_places(scans):
            return maximise(scans, sensor, self.bounds, probability, hint)
        best = self.glance(scans, sensor)
        return replace(best, threshold=self.level(best, scans, sensor, probability))

    def glance(self, scans: Scans, sensor: Sensor) -> Maximum:
        """A quick search that finds any clear target. It sets no threshold."""
        if not self.searches_places(scans):
            return glance(scans, sensor, self.bounds)
        places = Places(scans, self.bounds)
        find = find_source if self.stationary else find_from_stations
        state, value = find(places, scans, sensor, self.bounds)
        require_track(value, self.bounds)
        area = places.area()
        # A moving target is a pair of places. Blending them linearly in time scales the volume by
        # the determinant of [[1/3, 1/6], [1/6, 1/3]]. Its bound on speed is ignored, which is safe.
        return Maximum(state, value, np.inf, (area, 0.0 if self.stationary else area**2 / 12))

    def level(self, best: Maximum, scans: Scans, sensor: Sensor, probability: float) -> float:
        """The threshold that a search's best track would have under another sensor."""
        statistics = statistics_of(sensor, uses_amplitudes(scans, sensor))
        given = (statistics, len(scans), best.volumes, sensor.sigma, probability)
        of_places = self.searches_places(scans)
        found = threshold(*given, of_places=of_places)
        return found.level_for(not of_places and is_close_pass(best.state, scans))

    def climb(self, state: Array, scans: Scans, sensor: Sensor) -> tuple[Array, float]:
        """The nearest peak and its log-likelihood ratio."""
        if self.stationary:
            return climb_source(state, scans, sensor, self.bounds, _GAIN)
        polar, value = self.polar_climb(scans, sensor)(to_polar(state, scans), None)
        return (to_state(polar, scans) if value > -np.inf else state), value

    def polar_climb(self, scans: Scans, sensor: Sensor) -> PolarClimb:
        """`climb` in the search's coordinates, set up once for many starts."""
        likelihood = likelihood_of(scans, log_weights(scans, sensor), sensor.miss, sensor.sigma)

        def still(polar: Array, last_range: float | None) -> tuple[Array, float]:
            start = to_state(polar, scans)
            state, value = climb_source(start, scans, sensor, self.bounds, _GAIN, last_range)
            return to_polar(state, scans), value

        def moving(polar: Array, last_range: float | None) -> tuple[Array, float]:
            tracks, values = climb(polar[None], likelihood, self.bounds, _GAIN, last_range)
            return (tracks[0], float(values[0])) if len(values) else (polar, -np.inf)

        return still if self.stationary else moving

    def searches_places(self, scans: Scans) -> bool:
        return self.stationary or scans.stations is not None
