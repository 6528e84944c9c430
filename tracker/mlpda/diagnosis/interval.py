"""The range at the last scan, and the region of the last position, from the profile likelihood.

Range errors are skewed, so the FIM's ellipse is too long on the near side and too short on the far
one. The profile is the best log-likelihood at each range, and it follows the skew.
"""

import math

import numpy as np

from tracker.geometry import TWO_PI, Array, direction
from tracker.mlpda import with_stillness
from tracker.mlpda.search.space import SearchBounds, to_polar, to_state
from tracker.mlpda.search.target import PolarClimb, TargetModel
from tracker.models.fisher import bearing_gradients
from tracker.models.likelihood import alpha_of
from tracker.models.sensor import Sensor
from tracker.scans import Scans

# The 95% points of chi-square with one and two degrees of freedom.
_ONE, _TWO = 3.841, 5.991
# The profile is followed until twice its fall is this, so that it can cross a shallow valley.
_DEEPEST = 20.0
# Steps in log range, as a share of the FIM's standard deviation and at most. They are set by hand.
_STEP_SIGMAS, _LONGEST_STEP, _MOST_STEPS = 0.35, 0.08, 150
# Gradients are worked out for this many pairs of a track and a scan at once, to bound the memory.
_MOST_GRADIENTS = 100_000


def profile(
    state: Array, scans: Scans, sensor: Sensor, model: TargetModel, inflation: float = 1.0
) -> tuple[tuple[float, float], Array]:
    """The 95% interval of range, and the (k, 2) outline of the 95% region, about a peak.

    `inflation` multiplies the variance that the likelihood implies.
    """
    climb = model.polar_climb(scans, sensor)
    polar, peak = climb(to_polar(state, scans), None)
    step = _STEP_SIGMAS * math.sqrt(inflation * _variances(polar[None], scans, sensor, model)[0][0])
    step = min(step, _LONGEST_STEP)
    near, far = (
        _walk(polar, peak - _DEEPEST * inflation / 2, sign * step, climb, model.bounds)
        for sign in (-1, 1)
    )
    rows = np.array([*near[::-1], [*polar, peak], *far])
    falls = np.minimum(2 * (rows[:, 4].max() - rows[:, 4]) / inflation, 2 * _DEEPEST)

    # The outline's points crowd toward its ends, where it bends most.
    ends = _span(1 / rows[:, 3], falls, _TWO)
    ranges = np.interp(np.cos(np.linspace(np.pi, 0, 80)), (-1, 1), ends)
    across = _variances(rows[:, :4], scans, sensor, model)[1]
    fall, centre, variance = (
        np.interp(ranges, 1 / rows[:, 3], values)
        for values in (np.sqrt(falls), np.unwrap(rows[:, 1]), across)
    )
    half = np.minimum(np.sqrt(np.maximum(_TWO - fall**2, 0) * variance * inflation), np.pi)
    outline = direction(np.append(centre - half, (centre + half)[::-1]))
    region = scans.positions[-1] + outline * np.r_[ranges, ranges[::-1]][:, None]
    return _span(1 / rows[:, 3], falls, _ONE), region


def _walk(
    polar: Array, floor: float, step: float, climb: PolarClimb, bounds: SearchBounds
) -> list[list[float]]:
    """Rows of the best track in the search's coordinates and its ratio, at range after range."""
    rows, here = [], polar.tolist()
    # At first both ranges are scaled alike. After that the ridge's own direction is followed.
    slope = [0, 0, here[2] / here[3], 1]
    for _ in range(_MOST_STEPS):
        held = min(max(math.exp(step) / here[3], bounds.min_range_m), bounds.max_range_m)
        change = 1 / held - here[3]
        if abs(change * held) < 1e-3 * abs(step):
            break
        start = [x + rate * change for x, rate in zip(here, slope, strict=True)]
        start[2] = max(start[2], 1 / bounds.max_range_m)
        peak, value = climb(np.array(start), held)
        found = peak.tolist()
        for k in (0, 1):
            found[k] = here[k] + math.remainder(found[k] - here[k], TWO_PI)
        rows.append([*found[:3], 1 / held, value])
        if value < floor:
            break
        here, slope = found, [(x - was) / change for x, was in zip(found, here, strict=True)]
        step = math.copysign(min(1.1 * abs(step), _LONGEST_STEP), step)
    return rows


def _variances(
    polars: Array, scans: Scans, sensor: Sensor, model: TargetModel
) -> tuple[Array, Array]:
    """By the FIM of each of (k, 4) tracks: the variance of the last log range, and that of the
    last bearing at a known range."""
    batches = min(math.ceil(len(polars) * len(scans) / _MOST_GRADIENTS), len(polars))
    states = np.array_split(to_state(polars, scans), batches)
    gradients = (bearing_gradients(part, scans.times, scans.positions) for part in states)
    fims = np.concatenate([G.transpose(0, 2, 1) @ G for G in gradients])
    fims = with_stillness(alpha_of(scans, sensor) * fims, model)
    change = np.zeros_like(fims)
    change[:, 0, 0] = change[:, 1, 1] = 1 / polars[:, 2]
    for column, turn in ((2, np.pi / 2), (3, 0)):
        change[:, 2:, column] = direction(polars[:, 1] + turn) / polars[:, 3:]
    fims = change.transpose(0, 2, 1) @ fims @ change
    fims += 1e-13 * np.einsum("kii->k", fims)[:, None, None] * np.eye(4)
    return abs(np.linalg.inv(fims)[:, 3, 3]), abs(np.linalg.inv(fims[:, :3, :3])[:, 2, 2])


def _span(ranges: Array, falls: Array, cut: float) -> tuple[float, float]:
    """The least and greatest range whose fall is under the cut. Its root is nearly linear."""
    inside, roots = np.flatnonzero(falls <= cut), np.sqrt(falls)
    ends = []
    for last, beyond in ((inside[0], inside[0] - 1), (inside[-1], inside[-1] + 1)):
        pair = [last, beyond] if 0 <= beyond < len(ranges) else [last]
        ends.append(float(np.interp(math.sqrt(cut), roots[pair], ranges[pair])))
    return ends[0], ends[1]
