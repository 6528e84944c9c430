"""How a target moves: x(t + dt) = F x(t) + noise of covariance Q."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from tracker.errors import InputError, blamed_on, require_between, require_choice, unexpected
from tracker.geometry import Array

MAX_PROCESS_NOISE = 1e4
_IDENTITY, _VELOCITY = np.eye(4), np.eye(4, k=2)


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
        require_choice("process_noise_model", self.form, ("continuous", "discrete"))

    def matrix(self, dt: float) -> Array:
        return _IDENTITY + dt * _VELOCITY

    def covariance(self, dt: float) -> Array:
        if self.form == "continuous":
            position, both, velocity = dt**3 / 3, dt**2 / 2, dt
        else:
            position, both, velocity = dt**4 / 4, dt**3 / 2, dt**2
        return self.q * (
            np.diag([position] * 2 + [velocity] * 2) + both * (_VELOCITY + _VELOCITY.T)
        )


def require_transition(model: object) -> TransitionModel:
    """Return a user's model if its F and Q are those of a motion."""
    if not isinstance(model, TransitionModel):
        raise unexpected("transition", model, "an instance of a tracker.TransitionModel")
    name = type(model).__name__
    with blamed_on(f"{name}.matrix or covariance"):
        F, Q = (each.astype(float) for each in model.over(np.array([0.0, 1.0, 2.0])))
    if {F.shape, Q.shape} != {(3, 4, 4)} or not np.isfinite([F, Q]).all():
        raise InputError(
            f"{name}.matrix and covariance gave shapes {F.shape[1:]} and {Q.shape[1:]}; expected "
            "finite numbers of shape (4, 4) from each, for any step from 0 s up"
        )
    if not np.allclose([np.eye(4), F[1] @ F[1]], F[[0, 2]], atol=1e-6):
        raise InputError(
            f"{name}.matrix does not compose; expected the identity for 0 s, and two steps of 1 s "
            "to equal one of 2 s"
        )
    if not np.allclose(Q, Q.swapaxes(1, 2)) or np.linalg.eigvalsh(Q).min() < -1e-9 * Q.max():
        raise InputError(
            f"{name}.covariance is not a covariance; expected it symmetric, with no negative "
            "eigenvalue"
        )
    return model
