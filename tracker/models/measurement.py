"""What a sensor measures: z = h(target, platform) + noise."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from tracker.geometry import Array, bearing, wrap

# For east, north and their velocities. Central differences are then good to about ten digits at
# ranges of kilometres and speeds of metres a second.
_STEPS = np.array([0.1, 0.1, 1e-4, 1e-4])


@dataclass(frozen=True)
class MeasurementModel(ABC):
    """A sensor's equations. A subclass gives `measure`, and lists any `angles` among its numbers.

    Attributes
    ----------
    noise : the standard deviation of each number measured, in that number's unit
    angles : the places of the numbers that are angles, in radians
    """

    noise: tuple[float, ...]
    angles: ClassVar[tuple[int, ...]] = ()

    @abstractmethod
    def measure(self, target: Array, platform: Array) -> Array:
        """h: (..., m) numbers without noise, from (..., 4) states of target and platform."""

    def jacobian(self, target: Array, platform: Array) -> Array:
        """H: (..., m, 4) the derivative of `measure` in the target's state."""
        columns = [
            self.difference(*(self.measure(target + way * step, platform) for way in (1, -1)))
            for step in np.diag(_STEPS)
        ]
        return np.stack(columns, axis=-1) / (2 * _STEPS)

    def difference(self, one: Array, other: Array) -> Array:
        """One measurement less another, with each angle taken the short way round."""
        difference = np.subtract(one, other, dtype=float)
        difference[..., self.angles] = wrap(difference[..., self.angles])
        return difference


class Bearing(MeasurementModel):
    """The direction from the platform to the target, in radians clockwise from north."""

    angles = (0,)

    def measure(self, target: Array, platform: Array) -> Array:
        return bearing(target[..., :2] - platform[..., :2])[..., None]

    def jacobian(self, target: Array, platform: Array) -> Array:
        """(cos(bearing), -sin(bearing), 0, 0) / range."""
        offset = target[..., None, :2] - platform[..., None, :2]
        across = offset[..., ::-1] * (1, -1) / (offset**2).sum(axis=-1, keepdims=True)
        return np.concatenate([across, np.zeros(across.shape)], axis=-1)
