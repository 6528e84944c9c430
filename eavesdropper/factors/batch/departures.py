"""Batch solvers whose matrix is not quite the paper's FIM.

What they did not send becomes a nuisance parameter with a prior. A track's reports share its scans,
so they share these too, and a stream has numbers to spare for them.
"""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from eavesdropper.factors.batch.sums import Estimator, Moments, Windows, fisher_moments
from eavesdropper.motion.path import relative_track, track_derivative
from tracker.geometry import Array

# A fit's time grows as the cube of the unknowns, so in a longer window neighbours share one.
_MOST_UNKNOWNS = 256
MOST_SCANS = 4000
# Here the track is good to centimetres, and each further digit costs as much as the last.
_NOISE_FLOOR = 1e-6
# The standard deviation of a scan's weight over the mean one, when a fifth are missed.
_WEIGHT_DEVIATION = 0.5


class WithPrior(Estimator):
    """A fixed matrix, in the first position and the velocity, is added to every FIM.

    Its nine moments are free, each in units of a weak prior's: 10 km and 10 m/s.
    """

    unknowns, feature = 9, "a prior"
    assumption = "each matrix is the bearings' FIM at the published state, plus one fixed prior"

    def __init__(self, windows: Windows, duration: float) -> None:
        # The first position and the velocity, as weights on a window's two end positions.
        opening, closing = windows.ends.T
        place = np.array([closing, -opening]) / (closing - opening) / 1e4
        rate = np.array([-1, 1])[:, None] / ((closing - opening) * duration) / 10
        pairs = [(place, place), (place, rate), (rate, rate)]
        weights = [[a[0] * b[0], (a[0] * b[1] + a[1] * b[0]) / 2, a[1] * b[1]] for a, b in pairs]
        self._by_own = np.kron(np.transpose(weights, (2, 1, 0)), np.eye(3))

    def moments(
        self, path: Array, shifts: Array, own: Array, windows: Windows, derive: bool
    ) -> Moments:
        found = super().moments(path, shifts, own, windows, derive)
        found.values += self._by_own @ own
        found.by_own = self._by_own
        return found


class Predicted(Estimator):
    """Each estimate is predicted on by a fixed time, so its scans are that much further back."""

    unknowns, feature, noise_floor = 1, "predicted states", _NOISE_FLOOR

    def lag(self, own: Array) -> float:
        return float(own[0])

    def moments(
        self, path: Array, shifts: Array, own: Array, windows: Windows, derive: bool
    ) -> Moments:
        def at(lag: float, derive: bool) -> Moments:
            earlier = replace(windows, times=windows.times - lag)
            return fisher_moments(path[None], shifts, earlier, derive)

        found = at(own[0], derive)
        if derive:
            found.by_own = (at(own[0] + 1e-7, False).values - found.values)[..., None] / 1e-7
        return found


class _PerScan(Estimator, ABC):
    """Each scan has an unknown of unit variance, which changes its terms in every report."""

    has_prior = True

    def __init__(self, windows: Windows) -> None:
        self._times = np.unique(windows.times)
        count = len(self._times)
        used = np.array([np.isin(self._times, windows.scans(k)) for k in range(len(windows.ends))])
        opening, closing = windows.ends.T[:, :, None]
        self._part = a = (self._times - opening) / (closing - opening)
        self._in_time = np.stack([(1 - a) ** 2, a * (1 - a), a**2], axis=1) * used[:, None]
        self._group = np.arange(count) * min(count, _MOST_UNKNOWNS) // count
        self._firsts = np.flatnonzero(np.diff(self._group, prepend=-1))
        self._deviations = np.bincount(self._group) ** -0.5
        # Sharing leaves out how a group's scans differ, which is about this much of a sum.
        self.noise_floor = (
            _NOISE_FLOOR if count <= _MOST_UNKNOWNS else 3 / (_MOST_UNKNOWNS * count**0.5)
        )
        self.unknowns = len(self._firsts)

    def moments(
        self, path: Array, shifts: Array, own: Array, windows: Windows, derive: bool
    ) -> Moments:
        s, d = path[-1], relative_track(path, self._times)
        shift = (1 - self._part) * shifts[:, :1] + self._part * shifts[:, 1:]
        offset, hidden = d + s * shift, (own * self._deviations)[self._group]
        values = self._summed(self._terms(d, offset, s, hidden)[..., None])[..., 0]
        if not derive:
            return Moments(values, values[:0], values[:0])
        by_offset, by_d, by_s, by_hidden = self._rates(d, offset, s, hidden)
        rates = self._in_time[:, :, None] * (by_offset + by_d).transpose(1, 0, 2)[:, None]
        by_path = (rates.reshape(-1, len(d)) @ track_derivative(path, self._times)[:-1]).real
        by_path = by_path.reshape(len(shifts), 9, -1)
        by_path[..., -1] += self._summed(((by_offset * shift).real + by_s)[..., None])[..., 0]
        ends = s * np.stack(
            [1j * (1 - self._part), 1 - self._part, 1j * self._part, self._part], -1
        )
        by_shift = self._summed((by_offset[..., None] * ends).real)
        by_own = self._in_time[:, :, None] * by_hidden.transpose(1, 0, 2)[:, None]
        by_own = np.add.reduceat(by_own.reshape(len(shifts), 9, -1), self._firsts, axis=2)
        return Moments(values, by_path, by_shift, by_own * self._deviations)

    def _summed(self, terms: Array) -> Array:
        """(reports, 9, k) from (3, reports, scans, k)."""
        summed = self._in_time @ terms
        return summed.transpose(1, 2, 0, 3).reshape(terms.shape[1], 9, -1)

    @abstractmethod
    def _terms(self, d: Array, offset: Array, s: float, hidden: Array) -> Array:
        """(3, reports, scans) in place of 1 / |offset|^2, and the two parts of 1 / offset^2."""

    @abstractmethod
    def _rates(self, d: Array, offset: Array, s: float, hidden: Array) -> tuple[Array, ...]:
        """Their derivatives in offset, d, s and hidden. A complex one, c, means Re(c change)."""


class MissedScans(_PerScan):
    """Some of the scans listed had no bearing, or counted for less than others."""

    feature = "missed scans"
    assumption = "each matrix is the FIM at the published state, with one weight for each scan"

    def sigma_ratio(self, own: Array) -> float:
        weights = 1 + _WEIGHT_DEVIATION * own * self._deviations
        # The latest scans are in the fewest reports, and so are the best resolved.
        return 1 / float(np.sqrt(np.quantile(weights[len(weights) // 2 :], 0.7)))

    def _terms(self, d: Array, offset: Array, s: float, hidden: Array) -> Array:
        square = 1 / offset**2
        return np.array([np.abs(square), square.real, square.imag]) * (
            1 + _WEIGHT_DEVIATION * hidden
        )

    def _rates(self, d: Array, offset: Array, s: float, hidden: Array) -> tuple[Array, ...]:
        square = 1 / offset**2
        by_offset = np.array([np.abs(square), square, -1j * square]) * (-2 / offset)
        by_hidden = _WEIGHT_DEVIATION * np.array([np.abs(square), square.real, square.imag])
        return by_offset * (1 + _WEIGHT_DEVIATION * hidden), np.zeros(1), np.zeros(1), by_hidden


class ObservedHessian(_PerScan):
    """The Hessian of the sum of squares, which adds each residual times its bearing's curvature.

    A bearing is the imaginary part of log(offset), so its curvature is traceless. A residual e thus
    leaves 1 / |offset|^2 alone, and multiplies 1 / offset^2 by 1 + 2 i e. The unknowns are the
    residuals at the reference target, in units of sigma.
    """

    feature = "the observed Hessian"
    assumption = "each matrix is the Hessian of the bearings' sum of squares at the published state"

    def _terms(self, d: Array, offset: Array, s: float, hidden: Array) -> Array:
        square = 1 / offset**2
        turned = square * (1 + 2j * (s * hidden - np.angle(offset / d)))
        return np.array([np.abs(square), turned.real, turned.imag])

    def _rates(self, d: Array, offset: Array, s: float, hidden: Array) -> tuple[Array, ...]:
        square = 1 / offset**2
        turned = square * (1 + 2j * (s * hidden - np.angle(offset / d)))
        by_residual = 2 * np.array([0 * square.real, -square.imag, square.real])
        by_offset = (
            1j * by_residual - 2 * np.array([np.abs(square), turned, -1j * turned])
        ) / offset
        return by_offset, -1j * by_residual / d, by_residual * hidden, by_residual * s
