"""A recursive tracker's updates, from any kind of file, as reports in metres on one grid."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Any

import numpy as np

from tracker.errors import InputError, quoted
from tracker.files.text import located, warn
from tracker.geometry import Array
from tracker.geometry.projection import Origin
from tracker.limits import MAX_TIME_S
from tracker.report import Report
from tracker.report.precision import Rounding, rounding_steps

# A degree of latitude, near enough to size a rounding or a jump.
_DEGREE_M = 111_200.0


@dataclass(frozen=True, eq=False)
class Numbers:
    """What each of n updates sent, or the steps to which those numbers were rounded.

    Attributes
    ----------
    state : (n, 4) position, then velocity
    matrix : (n, 4, 4) the covariance, with NaN for an entry not sent
    ellipse : (n, 3) the semi-axes and the orientation in degrees, or NaN
    """

    state: Array
    matrix: Array
    ellipse: Array

    def __getitem__(self, rows: Any) -> "Numbers":
        return Numbers(self.state[rows], self.matrix[rows], self.ellipse[rows])

    def __mul__(self, units: "Numbers") -> "Numbers":
        with np.errstate(over="ignore"):
            return Numbers(*map(np.multiply, vars(self).values(), vars(units).values()))

    def steps(self) -> "Numbers":
        """The steps that the digits show. Numbers of one sort are taken to be written alike."""
        state, matrix, ellipse = (np.where(np.isinf(v), np.nan, v) for v in vars(self).values())
        state, ellipse = (
            np.hstack([rounding_steps(values[:, :2]), rounding_steps(values[:, 2:])])
            for values in (state, ellipse)
        )
        return Numbers(state, rounding_steps(matrix), ellipse)

    def rounding(self, row: int) -> Rounding:
        return Rounding(self.state[row], self.matrix[row], self.ellipse[row])

    def flat(self, rows: Any) -> Array:
        """All the numbers of a row, or of each of several."""
        state = self.state[rows]
        matrix = self.matrix[rows].reshape(*state.shape[:-1], 16)
        return np.concatenate([state, matrix, self.ellipse[rows]], axis=-1)


@dataclass(frozen=True, eq=False)
class Updates:
    """The rows of a file, in its own order.

    Attributes
    ----------
    names, times : (n,) each row's track, and its time in seconds
    steps : None while the numbers are as they were written, and so show their own rounding
    in_degrees : the positions are longitude and latitude, and directions are from true north
    place : says where a row is in its file, for a message
    """

    names: Sequence[str]
    times: Array
    numbers: Numbers
    steps: Numbers | None
    in_degrees: bool
    place: Callable[[int], str]
    time_zone: tzinfo | None = None

    def last(self) -> "Updates":
        """The last row alone."""
        if len(self.times) == 1:
            return self
        place, row = self.place(len(self.times) - 1), slice(-1, None)
        numbers, steps = self.numbers[row], self.steps and self.steps[row]
        names, times = self.names[row], self.times[row]
        return Updates(names, times, numbers, steps, self.in_degrees, lambda _: place)

    def jumps(self, earlier: Any, later: Any) -> Array:
        """(n, 4) in metres, how far each later row is from the earlier, moved on to its time."""
        before, after = self.numbers.state[earlier], self.numbers.state[later]
        with np.errstate(all="ignore"):
            jumps = after - before
            if self.in_degrees:
                jumps[:, 0] = ((jumps[:, 0] + 180) % 360 - 180) * np.cos(np.radians(after[:, 1]))
                jumps[:, :2] *= _DEGREE_M
            jumps[:, :2] -= before[:, 2:] * (self.times[later] - self.times[earlier])[:, None]
        return jumps

    def check_times(self) -> None:
        for row in np.flatnonzero(~(np.abs(self.times) <= MAX_TIME_S))[:1]:
            raise InputError(
                f"{self.place(row)}: the time is {self.times[row]:g}; expected seconds within "
                f"the limit of {MAX_TIME_S:g} from zero, or the option --time-unit"
            )

    def origin_at(self, row: int) -> Origin | None:
        """The grid for a track that starts at this row."""
        longitude, latitude = self.numbers.state[row, :2, None]
        return Origin.near(latitude, longitude) if self.in_degrees else None

    def reports_at(self, rows: list[int], times: Array, origin: Origin | None) -> Iterator[Report]:
        """The reports of some rows of one track. `times` is all of its times, up to theirs."""
        numbers, steps = self.numbers[rows], self.steps and self.steps[rows]
        if origin and steps and rows:
            numbers, steps = _on_grid(numbers, steps, origin)
        for k, row in enumerate(rows):
            count, ellipse = len(times) - len(rows) + k + 1, numbers.ellipse[k]
            with located(self.place(row)):
                if (np.diag(numbers.matrix[k]) < 0).any():
                    variances = quoted(np.diag(numbers.matrix[k]).tolist())
                    raise InputError(f"the variances are {variances}; expected none below zero")
                report = Report(
                    self.names[row],
                    times[count - 2 : count],
                    numbers.state[k],
                    numbers.matrix[k],
                    kind="covariance",
                    frame="position_velocity",
                    origin=origin,
                    time_zone=self.time_zone,
                    ellipse=None if np.isnan(ellipse).all() else tuple(ellipse.tolist()),
                    rounding=steps.rounding(k) if steps else None,
                )
            # Earlier reports checked the earlier times, and to do so again is quadratic work.
            object.__setattr__(report, "times", times[:count])
            yield report


def joined(*parts: Updates) -> Updates:
    """Some rows together, to compare them."""
    arrays = zip(*((p.times, *vars(p.numbers).values()) for p in parts), strict=True)
    times, *numbers = map(np.concatenate, arrays)
    names = [name for part in parts for name in part.names]
    return replace(parts[0], names=names, times=times, numbers=Numbers(*numbers), steps=None)


def in_our_units(
    numbers: Numbers, state: Array, ellipse: Array, covariance: str | None, will_change: bool
) -> tuple[Numbers, Numbers | None]:
    """The numbers in metres and seconds, given the size of each one's unit.

    Their steps come too if this changes them, or if something else will.
    """
    if (state == 1).all() and (ellipse == 1).all():
        return numbers, numbers.steps() if will_change else None
    matrix = np.outer(state, state)
    if covariance is None and not np.isnan(numbers.matrix[:, matrix != 1]).all():
        raise InputError(
            "the state is not in metres and metres a second, so the covariance's unit is in "
            "doubt; expected the option --covariance-unit state, or si for metres and seconds"
        )
    units = Numbers(state, matrix if covariance == "state" else np.ones((4, 4)), ellipse)
    return numbers * units, numbers.steps() * units


def _on_grid(numbers: Numbers, steps: Numbers, origin: Origin) -> tuple[Numbers, Numbers]:
    """With J = k R(gamma), for the grid's scale k and convergence gamma: J v, and J P J'."""
    longitudes, latitudes = numbers.state[:, :2].T
    points = origin.to_metres(latitudes, longitudes)
    angle, scale = origin.convergence(points), origin.scale(points)
    cos, sin = scale * np.cos(angle), scale * np.sin(angle)
    turn = np.array([[cos, -sin], [sin, cos]]).transpose(2, 0, 1)
    degree = np.ones((len(points), 4))
    degree[:, 0], degree[:, 1] = _DEGREE_M * np.cos(np.radians(latitudes)), _DEGREE_M
    steps = replace(steps, state=steps.state * degree)
    placed, steps = turned(numbers, steps, np.stack([turn, turn], axis=1))
    placed.state[:, :2] = points
    placed.ellipse[:, :2] *= scale[:, None]
    placed.ellipse[:, 2] -= np.degrees(angle)
    return placed, steps


def turned(numbers: Numbers, steps: Numbers, jacobians: Array) -> tuple[Numbers, Numbers]:
    """The numbers and their steps, given (n, 2, 2, 2) a J for the position and the velocity."""

    def carried(values: Numbers, jacobian: Array) -> Numbers:
        # Block by block, so that a position block sent alone is not lost among the NaNs.
        blocks = values.matrix.reshape(-1, 2, 2, 2, 2)
        matrix = np.einsum("naij,najbk,nblk->naibl", jacobian, blocks, jacobian).reshape(-1, 4, 4)
        state = np.einsum("naij,naj->nai", jacobian, values.state.reshape(-1, 2, 2)).reshape(-1, 4)
        return Numbers(state, (matrix + matrix.transpose(0, 2, 1)) / 2, values.ellipse.copy())

    placed = carried(numbers, jacobians)
    if np.isnan(placed.matrix).sum() > np.isnan(numbers.matrix).sum():
        warn("a 2 x 2 block of the covariance lacks an entry, so it is not used")
    # Rounding errors are independent, so their squares add.
    squares = carried(steps * steps, jacobians**2)
    return placed, Numbers(np.sqrt(squares.state), np.sqrt(squares.matrix), steps.ellipse)
