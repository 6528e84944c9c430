"""Fit the one free constant of the acceptance threshold, `CROWDING`.

It is the value at which pure clutter passes one time in ten when that rate is asked, over all the
sensors together. Check it with false_tracks.py on another seed, and at the lower rates.
"""

from common import options
from pure_clutter import best_tracks, count_passing
from scipy.optimize import bisect

from tracker.mlpda.acceptance import CROWDING

RATE = 0.1
chosen = options(__doc__, 300, ["light", "middle", "heavy", "coarse", "cells", "low-threshold"])
tracks = {name: best_tracks(name, chosen.seed, chosen.draws) for name in chosen.only}
wanted = RATE * chosen.draws * len(tracks)


def surplus(crowding: float) -> float:
    return sum(count_passing(name, rows, RATE, crowding) for name, rows in tracks.items()) - wanted


fitted = bisect(surplus, 0, 100, xtol=0.02)
for name, rows in tracks.items():
    print(f"{name}: {count_passing(name, rows, RATE, fitted)} of {chosen.draws} pass")
print(f"fitted {fitted:.1f} on {wanted:.0f} false tracks; the tracker has {CROWDING}")
