"""ML-PDA on the standard population: search success, speed, scaling and efficiency."""

import resource
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from common import evolve, options, standard_scans

from sim import run
from tracker import Scans, Sensor, log_likelihood_ratio, ml_pda
from tracker.geometry import Array

LEVELS = [Sensor(1, 0.9, 0.03), Sensor(1, 0.7, 0.1), Sensor(1, 0.6, 0.3)]
chosen = options(__doc__, 1000, ["success", "evolution", "scaling", "efficiency"])
seeds = range(chosen.seed, chosen.seed + chosen.draws)
ml_pda(standard_scans(0, LEVELS[1])[0], LEVELS[1])


def timed(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """A result and its processor time, which other work on the machine disturbs least."""
    began = time.process_time()
    return work(*arguments), time.process_time() - began


def reaches_truth(state: Array, truth: Array, scans: Scans, sensor: Sensor) -> bool:
    return log_likelihood_ratio(state, scans, sensor) >= log_likelihood_ratio(truth, scans, sensor)


if "success" in chosen.only:
    for sensor in LEVELS:
        rows = []
        for seed in seeds:
            scans, truth = standard_scans(seed, sensor)
            report, seconds = timed(ml_pda, scans, sensor)
            rows.append(
                (
                    reaches_truth(report.state, truth, scans, sensor),
                    bool(report.accepted),
                    seconds * 1e3,
                )
            )
        print(
            "P_D {}, clutter {}: truth's likelihood reached {:.1%}, accepted "
            "{:.1%}, {:.0f} ms".format(sensor.pd, sensor.clutter_per_deg, *np.mean(rows, axis=0)),
            flush=True,
        )

if "evolution" in chosen.only:
    sensor, pairs = LEVELS[1], []
    for seed in seeds[: max(chosen.draws // 20, 2)]:
        scans, truth = standard_scans(seed, sensor)
        (report, ours), (state, theirs) = (
            timed(ml_pda, scans, sensor),
            timed(evolve, scans, sensor, seed),
        )
        pairs.append(
            (
                reaches_truth(report.state, truth, scans, sensor),
                ours,
                reaches_truth(state, truth, scans, sensor),
                theirs,
            )
        )
    means = np.mean(pairs, axis=0)
    print(
        "{} draws: ML-PDA {:.0%} in {:.4f} s, evolution {:.0%} in {:.2f} s".format(
            len(pairs), *means
        ),
        f"({means[3] / means[1]:.0f} times)",
    )

if "scaling" in chosen.only:
    for period, clutter in ((4, 0.03), (4, 0.3), (4, 0.1), (4, 1.0), (0.4, 0.1)):
        sensor = Sensor(1, 0.7, clutter)
        seconds = np.mean(
            [
                timed(ml_pda, standard_scans(seed, sensor, period)[0], sensor)[1]
                for seed in seeds[:40]
            ]
        )
        print(f"{800 / period + 1:.0f} scans, clutter {clutter}: {seconds * 1e3:.0f} ms")
    print(f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")

if "efficiency" in chosen.only:
    for name in ("paper-ii", "paper-i"):
        summaries = [
            run(name, seed=seed, changes={"channel.intercept_probability": 0}).summary()
            for seed in seeds[:500]
        ]
        error, bound, nees = (
            np.array([s[key] for s in summaries], float)
            for key in ("target_error_m", "target_bound_m", "nees")
        )
        rms = np.sqrt(np.mean(error**2))
        print(
            f"{name}, {len(error)} runs: RMS {rms:.0f} m, bound {bound[0]:.0f} m, ratio "
            f"{rms / bound[0]:.2f}; mean NEES "
            f"{np.nanmean(nees):.1f}, median {np.nanmedian(nees):.1f} (ideal 4 and 3.4); "
            f"accepted {sum(s['accepted'] for s in summaries)}, "
            f"on a bound {sum('on_bound' in s['last_report'] for s in summaries)}"
        )
