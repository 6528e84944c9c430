"""The nearly-constant-velocity model. A state is east, north, and the velocity in each."""

from dataclasses import dataclass

import numpy as np

from tracker.errors import InputError, quoted, require_between
from tracker.geometry import Array

MAX_PROCESS_NOISE = 1e4


def transition(dt: float) -> Array:
    """(4, 4) F over `dt` seconds."""
    return np.eye(4) + dt * np.eye(4, k=2)


@dataclass(frozen=True)
class ProcessNoise:
    """A random acceleration on each axis.

    Attributes
    ----------
    level : if "continuous", the power spectral density of a white acceleration, in m^2/s^3; if
        "discrete", the variance of one that is held from scan to scan, in m^2/s^4
    """

    level: float = 0.0
    model: str = "continuous"

    def __post_init__(self) -> None:
        require_between("process_noise", self.level, 0, MAX_PROCESS_NOISE)
        if self.model not in ("continuous", "discrete"):
            raise InputError(
                f"process_noise_model is {quoted(self.model)}; expected 'continuous' or 'discrete'"
            )

    def covariance(self, dt: float) -> Array:
        """(4, 4) Q over `dt` seconds."""
        if self.model == "continuous":
            position, both, velocity = dt**3 / 3, dt**2 / 2, dt
        else:
            position, both, velocity = dt**4 / 4, dt**3 / 2, dt**2
        return self.level * np.kron([[position, both], [both, velocity]], np.eye(2))
