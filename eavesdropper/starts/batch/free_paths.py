"""Free paths for a batch estimator's reports, whose misfit has more valleys than a filter's."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from eavesdropper.factors.batch.factor import BatchFactor
from eavesdropper.motion.path import pack, unpack
from eavesdropper.solve.fit import Fit
from eavesdropper.solve.free_path import (
    loose_path,
    smoothest,
    tightened_path,
    with_learnt_roughness,
)
from eavesdropper.solve.least_squares import Goal, minimise
from eavesdropper.solve.search import Budget
from tracker.geometry import Array

# Seven to a leg of a platform with three, which is plenty at the loosest inflation.
_ROUGH_KNOTS = 22
# In thresholds. At the loosest inflation, three times the knots gain only a few percent.
_FAR = 1.5


def free_paths(starts: Iterable[Fit], budget: Budget) -> Iterator[tuple[Fit, bool]]:
    """From each start and its twin, less those that repeat an earlier one."""
    roughs: list[Fit] = []

    def reached_from(start: Fit) -> tuple[Fit, bool] | None:
        batch = start.lead
        assert isinstance(batch, BatchFactor)
        if not (stages := _stages(batch)):
            start = loose_path(start, _ROUGH_KNOTS, budget.inflations[0])
            start = minimise(start, 25, 0.1, 1e-2, goal=Goal(_FAR * start.threshold, False))
            if start.chi_square < 2 * _FAR * start.threshold:
                start = smoothest(with_learnt_roughness(start), 1)
            if any(_is_same_path(start, other) for other in roughs):
                return None
            roughs.append(start)
            if not start.chi_square < _FAR * start.threshold:
                return start, False
        fit = loose_path(start, budget.knots, budget.inflations[0])
        for weights in stages:
            fit = minimise(fit.led_by(batch.weighted(weights)), 10, 0.3)
        return tightened_path(fit.led_by(batch), budget.inflations)

    for free, explains in filter(None, map(reached_from, starts)):
        yield free, explains
        # A twin differs in detail, and mends nothing that is far off.
        if not roughs or free.chi_square < 2 * _FAR * free.threshold:
            twin = _twin(free.path)[len(free.path) // 3 :]
            if reached := reached_from(replace(free, values=np.append(twin, free.nuisance))):
                yield reached


def _stages(batch: BatchFactor) -> list[Array]:
    """Weights that take in a sliding stream's reports, outward from the anchor a few at a time."""
    ends = batch.windows.ends
    opening, closing = ends[batch.anchor]
    beyond = np.maximum(opening - ends[:, 0], ends[:, 1] - closing)
    rings = np.ceil(np.maximum(beyond, 0) / (0.2 * (closing - opening)))
    return [(rings <= ring).astype(float) for ring in np.unique(rings)[:-1]]


def _twin(path: Array) -> Array:
    """The path with its wiggles in bearing reversed.

    A FIM holds the bearings' trend and curvature with their signs, but finer detail only as a
    square. So a fit can settle on the mirror image of that detail.
    """
    knots, d, s = unpack(path)
    angle = np.unwrap(np.angle(d))
    detail = angle - np.polyval(np.polyfit(knots, angle, 2), knots)
    return pack(knots, d * np.exp(-2j * detail), s)


def _is_same_path(one: Fit, other: Fit) -> bool:
    """Whether two rough fits differ by no more than the slack in their convergence."""
    (_, d, s), (_, other_d, other_s) = unpack(one.path), unpack(other.path)
    ratio = np.log(d / other_d * np.sign(s * other_s))
    return bool(
        abs(one.chi_square - other.chi_square) < 0.03 * one.chi_square + 0.3
        and np.abs(ratio.real).max() < 0.05
        and np.abs(ratio.imag).max() < 0.005
    )
