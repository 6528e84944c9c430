"""How a target moves: x(t + dt) = F x(t) + noise of covariance Q."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from tracker.errors import InputError, quoted, require_between
from tracker.geometry import Array

MAX_PROCESS_NOISE = 1e4


class TransitionModel(ABC):
    """A target's equations of motion. A subclass gives `matrix` and `covariance`."""

    @abstractmethod
    def matrix(self, dt: float) -> Array:
        """F: (4, 4) over `dt` seconds."""

    @abstractmethod
    def covariance(self, dt: float) -> Array:
        """Q: (4, 4) over `dt` seconds."""

    def over(self, steps: Array) -> tuple[Array, Array]:
        """(n, 4, 4) F and Q for each of some time steps."""
        distinct, which = np.unique(steps, return_inverse=True)
        F, Q = (np.array(list(map(f, distinct))) for f in (self.matrix, self.covariance))
        return F[which], Q[which]


@dataclass(frozen=True)
class ConstantVelocity(TransitionModel):
    """A straight course, disturbed by a random acceleration on each axis.

    Attributes
    ----------
    q : if `form` is "continuous", the power spectral density of a white acceleration, in m^2/s^3;
        if "discrete", the variance of one that is held over each step, in m^2/s^4
    """

    q: float = 0.0
    form: str = "continuous"

    def __post_init__(self) -> None:
        require_between("process_noise", self.q, 0, MAX_PROCESS_NOISE)
        if self.form not in ("continuous", "discrete"):
            raise InputError(
                f"process_noise_model is {quoted(self.form)}; expected 'continuous' or 'discrete'"
            )

    def matrix(self, dt: float) -> Array:
        return np.eye(4) + dt * np.eye(4, k=2)

    def covariance(self, dt: float) -> Array:
        if self.form == "continuous":
            position, both, velocity = dt**3 / 3, dt**2 / 2, dt
        else:
            position, both, velocity = dt**4 / 4, dt**3 / 2, dt**2
        same_axis = np.eye(4, k=2) + np.eye(4, k=-2)
        return self.q * (np.diag([position, position, velocity, velocity]) + both * same_axis)
