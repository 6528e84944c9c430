"""The increment that a filter would have added from a path."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter1d

from eavesdropper.factor import Evidence, Reading
from eavesdropper.factors.filters.increments import Increments
from eavesdropper.factors.filters.kinds import (
    ASSUMPTIONS,
    CHOLESKY,
    SYMMETRIC_ROOT,
    TUNING_PRIOR,
    Kind,
    sigma_ratio,
    tuning,
)
from eavesdropper.factors.filters.updates import Updates
from eavesdropper.hints import Hints
from eavesdropper.motion.path import Frame, relative_track, track_derivative
from eavesdropper.result import InferredTracker
from tracker.geometry import Array, as_complex
from tracker.models.transition import ConstantVelocity

# This is a hundredth of a millimetre at sonar ranges.
_LEAST_NOISE = 1e-9
# Three times what a circular mean of the sigma points changes in Stone Soup's UKF.
_SIGMA_POINT_NOISE = 1e-6
# Updates over which the tracker's noise is averaged: enough to know it within a sixth. What that
# sixth adds to chi-square is taken back by the margin.
_NOISE_WINDOW, _NOISE_MARGIN = 41, 1.05
# Sigma points fitted with the wrong root were off in range by up to this many times their misfit.
_SIGMA_POINT_BIAS = 10.0
_STEP = 1e-6
_DISCREPANCY_MODES, _JITTER_WINDOW = 8, 7
# Noise that is learnt from a fit's own errors comes out a little low. This brings the radius from
# about 90% to 95% on Stone Soup's EKF, and a wandering path needs no more.
_RADIUS_MARGIN = 1.2
# Lines alone see range only by parallax, and so feel a wandering path's few knots far more.
_MARGIN_OF_LINES = 1.6


class IncrementFactor(Evidence):
    """Each update gives a line of sight through the predicted position, and range times sigma.

    Here s is sigma. An error is the complex logarithm of the increment sent over that expected: its
    real part for size, and its angle, up to a half turn, for the line. Where each update has a
    weight that was not sent, only the lines count, and they leave s free.

    The nuisance parameters are a sigma-point filter's `tuning`. `noise` is (n, 2), for size and
    angle: the tracker's own, as learnt, with the rounding.
    """

    def __init__(
        self,
        updates: Updates,
        increments: Increments,
        kind: Kind,
        hints: Hints,
        noise: Array | None = None,
        frame: Frame | None = None,
    ) -> None:
        self.updates, self.increments, self.kind, self.hints = updates, increments, kind, hints
        self.frame, self.reports = frame or updates.frame, len(updates)
        self.fractions = self.frame.fraction(increments.times)
        places, velocities = as_complex(increments.predicted.reshape(-1, 2, 2)).T
        places -= kind.linearises_early * increments.steps * velocities
        self.shifts = places - self.frame.reference(self.fractions)
        self._parts = slice(1 if kind.weighs else 0, 2)
        self._noise_floor = _SIGMA_POINT_NOISE if kind.root else _LEAST_NOISE
        least = np.maximum(increments.deviations, self._noise_floor)
        self.noise = least if noise is None else np.maximum(least, noise)
        ordered = np.sort(self.noise[:, self._parts], axis=0)
        self.typical_noise = float(ordered[len(ordered) // 2].max())
        self.least_inflation = float(np.sort(ordered, axis=None)[ordered.size // 10]) / 3
        self.is_exact = self.typical_noise < 10 * _LEAST_NOISE
        self.size, self.nuisance_count = (
            ordered.size,
            2 * bool(kind.root and not kind.has_raw_moments),
        )

    def noise_model(self, inflation: float, path: Array, nuisance: Array) -> Array:
        return 1 / np.hypot(self.noise[:, self._parts], inflation)

    def relative_errors(self, path: Array, nuisance: Array) -> Array:
        """(n, 2) in the logarithm of size, and in angle."""
        ratio = (
            self.increments.information / self._expected(self._offsets(path), path[-1], nuisance)
        ) ** 2
        return np.column_stack([np.log(np.abs(ratio)), np.angle(ratio)]) / 2

    def error(self, path: Array, nuisance: Array, noise: Array) -> Array:
        errors = (self.relative_errors(path, nuisance)[:, self._parts] * noise).ravel()
        return np.append(errors, nuisance / TUNING_PRIOR[: len(nuisance)])

    def jacobian(self, path: Array, by_parameters: Array, nuisance: Array, noise: Array) -> Array:
        offsets, s = self._offsets(path), path[-1]
        by_scale = by_parameters[-1]
        by_offset = track_derivative(path, self.fractions)[:-1] @ by_parameters
        by_offset += np.outer(self.shifts, by_scale)
        if self.kind.root is None:
            rates = by_offset / offsets[:, None]
        else:
            step = _STEP * np.abs(offsets)

            def rate(offset: Array | float, scale: float, own: Array | float) -> Array:
                above = self._expected(offsets + offset, s + scale, nuisance + own)
                below = self._expected(offsets - offset, s - scale, nuisance - own)
                return np.log((below / above) ** 2)[:, None] / 4

            rates = rate(step, 0, 0) / step[:, None] * by_offset.real
            rates += rate(1j * step, 0, 0) / step[:, None] * by_offset.imag
            rates += rate(0, _STEP * s, 0) / (_STEP * s) * by_scale
            rates = np.hstack(
                [rates, *(rate(0, 0, 1e-4 * unit) / 1e-4 for unit in np.eye(len(nuisance)))]
            )
        rows = np.stack([rates.real, rates.imag], axis=1)[:, self._parts] * noise[:, :, None]
        count, parameters = len(nuisance), len(by_scale)
        priors = np.eye(count, parameters + count, parameters) / TUNING_PRIOR[:count, None]
        return np.vstack([rows.reshape(-1, parameters + count), priors])

    def reading(self, path: Array, nuisance: Array) -> Reading:
        found, hints, errors = self.increments, self.hints, self.relative_errors(path, nuisance)
        if found.signs.any():
            weights = found.signs * np.exp(2 * errors[:, 0])
            tracker = self.kind.described(abs(path[-1]), weights, True, hints.tracker_kind)
        else:
            tracker = InferredTracker("ekf", features=("lines of sight alone",))
        if self.kind.weighs and hints.sigma_deg:
            tracker = replace(tracker, sigma_deg=hints.sigma_deg, sigma_is="value")
        misfit = float(np.sqrt(np.mean(errors[:, self._parts] ** 2)))
        return Reading(
            replace(tracker, process_noise=found.form, q=found.q),
            ASSUMPTIONS,
            misfit,
            sigma_ratio(path[-1], tracker.sigma_deg),
            margin=_RADIUS_MARGIN,
            wandering_margin=_MARGIN_OF_LINES if self.kind.weighs else 1.0,
            least_radius=_SIGMA_POINT_BIAS * misfit * bool(self.kind.root),
            clock_doubt=self.updates.clock_doubt,
            seen=self.fractions,
        )

    def discrepancy(self, path: Array, noise: Array) -> Array | None:
        """Errors in size and in angle that follow the estimate's jitter, by slow factors.

        A path can mimic a relative error that changes slowly, at the cost of that share of the
        range. It cannot mimic that error's share of the jitter.
        """
        if self.typical_noise < 10 * self._noise_floor:
            return None
        jitter = self.shifts - uniform_filter1d(self.shifts, _JITTER_WINDOW, mode="nearest")
        jitter = (path[-1] * jitter / self._offsets(path))[:, None]
        order = np.arange(_DISCREPANCY_MODES)
        sizes = 1 / np.maximum(order, 1)
        waves = np.cos(np.pi * np.outer(self.fractions, order)) * sizes / np.linalg.norm(sizes)
        waves = np.hstack([waves * jitter.real, waves * jitter.imag])
        rows = np.einsum("np,pq,nm->npqm", noise, np.eye(noise.shape[1]), waves)
        return rows.reshape(noise.size, -1)

    def with_noise(self, errors: Array) -> "IncrementFactor":
        """The same model, with the noise at each update taken from the (n, 2) errors near it."""
        # Running sums would leave a large early error's last digits in every later mean.
        near = np.abs(np.subtract.outer(*[np.arange(len(errors))] * 2)) <= _NOISE_WINDOW // 2
        noise = _NOISE_MARGIN * np.sqrt(near @ errors**2 / near.sum(axis=1, keepdims=True))
        return IncrementFactor(
            self.updates, self.increments, self.kind, self.hints, noise, self.frame
        )

    def relearnt(self, path: Array, nuisance: Array, unknowns: int) -> "IncrementFactor":
        left = max(1 - unknowns / self.size, 0.2)
        return self.with_noise(self.relative_errors(path, nuisance) / np.sqrt(left))

    def _offsets(self, path: Array) -> Array:
        """s times each predicted estimate's offset from the platform."""
        return relative_track(path, self.fractions) + path[-1] * self.shifts

    def is_borne_out(self, path: Array, nuisance: Array) -> bool:
        """Whether the increments have the velocity parts that this kind of filter gives them."""
        if self.kind.root is None:
            return self.increments.bear_out(0.0)
        position, velocity = self._unscented(self._offsets(path), path[-1], nuisance).T
        return self.increments.bear_out(velocity / position)

    def _expected(self, offsets: Array, s: float, nuisance: Array) -> Array:
        """(n,) `Increments.information`."""
        return self._unscented(offsets, s, nuisance)[:, 0] if self.kind.root else 1 / offsets

    def _unscented(self, offsets: Array, s: float, nuisance: Array) -> Array:
        """(n, 2) the position and velocity parts of h = H' / sqrt(R), for a sigma-point filter.

        With a and b the odd and even parts of the bearings of the sigma points x +- spread g, for
        each column g of the covariance's root G, the unscented update is a Kalman update with

            H' = P^-1 G a,    R = sigma^2 + spread^2 sum(b^2) + (beta - alpha^2) sum(b)^2.

        If the points lack the process noise, R gains the part of a'a that H P H' leaves out.
        """
        columns, inverse, whitened_state, left_out = self._roots
        if self.kind.has_raw_moments:
            # This cubature filter measures its angles from east, within a half turn.
            points = offsets[:, None] / s + 2 * np.hstack([columns, -columns])
            angles = np.angle(1j * points.conj())
            mean, circular = angles.mean(axis=1), np.angle(np.exp(1j * angles).sum(axis=1))
            a = (angles[:, :4] - angles[:, 4:]) / 4 + whitened_state * (mean - circular)[:, None]
            R = angles.var(axis=1) + mean**2 - circular**2 + s**2 - (a**2).sum(axis=1)
        else:
            spread, centre = tuning(nuisance)
            relative = spread * s * columns / offsets[:, None]
            ahead, behind = np.angle(1 + relative) / s, np.angle(1 - relative) / s
            a, b = (ahead - behind) / (2 * spread), (ahead + behind) / (2 * spread**2)
            R = 1 + spread**2 * (b**2).sum(axis=1) + centre * b.sum(axis=1) ** 2
            if self.kind.reuses_points:
                R += np.einsum("ni,nij,nj->n", a, left_out, a)
        return np.einsum("ni,nij->nj", a / np.sqrt(np.abs(R))[:, None], inverse)

    @cached_property
    def _roots(self) -> tuple[Array, Array, Array, Array]:
        """For a root G: its columns' places, P^-1 G as complex, G' P^-1 x, and I - G' P^-1 G."""
        assert self.kind.root is not None
        order, found = np.array(self.kind.root[:4]), self.increments
        F = ConstantVelocity().over(found.steps * self.kind.reuses_points)[0]
        back = np.linalg.inv(F)
        P = found.coasted if self.kind.reuses_points else found.covariances
        P = back @ P @ back.transpose(0, 2, 1)
        if self.kind.root[4] == CHOLESKY:
            root = np.linalg.cholesky(P[:, order[:, None], order])[:, np.argsort(order)]
        else:
            variances, axes = np.linalg.eigh(P)
            root = axes * np.sqrt(np.abs(variances))[:, None]
            root = root @ axes.transpose(0, 2, 1) if self.kind.root[4] == SYMMETRIC_ROOT else root
        root = F @ root
        inverse = np.linalg.solve(found.covariances, root).transpose(0, 2, 1)
        return (
            as_complex(root[:, :2].transpose(0, 2, 1)),
            inverse[:, :, ::2] + 1j * inverse[:, :, 1::2],
            np.einsum("nij,nj->ni", inverse, found.predicted),
            np.eye(4) - inverse @ root,
        )
