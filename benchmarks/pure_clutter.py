"""The best tracks that ML-PDA finds where there is no target, and whether they pass."""

import math
import zlib
from dataclasses import dataclass

import numpy as np
from cell_sonar import cell_scans
from common import standard_paths

from sim.world.motion import STANDARD_TIMES
from tracker import Scans, SearchBounds, Sensor
from tracker.geometry import Array, path_positions
from tracker.mlpda.acceptance import CROWDING, is_close_pass, threshold
from tracker.mlpda.search import maximise
from tracker.models.bounds import DEFAULT_BOUNDS
from tracker.models.scan_statistics import statistics_of


@dataclass(frozen=True)
class Case:
    sensor: Sensor
    amplitudes: bool = True
    bounds: SearchBounds = DEFAULT_BOUNDS
    scan_count: int = len(STANDARD_TIMES)


CASES = {
    "light": Case(Sensor(1, 0.9, 0.03)),
    "middle": Case(Sensor(1, 0.7, 0.1)),
    "heavy": Case(Sensor(1, 0.6, 0.3)),
    "coarse": Case(Sensor(3, 0.9, 0.01)),
    "cells": Case(Sensor.from_snr(3, 0.03, 3.6)),
    "low-threshold": Case(Sensor.from_snr(-3, 0.3, 3.6)),
    "no-amplitudes": Case(Sensor.from_snr(3, 0.5, 10), amplitudes=False),
    "sector": Case(Sensor(3, 0.7, 0.03, sector_deg=(300, 60))),
    "distant": Case(Sensor(3, 0.7, 0.03), bounds=SearchBounds(min_range_m=5000)),
    # The platform has not turned yet.
    "one-leg": Case(Sensor(3, 0.7, 0.03), scan_count=60),
}


def clutter_scans(case: Case, random: np.random.Generator) -> Scans:
    """Scans with no target, from a platform of the standard population."""
    sensor, times = case.sensor, STANDARD_TIMES[: case.scan_count]
    platform, target = (path_positions(path, times) for path in standard_paths(random))
    if sensor.cell and sensor.pfa:
        return cell_scans(
            times,
            platform,
            target,
            random,
            snr_db=-math.inf,
            pfa=sensor.pfa,
            cells=round(2 * math.pi / sensor.cell),
            amplitudes=case.amplitudes,
        )
    first, width = sensor.sector
    # Each scan's first row is blank, so that an empty scan is kept.
    counts = 1 + random.poisson(sensor.density * width, len(times))
    bearings = random.uniform(first, first + width, counts.sum())
    bearings[np.cumsum(counts) - counts] = np.nan
    return Scans.from_detections(times.repeat(counts), platform.repeat(counts, axis=0), bearings)


def best_track(name: str, seed: int, draw: int) -> tuple[float, float, float, float]:
    """One draw's greatest ratio, whether that is a close pass, and the search's two volumes."""
    case = CASES[name]
    scans = clutter_scans(case, np.random.default_rng([seed, draw, zlib.crc32(name.encode())]))
    best = maximise(scans, case.sensor, case.bounds, 0.01)
    return best.log_likelihood_ratio, is_close_pass(best.state, scans), *best.volumes


def best_tracks(name: str, seed: int, draws: int) -> Array:
    """(draws, 4) rows of `best_track`."""
    return np.array([best_track(name, seed, draw) for draw in range(draws)])


def count_passing(name: str, tracks: Array, probability: float, crowding: float = CROWDING) -> int:
    """How many of `best_tracks` pass the threshold for a false-track probability."""
    case = CASES[name]
    statistics, sigma = statistics_of(case.sensor, case.amplitudes), case.sensor.sigma
    count = 0
    for ratio, close_pass, *volumes in tracks:
        limit = threshold(statistics, case.scan_count, tuple(volumes), sigma, probability, crowding)
        count += int(ratio >= limit.level_for(bool(close_pass)))
    return count
