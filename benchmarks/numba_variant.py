"""One process's timings for kernels.py, with one use of Numba's internals put back to plain Numba.

It prints the CPU seconds of each piece of work: the first time, and then at best.
"""

import cProfile
import json
import pstats
import sys
import time

import numba
import numba.extending

variant, seed = sys.argv[1], int(sys.argv[2])


def without_the_option(decorator):
    return lambda *f, **options: decorator(*f, **{k: v for k, v in options.items() if k != "_nrt"})


if variant == "_nrt":
    numba.njit = without_the_option(numba.njit)
    numba.extending.register_jitable = without_the_option(numba.extending.register_jitable)
if variant == "vectors":
    import plain_lines

    from tracker.mlpda.search import grid

    grid.score_line, grid.new_scratch = plain_lines.score_line, plain_lines.new_scratch

from common import standard_scans  # noqa: E402

from eavesdropper import identify  # noqa: E402
from tracker import Sensor, filter_scans, ml_pda  # noqa: E402
from tracker.compiled import _KERNELS  # noqa: E402

cluttered, clean = Sensor(1, 0.7, 0.1), Sensor(1)
target, clutter = (standard_scans(seed, cluttered, target=t)[0] for t in (True, False))
scans = standard_scans(seed, clean)[0]
updates = filter_scans(scans, clean)[::5]
found = {}
work = {
    "ML-PDA on a target": lambda: found.update(report=ml_pda(target, cluttered)),
    "ML-PDA on clutter": lambda: ml_pda(clutter, cluttered),
    "identify a FIM": lambda: identify([found["report"]]),
    "identify a filter": lambda: identify(updates),
}
seconds = {}
for name, job in work.items():
    taken = []
    while len(taken) < 4 or sum(taken[1:]) < 0.5:
        began = time.process_time()
        job()
        taken.append(time.process_time() - began)
    seconds[name] = taken[0], min(taken[1:])
# Most of that last job is not compiled, so its kernels are also timed alone.
profile = cProfile.Profile(time.process_time)
profile.runcall(identify, updates)
calls = pstats.Stats(profile).stats.items()
names = {kernel.__name__ for kernel in _KERNELS}
seconds["its kernels alone"] = 0, sum(times[2] for (*_, name), times in calls if name in names)
print(json.dumps(seconds))
