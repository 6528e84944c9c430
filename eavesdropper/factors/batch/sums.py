"""The sums over a window that a batch estimator sends, as the paper's FIM has them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eavesdropper.factors.batch.moments import predict_moments
from tracker.geometry import Array

# The midpoint rule on this many groups is good to about 1e-6, even across a turn.
_GROUPS = 1000
# Fewer scans than this cost less than the interpreter does.
_MANY_SCANS = 4 * _GROUPS
# For two legs, this many pairs of points are good to about 1% in a FIM's thinnest direction.
_ROUGH_GROUPS = 16
_NOTHING = np.empty((0, 0, 0))


@dataclass(frozen=True, eq=False)
class Windows:
    """Report r has the scans ``times[offsets[r]:offsets[r + 1]]``, each `counts[r]` times."""

    times: Array
    offsets: Array
    ends: Array  # (reports, 2) the times of each report's first and last scan
    counts: Array | None = None

    @classmethod
    def of(cls, scans: Sequence[Array]) -> "Windows":
        offsets = np.cumsum([0, *map(len, scans)])
        return cls(np.concatenate(scans), offsets, np.array([(t[0], t[-1]) for t in scans]))

    def scans(self, report: int) -> Array:
        return self.times[self.offsets[report] : self.offsets[report + 1]]

    @cached_property
    def thinned(self) -> "Windows":
        """Long windows cut into equal groups of scans, each standing at its mean time."""
        sizes = np.diff(self.offsets)
        if sizes.max() <= _MANY_SCANS:
            return self
        return self._standing_in(lambda t: t if len(t) <= _MANY_SCANS else _group_means(t, _GROUPS))

    @cached_property
    def rough(self) -> "Windows":
        """A few groups, each as two points with its mean and variance, as in Gauss's rule."""
        return self._standing_in(_gauss_points)

    def _standing_in(self, points: Callable[[Array], Array]) -> "Windows":
        few = Windows.of([points(self.scans(k)) for k in range(len(self.ends))])
        counts = np.diff(self.offsets) / np.diff(few.offsets)
        return Windows(few.times, few.offsets, self.ends, counts)


def _gauss_points(times: Array) -> Array:
    if len(times) <= 4 * _ROUGH_GROUPS:
        return times
    means = _group_means(times, _ROUGH_GROUPS)
    deviations = np.sqrt(np.maximum(_group_means(times**2, _ROUGH_GROUPS) - means**2, 0))
    return np.sort(np.append(means - deviations, means + deviations))


def _group_means(values: Array, groups: int) -> Array:
    edges = np.linspace(0, len(values), groups + 1)
    totals = np.interp(edges, np.arange(len(values) + 1), np.append(0, np.cumsum(values)))
    return np.diff(totals) / np.diff(edges)


@dataclass(eq=False)
class Moments:
    """(reports, 9) moments and, where asked for, their (reports, 9, ...) derivatives."""

    values: Array
    by_path: Array
    by_shift: Array  # in east and north of the estimate's first position, then of its last
    by_own: Array | None = None  # in the estimator's own unknowns


class Estimator:
    """How a batch estimator makes its matrix: here, as the paper's FIM with one alpha for all.

    Attributes
    ----------
    unknowns : how many nuisance parameters of its own it has, all zero for the paper's FIM
    has_prior : whether those are unit normal, or free
    feature : how it departs from the paper's FIM, as a result names it
    noise_floor : the relative error below which its fit gains nothing
    assumption : what its matrices are taken to be
    """

    unknowns, has_prior, noise_floor = 0, False, 0.0
    feature: str | None = None
    assumption = "each matrix is the bearings' Fisher information at the published estimate"

    def moments(
        self, path: Array, shifts: Array, own: Array, windows: Windows, derive: bool
    ) -> Moments:
        """`shifts` is (reports, 2): each estimate less the frame's reference, at its two ends."""
        return fisher_moments(path[None], shifts, windows, derive)

    def sigma_ratio(self, own: Array) -> float:
        """The bearing noise over the path's s."""
        return 1.0

    def lag(self, own: Array) -> float:
        """How long after its last scan each estimate holds, as a share of the span."""
        return 0.0


class OwnAlphas(Estimator):
    """An alpha for each report. The unknowns are the logarithms of each over the anchor's."""

    feature = "an alpha for each report"

    def __init__(self, reports: int, anchor: int) -> None:
        self._others = np.delete(np.eye(reports), anchor, axis=1)
        self.unknowns = reports - 1

    def moments(
        self, path: Array, shifts: Array, own: Array, windows: Windows, derive: bool
    ) -> Moments:
        plain = super().moments(path, shifts, own, windows, derive)
        found = _scaled(plain, np.exp(self._others @ own))
        found.by_own = found.values[:, :, None] * self._others[:, None] if derive else None
        return found


def fisher_moments(paths: Array, shifts: Array, windows: Windows, derive: bool) -> Moments:
    """The paper's sums, for each report of each row of `paths` in turn."""
    count = len(paths) * len(shifts)
    found = Moments(
        np.zeros((count, 9)),
        np.zeros((count, 9, paths.shape[1])) if derive else _NOTHING,
        np.zeros((count, 9, 4)) if derive else _NOTHING,
    )
    scans = (windows.times, windows.offsets, windows.ends)
    predict_moments(found.values, found.by_path, found.by_shift, paths, *scans, shifts)
    if windows.counts is None:
        return found
    return _scaled(
        found, windows.counts if len(paths) == 1 else np.tile(windows.counts, len(paths))
    )


def _scaled(moments: Moments, factors: Array) -> Moments:
    moments.values *= factors[:, None]
    if moments.by_path.size:
        moments.by_path *= factors[:, None, None]
        moments.by_shift *= factors[:, None, None]
    return moments
