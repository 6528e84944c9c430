"""The kinds of filter that can be told apart."""

from dataclasses import dataclass

import numpy as np

from eavesdropper.result import InferredTracker, SigmaIs
from tracker.geometry import Array

# Sigma points lie along the columns of a root of the covariance. A Cholesky factor depends on the
# order of the state; the other two roots turn its position columns.
CHOLESKY, SYMMETRIC_ROOT, PRINCIPAL_AXES = range(3)
# The state's places in east, north and their velocities, and then the kind of root.
Root = tuple[int, int, int, int, int]
# The commonest first: axis by axis as in Stone Soup, and positions first.
ROOTS: tuple[Root, ...] = (
    (0, 2, 1, 3, CHOLESKY),
    (0, 1, 2, 3, CHOLESKY),
    (0, 1, 2, 3, SYMMETRIC_ROOT),
    (0, 1, 2, 3, PRINCIPAL_AXES),
    (1, 3, 0, 2, CHOLESKY),
    (1, 0, 3, 2, CHOLESKY),
)
# The means and deviations of the prior on `tuning`'s two values. They span alpha from 0.001 to 1,
# which acts as 0 below about 0.1, and beta from 0 to 2.
TUNING_CENTRE = (1.3, 0.5)
TUNING_PRIOR = np.array([1.0, 2.0])
EARLY = "an early Jacobian"
ASSUMPTIONS = (
    "a constant-velocity filter of one sensor's bearings, with fixed settings",
    "no manoeuvre before the second update heard",
)


@dataclass(frozen=True)
class Kind:
    """One way to make an update.

    Attributes
    ----------
    root : a sigma-point filter's, or None
    weighs : whether each update has a weight of its own, from clutter or from a noise that varies
    misses : whether some scans had no bearing
    has_raw_moments : whether a cubature filter takes E[x z] - E[x] E[z] with a circular mean for
        E[z], as Stone Soup's does. Its gain then depends on the origin of its coordinates.
    reuses_points : whether the update takes the sigma points of the prediction, which lack the
        process noise, as FilterPy's cubature filter does
    linearises_early : whether H is taken before the prediction, as FilterPy's `predict_update` does
    lags : whether each update is predicted on by a fixed time before it is published
    """

    root: Root | None = None
    weighs: bool = False
    misses: bool = False
    has_raw_moments: bool = False
    reuses_points: bool = False
    linearises_early: bool = False
    lags: bool = False

    def answers_to(self, name: str | None) -> bool:
        """Whether a user who names a kind of tracker may mean this one."""
        return name in ((None, "pdaf", "ekf") if self.weighs else (None, self._name))

    def described(
        self, sigma: float, weights: Array, are_exact: bool, named: str | None
    ) -> InferredTracker:
        """The filter in a user's terms. `weights` is each update's, over that of noise `sigma`."""
        name, features = self._name, ("missed scans",) * self.misses
        sigma_is: SigmaIs = "value"
        if self.weighs and (named or ("pdaf" if _are_a_pdafs(weights) else "ekf")) == "pdaf":
            # No update adds more than an EKF's would. The largest of rough weights are too large.
            sigma /= np.sqrt(np.quantile(weights, 0.95 if are_exact else 0.5))
            name, features, sigma_is = "pdaf", (), "upper bound"
        elif self.weighs:
            sigma /= np.sqrt(np.median(weights))
            features, sigma_is = ("varying weights",), "estimate"
        degrees = float(np.degrees(sigma)) if np.isfinite(sigma) else None
        features += ("predicted states",) * self.lags + (EARLY,) * self.linearises_early
        return InferredTracker(name, degrees, features=features, sigma_is=sigma_is)

    @property
    def _name(self) -> str:
        return "sigma_point" if self.root else "ekf"


def _are_a_pdafs(weights: Array) -> bool:
    """A PDAF's doubt can widen its covariance, or all but cancel an update. No noise does that."""
    lowest, middle, top = np.quantile(weights, [0, 0.6, 0.9])
    is_smooth_at_the_top = 1e-6 < 1 - middle / top < 0.3
    return bool(lowest < -0.05 * top or (is_smooth_at_the_top and lowest < 0.25 * top))


def sigma_ratio(s: float, sigma_deg: float | None) -> float:
    """`Reading.alpha_ratio`, for a filter."""
    return float(s / np.radians(sigma_deg)) ** 2 if sigma_deg else 1.0


def tuning(values: Array) -> tuple[float, float]:
    """An unscented transform's spread, alpha sqrt(n + kappa), and its beta - alpha^2."""
    return float(np.hypot(TUNING_CENTRE[0] + values[0], 0.02)), float(TUNING_CENTRE[1] + values[1])
