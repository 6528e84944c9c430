"""The volume of the tracks that the threshold counts, and of the close passes that it cannot.

The number of peaks among a set of tracks is in proportion to the integral over them of
sqrt(det(mean g g')), where g is the gradient of a scan's bearing. It is sampled here directly.
"""

import math

import numpy as np
from common import options, standard_paths

from sim.world.motion import STANDARD_TIMES as TIMES
from tracker import Scans, Sensor, fisher_information
from tracker.geometry import direction, length, path_positions
from tracker.mlpda.acceptance import is_close_pass
from tracker.mlpda.search import maximise
from tracker.models.bounds import DEFAULT_BOUNDS as BOUNDS

SAMPLES = 3000
chosen = options(__doc__, 8)
random, metrics = np.random.default_rng(chosen.seed), []
for _ in range(chosen.draws):
    own = path_positions(standard_paths(random)[0], TIMES)
    scans = Scans.from_detections(TIMES, own, np.full(len(TIMES), np.nan))
    volumes = {False: 0.0, True: 0.0}
    for _ in range(SAMPLES):
        # Near tracks hold most of the volume, so the range at a random scan is log-uniform.
        scan, speed = random.integers(len(TIMES)), random.uniform(0, BOUNDS.max_speed_m_s)
        look, course = direction(random.uniform(0, 2 * math.pi, 2))
        place = own[scan] + look * BOUNDS.max_range_m ** random.random()
        target = place + np.outer(TIMES - TIMES[scan], speed * course)
        ranges, state = length(target - own), target[[0, -1]].ravel()
        if ranges[[0, -1]].min() >= BOUNDS.min_range_m:
            # The density of this draw among pairs of end positions.
            density = np.mean((ranges > 1) / ranges**2) / math.log(BOUNDS.max_range_m)
            density /= (2 * math.pi * TIMES[-1]) ** 2 * speed * BOUNDS.max_speed_m_s
            determinant = np.linalg.det(fisher_information(state, TIMES, own) / len(TIMES))
            volumes[is_close_pass(state, scans)] += math.sqrt(abs(determinant)) / density / SAMPLES
    metrics.append(volumes[False] / maximise(scans, Sensor(3), BOUNDS, 0.01).volumes[1])
    print(
        f"close passes are {volumes[True] / volumes[False]:.0f} times the rest, which are "
        f"{metrics[-1]:.3f} of the grid's four-dimensional volume",
        flush=True,
    )
print(f"mean share of the grid's volume: {np.mean(metrics):.3f}")
