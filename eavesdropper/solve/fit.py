"""Some factors and a motion model, with values for their parameters, and how well they fit."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg.lapack import dtrtri
from scipy.special import chdtri

from eavesdropper.factor import Evidence, Factor, Reading
from eavesdropper.motion.models import MotionModel
from eavesdropper.motion.path import Frame, unpack
from eavesdropper.result import SolverStop
from eavesdropper.solve.priors import Smoothness
from eavesdropper.solve.triangles import column_scale, damped, triangle
from tracker.geometry import Array

Factors = tuple[Factor, ...]

# About the relative error of a start drawn at random.
MOST_INFLATION = 0.3
# How often a right model is rejected. One report leaves so few degrees of freedom that a matrix
# from elsewhere would pass the lenient test too easily.
_FALSE_REJECTION, _FALSE_REJECTION_OF_ONE = 1e-5, 1e-3


@dataclass(frozen=True, eq=False)
class Fit:
    """`values` holds the motion's parameters, then each factor's nuisance parameters in turn.

    The factors begin with their evidence, which is all in one frame, and end with any priors.
    """

    factors: Factors
    motion: MotionModel
    values: Array
    inflation: float = MOST_INFLATION
    stop: SolverStop | None = None

    @classmethod
    def starting(
        cls,
        factors: Factors,
        motion: MotionModel,
        parameters: Array,
        inflation: float = MOST_INFLATION,
    ) -> "Fit":
        nuisance = np.zeros(sum(factor.nuisance_count for factor in factors))
        return cls(factors, motion, np.concatenate([parameters, nuisance]), inflation)

    def moving(
        self, motion: MotionModel, parameters: Array, inflation: float, *priors: Factor
    ) -> "Fit":
        """The same evidence and nuisance under another motion, with any priors of its own."""
        factors = (*(f for f in self.factors if not isinstance(f, Smoothness)), *priors)
        return Fit(factors, motion, np.append(parameters, self.nuisance), inflation)

    def led_by(self, lead: Evidence, nuisance: Array | None = None) -> "Fit":
        """The same path with another first factor, and that one's nuisance if it is new."""
        end = self.unknowns + self.lead.nuisance_count
        own = self.values[self.unknowns : end] if nuisance is None else nuisance
        values = np.concatenate([self.parameters, own, self.values[end:]])
        return replace(self, factors=(lead, *self.factors[1:]), values=values)

    def stopped(self, stop: SolverStop) -> "Fit":
        """The same fit with a reason for stopping. Unlike `replace`, it keeps what was computed."""
        same = copy(self)
        object.__setattr__(same, "stop", stop)
        return same

    @cached_property
    def evidence(self) -> list[Evidence]:
        return [factor for factor in self.factors if isinstance(factor, Evidence)]

    @property
    def lead(self) -> Evidence:
        """The evidence from which the search began."""
        return self.evidence[0]

    @property
    def frame(self) -> Frame:
        return self.lead.frame

    @property
    def reports(self) -> int:
        return sum(part.reports for part in self.evidence)

    @property
    def has_parallax(self) -> bool:
        return any(part.has_parallax for part in self.evidence)

    @property
    def is_exact(self) -> bool:
        return all(part.is_exact for part in self.evidence)

    @property
    def least_inflation(self) -> float:
        return min(part.least_inflation for part in self.evidence)

    @cached_property
    def unknowns(self) -> int:
        """How many parameters the motion has."""
        return len(self.values) - sum(factor.nuisance_count for factor in self.factors)

    @property
    def parameters(self) -> Array:
        return self.values[: self.unknowns]

    @property
    def nuisance(self) -> Array:
        return self.values[self.unknowns :]

    @cached_property
    def path(self) -> Array:
        return self.motion.path(self.parameters)

    def each_factor(self, values: Array) -> Iterator[tuple[Any, Array]]:
        """Each factor, with its own part of some values."""
        start = self.unknowns
        for factor in self.factors:
            yield factor, values[start : (start := start + factor.nuisance_count)]

    @cached_property
    def noise_models(self) -> list[Any]:
        parts = self.each_factor(self.values)
        return [factor.noise_model(self.inflation, self.path, own) for factor, own in parts]

    @cached_property
    def readings(self) -> list[Reading]:
        parts = self.each_factor(self.values)
        return [f.reading(self.path, own) for f, own in parts if isinstance(f, Evidence)]

    def errors_at(self, path: Array, values: Array) -> list[Array]:
        parts = zip(self.each_factor(values), self.noise_models, strict=True)
        return [factor.error(path, own, noise) for (factor, own), noise in parts]

    def residuals_at(self, values: Array) -> Array:
        path = self.motion.path(values[: self.unknowns])
        residuals, knots = np.concatenate(self.errors_at(path, values)), path[: len(path) // 3]
        if not (knots[1:] > knots[:-1]).all():
            residuals[0] = np.inf
        return residuals

    def jacobian_at(self, values: Array) -> Array:
        parameters = values[: self.unknowns]
        return self.jacobian_along(
            self.motion.path(parameters), self.motion.derivative(parameters), values
        )

    def jacobian_along(self, path: Array, directions: Array, values: Array) -> Array:
        """The residuals' derivative along columns of changes to a path, then in the nuisance."""
        parts = zip(self.each_factor(values), self.noise_models, strict=True)
        blocks = [factor.jacobian(path, directions, own, noise) for (factor, own), noise in parts]
        if len(blocks) == 1:
            return blocks[0]
        row, shared = 0, directions.shape[1]
        column, whole = shared, np.zeros((sum(map(len, blocks)), shared + len(self.nuisance)))
        for block in blocks:
            rows, count = slice(row, row := row + len(block)), block.shape[1] - shared
            whole[rows, :shared] = block[:, :shared]
            whole[rows, column : (column := column + count)] = block[:, shared:]
        return whole

    @cached_property
    def residuals(self) -> Array:
        return self.residuals_at(self.values)

    @cached_property
    def chi_square(self) -> float:
        """The weighted misfit, priors included; infinite for an impossible track."""
        total = float(self.residuals @ self.residuals)
        return total if np.isfinite(total) else np.inf

    @property
    def degrees_of_freedom(self) -> int:
        return sum(factor.size for factor in self.factors) - self.unknowns

    @cached_property
    def threshold(self) -> float:
        """The chi-square past which the fit is rejected."""
        chance = _FALSE_REJECTION if self.reports > 1 else _FALSE_REJECTION_OF_ONE
        return float(chdtri(max(self.degrees_of_freedom, 1), chance))

    @property
    def passes(self) -> bool:
        return self.chi_square <= self.threshold

    @property
    def explains(self) -> bool:
        """Whether the fit matches the reports to their own precision."""
        return self.inflation == 0 and self.passes

    @property
    def mismatch(self) -> float:
        """About the inflation that this fit needs. It ranks fits that explain nothing."""
        size = sum(part.size for part in self.evidence)
        return max(self.inflation, self.least_inflation) * np.sqrt(self.chi_square / size)

    @cached_property
    def jacobian(self) -> Array:
        return self.jacobian_at(self.values)

    @cached_property
    def covariance_root(self) -> Array:
        """L, where L L^T is the values' covariance. An undetermined direction comes out huge."""
        scale = column_scale(self.jacobian)
        factor = damped(triangle(self.jacobian / scale, np.zeros(len(self.jacobian))), 1e-15)
        root = dtrtri(factor[:-1, :-1])[0] / scale[:, None]
        # QR leaves each column's sign to rounding, and fixed draws would then differ by machine.
        return root * np.copysign(1, root.diagonal())

    @cached_property
    def mean_range(self) -> float:
        """Metres from the platform to the frame's reference, averaged over the knots."""
        _, d, s = unpack(self.path)
        return float(np.abs(d).mean() / abs(s))

    def platform(self, fractions: Array) -> Array:
        """Complex metres at the given fractions of the span."""
        knots, d, s = unpack(self.path)
        return self.frame.reference(fractions) - np.interp(fractions, knots, d) / s
