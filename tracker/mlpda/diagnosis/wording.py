"""A check of the fit in plain words."""

import math
from collections.abc import Sequence

import numpy as np

from tracker.files.dates import DAY_S, moment
from tracker.mlpda.association import Association
from tracker.mlpda.clutter import denser_clutter, expected_count, is_count_off
from tracker.mlpda.diagnosis.causes import Cause
from tracker.mlpda.residuals import ResidualTests
from tracker.models.sensor import Sensor
from tracker.wording.display import counted

IF_STILL = "If the source stands still, --stationary can place it from a straight pass."


def poor_fit(tests: ResidualTests, stated: Sensor, fitted: Sensor) -> str:
    """What the residuals show."""
    signs = []
    if "size" in tests.failed and _is_noisier(stated, fitted):
        signs.append(
            f"they scatter by {fitted.sigma_deg:.3g} degrees where the sensor's noise is "
            f"{stated.sigma_deg:.3g}"
        )
    elif "size" in tests.failed:
        signs.append("some are larger than the sensor's noise allows")
    if {"pattern", "correlation"} & set(tests.failed):
        signs.append("they follow a pattern in time")
    if "gap" in tests.failed:
        signs.append("few bearings support the track from {} to {}".format(*map(_when, tests.gap)))
    if "wild" in tests.failed:
        signs.append(f"no bearing lies near the track in {counted(tests.wild, 'scan')}")
    if "support" in tests.failed:
        signs.append(f"the track is heard in only {fitted.pd:.0%} of the scans")
    signs = signs or ["no one test fails, but several come close together"]
    return f"The residuals reject the model: {'; '.join(signs)}."


def no_cause(tests: ResidualTests, stated: Sensor, fitted: Sensor) -> str:
    """What to try when no single fault explains the residuals."""
    failed = set(tests.failed) - {"together"}
    if failed == {"support"}:
        return (
            "Either P_D is overstated, or the track follows the target for only part of the window."
        )
    if failed in ({"gap"}, {"gap", "support"}):
        return "The target may have faded there. Use --from and --to to leave that part out."
    if tests.has_pattern and failed != {"size"}:
        return (
            "No single turn, sensor offset or bearing convention clearly explains it. The target "
            "may turn a little or more than once, or the bearing errors may drift. Try a shorter "
            "span with --from and --to."
        )
    if "size" in tests.failed and _is_noisier(stated, fitted):
        option, scale = ("--cell-deg", math.sqrt(12)) if stated.cell else ("--sigma-deg", 1)
        return f"The noise is probably understated: try {option} {scale * fitted.sigma_deg:.2g}."
    return f"Some bearings are probably false. {_leave_out(stated)}."


def _leave_out(sensor: Sensor) -> str:
    options = "--snr-db and --pfa" if sensor.cell else "--pd and --clutter-per-deg"
    return f"If you gave {options}, leave them out to have them estimated"


def _is_noisier(stated: Sensor, fitted: Sensor) -> bool:
    """False where it was only a few stray bearings that failed the test of size."""
    return fitted.sigma_deg > 1.05 * stated.sigma_deg


def clutter_mismatch(association: Association, has_target: bool, fitted: Sensor) -> str:
    count, mean = len(association.scans.bearings), expected_count(association, has_target)[0]
    advice = _leave_out(association.sensor)
    if is_count_off(association, has_target):
        if count < mean and association.sensor.clutter_per_deg:
            advice += ". Give --sector-deg if the sensor does not watch all round"
        return f"The scans hold {count:,} bearings where the sensor implies {mean:,.0f}. {advice}."
    if not has_target and (density := denser_clutter(association)):
        return (
            f"Around the best track there are {density:.2g} false bearings per degree, where the "
            f"sensor has {association.sensor.clutter_per_deg:.2g}. Give the first as "
            "--clutter-per-deg."
        )
    return (
        f"The target is heard in {fitted.pd:.0%} of the scans, where the sensor implies "
        f"{association.sensor.excess_pd:.0%}. {advice}."
    )


def second_target(cause: Cause) -> str:
    first, last = np.degrees(cause.bearings[[0, -1]]) % 360
    return (
        f"There is a second target, on bearings from {first:.0f} to {last:.0f} degrees. Only the "
        "stronger is tracked; give each its own file to track both."
    )


def causes(named: Sequence[Cause], on_bound: Sequence[str]) -> list[str]:
    """Each cause with the options that mend it. One is called likely only if it has no rival."""
    faults = [_fault(cause, on_bound) for cause in named]
    if len(faults) < 2:
        return [f"The likely cause is that {fault}" for fault in faults]
    opening = (
        f"These {len(faults)} causes fit about equally well, so the bearings cannot say which is "
        "true. Choose by what you know of the sensor and the target."
    )
    return [opening, *(f"It may be that {fault}" for fault in faults)]


def _fault(cause: Cause, on_bound: Sequence[str]) -> str:
    value = cause.value or 0.0
    if cause.kind == "turn":
        return f"the target turns or changes speed {_time_of_turn(cause)}. {_spans(cause)}"
    limits = " and ".join(f"--{name.replace('_', '-')}" for name in on_bound)
    return {
        "astern": f"the sensor is {value:.0f} m astern of the positions used: give "
        f"--sensor-astern-m {value:.0f}, added to any already given.",
        "east": "the bearings run anticlockwise from east: give --bearings-from east, or leave it "
        "out if it was given.",
        "heading": "the bearings are relative to the ship's heading: give --bearings-from heading, "
        "with a heading column.",
        "correction": f"every bearing is off by a fixed angle: give --bearing-correction-deg "
        f"{value:.0f}, added to any already given.",
        "moving": "the source moves: leave out --stationary.",
        "bounds": f"the target lies beyond the search's limits: widen them with {limits}.",
    }[cause.kind]


def _time_of_turn(cause: Cause) -> str:
    (first, end, _), (start, last, _) = cause.windows
    words = f"at about {_when(cause.value or 0.0)}"
    if start - end > (last - first) / 10:
        words += f", though any time from {_when(end)} to {_when(start)} would fit"
    return words


def _spans(cause: Cause) -> str:
    (_, end, is_early_good), (start, _, is_late_good) = cause.windows
    early, late = f"--to {_option(math.ceil(end))}", f"--from {_option(math.floor(start))}"
    if is_early_good and is_late_good:
        return f"Track each leg by itself, with {early} and with {late}."
    if is_early_good or is_late_good:
        good, other = (early, late) if is_early_good else (late, early)
        return f"Give {good} to track one leg. The other, {other}, gives no good track by itself."
    return (
        f"Its legs are {early} and {late}, but neither gives a good track by itself. A leg needs "
        "a manoeuvre of your own to fix its range."
    )


def _option(seconds: float) -> str:
    """A time as --from and --to take it."""
    return f"{moment(seconds):%Y-%m-%dT%H:%M:%SZ}" if seconds > 365 * DAY_S else f"{seconds:.0f}"


def _when(seconds: float) -> str:
    return _option(seconds) + " s" * (seconds <= 365 * DAY_S)
