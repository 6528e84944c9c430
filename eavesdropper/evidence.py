"""A track's reports together, and how far a proposed relative track is from them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.special import chdtri

from eavesdropper.moments import COLUMNS, ENTRIES, ROWS, predict_entries, predict_moments
from eavesdropper.observation import Observation
from tracker.geometry import Array, as_complex

_NOTHING = np.empty((0, 0, 0))
# One report has few numbers to spare, so a foreign matrix passes a lenient test too easily.
_FALSE_REJECTION, _FALSE_REJECTION_OF_ONE = 1e-5, 1e-3
# Estimates closer than this are one estimate: they give no parallax.
_SAME_ESTIMATE_M = 1e-4


class Evidence:
    """Reports in shared coordinates.

    Time runs from 0 to 1 over all the scans. The estimate in the `anchor` report is the reference
    target, and a platform is at ``reference - d / s`` for a relative track d and
    s = 1 / sqrt(alpha).

    Besides the track, the reports can have unknowns of their own, the `extras`: the rounding error
    of each state, in standard deviations, and the logarithm of each alpha over the anchor's.
    """

    def __init__(
        self,
        observations: Sequence[Observation],
        *,
        own_alphas: bool = False,
        trust_round_states: bool = True,
    ) -> None:
        self.observations = observations
        reports = [o.report for o in observations]
        self.start = min(r.times[0] for r in reports)
        self.duration = max(r.times[-1] for r in reports) - self.start
        self.times = self.fraction(np.concatenate([r.times for r in reports]))
        self.offsets = np.cumsum([0] + [len(r.times) for r in reports])
        self.windows = np.column_stack(
            [self.times[self.offsets[:-1]], self.times[self.offsets[1:] - 1]]
        )

        self.anchor = max(range(len(reports)), key=lambda k: _merit(observations[k]))
        targets = as_complex(np.array([r.endpoints for r in reports]))
        (opening, closing), (first, last) = self.windows[self.anchor], targets[self.anchor]
        self.reference_run = (last - first) / (closing - opening)
        self.reference_start = first - opening * self.reference_run
        self.shifts = targets - self.reference(self.windows)
        self.shifts[self.anchor] = 0
        self.has_parallax = bool(np.abs(self.shifts).max() > _SAME_ESTIMATE_M)

        entries = np.array([o.entries for o in observations])
        self.known, self.entries = ~np.isnan(entries), np.nan_to_num(entries)
        self.count = sum(o.independent_entries for o in observations)
        self.is_exact = all(o.is_exact for o in observations)
        self._bases = np.array([o.basis for o in observations])
        self._is_covariance = np.array([o.is_covariance for o in observations])
        self._weights: dict[float, Array] = {}

        trusted = [trust_round_states and o.state_looks_chosen for o in observations]
        self.trusts_round_states = any(trusted)
        self._rounded = [
            k for k, o in enumerate(observations) if o.state_deviations.any() and not trusted[k]
        ]
        self._state_deviations = np.array([observations[k].state_deviations for k in self._rounded])
        self._own_alpha = [k for k in range(len(reports)) if own_alphas and k != self.anchor]
        self.extras = 4 * len(self._rounded) + len(self._own_alpha)
        self.has_own_alphas = bool(self._own_alpha)

    def __len__(self) -> int:
        return len(self.observations)

    def fraction(self, times: Array) -> Array:
        """Times in seconds as fractions of the whole span."""
        return (times - self.start) / self.duration

    def reference(self, fractions: Array) -> Array:
        """The reference target, in complex metres."""
        return self.reference_start + fractions * self.reference_run

    @cached_property
    def scan_fractions(self) -> Array:
        """Every distinct scan time."""
        return self.times if len(self) == 1 else np.unique(self.times)

    @cached_property
    def negligible_slack(self) -> float:
        """A slack below this changes no weight by much."""
        return min(
            o.noise_floor + np.min(o.deviations[known] / scale[known], initial=1) / 3
            for o, known, scale in zip(self.observations, self.known, self.scales, strict=True)
        )

    @cached_property
    def scales(self) -> Array:
        """(reports, 10) each entry's natural size: the root of its two diagonal entries."""
        diagonal = np.array([(o.root**2).sum(axis=1) for o in self.observations])
        return np.sqrt(diagonal[:, ROWS] * diagonal[:, COLUMNS])

    def spare(self, unknowns: int) -> int:
        """How many numbers remain to test a model of so many unknowns."""
        return self.count - len(self._own_alpha) - unknowns

    def limit(self, unknowns: int) -> float:
        """The chi-square past which such a model is rejected."""
        chance = _FALSE_REJECTION if len(self) > 1 else _FALSE_REJECTION_OF_ONE
        return float(chdtri(max(self.spare(unknowns), 1), chance))

    def weights(self, slack: float) -> Array:
        """(reports, 10, 10) matrices that turn errors in the entries into unit noise.

        The noise is each entry's rounding, plus an error of relative size `slack` in every
        direction of the matrix. A large slack gives a smooth misfit to start on; none gives the
        misfit that the reports' precision calls for.
        """
        if slack not in self._weights:
            if len(self._weights) > 16:
                self._weights.clear()
            spread = np.array([np.hypot(slack, o.noise_floor) for o in self.observations])
            rounding = np.array([o.deviations for o in self.observations]) / self.scales
            rounding = np.where(self.known, rounding, 1e30)[:, None] * np.eye(ENTRIES)
            sources = np.concatenate([rounding, spread[:, None, None] * self._directions], axis=1)
            whiten = np.linalg.inv(np.linalg.qr(sources, mode="r")).transpose(0, 2, 1)
            self._weights[slack] = whiten * (self.known / self.scales)[:, None]
        return self._weights[slack]

    @cached_property
    def _directions(self) -> Array:
        """(reports, 10, 10) the scaled entries of root E root^T, for orthonormal symmetric E."""
        root = np.array([o.root for o in self.observations]).transpose(0, 2, 1)
        left, right = root[:, ROWS], root[:, COLUMNS]
        both = left[:, :, ROWS] * right[:, :, COLUMNS] + right[:, :, ROWS] * left[:, :, COLUMNS]
        return both * np.where(ROWS == COLUMNS, 0.5, np.sqrt(0.5))[:, None] / self.scales[:, None]

    def predict(self, layout: Array, extras: Array) -> Array:
        """(reports, 10) the entries that a relative track would give."""
        return self._forward(layout, extras, _NOTHING, _NOTHING, _NOTHING)[0]

    def residuals(self, layout: Array, extras: Array, weights: Array) -> Array:
        """Weighted errors of every entry, then the states' rounding errors."""
        return self._weighted(self.predict(layout, extras), extras, weights)

    def jacobian(self, layout: Array, by_parameters: Array, extras: Array, weights: Array) -> Array:
        """The derivative of `residuals` in a model's parameters, then in the extras."""
        count, parameters = len(self), by_parameters.shape[1]
        by_layout, by_shift = np.zeros((count, 9, len(layout))), np.zeros((count, 9, 4))
        by_moments = np.empty((count, ENTRIES, 9))
        _, moments, gains = self._forward(layout, extras, by_layout, by_shift, by_moments)
        by_moments = weights @ by_moments
        chained = (by_layout.reshape(9 * count, -1) @ by_parameters).reshape(count, 9, parameters)
        if not self.extras:
            return (by_moments @ chained).reshape(-1, parameters)
        states = 4 * len(self._rounded)
        whole = np.zeros((count * ENTRIES + states, parameters + self.extras))
        blocks = whole[: count * ENTRIES].reshape(count, ENTRIES, -1)
        for column, k in enumerate(self._own_alpha, parameters + states):
            blocks[k, :, column] = by_moments[k] @ moments[k]
        by_moments *= gains[:, None, None]
        blocks[:, :, :parameters] = by_moments @ chained
        for place, k in enumerate(self._rounded):
            columns = slice(parameters + 4 * place, parameters + 4 * place + 4)
            blocks[k, :, columns] = by_moments[k] @ by_shift[k] @ self._state_deviations[place]
        whole[count * ENTRIES :, parameters : parameters + states] = np.eye(states)
        return whole

    def _weighted(self, entries: Array, extras: Array, weights: Array) -> Array:
        errors = (weights @ (entries - self.entries)[:, :, None]).ravel()
        return (
            np.concatenate([errors, extras[: 4 * len(self._rounded)]]) if self._rounded else errors
        )

    def _forward(
        self, layout: Array, extras: Array, by_layout: Array, by_shift: Array, by_moments: Array
    ) -> tuple[Array, Array, Array]:
        shifts, states = self.shifts, 4 * len(self._rounded)
        if self._rounded:
            moved = self._state_deviations @ extras[:states].reshape(-1, 4, 1)
            shifts = shifts.copy()
            shifts[self._rounded] += as_complex(moved.reshape(-1, 2, 2))
        moments, entries, gains = (
            np.zeros((len(self), 9)),
            np.empty_like(self.entries),
            np.ones(len(self)),
        )
        predict_moments(moments, by_layout, by_shift, layout, self.times, self.offsets, shifts)
        if self._own_alpha:
            gains[self._own_alpha] = np.exp(extras[states:])
            moments *= gains[:, None]
        predict_entries(entries, by_moments, moments, self._bases, self._is_covariance)
        return entries, moments, gains


def _merit(observation: Observation) -> tuple[bool, int, bool, float]:
    """Prefer an anchor that shows the turn, is whole and sharp, and spans the most time."""
    return (
        not observation.is_singular,
        observation.independent_entries,
        observation.blur < 0.3,
        observation.report.duration,
    )
