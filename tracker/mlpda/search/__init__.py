"""ML-PDA's global search, coarse to fine.

A coarse grid, on the likelihood of an inflated bearing noise, finds any clear target, and a fine
grid around that track settles it. Without a clear target a middle grid covers everything.
Hundreds of its peaks are climbed on tables of the likelihood before the best are climbed exactly.

The constants of the search trade time against the chance of missing the highest peak. Unless a
comment derives one, it is a round value set by hand and not optimised. `benchmarks/mlpda.py` checks
them together, by how often the search reaches the likelihood of the true track. A change to any of
them changes which peaks of clutter are found, so it calls for `benchmarks/fit_threshold.py` too.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from tracker.errors import InputError
from tracker.geometry import TWO_PI, Array
from tracker.mlpda.acceptance import is_close_pass, threshold
from tracker.mlpda.search.climb import climb
from tracker.mlpda.search.grid import Grid, Sweep
from tracker.mlpda.search.objective import Likelihood, likelihood_of, pooled_of
from tracker.mlpda.search.space import SearchBounds, to_polar, to_state
from tracker.mlpda.search.tables import LANES, SlotTable, segment_table, slot_table
from tracker.models.likelihood import log_weights, uses_amplitudes, weakest_fifth
from tracker.models.scan_statistics import statistics_of
from tracker.models.sensor import Sensor
from tracker.scans import Scans

# Bearing bins in a circle, each a multiple of the 16 bins between two centres. A grid's cost grows
# as their fourth power, hence the cap at half a degree.
_COARSE_BINS, _FEWEST_BINS, _MOST_BINS = 128, 64, 720
# The middle grid's bin in sigmas, where the fine grid's is one. With the peaks below, its maxima on
# pure clutter are as high as a fine grid's everywhere. At 2.3 they were 0.5 lower on average.
_MIDDLE_BIN = 1.9
# A grid of this many bins costs no more than climbing its peaks, so a coarser one saves little.
_AFFORDABLE_BINS = 192
# Peaks climbed from each grid: few where a target stands out, many where it is among clutter's.
_COARSE_PEAKS, _NEARBY_PEAKS, _MIDDLE_PEAKS = 10, 6, 400
# How many of the middle grid's peaks go on to the fine table, and how many go on from there.
_PROMOTED, _FINALISTS = 100, 12
# Peaks of the coarse grid that are climbed again after a partial match.
_WIDE_PEAKS = 60
# What a close pass's first and last range are multiplied by, to start again from.
_RANGE_FACTORS = np.exp(np.sinh(np.linspace(-2.5, 2.5, 11)) / 8)
# Inflated noises from which a partial match is climbed again.
_WIDE_SIGMAS = (math.radians(4), math.radians(15))
# How far the fine grid reaches around a clear track: between two and three steps of the coarse one.
_NEARBY = math.radians(24)
# A track is clear when clutter would reach it exp(12) times less often than the threshold.
_CLEAR = 12.0
# A grid track misses some bearings by chance, so on the way no one scan may be decisive.
_LARGEST_SOFT_LOG_WEIGHT, _LEAST_SOFT_MISS = 5.0, 0.05
# The RMS error of the nearest grid track's bearings, in bins, which the tables add to the noise.
_GRID_ERROR_BINS = 0.6
# Each climb divides the inflated noise by this, which keeps the last peak within reach of the next.
_DEFLATION = 2.5
# Gains in log-likelihood at which a climb stops: on the way, to rank the peaks, and for the answer.
_ROUGH_GAIN, _RANKING_GAIN, _FINAL_GAIN = 0.3, 0.2, 1e-7


@dataclass(frozen=True, eq=False)
class Maximum:
    """The best track found, and the level that it has to pass."""

    state: Array
    log_likelihood_ratio: float
    threshold: float
    volumes: tuple[float, float]  # the size of the search, which the threshold rests on


def maximise(
    scans: Scans,
    sensor: Sensor,
    bounds: SearchBounds,
    false_track_probability: float,
    hint: Array | None = None,
) -> Maximum:
    """Find the most likely target. A `hint` competes with the grid's tracks and replaces none."""
    search = _Search(scans, sensor, bounds)
    fine_bins = search.fine_bins
    coarse = search.start(min(_COARSE_BINS, fine_bins))
    if hint is not None:
        search.refine(to_polar(hint, scans)[None], TWO_PI / fine_bins)
    statistics = statistics_of(sensor, uses_amplitudes(scans, sensor))
    volumes = coarse.volumes(sensor.sector)
    acceptance = threshold(statistics, len(scans), volumes, sensor.sigma, false_track_probability)

    is_clear = search.best_value > acceptance.level + _CLEAR / acceptance.decay
    if is_clear and search.holds_throughout():
        nearby = search.sweep(fine_bins, search.grid.node_of(search.best), _NEARBY)
        search.refine(search.grid.peaks(nearby, _NEARBY_PEAKS), TWO_PI / fine_bins)
    else:
        bins = max(_bins_of(_MIDDLE_BIN * sensor.sigma), min(fine_bins, _AFFORDABLE_BINS))
        middle = search.sweep(bins) if bins > coarse.bins else coarse
        search.finish(search.climbed_peaks(middle, _MIDDLE_PEAKS)[:_PROMOTED])
        if search.best_value > acceptance.level and not search.holds_throughout():
            # A partial match: the rest of the track may be within reach of a much wider noise.
            starts = np.vstack([search.best, search.grid.peaks(coarse, _WIDE_PEAKS)])
            for inflated_sigma in _WIDE_SIGMAS:
                search.refine(starts, inflated_sigma)
    require_track(search.best_value, bounds)
    if search.is_close_pass() and search.best_value > acceptance.level_for(close_pass=True):
        search.vary_ranges(coarse.bins)
    # Without clutter no threshold is applied.
    level = acceptance.level_for(sensor.clutter_per_deg > 0 and search.is_close_pass())
    return Maximum(to_state(search.best, scans), search.best_value, level, volumes)


def glance(scans: Scans, sensor: Sensor, bounds: SearchBounds) -> Maximum:
    """The best track from the coarse grid alone, with no threshold."""
    search = _Search(scans, sensor, bounds)
    coarse = search.start(_COARSE_BINS)
    require_track(search.best_value, bounds)
    state = to_state(search.best, scans)
    return Maximum(state, search.best_value, np.inf, coarse.volumes(sensor.sector))


def require_track(best_value: float, bounds: SearchBounds) -> None:
    """Refuse bounds within which a search found no track at all."""
    if not np.isfinite(best_value):
        raise InputError(
            f"no target stays from {bounds.min_range_m:g} to {bounds.max_range_m:g} m of the "
            f"platform at {bounds.max_speed_m_s:g} m/s or less; expected wider search bounds"
        )


def _bins_of(width: float) -> int:
    per_centre = LANES // 2
    return min(max(per_centre * round(TWO_PI / width / per_centre), _FEWEST_BINS), _MOST_BINS)


class _Search:
    """One window's likelihood at any noise, and the best track so far."""

    def __init__(self, scans: Scans, sensor: Sensor, bounds: SearchBounds) -> None:
        self.scans, self.sensor, self.bounds = scans, sensor, bounds
        self.grid, self.fine_bins = Grid(scans, bounds), _bins_of(sensor.sigma)
        weights = log_weights(scans, sensor)
        self.exact = likelihood_of(scans, weights, sensor.miss, sensor.sigma)
        self.soft_log_weights = np.minimum(weights, _LARGEST_SOFT_LOG_WEIGHT)
        self.soft_miss = max(sensor.miss, _LEAST_SOFT_MISS)
        self.tables: dict[int, SlotTable] = {}
        self.best, self.best_value = np.ones(4), -np.inf

    def table(self, bins: int) -> SlotTable:
        if bins not in self.tables:
            sigma = math.hypot(self.sensor.sigma, _GRID_ERROR_BINS * TWO_PI / bins)
            weights = np.exp(self.soft_log_weights)
            self.tables[bins] = slot_table(self.scans, weights, self.soft_miss, sigma, bins)
        return self.tables[bins]

    def tabulated(self, bins: int) -> Likelihood:
        return self.exact._replace(pooled=pooled_of(self.scans, self.table(bins)))

    def inflated(self, sigma: float) -> Likelihood:
        return likelihood_of(self.scans, self.soft_log_weights, self.soft_miss, sigma)

    def sweep(self, bins: int, near: Array | None = None, within: float = np.pi) -> Sweep:
        return self.grid.sweep(segment_table(self.table(bins)), near, within)

    def start(self, bins: int) -> Sweep:
        """Sweep a coarse grid, and settle its best few peaks."""
        tracks = self.climbed_peaks(sweep := self.sweep(bins), _COARSE_PEAKS)
        self.settle(tracks[: _COARSE_PEAKS // 2], TWO_PI / bins / _DEFLATION)
        return sweep

    def holds_throughout(self) -> bool:
        """Whether each fifth of the window supports the best track: a partial match does not."""
        return weakest_fifth(to_state(self.best, self.scans), self.scans, self.sensor) >= 0

    def is_close_pass(self) -> bool:
        return is_close_pass(to_state(self.best, self.scans), self.scans)

    def vary_ranges(self, bins: int) -> None:
        """Climb from the best track's bearings at other ranges, for as long as that gains.

        The grid scores a close pass roughly, and in clutter its likelihood has many side peaks.
        """
        first, last = (factors.ravel() for factors in np.meshgrid(_RANGE_FACTORS, _RANGE_FACTORS))
        factors = np.column_stack([np.ones((len(first), 2)), first, last])
        coarse, before = self.tabulated(bins), -np.inf
        while self.best_value > before + 1:
            before = self.best_value
            tracks, _ = climb(self.best * factors, coarse, self.bounds, _ROUGH_GAIN)
            self.finish(tracks[: len(tracks) // 2])

    def climbed_peaks(self, sweep: Sweep, count: int) -> Array:
        """A grid's peaks, best first, after a climb on its own table."""
        tabulated = self.tabulated(sweep.bins)
        tracks = self.slowed(self.grid.peaks(sweep, count), tabulated)
        return climb(tracks, tabulated, self.bounds, _ROUGH_GAIN)[0]

    def finish(self, tracks: Array) -> None:
        """Climb from many tracks on the fine table, and from the best few of them exactly."""
        tracks, _ = climb(tracks, self.tabulated(self.fine_bins), self.bounds, _RANKING_GAIN)
        # A sensor much sharper than the finest table ranks the peaks differently, so more go on.
        width = TWO_PI / self.fine_bins
        self.settle(tracks[: _FINALISTS * round(max(width / self.sensor.sigma, 1))], width)

    def slowed(self, tracks: Array, likelihood: Likelihood) -> Array:
        """The grid allows more speed than a tight bound does, so that comes down in steps."""
        speed = self.grid.top_speed
        while speed > 1.5 * self.bounds.max_speed_m_s:
            looser = replace(self.bounds, max_speed_m_s=min(speed, 1e4))
            tracks, _ = climb(tracks, likelihood, looser, _ROUGH_GAIN)
            speed /= 2
        return tracks

    def refine(self, tracks: Array, inflated_sigma: float) -> None:
        """Bring tracks within the bounds, and settle them."""
        soft = self.inflated(max(inflated_sigma, self.sensor.sigma))
        self.settle(self.slowed(tracks, soft), inflated_sigma)

    def settle(self, tracks: Array, inflated_sigma: float) -> None:
        """Climb from each track while the noise falls to the sensor's, dropping the worst."""
        while inflated_sigma > 1.5 * self.sensor.sigma:
            tracks, _ = climb(tracks, self.inflated(inflated_sigma), self.bounds, _ROUGH_GAIN)
            tracks = tracks[: max(len(tracks) // 2, 4)]
            inflated_sigma /= _DEFLATION
        tracks, _ = climb(tracks, self.exact, self.bounds, _RANKING_GAIN)
        best = tracks[: 2 + len(tracks) // 12]
        tracks, values = climb(best, self.exact, self.bounds, _FINAL_GAIN)
        if len(values) and values[0] > self.best_value:
            self.best, self.best_value = tracks[0], float(values[0])
