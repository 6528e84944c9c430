"""The sensor's path, which every motion model gives and every factor takes.

It is held in homogeneous coordinates: the sensor is at ``reference - d / s``, where the reference
is any straight track and d is straight between knots. For k knots the path vector is (3 k + 1,):
their times from 0 to 1, north of d at each, east of d at each, and s.

A bearing's information depends on range times noise. So with s as the noise and the reference near
a target, that target's reports fix d, and s is apart from the shape. At s = 0 the sensor is
infinitely far off, and a negative s puts it on the other side, so a fit passes smoothly between.
Any other target at x sees the same path as d + s (x - reference).
"""

from dataclasses import dataclass

import numpy as np

from tracker.geometry import Array


@dataclass(frozen=True, eq=False)
class Frame:
    """The coordinates of a path. Time runs from 0 to 1, and places are complex: north + i east.

    Attributes
    ----------
    scans : every distinct time at which the sensor looked, from 0 to 1
    """

    start: float
    duration: float
    reference_start: complex
    reference_run: complex
    scans: Array

    def fraction(self, times: Array) -> Array:
        """Times in seconds as fractions of the whole span."""
        return (times - self.start) / self.duration

    def seconds(self, fractions: Array) -> Array:
        """The inverse of `fraction`."""
        return self.start + fractions * self.duration

    def reference(self, fractions: Array) -> Array:
        """The reference track, in complex metres."""
        return self.reference_start + fractions * self.reference_run


def pack(knots: Array, d: Array, s: float) -> Array:
    """A path vector from its parts."""
    return np.concatenate([knots, d.real, d.imag, [s]])


def unpack(path: Array) -> tuple[Array, Array, float]:
    """Knot times, complex d at each, and s."""
    count = len(path) // 3
    return path[:count], path[count : 2 * count] + 1j * path[2 * count : -1], float(path[-1])


def resample(path: Array, knots: Array) -> Array:
    """The same track on other knots, carried straight on past its ends."""
    return pack(knots, relative_track(path, knots), path[-1])


def relative_track(path: Array, fractions: Array) -> Array:
    """(n,) complex d at the given times."""
    knots, d, _ = unpack(path)
    leg, part = _legs_at(knots, fractions)
    return d[leg] + part * (d[leg + 1] - d[leg])


def track_derivative(path: Array, fractions: Array) -> Array:
    """(n + 1, 3 k + 1) the derivative in the path vector of d at each time, and lastly of s.

    On a leg, d = (1 - h) d0 + h d1 with h = (t - t0) / (t1 - t0). Moving a knot later by dt thus
    acts as moving its d back along the leg, by (d1 - d0) dt / (t1 - t0).
    """
    knots, d, _ = unpack(path)
    leg, part = _legs_at(knots, fractions)
    rows, rate = np.arange(len(fractions)), np.diff(d) / np.diff(knots)
    share = np.zeros((len(fractions), len(knots)))
    share[rows, leg], share[rows, leg + 1] = 1 - part, part
    derivative = np.zeros((len(fractions) + 1, len(path)), complex)
    derivative[:-1, :-1] = np.hstack([-share * rate[leg, None], share, 1j * share])
    derivative[-1, -1] = 1
    return derivative


def knots_on(scans: Array, most: int) -> Array:
    """The times of at most so many evenly chosen scans, with the first and the last."""
    count = min(most, len(scans))
    return scans[(2 * np.arange(count) * (len(scans) - 1) + count - 1) // (2 * count - 2)]


def _legs_at(knots: Array, fractions: Array) -> tuple[Array, Array]:
    leg = knots[1:-1].searchsorted(fractions)
    return leg, (fractions - knots[leg]) / (knots[leg + 1] - knots[leg])
