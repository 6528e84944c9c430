"""The checks of a fit, the range interval, the estimated sensor, and still sources."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain, product
from typing import Any

import numpy as np
from common import options
from faulty_logs import (
    FAULTS,
    LEVELS,
    PAPER_II,
    TIMES,
    TURNS,
    Log,
    cluttered,
    draw_log,
    independent_p,
    stream,
)

from tracker import FitCheck, Report, Scans, Sensor, check_fit, estimate_sensor, ml_pda
from tracker.geometry import Array

PARTS = [
    "good",
    "faults",
    "causes",
    "turns",
    "second",
    "sensor",
    "false",
    "understated",
    "jitter",
    "still",
]
chosen = options(__doc__, 400, PARTS)
logging.disable()
# A fit plainly fails the independent tests if one of them gives less than this.
PLAINLY = 1e-4


def timed(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    began = time.process_time()
    return work(*arguments), time.process_time() - began


def logs(
    part: str, fault: str, level: str, count: int, least_sigma: float = 0.3, paths: Any = None
) -> Iterator[Log]:
    """Logs with a noise of up to 2 degrees, log-uniform. Every other clean one has 61 scans."""
    for draw in range(count):
        random = stream(chosen.seed, draw, part + fault + level)
        sensor = Sensor(np.exp(random.uniform(np.log(least_sigma), np.log(2))), *LEVELS[level])
        is_short = level == "clean" and draw % 2
        yield draw_log(fault, sensor, random, np.linspace(0, 800, 61) if is_short else TIMES, paths)


def share(flags: list[Any]) -> str:
    return f"{sum(map(bool, flags))} of {len(flags)} ({np.mean(flags or [0]):.1%})"


def holds(interval: tuple[float, float] | None, value: float) -> bool:
    return interval is not None and interval[0] <= value <= interval[1]


def unaided(scans: Scans, probability: float = 0.01) -> tuple[Report, Sensor]:
    sensor = estimate_sensor(scans, false_track_probability=probability)
    return ml_pda(scans, sensor, false_track_probability=probability), sensor


def good() -> None:
    for level in LEVELS:
        poor, mismatch, inside, ellipsoid, told = [], [], [], [], []
        for log in logs("good", "", level, chosen.draws):
            if (report := ml_pda(log.scans, log.sensor)).accepted:
                check = check_fit(report, log.scans, log.sensor)
                poor.append("poor_fit" in report.warnings)
                mismatch.append("clutter_mismatch" in report.warnings)
                inside.append(holds(check.range_95_m, log.last_range))
                error = report.state - log.target[[0, -1]].ravel()
                ellipsoid.append(error @ report.matrix @ error < 9.488)
                told.append(bool(check.causes))
        print(
            f"good, {level}: poor_fit {share(poor)}, clutter_mismatch {share(mismatch)}, a cause "
            f"named {share(told)}; range_95_m holds {share(inside)}, ellipsoid {share(ellipsoid)}"
        )


def faults() -> None:
    for level in LEVELS:
        every, weakly = [], []
        for fault in FAULTS:
            caught = []
            for log in logs("faults", fault, level, chosen.draws // 12, 0.7):
                report = ml_pda(log.scans, log.sensor)
                p = independent_p(log, report.endpoints) if report.accepted else 1
                (caught if p < PLAINLY else weakly if p < 10 * PLAINLY else []).append(
                    "poor_fit" in report.warnings
                )
            every += caught
            print(f"  {fault}, {level}: {share(caught)}")
        print(
            f"plainly failing, {level}: poor_fit {share(every)}; "
            f"at ten times the p-value {share(every + weakly)}"
        )


def verdict(check: FitCheck, fault: str) -> str:
    """What a check made of a fault."""
    kinds = [cause.kind for cause in check.causes]
    is_likely = any("likely cause" in finding for finding in check.findings)
    if kinds[:1] == [fault]:
        return "called likely" if is_likely else "first of rivals"
    if fault in kinds:
        return "a rival of one called likely" if is_likely else "among rivals"
    return "blamed on another" if is_likely else "only others named" if kinds else "none named"


def causes() -> None:
    for fault in FAULTS:
        verdicts: Counter[str] = Counter()
        inside, misses, seconds = [], [], []
        for level in ("clean", "light"):
            for log in logs("causes", fault, level, chosen.draws // 20, 0.7):
                if "poor_fit" not in (report := ml_pda(log.scans, log.sensor)).warnings:
                    verdicts["no warning"] += 1
                    continue
                check, spent = timed(check_fit, report, log.scans, log.sensor)
                verdicts[verdict(check, fault)] += 1
                misses += [
                    abs(c.value - log.value) for c in check.causes if c.kind == fault and c.value
                ]
                inside += [holds(check.range_95_m, log.last_range)] * bool(report.accepted)
                seconds.append(spent)
        print(
            f"{fault}: {dict(verdicts)}; median miss {np.median(misses or [0]):.0f}; "
            f"widened range holds {share(inside)}; {np.mean(seconds or [0]):.2f} s"
        )


def turns() -> None:
    """Logs of a turning target. Half are tracked with no sensor options."""
    every: Counter[str] = Counter()
    for (name, paths), fault in product({"standard": None, "paper-ii": PAPER_II}.items(), TURNS):
        verdicts: Counter[str] = Counter()
        drawn = (logs(name, fault, level, chosen.draws // 40, 0.3, paths) for level in LEVELS)
        for k, log in enumerate(chain(*drawn)):
            used = estimate_sensor(log.scans) if k % 4 < 2 else log.sensor
            check = check_fit(ml_pda(log.scans, used), log.scans, used)
            verdicts[verdict(check, "turn") if check.findings else "no finding"] += 1
        print(f"{fault}, {name}: {dict(verdicts)}", flush=True)
        every += verdicts
    print(f"all {every.total()} turning targets: {dict(every)}")


def second() -> None:
    named = []
    for level in LEVELS:
        for log in logs("second", "second_target", level, chosen.draws // 20, 0.7):
            check = check_fit(ml_pda(log.scans, log.sensor), log.scans, log.sensor)
            named.append("second_target" in [cause.kind for cause in check.causes])
    print(f"a second target, heard in 70% of the scans: named {share(named)}")


def sensor() -> None:
    for level in LEVELS:
        same, seconds, ratios, poor, inside = [], [], [], [], []
        for log in logs("sensor", "", level, chosen.draws // 3):
            (told, plain), ((found, used), spent) = (
                timed(ml_pda, log.scans, log.sensor),
                timed(unaided, log.scans),
            )
            seconds.append((plain, spent))
            if told.accepted:
                moved = found.state - told.state
                same.append(found.accepted and moved @ told.matrix @ moved < 1)
            if found.accepted:
                ratios.append(used.sigma_deg / log.sensor.sigma_deg)
                poor.append(bool(found.warnings))
                inside.append(holds(check_fit(found, log.scans, used).range_95_m, log.last_range))
        plain, spent = np.mean(seconds, axis=0)
        print(
            f"no options, {level}: found again within one deviation {share(same)}; "
            f"{spent * 1e3:.0f} ms, {spent / plain:.1f} times as long; noise from "
            "{:.2f} to {:.2f} of the truth in 90%; ".format(*np.quantile(ratios, [0.05, 0.95]))
            + f"warned {share(poor)}; range_95_m holds {share(inside)}"
        )


def false() -> None:
    for probability in (0.01, 0.1):
        passed, seconds = [], []
        for draw in range(chosen.draws if probability < 0.1 else chosen.draws // 2):
            random = stream(chosen.seed, draw, f"false {probability}")
            clutter = Sensor(1, 1, np.exp(random.uniform(np.log(0.003), np.log(0.1))))
            (report, _), spent = timed(
                unaided, draw_log("absent", clutter, random).scans, probability
            )
            passed.append(report.status != "no_target")
            seconds.append(spent)
        print(
            f"clutter, no options, {probability} asked: {share(passed)}; {np.mean(seconds):.2f} s"
        )


def understated() -> None:
    for factor in (2 / 3, 0.9):
        passed, warned = [], []
        for level in ("light", "heavy"):
            for log in logs(f"understated {factor}", "absent", level, chosen.draws // 8, 1):
                stated = replace(log.sensor, clutter_per_deg=factor * log.sensor.clutter_per_deg)
                report = ml_pda(log.scans, stated)
                passed.append(report.accepted)
                warned.append("clutter_mismatch" in report.warnings)
        print(
            f"pure clutter stated as {factor:.2f}: accepted {share(passed)}, warned {share(warned)}"
        )


def jitter() -> None:
    for name, kept in (("white", 0.0), ("drifting", 0.95)):
        refused = []
        for draw in range(chosen.draws // 4):
            random = stream(chosen.seed, draw, name)
            own, target = (
                np.outer(TIMES, random.normal(0, 4, 2)) + random.normal(0, far, 2)
                for far in (0, 8e3)
            )
            sigma, errors = (
                random.uniform(0.3, 2),
                random.normal(0, random.uniform(1, 10), (201, 2)),
            )
            for k in range(1, 201):
                errors[k] = kept * errors[k - 1] + np.sqrt(1 - kept**2) * errors[k]
            heard = np.arctan2(*(target - own).T) + random.normal(0, np.radians(sigma), 201)
            report = ml_pda(cluttered(TIMES, own + errors, heard, 0, random), Sensor(sigma))
            refused.append(report.status == "unobservable")
        print(f"a straight course with {name} jitter of 1 to 10 m: unobservable {share(refused)}")


def still_scene(kind: str, random: np.random.Generator) -> tuple[Array, Array, Array]:
    """Times, the sensor's positions and the target's, for a pass or for two to four stations."""
    source = random.uniform(-3000, 3000, 2) * (1, 0.8) + (0, 3400)
    if kind == "pass":
        times = np.linspace(0, 300, 60)
        return times, np.outer(times - 150, [13, 0]), np.tile(source, (60, 1))
    places = np.column_stack(
        [np.linspace(-2000, 2000, count := random.integers(2, 5)), np.zeros(count)]
    )
    times = np.repeat(np.linspace(0, 300, 30), count)
    velocity = random.uniform(-4, 4, 2) * (kind == "moving")
    return times, np.tile(places, (30, 1)), source + np.outer(times - 150, velocity)


def still() -> None:
    for kind in ("pass", "stations", "moving"):
        found, inside, passed, poor, seconds = [], [], [], [], []
        for draw in range(chosen.draws // 4):
            random = stream(chosen.seed, draw, kind)
            times, own, target = still_scene(kind, random)
            told = Sensor(random.uniform(0.5, 3), *list(LEVELS.values())[draw % 3])
            heard = np.arctan2(*(target - own).T) + random.normal(0, told.sigma, len(times))
            heard[random.random(len(times)) >= told.pd] = np.nan
            scans, model = (
                cluttered(times, own, heard, told.clutter_per_deg, random),
                kind != "moving",
            )
            report, spent = timed(
                lambda *given: ml_pda(*given[:2], stationary=given[2]), scans, told, model
            )
            found.append(report.accepted)
            seconds.append(spent)
            if report.accepted:
                interval = check_fit(report, scans, told, stationary=model).range_95_m
                inside.append(holds(interval, float(np.linalg.norm(target[-1] - own[-1]))))
                poor.append("poor_fit" in report.warnings)
            if told.clutter_per_deg:
                empty = cluttered(times, own, heard * np.nan, told.clutter_per_deg, random)
                report = ml_pda(empty, told, stationary=model, false_track_probability=0.1)
                passed.append(report.status != "no_target")
        print(
            f"{kind}: accepted {share(found)}, range_95_m holds {share(inside)}, poor_fit "
            f"{share(poor)}, {np.mean(seconds):.2f} s; pure clutter at 0.1 asked {share(passed)}"
        )


unaided(next(logs("", "", "light", 1)).scans)
for part in chosen.only:
    globals()[part]()
