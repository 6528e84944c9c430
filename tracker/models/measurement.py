"""What a sensor measures: z = h(target, platform) + noise."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from tracker.errors import InputError, blamed_on, quoted, require_between, unexpected
from tracker.geometry import Array, bearing, wrap

# For east, north and their velocities. Central differences are then good to about ten digits at
# ranges of kilometres and speeds of metres a second.
_STEPS = np.array([0.1, 0.1, 1e-4, 1e-4])
# A user's equations are tried on these targets and platforms.
_TARGETS = np.array([[9e3, 5e3, -4, 7], [-3e3, 8e3, 6, 2], [-7e3, -6e3, 3, -5]])
_PLATFORMS = np.array([[200.0, -100, 5, 1], [-300, 400, -2, 6], [100, 300, -6, -3]])
# In radians. It leaves room for a model of a bias, or of the time that sound takes to arrive.
_NEARLY_THE_BEARING = 0.2


@dataclass(frozen=True)
class MeasurementModel(ABC):
    """A sensor's equations. A subclass gives `measure`, and lists any `angles` among its numbers.

    Attributes
    ----------
    noise : the standard deviation of each number measured, in that number's unit
    angles : the places of the numbers that are angles, in radians
    spans : for each number after the first, the lowest and highest value of a false alarm, which
        is uniform between them. A sensor without clutter needs none.
    """

    noise: tuple[float, ...]
    angles: ClassVar[tuple[int, ...]] = ()
    spans: ClassVar[tuple[tuple[float, float], ...]] = ()

    def __post_init__(self) -> None:
        given = np.atleast_1d(np.asarray(self.noise, object))
        noise = tuple(require_between("noise", each, 1e-15, 1e15) for each in given)
        object.__setattr__(self, "noise", noise)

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
        for place in self.angles:
            difference[..., place] = wrap(difference[..., place])
        return difference


class Bearing(MeasurementModel):
    """The direction from the platform to the target, in radians clockwise from north."""

    angles = (0,)

    def measure(self, target: Array, platform: Array) -> Array:
        return bearing(target[..., :2] - platform[..., :2])[..., None]

    def jacobian(self, target: Array, platform: Array) -> Array:
        """(cos(bearing), -sin(bearing), 0, 0) / range."""
        east, north = target[..., 0] - platform[..., 0], target[..., 1] - platform[..., 1]
        H, square = np.zeros((*east.shape, 1, 4)), east**2 + north**2
        H[..., 0, 0], H[..., 0, 1] = north / square, -east / square
        return H


BEARING = Bearing((1.0,))


def require_measurement(model: object, *, bearing_first: bool = False) -> MeasurementModel:
    """Return a user's model if its equations work on sample states, and agree with each other."""
    if not isinstance(model, MeasurementModel):
        raise unexpected("measurement", model, "an instance of a tracker.MeasurementModel")
    name, count = type(model).__name__, len(model.noise)
    with blamed_on(f"{name}.measure, on arrays of states,"):
        z, alone = model.measure(_TARGETS, _PLATFORMS), model.measure(_TARGETS[0], _PLATFORMS[0])
    if (np.shape(z), np.shape(alone)) != ((3, count), (count,)) or not np.isfinite(z).all():
        raise InputError(
            f"{name}.measure gave shape {np.shape(z)} for 3 states and {np.shape(alone)} for one; "
            f"expected finite numbers of shape (3, {count}) and ({count},), as noise has {count}"
        )
    if not isinstance(model.angles, tuple | list) or not set(model.angles) <= set(range(count)):
        raise InputError(
            f"{name}.angles is {quoted(model.angles)}; expected a tuple of places from 0 to "
            f"{count - 1}"
        )
    with blamed_on(f"{name}.jacobian"):
        H = model.jacobian(_TARGETS, _PLATFORMS)
    slopes = MeasurementModel.jacobian(model, _TARGETS, _PLATFORMS)
    tolerance = 1e-4 * np.abs(slopes).max(axis=0) + 1e-12 * np.abs(z).max(axis=0)[:, None] / _STEPS
    if np.shape(H) != slopes.shape or not (np.abs(H - slopes) <= tolerance).all():
        raise InputError(
            f"{name}.jacobian is not the derivative of its measure; expected it to be, with shape "
            f"(..., {count}, 4). If you leave it out, it is worked out for you"
        )
    off = BEARING.difference(z[:, :1], BEARING.measure(_TARGETS, _PLATFORMS))
    if bearing_first and (0 not in model.angles or np.abs(off).max() > _NEARLY_THE_BEARING):
        raise InputError(
            f"{name} does not measure the bearing first; expected radians clockwise from north as "
            "its first number, and 0 among its angles"
        )
    return model
