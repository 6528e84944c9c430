"""Evidence as factors, in the manner of GTSAM: each is an error and its Jacobian.

All of a fit's factors share one path of the sensor (see `motion.path`). Each may also have nuisance
parameters of its own, such as a tracker's settings. One solver takes any set of them.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from eavesdropper.motion.path import Frame
from eavesdropper.result import InferredTracker
from tracker.geometry import Array


class Factor(ABC):
    """Anything that is known about a path.

    Attributes
    ----------
    size : how many independent numbers it tests, less the nuisance parameters that have no prior
    """

    size: int
    nuisance_count: int = 0

    def noise_model(self, inflation: float, path: Array, nuisance: Array) -> Any:
        """What `error` needs to scale its errors, near this path. It is held during a descent.

        The noise is the evidence's own, plus a relative error of size `inflation`. A large one
        gives a smooth misfit to start on, and none gives the misfit that the precision calls for.
        """
        return None

    @abstractmethod
    def error(self, path: Array, nuisance: Array, noise: Any) -> Array:
        """What this path would have given less what was found, in standard deviations."""

    @abstractmethod
    def jacobian(self, path: Array, by_parameters: Array, nuisance: Array, noise: Any) -> Array:
        """The derivative of `error` in a motion's parameters, and then in the nuisance.

        `by_parameters` is the path vector's derivative in the motion's parameters.
        """


@dataclass(frozen=True, eq=False)
class Reading:
    """What some evidence means at the path that fits it.

    Attributes
    ----------
    misfit : the RMS relative error of the numbers sent
    alpha_ratio : alpha over 1 / s^2, where the path's s is sigma only up to a factor
    margin, wandering_margin : factors on every radius, and on that of a path that wanders
    least_radius : what an error in the model itself could hide, as a share of the range
    clock_doubt : seconds by which the whole track may be early or late
    seen : the times in the frame that it bears on, if it says nothing of those between
    """

    tracker: InferredTracker
    assumptions: tuple[str, ...]
    misfit: float
    alpha_ratio: float = 1.0
    margin: float = 1.0
    # Ships turn in a few places and hold course in between, so a random walk of even intensity
    # understates the error where the reports see least. Set by trial, for radii that hold about
    # 95% of the time on wandering and recorded ships.
    wandering_margin: float = 1.6
    least_radius: float = 0.0
    clock_doubt: float = 0.0
    seen: Array | None = None


class Evidence(Factor):
    """A factor made of one track's reports, read as the output of one kind of tracker.

    Attributes
    ----------
    frame : the coordinates of the path that it takes
    reports : how many are fitted
    least_inflation : a noise inflation below this changes no weight by much
    has_parallax : whether it gives the path's scale, with no assumption on speed
    is_exact : whether the reports are free of all noise but that of double precision
    """

    frame: Frame
    reports: int
    least_inflation: float
    has_parallax = True
    is_exact = False

    @abstractmethod
    def reading(self, path: Array, nuisance: Array) -> Reading:
        """The tracker in a user's terms, and how far to trust the fit."""

    def relearnt(self, path: Array, nuisance: Array, unknowns: int) -> "Evidence":
        """The same with its noise taken from the errors of a fit, if it can learn that."""
        return self

    def discrepancy(self, path: Array, noise: Any) -> Array | None:
        """Where it has learnt a noise, columns of what a wrong tracker might do to `error`."""
        return None
