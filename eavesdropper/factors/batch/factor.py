"""What a batch estimator would have sent from a path, and how far that is from the reports."""

from collections.abc import Callable, Sequence
from copy import copy
from functools import cached_property

import numpy as np

from eavesdropper.factor import Evidence, Reading
from eavesdropper.factors.batch.moments import COLUMNS, ENTRIES, ROWS, predict_entries
from eavesdropper.factors.batch.observation import Observation
from eavesdropper.factors.batch.sums import Estimator, Moments, Windows, fisher_moments
from eavesdropper.motion.path import Frame
from eavesdropper.result import InferredTracker
from tracker.geometry import Array, as_complex
from tracker.report import Report

# (reports, 10, 10) matrices that turn errors in the entries into unit noise, and the scans to sum.
Weights = tuple[Array, Windows]

_NOTHING = np.empty((0, 0, 0))
# Estimates closer than this are one estimate: they give no parallax.
_SAME_ESTIMATE_M = 1e-4
# Ten times the error of summing over thinned windows.
_THINNING_INFLATION = 1e-5


class BatchFactor(Evidence):
    """Each report is an estimate from its whole window, with the information at that estimate.

    Here s = 1 / sqrt(alpha). Unless a frame is given, its reference is the estimate in the best
    report, the `anchor`. The nuisance parameters are the rounding errors of the states, in standard
    deviations, and then the estimator's own. `noise` is a relative error in its own arithmetic.
    """

    def __init__(
        self,
        observations: Sequence[Observation],
        estimator: Callable[["BatchFactor"], Estimator] | None = None,
        *,
        frame: Frame | None = None,
        trust_round_states: bool = True,
        leaves_one_out: bool = False,
        noise: float = 0.0,
    ) -> None:
        self.observations, self.reports = observations, len(observations)
        self._leaves_one_out, self._noise = leaves_one_out, noise
        self.anchor = max(range(self.reports), key=lambda k: _merit(observations[k]))
        reports = [o.report for o in observations]
        self.frame = frame or frame_of(reports, reports[self.anchor])
        self.windows = Windows.of([self.frame.fraction(r.times) for r in reports])
        targets = as_complex(np.array([r.endpoints for r in reports]))
        self.shifts = targets - self.frame.reference(self.windows.ends)
        self.shifts[np.abs(self.shifts) < _SAME_ESTIMATE_M / 100] = 0
        self.has_parallax = bool(np.abs(self.shifts).max() > _SAME_ESTIMATE_M)
        self._report_weights = np.ones((self.reports, 1, 1))

        entries = np.array([o.entries for o in observations])
        self.known = ~np.isnan(entries)
        self.entries = np.where(self.known, entries, 0)
        self.is_exact = all(o.is_exact for o in observations)
        self._bases = np.array([o.basis for o in observations])
        self._is_covariance = np.array([o.is_covariance for o in observations])
        self._whiteners: dict[float, Array] = {}

        trusted = [trust_round_states and o.state_looks_chosen for o in observations]
        self.trusts_round_states = any(trusted)
        self._rounded = [
            k for k, o in enumerate(observations) if o.state_deviations.any() and not trusted[k]
        ]
        self._state_deviations = np.array([observations[k].state_deviations for k in self._rounded])
        self._state_errors = 4 * len(self._rounded)

        self.estimator = estimator(self) if estimator else Estimator()
        self.nuisance_count = self._state_errors + self.estimator.unknowns
        self._with_prior = self.nuisance_count if self.estimator.has_prior else self._state_errors
        entry_count = sum(o.independent_entries for o in observations)
        self.size = entry_count - (self.nuisance_count - self._with_prior)
        self.least_inflation = min(
            self._noise_floor(o) + np.min(o.deviations[known] / scale[known], initial=1) / 3
            for o, known, scale in zip(observations, self.known, self._scales, strict=True)
        )

    def weighted(self, report_weights: Array) -> "BatchFactor":
        """The same, with some reports counting for less."""
        other = copy(self)
        other._report_weights = report_weights[:, None, None]
        return other

    def noise_model(self, inflation: float, path: Array, nuisance: Array) -> Weights:
        is_rough = max(inflation, self.least_inflation) >= _THINNING_INFLATION
        whiten = self.whitener(inflation) * self._report_weights
        return whiten, self.windows.thinned if is_rough else self.windows

    def predict(self, path: Array, nuisance: Array, windows: Windows | None = None) -> Array:
        """(reports, 10) the entries that a path would give."""
        return self._forward(path, nuisance, windows or self.windows, _NOTHING)[0]

    def predict_roughly(self, paths: Array, derive: bool) -> tuple[Array, Array]:
        """(paths, reports, 10) the paper's FIM as sent, and its derivative in the path if asked."""
        moments = fisher_moments(paths, self.shifts, self.windows.rough, derive)
        by_moments = np.empty((len(moments.values), ENTRIES, 9)) if derive else _NOTHING
        entries = self._as_sent(moments, by_moments).reshape(len(paths), -1, ENTRIES)
        if not derive:
            return entries, _NOTHING
        return entries, (by_moments @ moments.by_path).reshape(*entries.shape, -1)

    def error(self, path: Array, nuisance: Array, noise: Weights) -> Array:
        whiten, windows = noise
        errors = self._forward(path, nuisance, windows, _NOTHING)[0] - self.entries
        errors = (whiten @ errors[:, :, None]).ravel()
        return np.append(errors, nuisance[: self._with_prior]) if self._with_prior else errors

    def jacobian(self, path: Array, by_parameters: Array, nuisance: Array, noise: Weights) -> Array:
        whiten, windows = noise
        count, parameters, states = self.reports, by_parameters.shape[1], self._state_errors
        by_moments = np.empty((count, ENTRIES, 9))
        _, moments = self._forward(path, nuisance, windows, by_moments)
        by_moments = whiten @ by_moments
        chained = moments.by_path.reshape(9 * count, -1) @ by_parameters
        by_motion = by_moments @ chained.reshape(count, 9, parameters)
        if not self.nuisance_count:
            return by_motion.reshape(-1, parameters)
        whole = np.zeros((count * ENTRIES + self._with_prior, parameters + self.nuisance_count))
        blocks = whole[: count * ENTRIES].reshape(count, ENTRIES, -1)
        blocks[:, :, :parameters] = by_motion
        for place, k in enumerate(self._rounded):
            columns = slice(parameters + 4 * place, parameters + 4 * place + 4)
            by_state = moments.by_shift[k] @ self._state_deviations[place]
            blocks[k, :, columns] = by_moments[k] @ by_state
        if moments.by_own is not None:
            blocks[:, :, parameters + states :] = by_moments @ moments.by_own
        np.fill_diagonal(whole[count * ENTRIES :, parameters:], 1)
        return whole

    def reading(self, path: Array, nuisance: Array) -> Reading:
        errors = (self.predict(path, nuisance) - self.entries) / self._scales
        own, feature = nuisance[self._state_errors :], self.estimator.feature
        ratio = self.estimator.sigma_ratio(own)
        degrees, features = float(np.degrees(abs(path[-1]) * ratio)), (feature,) if feature else ()
        statements = {
            "one report that contradicts the rest is wrong": self._leaves_one_out,
            "the sensor's noise does not change": self.reports > 1 and not feature,
            "the round numbers in the state are exact, not rounded": self.trusts_round_states,
            self.estimator.assumption: True,
        }
        return Reading(
            InferredTracker("batch", degrees, "none", 0.0, features, "upper bound"),
            tuple(statement for statement, holds in statements.items() if holds),
            misfit=float(np.sqrt(np.mean(errors[self.known] ** 2))),
            alpha_ratio=ratio**-2,
            clock_doubt=abs(self.estimator.lag(own)) * self.frame.duration,
        )

    @cached_property
    def _scales(self) -> Array:
        """(reports, 10) each entry's natural size: the root of its two diagonal entries."""
        diagonal = np.array([(o.root**2).sum(axis=1) for o in self.observations])
        return np.sqrt(diagonal[:, ROWS] * diagonal[:, COLUMNS])

    def _noise_floor(self, observation: Observation) -> float:
        return max(observation.noise_floor, self.estimator.noise_floor, self._noise)

    def whitener(self, inflation: float) -> Array:
        """For each entry's rounding, plus a relative error in every direction of the matrix."""
        if inflation not in self._whiteners:
            if len(self._whiteners) > 16:
                self._whiteners.clear()
            spread = np.array(
                [np.hypot(inflation, self._noise_floor(o)) for o in self.observations]
            )
            rounding = np.array([o.deviations for o in self.observations]) / self._scales
            rounding = np.where(self.known, rounding, 1e30)[:, None] * np.eye(ENTRIES)
            sources = np.concatenate([rounding, spread[:, None, None] * self._directions], axis=1)
            whiten = np.linalg.inv(np.linalg.qr(sources, mode="r")).transpose(0, 2, 1)
            self._whiteners[inflation] = whiten * (self.known / self._scales)[:, None]
        return self._whiteners[inflation]

    @cached_property
    def _directions(self) -> Array:
        """(reports, 10, 10) the scaled entries of root E root^T, for orthonormal symmetric E."""
        root = np.array([o.root for o in self.observations]).transpose(0, 2, 1)
        left, right = root[:, ROWS], root[:, COLUMNS]
        both = left[:, :, ROWS] * right[:, :, COLUMNS] + right[:, :, ROWS] * left[:, :, COLUMNS]
        return both * np.where(ROWS == COLUMNS, 0.5, np.sqrt(0.5))[:, None] / self._scales[:, None]

    def _forward(
        self, path: Array, nuisance: Array, windows: Windows, by_moments: Array
    ) -> tuple[Array, Moments]:
        shifts, states = self.shifts, self._state_errors
        if states:
            moved = self._state_deviations @ nuisance[:states].reshape(-1, 4, 1)
            shifts = shifts.copy()
            shifts[self._rounded] += as_complex(moved.reshape(-1, 2, 2))
        derive = by_moments is not _NOTHING
        moments = self.estimator.moments(path, shifts, nuisance[states:], windows, derive)
        return self._as_sent(moments, by_moments), moments

    def _as_sent(self, moments: Moments, by_moments: Array) -> Array:
        entries = np.empty((len(moments.values), ENTRIES))
        form = (self._bases, self._is_covariance, np.empty((4, 4)))
        predict_entries(entries, by_moments, moments.values, *form)
        return entries


def frame_of(reports: Sequence[Report], anchor: Report) -> Frame:
    """Over all the reports' scans, with one's estimate as the reference."""
    scans = anchor.times if len(reports) == 1 else np.unique(np.hstack([r.times for r in reports]))
    start, duration = scans[0], scans[-1] - scans[0]
    first, last = as_complex(anchor.endpoints)
    run = (last - first) * duration / anchor.duration
    origin = first - run * (anchor.times[0] - start) / duration
    return Frame(start, duration, origin, run, (scans - start) / duration)


def _merit(observation: Observation) -> tuple[bool, int, bool, float]:
    """Prefer an anchor that shows the turn, is whole and sharp, and spans the most time."""
    return (
        not observation.is_singular,
        observation.independent_entries,
        observation.quantisation < 0.3,
        observation.report.duration,
    )
