"""Faint targets on the standard population, heard by the simulator's sonar and by a second one."""

import math
from functools import cache

import numpy as np
from cell_sonar import cell_scans
from common import options, standard_paths
from scipy.optimize import minimize
from scipy.stats import chi2, norm

from sim.auditing.scoring import bearing_error_deg, follows
from sim.world.motion import STANDARD_TIMES
from sim.world.sonar import listen
from sim.world.truth import World
from tracker import Sensor, ml_pda
from tracker.geometry import Array, path_positions

# Cells of 3.46 degrees, for the standard bearing noise of one degree.
CELLS = 104
SONARS = ("simulator", "second")
# SNRs on both sides of the one that finds half the targets.
HALFWAY = (-3, -2, -1)

chosen = options(__doc__, 200, ["acceptance", "half", "nees"])


@cache
def trial(sonar: str, snr_db: float, pfa: float, amplitudes: bool, seed: int) -> Array:
    """Whether a track is accepted, whether it is the target's too, and its NEES."""
    random, sensor = np.random.default_rng(seed), Sensor.from_snr(snr_db, pfa, 360 / CELLS)
    platform, target = standard_paths(random)
    own, other = (path_positions(path, STANDARD_TIMES) for path in (platform, target))
    if sonar == "simulator":
        scans = listen(World(STANDARD_TIMES, platform, target), sensor, seed, amplitudes)
    else:
        model = {"snr_db": snr_db, "pfa": pfa, "cells": CELLS, "amplitudes": amplitudes}
        scans = cell_scans(STANDARD_TIMES, own, other, random, **model)
    report = ml_pda(scans, sensor)
    found = report.accepted and follows(bearing_error_deg(report, platform, target), sensor)
    error = report.state - other[[0, -1]].ravel()
    return np.array([report.accepted, found, error @ report.matrix @ error], float)


def trials(sonar: str, snr_db: float, pfa: float, draws: int, amplitudes: bool = True) -> Array:
    seeds = range(chosen.seed, chosen.seed + draws)
    return np.array([trial(sonar, snr_db, pfa, amplitudes, seed) for seed in seeds]).T


def half_point(snrs: Array, found: Array, draws: int) -> float:
    """The middle of the probit curve that fits the counts best."""

    def cost(x: Array) -> float:
        z = (snrs - x[0]) * math.exp(x[1])
        return float(-found @ norm.logcdf(z) - (draws - found) @ norm.logsf(z))

    return float(minimize(cost, [snrs.mean(), 0], method="Nelder-Mead").x[0])


if "acceptance" in chosen.only:
    for snr_db in (-20, -6, 3):
        for sonar in SONARS:
            accepted, found, _ = trials(sonar, snr_db, 0.3, chosen.draws).sum(axis=1)
            print(
                f"P_FA 0.3, {snr_db} dB, {sonar} sonar: accepted {accepted:.0f} of {chosen.draws}, "
                f"of which the target's {found:.0f}",
                flush=True,
            )

if "half" in chosen.only:
    draws = max(chosen.draws // 4, 1)
    for pfa in (0.03, 0.3):
        for sonar in SONARS:
            counts = np.array([trials(sonar, snr_db, pfa, draws)[1].sum() for snr_db in HALFWAY])
            print(
                f"P_FA {pfa}, {sonar} sonar: found {counts} of {draws} at {HALFWAY} dB, half at "
                f"{half_point(np.array(HALFWAY), counts, draws):.2f} dB",
                flush=True,
            )

if "nees" in chosen.only:
    for snr_db, pfa, amplitudes in ((0, 0.3, True), (3, 0.3, True), (6, 0.3, False)):
        _, found, nees = trials("second", snr_db, pfa, chosen.draws, amplitudes)
        print(
            f"P_FA {pfa}, {snr_db} dB, amplitudes {amplitudes}: median NEES "
            f"{np.median(nees[found > 0]):.1f} (ideal 3.4) on {found.sum():.0f} tracks, "
            f"{np.mean(nees[found > 0] > chi2.ppf(0.99, 4)):.0%} outside the 99% ellipsoid",
            flush=True,
        )
