"""Factors that come from what is assumed, and not from any report."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from eavesdropper.factor import Factor
from tracker.geometry import Array


@dataclass(eq=False)
class Smoothness(Factor):
    """The velocity is a random walk. `rows` times a free path's parameters is unit noise."""

    rows: Array

    def __post_init__(self) -> None:
        # It pays for the path's unknowns, so that a fit is tested on the reports' numbers alone.
        self.size = self.rows.shape[1]

    def error(self, path: Array, nuisance: Array, noise: Any) -> Array:
        return self.rows @ path[-self.size :]

    def jacobian(self, path: Array, by_parameters: Array, nuisance: Array, noise: Any) -> Array:
        return self.rows @ by_parameters[-self.size :]


class HeldScale(Factor):
    """Holds the path's s, beside evidence that sees only d / s. Any value would do."""

    size, scale, _tolerance = 1, 0.01, 0.005

    def error(self, path: Array, nuisance: Array, noise: Any) -> Array:
        return np.log(np.abs(path[-1:]) / self.scale) / self._tolerance

    def jacobian(self, path: Array, by_parameters: Array, nuisance: Array, noise: Any) -> Array:
        return by_parameters[-1:] / (path[-1] * self._tolerance)
