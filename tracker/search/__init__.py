"""ML-PDA's global search, coarse to fine.

A coarse grid on a blurred likelihood finds any clear target, and a fine grid around that track
settles it. Without a clear target the fine grid covers everything.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from tracker.acceptance import threshold
from tracker.errors import InputError
from tracker.geometry import TWO_PI, Array
from tracker.likelihood import log_weights, uses_amplitudes, weakest_fifth
from tracker.scan_statistics import statistics_of
from tracker.scans import Scans
from tracker.search.climb import climb
from tracker.search.grid import Grid, Sweep
from tracker.search.space import SearchBounds, to_polar, to_state
from tracker.search.tables import LANES, segment_table
from tracker.sensor import Sensor

_COARSE_BINS, _FEWEST_BINS, _MOST_BINS = 128, 64, 720
_COARSE_PEAKS, _NEARBY_PEAKS, _FINE_PEAKS = 10, 6, 120
_WIDE_BLURS = (math.radians(4), math.radians(15))
_NEARBY = math.radians(24)
# A track is clear when clutter would reach it exp(12) times less often than the threshold.
_CLEAR = 12.0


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
    grid = search.grid
    per_centre = LANES // 2
    fine_bins = per_centre * round(TWO_PI / sensor.sigma / per_centre)
    fine_bins = min(max(fine_bins, _FEWEST_BINS), _MOST_BINS)
    coarse_table, fine_table = search.table(min(_COARSE_BINS, fine_bins)), search.table(fine_bins)

    coarse = grid.sweep(coarse_table)
    search.refine_peaks(coarse, coarse_table, _COARSE_PEAKS)
    if hint is not None:
        search.refine(to_polar(hint, scans)[None], TWO_PI / fine_bins)
    statistics = statistics_of(sensor, uses_amplitudes(scans, sensor))
    volumes = coarse.volumes(sensor.sector)
    limit = threshold(statistics, len(scans), volumes, sensor.sigma, false_track_probability)

    if search.best_value > limit.level + _CLEAR / limit.decay and search.holds_throughout():
        nearby = grid.sweep(fine_table, grid.node_of(search.best), _NEARBY)
        search.refine_peaks(nearby, fine_table, _NEARBY_PEAKS)
    else:
        search.refine_peaks(grid.sweep(fine_table), fine_table, _FINE_PEAKS)
        if search.best_value > limit.level and not search.holds_throughout():
            # A partial match: the rest of the track may be within reach of a much wider blur.
            starts = np.vstack([search.best, grid.peaks(coarse, coarse_table, _FINE_PEAKS // 2)])
            for blur in _WIDE_BLURS:
                search.refine(starts, blur)
    if not np.isfinite(search.best_value):
        raise InputError(
            f"no target stays from {bounds.min_range_m:g} to {bounds.max_range_m:g} m of the "
            f"platform at {bounds.max_speed_m_s:g} m/s or less; expected wider search bounds"
        )
    return Maximum(to_state(search.best, scans), search.best_value, limit.level, volumes)


class _Search:
    """One window's likelihood at any blur, and the best track so far."""

    def __init__(self, scans: Scans, sensor: Sensor, bounds: SearchBounds) -> None:
        self.scans, self.sensor, self.bounds = scans, sensor, bounds
        self.grid = Grid(scans, bounds)
        self.log_weights = log_weights(scans, sensor)
        # A grid track misses some bearings by chance, so on the way no one scan may be decisive.
        self.soft_log_weights = np.minimum(self.log_weights, 5.0)
        self.soft_miss = max(sensor.miss, 0.05)
        self.best, self.best_value = np.ones(4), -np.inf

    def table(self, bins: int) -> Array:
        blur = math.hypot(self.sensor.sigma, 0.6 * TWO_PI / bins)
        return segment_table(self.scans, np.exp(self.soft_log_weights), self.soft_miss, blur, bins)

    def holds_throughout(self) -> bool:
        """Whether each fifth of the window supports the best track: a partial match does not."""
        return weakest_fifth(to_state(self.best, self.scans), self.scans, self.sensor) >= 0

    def refine_peaks(self, sweep: Sweep, table: Array, count: int) -> None:
        self.refine(self.grid.peaks(sweep, table, count), sweep.bin_width)

    def refine(self, tracks: Array, blur: float) -> None:
        """Climb from each track while the blur falls to the sensor's own, dropping the worst."""
        scans, bounds, sigma = self.scans, self.bounds, self.sensor.sigma
        # The grid allows more speed than a tight bound does, so that comes down in steps too.
        speed = self.grid.top_speed
        while speed > 1.5 * bounds.max_speed_m_s:
            looser = replace(bounds, max_speed_m_s=min(speed, 1e4))
            tracks, _ = climb(
                tracks, scans, looser, self.soft_log_weights, self.soft_miss, max(blur, sigma), 0.3
            )
            speed /= 2
        while blur > 1.5 * sigma:
            tracks, _ = climb(
                tracks, scans, bounds, self.soft_log_weights, self.soft_miss, blur, 0.3
            )
            tracks = tracks[: max(len(tracks) // 2, 4)]
            blur /= 2.5
        exact = (scans, bounds, self.log_weights, self.sensor.miss, sigma)
        tracks, _ = climb(tracks, *exact, 0.2)
        tracks, values = climb(tracks[: 2 + len(tracks) // 12], *exact, 1e-7)
        if len(values) and values[0] > self.best_value:
            self.best, self.best_value = tracks[0], float(values[0])
