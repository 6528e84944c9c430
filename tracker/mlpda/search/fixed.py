"""The search for a source that stands still, and for a moving target seen from fixed stations.

Neither suits the main grid, which rests on one platform's bearings at three times. Here a grid of
places is scored instead, in polar rings about a few of the sensor's own positions.
"""

import math

import numpy as np

from tracker.geometry import TWO_PI, Array, bearing, direction, length
from tracker.mlpda.association import associate, forgiving
from tracker.mlpda.search.climb import climb
from tracker.mlpda.search.objective import likelihood_of
from tracker.mlpda.search.space import SearchBounds, to_polar, to_state
from tracker.models.likelihood import log_weights
from tracker.models.sensor import Sensor
from tracker.scans import Scans

# These are round values set by hand, and `benchmarks/fit_checks.py` checks them together.
# The grid's step in radians, and the bins of a table of bearings, which are three times as fine.
_STEP, _BINS = math.radians(2), 540
# Places that rings are drawn about, and places that scans are pooled at.
_CENTRES, _POOLS = 6, 48
# Rings start no nearer than this share of the baseline. The climb goes on from there.
_INNERMOST = 0.03
_PEAKS, _DEFLATION, _MOST_STEPS = 6, 2.5, 50
# A moving target is looked for as a still one in each of this many parts of the window.
_PARTS = 6


class Places:
    """A grid of places, (k, 2), about one step apart as the sensor sees them."""

    def __init__(self, scans: Scans, bounds: SearchBounds) -> None:
        self._pools = _spread_out(scans.positions, _POOLS)
        centres = self._pools[:_CENTRES]
        baseline = max(float(length(self._pools - self._pools[0]).max()), bounds.min_range_m)
        # Within the baseline rings are even in log range, and beyond it in inverse range.
        near = baseline * np.exp(np.arange(math.log(_INNERMOST), 0, _STEP))
        far = baseline / np.arange(1, 0, -_STEP)
        rings = np.unique(np.minimum([*near, *far, np.inf], bounds.max_range_m))
        rings = np.union1d(rings, [bounds.min_range_m])
        offsets = (rings[:, None, None] * direction(np.arange(0, TWO_PI, _STEP))).reshape(-1, 2)
        areas = np.repeat(rings * np.gradient(rings) * _STEP, len(offsets) // len(rings))
        points = (centres[:, None] + offsets).reshape(-1, 2)
        is_own = _nearest(centres, points) == np.arange(len(points)) // len(offsets)
        ranges = length(points - scans.positions[-1]).round(3)
        kept = is_own & (ranges >= bounds.min_range_m) & (ranges <= bounds.max_range_m)
        self.points, self._areas = points[kept], np.tile(areas, len(centres))[kept]
        self._offsets = (self.points - self._pools[:, None]).astype(np.float32)
        self._bins = np.rint(bearing(self._offsets) * (_BINS / TWO_PI)).astype(np.int16)

    def peaks(self, scans: Scans, sensor: Sensor) -> Array:
        """The best distinct places, (at most `_PEAKS`, 2), under an inflated noise."""
        soft = forgiving(sensor, math.hypot(sensor.sigma, _STEP / 2))
        weights = np.exp(np.minimum(log_weights(scans, soft), 5.0)) / soft.miss
        weights /= math.sqrt(TWO_PI) * soft.sigma
        angles = np.fft.fftfreq(_BINS, 1 / TWO_PI)
        kernel = np.fft.rfft(np.exp(-((angles / soft.sigma) ** 2) / 2))
        bins = np.rint(scans.bearings * (_BINS / TWO_PI)).astype(int) % _BINS
        pool, scan = _nearest(self._pools, scans.positions), scans.scan_of_detection
        tables = np.zeros((len(self._pools), _BINS))
        for first in range(0, len(scans), 1000):
            stop = min(first + 1000, len(scans))
            rows, heard = slice(*scans.offsets[[first, stop]]), np.zeros((stop - first, _BINS))
            np.add.at(heard, (scan[rows] - first, bins[rows]), weights[rows])
            ratios = np.fft.irfft(np.fft.rfft(heard) * kernel, _BINS)
            np.add.at(tables, pool[first:stop], np.log1p(ratios))
        scores = np.sum([row[at] for row, at in zip(tables, self._bins, strict=True)], axis=0)
        shortlist = np.argsort(-scores)[: 100 * _PEAKS]
        found: list[int] = []
        while len(shortlist) and len(found) < _PEAKS:
            found.append(shortlist[0])
            apart = (self._bins[:, shortlist] - self._bins[:, shortlist[:1]]) * (TWO_PI / _BINS)
            shortlist = shortlist[(2 - 2 * np.cos(apart)).mean(axis=0) > (1.5 * _STEP) ** 2]
        return self.points[found]

    def area(self) -> float:
        """The grid's area in square radians, with distance taken as the RMS change in bearing."""
        offsets = self._offsets[:, ::7].astype(float)
        east, north = np.moveaxis(offsets / ((offsets**2).sum(axis=2, keepdims=True) + 1), 2, 0)
        square = (east**2).mean(axis=0) * (north**2).mean(axis=0) - (east * north).mean(axis=0) ** 2
        return float(7 * self._areas[::7] @ np.sqrt(np.maximum(square, 0)))


def find_source(
    places: Places, scans: Scans, sensor: Sensor, bounds: SearchBounds
) -> tuple[Array, float]:
    """The most likely state of a source that stands still, and its log-likelihood ratio."""
    found = [(np.tile(point, 2), -np.inf) for point in places.peaks(scans, sensor)]
    for soft in _deflating(sensor, _STEP):
        found = [climb_source(state, scans, soft, bounds, 0.1) for state, _ in found]
        found = sorted(found, key=lambda peak: -peak[1])[: max(len(found) // 2, 2)]
    found = [climb_source(state, scans, sensor, bounds, 1e-7) for state, _ in found]
    return max(found, key=lambda peak: peak[1], default=(np.ones(4), -np.inf))


def climb_source(
    state: Array,
    scans: Scans,
    sensor: Sensor,
    bounds: SearchBounds,
    tolerance: float,
    last_range: float | None = None,
) -> tuple[Array, float]:
    """Move a still source uphill, in bearing and inverse range from the last scan's position."""
    origin, limits = scans.positions[-1], (1 / bounds.max_range_m, 1 / bounds.min_range_m)
    if last_range is not None:
        limits = (1 / last_range, 1 / last_range)
    polar, step, best = to_polar(state, scans)[1::2], np.zeros(2), -np.inf
    for _ in range(_MOST_STEPS):
        trial = np.array([polar[0] + step[0], np.clip(polar[1] + step[1], *limits)])
        reach = direction(trial[0]) / trial[1]
        offsets = origin + reach - scans.positions
        association = associate(bearing(offsets), scans, sensor)
        gain = association.log_likelihood_ratio - best
        if gain > 0:
            polar, best = trial, association.log_likelihood_ratio
        if abs(gain) < tolerance:
            break
        if gain < 0:
            step /= 3
            continue
        # An expectation-maximisation step, with the range's column scaled by the inverse range.
        across = offsets[:, ::-1] * (1, -1) / ((offsets**2).sum(axis=1, keepdims=True) + 1e-9)
        J = across @ np.column_stack([reach[::-1] * (1, -1), -reach]) / sensor.sigma
        D, g = J.T * association.detected @ J + 1e-6 * np.eye(2), association.innovations @ J
        step = np.linalg.solve(D, g)
        step[1] = np.clip(polar[1] * (1 + step[1]), *limits) / polar[1] - 1
        step = np.array([(g[0] - D[0, 1] * step[1]) / D[0, 0], step[1] * polar[1]])
    return np.tile(origin + direction(polar[0]) / polar[1], 2), best


def find_from_stations(
    places: Places, scans: Scans, sensor: Sensor, bounds: SearchBounds
) -> tuple[Array, float]:
    """As `find_source`, for a moving target. It starts from pairs of fixes at two times."""
    edges = np.linspace(scans.times[0], scans.times[-1], _PARTS + 1)
    states = [np.tile(point, 2) for point in places.peaks(scans, sensor)]
    fixes = [
        ((k + 0.5) / _PARTS, point)
        for k in range(_PARTS)
        if len((part := scans.between(*edges[k : k + 2])).bearings)
        for point in places.peaks(part, sensor)[:3]
    ]
    for early, one in fixes:
        for late, other in fixes:
            if late > early:
                run = (other - one) / (late - early)
                states.append(np.append(one - early * run, one + (1 - early) * run))
    tracks = np.array([to_polar(state, scans) for state in states]).reshape(-1, 4)
    for soft in _deflating(sensor, 2 * _STEP):
        likelihood = likelihood_of(scans, log_weights(scans, soft), soft.miss, soft.sigma)
        tracks, _ = climb(tracks, likelihood, bounds, 0.1)
        tracks = tracks[: max(len(tracks) // 3, 4)]
    likelihood = likelihood_of(scans, log_weights(scans, sensor), sensor.miss, sensor.sigma)
    tracks, values = climb(tracks, likelihood, bounds, 1e-7)
    return (to_state(tracks[0], scans), float(values[0])) if len(values) else (np.ones(4), -np.inf)


def _nearest(places: Array, points: Array) -> Array:
    from scipy.spatial import KDTree  # slow to load, and a ship's log never needs it

    return np.asarray(KDTree(places).query(points)[1])


def _deflating(sensor: Sensor, widest: float) -> list[Sensor]:
    """Forgiving sensors whose noise falls from `widest` to just above the real one's."""
    count = max(math.ceil(math.log(widest / sensor.sigma, _DEFLATION)), 1)
    return [forgiving(sensor, widest / _DEFLATION**k) for k in range(count)]


def _spread_out(positions: Array, most: int) -> Array:
    """Up to `most` of the positions, each as far as can be from those before it."""
    chosen, distances = [positions[-1]], length(positions - positions[-1])
    while len(chosen) < most and distances.max() > 0:
        chosen.append(positions[distances.argmax()])
        distances = np.minimum(distances, length(positions - chosen[-1]))
    return np.array(chosen)
