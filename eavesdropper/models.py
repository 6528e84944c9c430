"""Motion models. Each turns its parameters into a layout (see `moments.predict_moments`).

A layout holds the relative track d rather than the platform's own, so the shape that one report
fixes is separate from the scale s that it leaves open. At s = 0 the platform is infinitely far
off, and a negative s puts it on the other side of the target.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from tracker.geometry import Array


class Model(Protocol):
    @property
    def name(self) -> str:
        """The model as a result names it."""

    def layout(self, parameters: Array) -> Array:
        """Knot times, north and east of d at each knot, and s."""

    def derivative(self, parameters: Array) -> Array:
        """The layout's derivative in the parameters."""


def pack(knots: Array, d: Array, s: float) -> Array:
    """A layout from its parts."""
    return np.concatenate([knots, d.real, d.imag, [s]])


def unpack(layout: Array) -> tuple[Array, Array, float]:
    """Knot times, complex d at each, and s."""
    knots, north, east = layout[:-1].reshape(3, -1)
    return knots, north + 1j * east, float(layout[-1])


def resample(layout: Array, knots: Array) -> Array:
    """The same track on other knots, carried straight on past its ends."""
    old, d, s = unpack(layout)
    leg = np.clip(np.searchsorted(old, knots) - 1, 0, len(old) - 2)
    part = (knots - old[leg]) / (old[leg + 1] - old[leg])
    return pack(knots, d[leg] + part * (d[leg + 1] - d[leg]), s)


@dataclass(frozen=True, eq=False)
class Legs:
    """Straight legs, each with its own speed. The parameters are the layout's free entries."""

    knots: Array
    turns_known: bool = False
    scale_known: bool = False

    @property
    def name(self) -> str:
        legs = len(self.knots) - 1
        return "two_legs" if legs == 2 else f"{legs}_legs"

    @cached_property
    def free(self) -> Array:
        count = len(self.knots)
        turns = np.arange(1, 1 if self.turns_known else count - 1)
        return np.concatenate([turns, np.arange(count, 3 * count + (not self.scale_known))])

    @cached_property
    def _selection(self) -> Array:
        return np.eye(3 * len(self.knots) + 1)[:, self.free]

    def layout(self, parameters: Array) -> Array:
        layout = np.zeros(3 * len(self.knots) + 1)
        layout[: len(self.knots)] = self.knots
        layout[self.free] = parameters
        return layout

    def derivative(self, parameters: Array) -> Array:
        return self._selection


@dataclass(frozen=True, eq=False)
class EqualSpeedLegs:
    """Two legs at one speed, which gives the scale in closed form.

    With relative velocities w1, w2 and the target's velocity v, the platform sails at v - w / s,
    so equal speeds mean s = (|w1|^2 - |w2|^2) / (2 v . (w1 - w2)). Stealth is 0 / 0 here.
    """

    shape: Legs
    target_run: complex
    name = "two_legs"

    def layout(self, parameters: Array) -> Array:
        layout = self.shape.layout(parameters)
        layout[-1] = self._scale(layout)[0]
        return layout

    def derivative(self, parameters: Array) -> Array:
        derivative = self.shape.derivative(parameters).copy()
        derivative[-1] = self._scale(self.shape.layout(parameters))[1] @ derivative
        return derivative

    def _scale(self, layout: Array) -> tuple[float, Array]:
        knots, d, _ = unpack(layout)
        turn = knots[1]
        w1, w2 = (d[1] - d[0]) / turn, (d[2] - d[1]) / (1 - turn)
        along = 2 * (np.conj(self.target_run) * (w1 - w2)).real
        s = (abs(w1) ** 2 - abs(w2) ** 2) / along
        by_w1 = 2 * (w1 - s * self.target_run) / (along * turn)
        by_w2 = -2 * (w2 - s * self.target_run) / (along * (1 - turn))
        by_turn = (np.conj(by_w2) * w2 - np.conj(by_w1) * w1).real
        return s, pack(np.array([0, by_turn, 0]), np.array([-by_w1, by_w1 - by_w2, by_w2]), 0)


@dataclass(frozen=True, eq=False)
class ConstantTurn:
    """One speed and one rate of turn.

    d(t) = d0 + s v t - w (exp(i rate t) - 1) / (i rate), for the parameters north and east of d0
    and of w, the rate in radians per span, and s.
    """

    knots: Array
    target_run: complex
    name = "constant_turn"

    def layout(self, parameters: Array) -> Array:
        d0, w, rate, s = complex(*parameters[:2]), complex(*parameters[2:4]), *parameters[4:]
        return pack(self.knots, d0 + s * self.target_run * self.knots - w * self.arc(rate), s)

    def derivative(self, parameters: Array) -> Array:
        w, rate, t = complex(*parameters[2:4]), parameters[4], self.knots
        arc = self.arc(rate)
        by_rate = 0.5j * t**2 if abs(rate) < 1e-6 else (t * np.exp(1j * rate * t) - arc) / rate
        one = np.ones(len(t))
        columns = np.column_stack(
            [one, 1j * one, -arc, -1j * arc, -w * by_rate, self.target_run * t]
        )
        return np.vstack([np.zeros(columns.shape), columns.real, columns.imag, np.eye(6)[5]])

    def arc(self, rate: float) -> Array:
        """The path at unit speed from the origin, heading north at first."""
        return (
            self.knots * np.exp(0.5j * rate * self.knots) * np.sinc(rate * self.knots / (2 * np.pi))
        )


@dataclass(frozen=True, eq=False)
class FreePath(Legs):
    """Many short legs, with a prior that the velocity is a random walk."""

    turns_known: bool = True

    @property
    def name(self) -> str:
        return "free_path"

    @cached_property
    def roughness(self) -> Array:
        """Rows that give the changes of velocity, scaled to be alike under the prior."""
        gaps = np.diff(self.knots)
        velocity = np.diff(np.eye(len(self.knots)), axis=0) / gaps[:, None]
        change = np.diff(velocity, axis=0) / np.sqrt((gaps[1:] + gaps[:-1]) / 2)[:, None]
        return np.pad(np.kron(np.eye(2), change), ((0, 0), (0, 1)))
