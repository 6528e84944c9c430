"""What Numba buys: each compiled evaluation against the same one in NumPy.

The part "internals" sets each use of Numba's private parts against the plain way. It compiles
everything several times, which takes a few minutes.
"""

import json
import tempfile
import time
import timeit
from functools import partial

import numpy as np
from common import CHECKOUT, options, python_in, report_on, standard_paths, standard_scans

from eavesdropper.factors.batch.moments import predict_moments
from eavesdropper.factors.batch.sums import Windows
from sim.world.motion import STANDARD_TIMES
from tracker import Sensor, log_likelihood_ratio
from tracker.geometry import path_positions
from tracker.mlpda.search.grid import Grid
from tracker.mlpda.search.tables import LANES, segment_table, slot_table
from tracker.models.bounds import DEFAULT_BOUNDS
from tracker.models.fisher import fisher_information

seconds = partial(timeit.timeit, timer=time.process_time)
chosen = options(__doc__, 200, ["numpy", "internals"])
sensor = Sensor(1, 0.7, 0.1)
scans, truth = standard_scans(chosen.seed, sensor)
grid = Grid(scans, DEFAULT_BOUNDS)
table = segment_table(slot_table(scans, np.full(len(scans.bearings), 0.1), 0.3, 0.02, 192))
tracks = LANES * len(grid.sweep(table).scores)
platform, target = standard_paths(np.random.default_rng(chosen.seed))
state, own = (
    report_on(platform, target, STANDARD_TIMES).state,
    path_positions(platform, STANDARD_TIMES),
)
windows, path = Windows.of([STANDARD_TIMES]), np.array([[0, 800, 1, 2, 2, 1, 0.0]])
found = (np.zeros((1, 9)), np.zeros((1, 9, path.size)), np.zeros((1, 9, 4)))
window = (windows.times, windows.offsets, windows.ends, np.zeros((1, 2), complex))
predict_moments(*found, path, *window)

pairs = {
    "one candidate target": (
        seconds(lambda: log_likelihood_ratio(truth, scans, sensor), number=chosen.draws),
        seconds(lambda: grid.sweep(table), number=1) * chosen.draws / tracks,
    ),
    "one FIM (compiled: with derivatives)": (
        seconds(lambda: fisher_information(state, STANDARD_TIMES, own), number=chosen.draws),
        seconds(lambda: predict_moments(*found, path, *window), number=chosen.draws),
    ),
}
for name, (plain, compiled) in pairs.items() if "numpy" in chosen.only else ():
    print(
        f"{name}: NumPy {plain / chosen.draws * 1e6:.1f} us, compiled {plain / compiled:.0f} "
        "times as fast"
    )


def timings(variant: str, cache: str) -> np.ndarray:
    """(job, 2) seconds the first time and at best, in a process of its own."""
    words = ("benchmarks/numba_variant.py", variant, str(chosen.seed))
    with python_in(CHECKOUT, *words, NUMBA_CACHE_DIR=f"{cache}/{variant}") as process:
        timed = json.load(process.stdout)
    jobs[:] = timed
    return np.array(list(timed.values()))


PLAIN = {"_nrt": "With reference counts", "vectors": "With plain loops in the grid's sweep"}
if "internals" in chosen.only:
    jobs: list[str] = []
    with tempfile.TemporaryDirectory() as cache:
        cold, *warm = ({v: timings(v, cache) for v in ("ours", *PLAIN)} for _ in range(4))
    first = cold["ours"][:, 0].sum(), min(each["ours"][:, 0].sum() for each in warm)
    print("All the jobs once: {:.1f} s with no cache, {:.1f} s with it".format(*first))
    best = {variant: np.min([each[variant][:, 1] for each in warm], axis=0) for variant in cold}
    for variant, words in PLAIN.items():
        ratios = (
            f"{job} {r:.2f}" for job, r in zip(jobs, best[variant] / best["ours"], strict=True)
        )
        print(f"{words}, times as long: {', '.join(ratios)}")
