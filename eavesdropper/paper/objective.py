"""Section III: the platform's state, and the objectives F and G.

A platform state is the paper's x_P^s: east and north at the first scan, speed, and two courses.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from tracker.geometry import Array, bearing, direction, length
from tracker.models.fisher import fisher_information

# Lemma 2: J11, J22, J33, J44, J12, J13, J14, J24, J34. Proposition 3: how often each occurs.
_ROWS, _COLUMNS = [0, 1, 2, 3, 0, 0, 0, 1, 2], [0, 1, 2, 3, 1, 2, 3, 3, 3]
W = np.array([1, 1, 1, 1, 2, 2, 4, 2, 2])


def independent_entries(fim: Array) -> Array:
    """The vector j: the nine entries that determine a FIM."""
    return fim[_ROWS, _COLUMNS]


@dataclass(frozen=True, eq=False)
class Problem:
    """What the eavesdropper has: the estimate, J^obs, the scan times and an assumed turn time."""

    target: Array
    fim: Array = field(repr=False)
    times: Array = field(repr=False)
    turn_time: float

    @property
    def corner_times(self) -> Array:
        return np.array([self.times[0], self.turn_time, self.times[-1]])

    @cached_property
    def _time_on_legs(self) -> Array:
        first = np.minimum(self.times, self.turn_time) - self.times[0]
        return np.column_stack([first, self.times - self.times[0] - first])

    def waypoints(self, platform: Array) -> Array:
        """The two-leg motion model: (3, 3) time, east and north at the start, turn and end."""
        times = self.corner_times
        legs = platform[2] * np.diff(times)[:, None] * direction(platform[3:])
        return np.column_stack([times, np.cumsum([platform[:2], *legs], axis=0)])

    def state_through(self, corners: Array) -> Array:
        """The platform state through the (3, 2) positions p_P, which keep one speed."""
        legs = np.diff(corners, axis=0)
        speed = length(legs).sum() / (self.times[-1] - self.times[0])
        return np.array([*corners[0], speed, *bearing(legs)])

    def unit_entries(self, platform: Array) -> Array:
        """j_u: the independent entries of the FIM at alpha = 1."""
        positions = platform[:2] + platform[2] * self._time_on_legs @ direction(platform[3:])
        return independent_entries(fisher_information(self.target, self.times, positions))

    def best_alpha(self, platform: Array) -> float:
        """Appendix D: F is quadratic in alpha, so its minimum is in closed form."""
        return self._alpha(self.unit_entries(platform))

    def f(self, platform: Array, alpha: float | None = None) -> float:
        """F: the squared Frobenius distance to J^obs, at `alpha` or else at the best one."""
        unit = self.unit_entries(platform)
        residual = (
            independent_entries(self.fim) - (self._alpha(unit) if alpha is None else alpha) * unit
        )
        return float(W @ residual**2)

    def g(self, platform: Array) -> float:
        """G (Proposition 4). It peaks where F is least, but keeps only half the digits there."""
        unit = self.unit_entries(platform)
        return float((W * unit @ independent_entries(self.fim)) ** 2 / (W @ unit**2))

    def _alpha(self, unit: Array) -> float:
        return float(W * unit @ independent_entries(self.fim) / (W @ unit**2))
