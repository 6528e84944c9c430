"""ML-PDA's search and the first run's compiling, against an earlier release on the same scans.

mkdir -p out/release && git archive b2241a1 | tar -x -C out/release
python benchmarks/search_speed.py out/release --seed 1
"""

import argparse
import os
import pickle
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from common import CHECKOUT, process_seconds, python_in, standard_scans

from tracker import Sensor, log_likelihood_ratio

# Each version answers in a process of its own, through names that every release has.
SERVER = """
import os, pickle, sys, time, tracker
assert os.path.samefile(tracker.__path__[0], "tracker")
while sys.stdin.buffer.peek():
    detections, settings = pickle.load(sys.stdin.buffer)
    scans, sensor = tracker.Scans.from_detections(*detections), tracker.Sensor(*settings)
    began = time.process_time()
    state = tracker.ml_pda(scans, sensor).state
    pickle.dump((state, time.process_time() - began), sys.stdout.buffer)
    sys.stdout.flush()
"""
# P_D and false bearings per degree. The last two targets are about as faint as the threshold.
LEVELS = [(0.9, 0.03), (0.7, 0.1), (0.6, 0.3), (0.5, 0.3), (0.33, 0.1)]
PARTS = ["clutter", "targets", "compiling"]

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
parser.add_argument("release", type=Path, help="the folder of an unpacked release")
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--draws", type=int, default=200)
parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
chosen = parser.parse_args()
folders = chosen.release.resolve(), CHECKOUT


def compare(pd: float, clutter: float, target: bool) -> np.ndarray:
    """(version, 3, draw): seconds, the ratio found, and the truth's. The two take turns."""
    sensor, rows = Sensor(1, pd, clutter), []
    with python_in(folders[0], "-c", SERVER) as then, python_in(folders[1], "-c", SERVER) as now:
        for seed in range(chosen.seed - 1, chosen.seed + chosen.draws):
            scans, truth = standard_scans(seed, sensor, target=target)
            # Each scan gets a blank row, so that an empty one is kept.
            scan = np.append(np.arange(len(scans)), scans.scan_of_detection)
            bearings = np.append(np.full(len(scans), np.nan), scans.bearings)
            detections = scans.times[scan], scans.positions[scan], bearings
            for server in (then, now):
                pickle.dump((detections, (1, pd, clutter)), server.stdin)
                server.stdin.flush()
                state, seconds = pickle.load(server.stdout)
                rows.append(
                    [seconds, *(log_likelihood_ratio(x, scans, sensor) for x in (state, truth))]
                )
    # The first draw loads the kernels, and is left out.
    return np.reshape(rows, (-1, 2, 3))[1:].transpose(1, 2, 0)


def times(then: np.ndarray, now: np.ndarray) -> str:
    before, after = then[0].mean() * 1e3, now[0].mean() * 1e3
    return f"{before:.1f} ms then, {after:.1f} ms now, {before / after:.1f} times as fast"


def compiling_seconds(folder: Path) -> float:
    """The processor time of a first `run paper-ii`, less that of a second."""
    with tempfile.TemporaryDirectory() as scratch:
        words = ("-m", "sim", "run", "paper-ii", "--out", f"{scratch}/out")
        first, second = (process_seconds(folder, *words, NUMBA_CACHE_DIR=scratch) for _ in range(2))
    return first - second


if "clutter" in chosen.only:
    then, now = compare(0.7, 0.1, target=False)
    gains = now[1] - then[1]
    print(
        f"pure clutter: {times(then, now)}; the maximum is higher in {(gains > 0.2).sum()} and "
        f"lower in {(gains < -0.2).sum()} of {chosen.draws}, by {gains.mean():+.2f} on average",
        flush=True,
    )
if "targets" in chosen.only:
    for pd, clutter in LEVELS:
        then, now = compare(pd, clutter, target=True)
        before, after = ((found >= truth).sum() for _, found, truth in (then, now))
        print(
            f"P_D {pd}, clutter {clutter}: {times(then, now)}; the truth's likelihood is reached "
            f"in {before} then and {after} now, of {chosen.draws}",
            flush=True,
        )
if "compiling" in chosen.only:
    # A shared machine's speed drifts within seconds. On one core at once, both feel the same drift.
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    with ThreadPoolExecutor(2) as pool:
        rounds = [list(pool.map(compiling_seconds, folders)) for _ in range(3)]
    then, now = np.median(rounds, axis=0)
    print(f"compiling, median of 3: {then:.1f} s then, {now:.1f} s now, {now / then:.2f} as long")
