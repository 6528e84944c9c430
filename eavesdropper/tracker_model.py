"""The one question that fitting asks of a tracker: what would you have sent from this path?

Each kind of tracker answers it in a package under `eavesdropper/trackers/`.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtri

from eavesdropper.result import InferredTracker
from tracker.geometry import Array

# How often a right model is rejected. One report leaves so few degrees of freedom that a matrix
# from elsewhere would pass the lenient test too easily.
_FALSE_REJECTION, _FALSE_REJECTION_OF_ONE = 1e-5, 1e-3


@dataclass(frozen=True, eq=False)
class Frame:
    """The coordinates of a fit.

    Time runs from 0 to 1 over all the scans. Places are complex, north + i east. A platform is at
    ``reference - d / s``, for a straight reference target and a path vector that holds d and s
    (see `motion.path`).
    """

    start: float
    duration: float
    reference_start: complex
    reference_run: complex

    def fraction(self, times: Array) -> Array:
        """Times in seconds as fractions of the whole span."""
        return (times - self.start) / self.duration

    def seconds(self, fractions: Array) -> Array:
        """The inverse of `fraction`."""
        return self.start + fractions * self.duration

    def reference(self, fractions: Array) -> Array:
        """The reference target, in complex metres."""
        return self.reference_start + fractions * self.reference_run


class TrackerModel(ABC):
    """One track's reports, read as the output of one kind of tracker.

    Besides the path, the reports depend on nuisance parameters: the tracker's own settings, and
    whatever it did not send.

    Attributes
    ----------
    reports : how many are fitted
    measurements : their independent numbers, less the nuisance parameters that have no prior
    has_parallax : whether the estimates differ, which gives the scale with no assumption on speed
    is_exact : whether the reports are free of all noise but that of double precision
    sees_straight_paths : whether a platform that never turns can be placed
    has_a_family : whether the reports can fix a path's shape and leave only its scale open
    weights_follow_the_fit : whether `weights` depends on the path, and so goes stale as it moves
    most_knots, path_inflations : a free path's knots, and the steps by which its fit is tightened
    rough_knots : if so few knots are far from passing the first step, more would not pass either
    radius_margin, wandering_margin : factors on every radius, and on that of a path that wanders
    widest_useful_mismatch : a fit that misses by more is no guide to where the platform was
    settled_inflation : a free path that needs no more than this leaves no other tracker to try
    """

    frame: Frame
    reports: int
    measurements: int
    nuisance_count: int
    has_parallax: bool
    is_exact: bool
    sees_straight_paths = False
    has_a_family = False
    weights_follow_the_fit = False
    # A knot on every third of the standard population's 201 scans. The cost grows as the cube.
    most_knots = 67
    rough_knots: int | None = None
    # The last stands for all that a path with so few knots cannot draw.
    path_inflations: Sequence[float] = (0.1, 0.03, 1e-2, 3e-3, 1e-3, 3e-4, 1e-4)
    # Ships turn in a few places and hold course in between, so a random walk of even intensity
    # understates the error where the reports see least. Set by trial, for radii that hold about
    # 95% of the time on wandering and recorded ships.
    wandering_margin = 1.6
    radius_margin = 1.0
    widest_useful_mismatch = 0.0
    settled_inflation = 1e-4

    @property
    @abstractmethod
    def scan_fractions(self) -> Array:
        """Every distinct scan time, in the frame."""

    @property
    @abstractmethod
    def least_inflation(self) -> float:
        """A noise inflation below this changes no weight by much."""

    @abstractmethod
    def weights(
        self, inflation: float, path: Array, nuisance: Array, report_weights: Array | None
    ) -> Any:
        """What `residuals` needs to turn errors into unit noise, near this path.

        The noise is the reports' own, plus a relative error of size `inflation`. A large one gives
        a smooth misfit to start on, and none gives the misfit that the reports' precision calls
        for. `report_weights` is None, or one of `stages`.
        """

    @abstractmethod
    def residuals(self, path: Array, nuisance: Array, weights: Any) -> Array:
        """What would have been sent less what was, as unit noise, with any priors."""

    @abstractmethod
    def jacobian(self, path: Array, by_parameters: Array, nuisance: Array, weights: Any) -> Array:
        """The derivative of `residuals` in a motion model's parameters, then in the nuisance.

        `by_parameters` is the path vector's derivative in those parameters.
        """

    @abstractmethod
    def misfit(self, path: Array, nuisance: Array) -> float:
        """The RMS relative error of the numbers sent."""

    @abstractmethod
    def inferred(self, path: Array, nuisance: Array) -> InferredTracker:
        """The tracker in a user's terms."""

    @abstractmethod
    def assumptions(self) -> tuple[str, ...]:
        """What this reading of the reports takes for granted."""

    def alpha_ratio(self, path: Array, nuisance: Array) -> float:
        """Alpha over 1 / s^2, for a model whose s is sigma only up to a factor."""
        return 1.0

    def least_relative_radius(self, path: Array, nuisance: Array) -> float:
        """What an error in the model itself could hide, as a share of the range."""
        return 0.0

    def discrepancy(self, path: Array, weights: Any) -> Array | None:
        """What a tracker unlike the model may do to the residuals, a column for each way."""
        return None

    def clock_doubt(self, nuisance: Array) -> float:
        """Seconds by which the whole track may be early or late."""
        return 0.0

    def stages(self) -> Sequence[Array]:
        """Weights on the reports that let a free path grow into them, if it needs that."""
        return ()

    def relearnt(self, path: Array, nuisance: Array, unknowns: float) -> "TrackerModel":
        """The model with its noise taken from the errors of a fit, if it can learn that."""
        return self

    def twins(self, path: Array) -> Sequence[Array]:
        """Other path vectors that give nearly the same reports, and that no descent would reach."""
        return ()

    def why_a_fit_means_little(self) -> str | None:
        """Why any tracker's reports might pass for these, if so."""
        return None

    def why_no_fit_means_little(self) -> str | None:
        """Why the right path might fail to fit, if so."""
        return None

    def why_scale_is_open(self) -> str:
        """The cause to name when a shape fits and nothing more particular hides its scale."""
        return "In this geometry the reports are too few or too coarse"

    def degrees_of_freedom(self, unknowns: int) -> int:
        """How many numbers remain to test a motion model of so many unknowns."""
        return self.measurements - unknowns

    def chi_square_threshold(self, unknowns: int) -> float:
        """The chi-square past which such a model is rejected."""
        chance = _FALSE_REJECTION if self.reports > 1 else _FALSE_REJECTION_OF_ONE
        return float(chdtri(max(self.degrees_of_freedom(unknowns), 1), chance))

    def no_nuisance(self) -> Array:
        """The nuisance parameters to start from."""
        return np.zeros(self.nuisance_count)
