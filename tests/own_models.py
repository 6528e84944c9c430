"""A sensor and a motion that the packages do not know, written as a user would write them."""

from dataclasses import dataclass

import numpy as np

from tracker import ConstantVelocity, MeasurementModel


class BearingAndRange(MeasurementModel):
    angles = (0,)
    spans = ((0, 50_000),)

    def measure(self, target, platform):
        east, north = np.moveaxis(target[..., :2] - platform[..., :2], -1, 0)
        return np.stack([np.arctan2(east, north), np.hypot(east, north)], axis=-1)


class BearingAndRangeRate(MeasurementModel):
    angles = (0,)
    spans = ((-30, 30),)

    def measure(self, target, platform):
        east, north, v_east, v_north = np.moveaxis(target - platform, -1, 0)
        rate = (east * v_east + north * v_north) / np.hypot(east, north)
        return np.stack([np.arctan2(east, north), rate], axis=-1)


@dataclass(frozen=True)
class KnownTurn(ConstantVelocity):
    """The rate is in radians a second, clockwise."""

    rate: float = 0.002

    def matrix(self, dt):
        sin, cos, w = np.sin(self.rate * dt), np.cos(self.rate * dt), self.rate
        along, across = sin / w, (1 - cos) / w
        return np.array(
            [[1, 0, along, across], [0, 1, -across, along], [0, 0, cos, sin], [0, 0, -sin, cos]]
        )
