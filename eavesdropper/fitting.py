"""Least-squares fits of a motion model to the evidence."""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from scipy.linalg.lapack import dgeqrf, dtrtrs

from eavesdropper.evidence import Evidence
from eavesdropper.models import Model, unpack
from tracker.geometry import Array

WIDEST_SLACK = 0.3
_TIGHTENING = 10.0


@dataclass(frozen=True, eq=False)
class Fit:
    """A model with values for its parameters, followed by the evidence's extras."""

    evidence: Evidence
    model: Model
    values: Array
    slack: float = WIDEST_SLACK
    prior: Array | None = None  # rows whose product with the parameters is unit noise
    heeded: Array | None = None  # a factor on each report's weight

    @classmethod
    def starting(
        cls, evidence: Evidence, model: Model, parameters: Array, slack: float = WIDEST_SLACK
    ) -> "Fit":
        return cls(evidence, model, np.concatenate([parameters, np.zeros(evidence.extras)]), slack)

    @property
    def unknowns(self) -> int:
        return len(self.values) - self.evidence.extras

    @property
    def parameters(self) -> Array:
        return self.values[: self.unknowns]

    @property
    def extras(self) -> Array:
        return self.values[self.unknowns :]

    @cached_property
    def layout(self) -> Array:
        return self.model.layout(self.parameters)

    @cached_property
    def weights(self) -> Array:
        weights = self.evidence.weights(self.slack)
        return weights if self.heeded is None else weights * self.heeded[:, None, None]

    @cached_property
    def residuals(self) -> Array:
        return self.residuals_at(self.values)

    @cached_property
    def chi_square(self) -> float:
        """The weighted misfit, prior included; infinite for an impossible track."""
        total = float(self.residuals @ self.residuals)
        return total if np.isfinite(total) else np.inf

    @property
    def within_limit(self) -> bool:
        return self.chi_square <= self.evidence.limit(self.unknowns if self.prior is None else 0)

    @property
    def explains(self) -> bool:
        """Whether the fit matches the reports to their own precision."""
        return self.slack == 0 and self.within_limit

    @property
    def mismatch(self) -> float:
        """About the slack that this fit needs. It ranks fits that explain nothing."""
        slack = max(self.slack, self.evidence.negligible_slack)
        return slack * np.sqrt(self.chi_square / self.evidence.count)

    def residuals_at(self, values: Array) -> Array:
        parameters = values[: self.unknowns]
        layout = self.model.layout(parameters)
        residuals = self.evidence.residuals(layout, values[self.unknowns :], self.weights)
        knots = layout[: len(layout) // 3]
        if not (knots[1:] > knots[:-1]).all():
            residuals[0] = np.inf
        return residuals if self.prior is None else np.append(residuals, self.prior @ parameters)

    def jacobian_at(self, values: Array) -> Array:
        parameters = values[: self.unknowns]
        jacobian = self.evidence.jacobian(
            self.model.layout(parameters),
            self.model.derivative(parameters),
            values[self.unknowns :],
            self.weights,
        )
        if self.prior is None:
            return jacobian
        return np.vstack([jacobian, np.pad(self.prior, ((0, 0), (0, self.evidence.extras)))])

    @cached_property
    def covariance_root(self) -> Array:
        """L, where L L^T is the values' covariance. An undetermined direction comes out huge."""
        jacobian = self.jacobian_at(self.values)
        scale = _column_scale(jacobian)
        factor = np.linalg.qr(np.vstack([jacobian / scale, 1e-15 * np.eye(len(scale))]), mode="r")
        return dtrtrs(factor, np.eye(len(scale)))[0] / scale[:, None]

    @cached_property
    def mean_range(self) -> float:
        """Metres from the platform to the reference target, averaged over the knots."""
        _, d, s = unpack(self.layout)
        return float(np.abs(d).mean() / abs(s))

    def platform(self, fractions: Array) -> Array:
        """Complex metres at the given fractions of the span."""
        knots, d, s = unpack(self.layout)
        return self.evidence.reference(fractions) - np.interp(fractions, knots, d) / s


def minimise(
    fit: Fit, iterations: int = 100, tolerance: float = 1e-3, damping: float = 1e-3
) -> Fit:
    """Levenberg-Marquardt with geodesic acceleration, which follows the long curved valleys.

    It stops when a full Gauss-Newton step would gain less than `tolerance` of chi-square, or of
    its share per residual while the fit is poor.
    """
    values, residuals, cost = fit.values, fit.residuals, fit.chi_square
    size = len(values)
    diagonal = np.arange(size)
    for _ in range(iterations if np.isfinite(cost) else 0):
        enough = tolerance * max(1.0, 10 * cost / len(residuals))
        if cost < enough:
            break
        jacobian = fit.jacobian_at(values)
        scale = _column_scale(jacobian)
        jacobian /= scale
        # One factorisation leaves a small square problem for every damping tried.
        reduced = _triangle(np.column_stack([jacobian, residuals]))[:size]
        if not reduced[:, size] @ reduced[:, size] > enough:
            break
        stacked = np.vstack([reduced, np.zeros((size, size + 1))])
        # Within the noise of the arithmetic, more damping would find no better step.
        for _ in range(14 if cost > 1 else 3):
            stacked[len(reduced) + diagonal, diagonal] = damping
            factor = _triangle(stacked)
            upper = factor[:size, :size]
            step = -dtrtrs(upper, factor[:size, size])[0]
            probe = fit.residuals_at(values + 0.1 * step / scale)
            bend = 200 * (probe - residuals) - 20 * (jacobian @ step)
            swerve = -dtrtrs(upper, dtrtrs(upper, jacobian.T @ bend, trans=1)[0])[0]
            if swerve @ swerve < 2 * (step @ step):
                step = step + swerve / 2
            trial = fit.residuals_at(values + step / scale)
            if trial @ trial < cost:
                break
            damping = max(4 * damping, 1e-13)
        else:
            break
        gain = cost - trial @ trial
        values, residuals, cost = values + step / scale, trial, float(trial @ trial)
        if gain < enough / 1000:
            break
        damping /= 4
    return fit if values is fit.values else replace(fit, values=values)


def tighten(fit: Fit) -> Fit:
    """Fit at ever smaller slack, until none is left or the model can no longer keep up."""
    damping = 1e-3 if fit.slack else 1e-7
    while True:
        # An exact report's noise floor is generous, so there is nothing to gain far below it.
        final = fit.slack == 0 and not fit.evidence.is_exact
        fit = (
            minimise(fit, 300, 1e-3, damping)
            if final
            else minimise(fit, 60, 0.03 if fit.slack else 0.2, damping)
        )
        if fit.slack == 0 or not fit.within_limit:
            return fit
        needed = min(fit.slack / _TIGHTENING, 3 * fit.mismatch)
        # Whole powers of the tightening let fits share the weights that the evidence keeps.
        slack = _TIGHTENING ** np.ceil(np.log(needed + 1e-300) / np.log(_TIGHTENING) - 1e-9)
        fit = replace(fit, slack=float(slack) if slack > fit.evidence.negligible_slack else 0.0)
        damping = 1e-7


def _column_scale(jacobian: Array) -> Array:
    scale = np.sqrt(np.einsum("ij,ij->j", jacobian, jacobian))
    return np.where(scale > 0, scale, 1.0)


def _triangle(matrix: Array) -> Array:
    """R of the QR factorisation. LAPACK is called directly, as its wrappers cost more than it."""
    columns = matrix.shape[1]
    packed = dgeqrf(matrix, lwork=32 * columns)[0][:columns]
    return packed * _upper(*packed.shape)


@cache
def _upper(rows: int, columns: int) -> Array:
    return np.triu(np.ones((rows, columns)))
