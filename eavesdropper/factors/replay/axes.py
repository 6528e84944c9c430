"""Tracks given in latitude and longitude, whose covariance may be on other axes than ours.

A reader takes a row's velocity and covariance to be in true metres, east and north. Many trackers
work in one plane and convert only the position. North then differs by a fraction of a degree, which
is much beside the width of an ellipse, and a flat-earth formula stretches each axis too. So four
more nuisance parameters change the axes: a fixed turn, a share of the grid's convergence at each
row, and a scale for east and for north.
"""

from dataclasses import replace

import numpy as np

from eavesdropper.factor import Reading
from eavesdropper.factors.filters.kinds import Kind
from eavesdropper.factors.filters.updates import Updates
from eavesdropper.factors.replay.factor import SKETCH_INFLATION, Linearisation, ReplayFactor
from eavesdropper.factors.replay.schedule import Schedule, relative_states
from eavesdropper.hints import Hints
from eavesdropper.memory import COLUMNS, COVARIANCE, ELLIPSE, ROWS
from tracker.geometry import Array

# Radians: the convergence 50 km from a plane's origin, in middle latitudes.
_USUAL_TURN = 0.01
# A sphere is within this of the ellipsoid along either axis.
_USUAL_STRETCH = 0.003
# Planes still differ by a ten-thousandth of the range after that.
_LEAST_RELATIVE_RADIUS = 1e-4
_OWN = 4


def replay_factor(schedule: Schedule, kind: Kind, hints: Hints, noise: float = 0.0) -> ReplayFactor:
    """The model that a track calls for."""
    is_on_our_axes = schedule.updates.convergence is None
    return (ReplayFactor if is_on_our_axes else TurnedFactor)(schedule, kind, hints, noise)


class TurnedFactor(ReplayFactor):
    """The four parameters come last, each of unit variance."""

    def __init__(self, schedule: Schedule, kind: Kind, hints: Hints, noise: float = 0.0) -> None:
        super().__init__(schedule, kind, hints, noise)
        self.nuisance_count += _OWN
        self._turned: dict[tuple[float, ...], ReplayFactor] = {}

    def noise_model(self, inflation: float, path: Array, nuisance: Array) -> Array | Linearisation:
        if inflation >= SKETCH_INFLATION:
            return super().noise_model(inflation, path, nuisance)
        return self._at(nuisance[-_OWN:]).noise_model(inflation, path, nuisance[:-_OWN])

    def errors_of_each(self, paths: Array, nuisances: Array, noise: Array | Linearisation) -> Array:
        turns, which = np.unique(nuisances[:, -_OWN:], axis=0, return_inverse=True)
        order = np.argsort(which.ravel(), kind="stable")
        groups = np.split(order, np.cumsum(np.bincount(which.ravel()))[:-1])
        found = [
            self._at(turn).errors_of_each(paths[rows], nuisances[rows, :-_OWN], noise)
            for turn, rows in zip(turns, groups, strict=True)
        ]
        return np.hstack([np.vstack(found)[np.argsort(order)], nuisances[:, -_OWN:]])

    def reading(self, path: Array, nuisance: Array) -> Reading:
        found = self._at(nuisance[-_OWN:]).reading(path, nuisance[:-_OWN])
        return replace(found, least_radius=_LEAST_RELATIVE_RADIUS)

    def _at(self, turn: Array) -> ReplayFactor:
        if (key := tuple(turn)) not in self._turned:
            if len(self._turned) > 3 * _OWN:
                self._turned.clear()
            updates, scans = self.schedule.updates, self.schedule.scans.copy()
            assert updates.convergence is not None
            varying = updates.convergence - updates.convergence.mean()
            updates = _turned(
                updates, _USUAL_TURN * turn[0] + varying * turn[1], 1 + _USUAL_STRETCH * turn[2:]
            )
            scans["state"][self.schedule.published] = relative_states(updates)[1:]
            schedule = replace(self.schedule, updates=updates, scans=scans)
            self._turned[key] = ReplayFactor(schedule, self.kind, self.hints, self.noise, self)
        return self._turned[key]


def _turned(updates: Updates, angles: Array, scales: Array) -> Updates:
    """Each velocity, covariance and ellipse turned clockwise and scaled. The positions stay."""
    cos, sin = np.cos(angles), np.sin(angles)
    turn, numbers = np.array([[cos, sin], [-sin, cos]]).transpose(2, 0, 1), updates.numbers.copy()
    turn = scales[:, None] * turn
    numbers[:, 2:4] = (turn @ numbers[:, 2:4, None])[..., 0]
    # Block by block, so that a position block sent alone is not lost among the NaNs.
    blocks = updates.covariances.reshape(-1, 2, 2, 2, 2).transpose(1, 3, 0, 2, 4)
    blocks = turn @ blocks @ turn.transpose(0, 2, 1)
    numbers[:, COVARIANCE] = blocks.transpose(2, 0, 3, 1, 4).reshape(-1, 4, 4)[:, ROWS, COLUMNS]
    # To first order in the stretch, which is all that a rounded ellipse shows.
    major, minor, bearing = numbers[:, ELLIPSE].T
    east, north = np.sin(np.radians(bearing)), np.cos(np.radians(bearing))
    major *= scales @ [east**2, north**2]
    minor *= scales @ [north**2, east**2]
    bearing += np.degrees(angles + (scales[0] - scales[1]) * east * north)
    return replace(updates, numbers=numbers)
