"""What a batch estimator would have sent from a path, and how far that is from the reports."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from eavesdropper.motion.path import pack, unpack
from eavesdropper.result import InferredTracker
from eavesdropper.tracker_model import Frame, TrackerModel
from eavesdropper.trackers.batch.moments import COLUMNS, ENTRIES, ROWS, predict_entries
from eavesdropper.trackers.batch.observation import Observation
from eavesdropper.trackers.batch.sums import Estimator, FisherSum, Moments, Windows, fisher_moments
from tracker.geometry import Array, as_complex

# (reports, 10, 10) matrices that turn errors in the entries into unit noise, and the scans to sum.
Weights = tuple[Array, Windows]

_NOTHING = np.empty((0, 0, 0))
# Estimates closer than this are one estimate: they give no parallax.
_SAME_ESTIMATE_M = 1e-4
# From this quantisation error up, recursive filters' covariances were seen to fit by chance.
_NEARLY_SINGULAR = 0.1
# Ten times the error of summing over thinned windows.
_THINNING_INFLATION = 1e-5
# Past these mismatches, best guesses at filters' covariances were mostly tens of kilometres off.
_USEFUL_IN_A_STREAM, _USEFUL_ALONE = 0.03, 0.1


class BatchModel(TrackerModel):
    """Each report is an estimate from its whole window, with the information at that estimate.

    The estimate in the `anchor` report is the frame's reference target, and s = 1 / sqrt(alpha).
    The nuisance parameters are the rounding errors of the states, in standard deviations, and then
    the estimator's own. `noise` is a relative error in the estimator's own arithmetic.
    """

    has_a_family = True
    # Seven to a leg of a platform with three, which is plenty at the loosest inflation.
    rough_knots = 22

    def __init__(
        self,
        observations: Sequence[Observation],
        estimator: Callable[["BatchModel"], Estimator] | None = None,
        *,
        trust_round_states: bool = True,
        leaves_one_out: bool = False,
        noise: float = 0.0,
    ) -> None:
        self.observations, self.reports = observations, len(observations)
        self._leaves_one_out, self._noise = leaves_one_out, noise
        reports = [o.report for o in observations]
        start = min(r.times[0] for r in reports)
        duration = max(r.times[-1] for r in reports) - start
        self.windows = Windows.of([(r.times - start) / duration for r in reports])

        self.anchor = max(range(len(reports)), key=lambda k: _merit(observations[k]))
        targets = as_complex(np.array([r.endpoints for r in reports]))
        (opening, closing), (first, last) = self.windows.ends[self.anchor], targets[self.anchor]
        run = (last - first) / (closing - opening)
        self.frame = Frame(start, duration, first - opening * run, run)
        self.shifts = targets - self.frame.reference(self.windows.ends)
        self.shifts[self.anchor] = 0
        self.has_parallax = bool(np.abs(self.shifts).max() > _SAME_ESTIMATE_M)

        self.widest_useful_mismatch = _USEFUL_IN_A_STREAM if self.has_parallax else _USEFUL_ALONE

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

        self.estimator = estimator(self) if estimator else FisherSum()
        self.nuisance_count = self._state_errors + self.estimator.unknowns
        self._with_prior = self.nuisance_count if self.estimator.has_prior else self._state_errors
        entry_count = sum(o.independent_entries for o in observations)
        self.measurements = entry_count - (self.nuisance_count - self._with_prior)

    @cached_property
    def scan_fractions(self) -> Array:
        return self.windows.times if self.reports == 1 else np.unique(self.windows.times)

    @cached_property
    def least_inflation(self) -> float:
        return min(
            self._noise_floor(o) + np.min(o.deviations[known] / scale[known], initial=1) / 3
            for o, known, scale in zip(self.observations, self.known, self._scales, strict=True)
        )

    def weights(
        self, inflation: float, path: Array, nuisance: Array, report_weights: Array | None
    ) -> Weights:
        whiten = self.whitener(inflation)
        if report_weights is not None:
            whiten = whiten * report_weights[:, None, None]
        is_rough = inflation >= _THINNING_INFLATION or self._is_rounded_past_thinning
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

    def residuals(self, path: Array, nuisance: Array, weights: Weights) -> Array:
        whiten, windows = weights
        errors = self._forward(path, nuisance, windows, _NOTHING)[0] - self.entries
        errors = (whiten @ errors[:, :, None]).ravel()
        return np.append(errors, nuisance[: self._with_prior]) if self._with_prior else errors

    def jacobian(
        self, path: Array, by_parameters: Array, nuisance: Array, weights: Weights
    ) -> Array:
        count, parameters, states = self.reports, by_parameters.shape[1], self._state_errors
        by_moments = np.empty((count, ENTRIES, 9))
        _, moments = self._forward(path, nuisance, weights[1], by_moments)
        by_moments = weights[0] @ by_moments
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

    def misfit(self, path: Array, nuisance: Array) -> float:
        errors = (self.predict(path, nuisance) - self.entries) / self._scales
        return float(np.sqrt(np.mean(errors[self.known] ** 2)))

    def inferred(self, path: Array, nuisance: Array) -> InferredTracker:
        sigma = self.estimator.sigma(path[-1], nuisance[self._state_errors :])
        features = (self.estimator.feature,) if self.estimator.feature else ()
        degrees = float(np.degrees(sigma))
        return InferredTracker("batch", degrees, "none", 0.0, features, "upper bound")

    def alpha_ratio(self, path: Array, nuisance: Array) -> float:
        own = nuisance[self._state_errors :]
        return self.estimator.sigma(1.0, own) ** -2

    def assumptions(self) -> tuple[str, ...]:
        statements = {
            "one report that contradicts the rest is wrong": self._leaves_one_out,
            "the sensor's noise does not change": self.reports > 1 and not self.estimator.feature,
            "the round numbers in the state are exact, not rounded": self.trusts_round_states,
            self.estimator.assumption: True,
        }
        return tuple(statement for statement, holds in statements.items() if holds)

    def stages(self) -> list[Array]:
        """A sliding stream's reports, taken in outward from the anchor a few at a time."""
        ends = self.windows.ends
        opening, closing = ends[self.anchor]
        beyond = np.maximum(opening - ends[:, 0], ends[:, 1] - closing)
        rings = np.ceil(np.maximum(beyond, 0) / (0.2 * (closing - opening)))
        return [(rings <= ring).astype(float) for ring in np.unique(rings)[:-1]]

    def twins(self, path: Array) -> list[Array]:
        """The path with its wiggles in bearing reversed.

        A FIM holds the bearings' trend and curvature with their signs, but finer detail only as a
        square. So a fit can settle on the mirror image of that detail.
        """
        knots, d, s = unpack(path)
        angle = np.unwrap(np.angle(d))
        detail = angle - np.polyval(np.polyfit(knots, angle, 2), knots)
        return [pack(knots, d * np.exp(-2j * detail), s)]

    def why_a_fit_means_little(self) -> str | None:
        anchor = self.observations[self.anchor]
        is_coarse = not anchor.is_exact and anchor.quantisation > _NEARLY_SINGULAR
        if is_coarse and anchor.is_covariance and not self.has_parallax:
            return "One covariance this coarse cannot be checked against any model of the platform."
        return None

    def why_no_fit_means_little(self) -> str | None:
        if self.reports == 1 and self.observations[0].quantisation > _NEARLY_SINGULAR:
            return "Rounding or loss leaves the matrix nearly singular, so it holds too little."
        return None

    def why_scale_is_open(self) -> str:
        if self._rounded:
            return "In this geometry the matrix and state are too coarse"
        return super().why_scale_is_open()

    @cached_property
    def _is_rounded_past_thinning(self) -> bool:
        return (
            self.windows.thinned is not self.windows and self.least_inflation > _THINNING_INFLATION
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


def _merit(observation: Observation) -> tuple[bool, int, bool, float]:
    """Prefer an anchor that shows the turn, is whole and sharp, and spans the most time."""
    return (
        not observation.is_singular,
        observation.independent_entries,
        observation.quantisation < 0.3,
        observation.report.duration,
    )
