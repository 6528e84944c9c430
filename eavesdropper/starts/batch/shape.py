"""The shape of a two-leg relative track from one FIM, with no starting guess.

For a given turn time, the three sums of 1 / d^2 are three holomorphic equations in d at the start,
the turn and the end. Newton's method solves them in a few steps. The three sums of 1 / |d|^2 are
left over, and pick the turn time in a one-dimensional search.
"""

import math
from bisect import bisect
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, starmap, zip_longest
from typing import NamedTuple

import numpy as np

from eavesdropper.factors.batch.moments import FIM_BASIS, leg_sums, moments_of, time_weights
from tracker.compiled import in_place_kernel
from tracker.geometry import Array

_TURN_STEP = 1 / 16
# Even steps, and then a third of what is left to either end of the window.
_EARLY_TURNS = 3 * _TURN_STEP * (2 / 3) ** np.arange(1, 9)
_TURNS = sorted(
    [*_EARLY_TURNS.tolist(), *(k / 16 for k in range(3, 14)), *(1 - _EARLY_TURNS).tolist()]
)
_ROUGH, _FINE = 1e-7, 1e-12
# A misfit that only a matrix of full precision allows.
_EXACT = 1e-7
# A step too short to tell two shapes apart, and a change that gains about 0.1% of the misfit.
_NEAR_TURN, _SMALL_CHANGE = 3e-4, 0.05


def _restart_table(count: int) -> Array:
    """Rows of a turn fraction and three factors on the first guess. The first row keeps it."""
    random = np.random.default_rng(0)
    spread = np.minimum(np.arange(count) / 10, 1)[:, None]
    factors = np.exp(
        spread * (random.normal(0, 0.4, (count, 3)) + 1j * random.normal(0, 0.9, (count, 3)))
    )
    return np.column_stack([0.5 + spread * random.uniform(-0.4, 0.4, (count, 1)), factors])


_RESTARTS = _restart_table(200)

Corners = tuple[complex, complex, complex]


class _Shape(NamedTuple):
    """A solution at one turn fraction, and what the other three sums lack, whitened."""

    turn: float
    d: Corners
    left_over: tuple[float, float, float]

    @property
    def misfit(self) -> float:
        return math.hypot(*self.left_over)


def two_leg_shapes(
    fim: Array,
    covariance: Array,
    fractions: Array,
    good_enough: float,
    turn: float | None = None,
    restarts: int = len(_RESTARTS),
) -> Array:
    """Shapes that match a FIM, best first.

    Parameters
    ----------
    fim, covariance : for the two end positions; the second only sets the metric of the misfit
    fractions : (n,) scan times from 0 to 1
    good_enough : stop restarting once the whitened misfit is below this
    turn : the turn's fraction of the window, if it is known

    Returns
    -------
    (k, 5) complex rows: misfit, turn fraction, and d at the start, the turn and the end.
    """
    moments = moments_of(fim)
    equations = _Equations(moments, covariance, fractions)
    found: list[_Shape] = []
    guess = _first_guess(moments, len(fractions))
    for first_turn, *factors in _RESTARTS[:restarts].tolist():
        d = (guess[0] * factors[0], guess[1] * factors[1], guess[2] * factors[2])
        start = equations.solve(d, first_turn.real if turn is None else turn, _FINE)
        if start is None:
            continue
        reached = [start] if turn is not None else [start, *equations.dips_from(start)]
        for shape in reached:
            _record(found, shape)
        if min(shape.misfit for shape in reached) < good_enough:
            break
    rows = [(shape.misfit, shape.turn, *shape.d) for shape in found]
    return np.array(sorted(rows, key=lambda row: row[0]), complex).reshape(-1, 5)


def _first_guess(moments: Array, scans: int) -> list[complex]:
    """The paper's range and direction guesses, with each sign chosen next to the one before."""
    squares = moments[:, 1] + 1j * moments[:, 2]
    totals = scans * np.array([1 / 3, 1 / 6, 1 / 3])
    turning = np.angle(squares[1:] * squares[:-1].conj())
    phase = np.angle(squares[1]) + np.array([-turning[0], 0, turning[1]])
    return (np.sqrt(totals / np.abs(moments[:, 0])) * np.exp(-0.5j * phase)).tolist()


class _Equations:
    def __init__(self, moments: Array, covariance: Array, fractions: Array) -> None:
        whitened = covariance @ FIM_BASIS[::3]
        metric = np.einsum("aij,bji->ab", whitened, whitened)
        values, vectors = np.linalg.eigh(np.where(np.isfinite(metric), metric, 0))
        self._wanted = np.vstack([moments, (vectors * np.sqrt(np.abs(values))).T])
        self._fractions, self._system = fractions, np.empty((3, 4), complex)
        self._earliest, self._latest = float(fractions[1]), float(fractions[-2])
        self._turns = [turn for turn in _TURNS if self._earliest < turn < self._latest]
        self._passed: dict[tuple[int, float], list[_Shape]] = defaultdict(list)

    def solve(self, d: Corners, turn: float, tolerance: float) -> _Shape | None:
        change, d, left = _newton(d, turn, self._fractions, self._wanted, self._system, tolerance)
        return _Shape(turn, d, left) if change < max(tolerance, 1e-9) else None

    def dips_from(self, start: _Shape) -> Iterator[_Shape]:
        """Follow a solution towards both ends of the window, refining wherever the misfit dips.

        An exact dip ends it, as three sums vanish at a second turn time only if they do all around.
        """
        place = bisect(self._turns, start.turn)
        earlier = [turn for turn in self._turns[:place][::-1] if turn < start.turn]
        ways = self._follow(start, -1, earlier), self._follow(start, 1, self._turns[place:])
        shallow = []
        for here, before in filter(None, chain.from_iterable(zip_longest(*ways))):
            share, change = _secant_zero(here, before)
            if not -0.5 < share < 1.5:
                continue
            if change < here.misfit / 2:
                shallow.append((here, before))
            elif dip := self._refined(here, before):
                yield dip
                if dip.misfit < _EXACT:
                    return
        yield from filter(None, starmap(self._refined, shallow))

    def _follow(
        self, before: _Shape, sign: int, turns: list[float]
    ) -> Iterator[tuple[_Shape, _Shape]]:
        """The solution at each turn fraction, with the one before it."""
        for turn in turns:
            if not (here := self.solve(before.d, turn, _ROUGH)):
                return
            yield here, before
            # Most restarts come upon a solution that has been followed this way before.
            passed = self._passed[sign, turn]
            if any(_is_repeat(here, other, 1e-5) for other in passed):
                return
            passed.append(before := here)

    def _refined(self, here: _Shape, there: _Shape) -> _Shape | None:
        """Secant steps on the turn fraction."""
        for _ in range(20):
            share, change = _secant_zero(here, there)
            step = share * (there.turn - here.turn)
            # A dip that stops short of zero is only a start for a fit, so it need not be exact.
            if abs(step) < _NEAR_TURN and change < _SMALL_CHANGE * here.misfit:
                break
            turn = here.turn + min(max(step, -_TURN_STEP), _TURN_STEP)
            if not (abs(step) > 1e-11 and self._earliest < turn < self._latest):
                break
            if not (moved := self.solve(here.d, turn, _FINE)):
                return None
            here, there = moved, here
        return here


def _secant_zero(here: _Shape, there: _Shape) -> tuple[float, float]:
    """Where the line through two left-over vectors comes nearest zero, and how far that is.

    The place is 0 here and 1 there. The distance is from the left-over here.
    """
    (a, b, c), (x, y, z) = here.left_over, there.left_over
    x, y, z = a - x, b - y, c - z
    square = x * x + y * y + z * z
    share = (a * x + b * y + c * z) / square if square else math.nan
    return share, abs(share) * math.sqrt(square)


def _record(found: list[_Shape], shape: _Shape) -> None:
    """Add a shape, or keep the better of it and the one that it repeats."""
    for place, other in enumerate(found):
        if abs(other.turn - shape.turn) < 1e-3 and _is_repeat(shape, other, 1e-3):
            found[place] = min(other, shape, key=lambda one: one.misfit)
            return
    found.append(shape)


def _is_repeat(one: _Shape, other: _Shape, tolerance: float) -> bool:
    """Whether d at the turn is the same, up to its sign."""
    a, b = one.d[1], other.d[1]
    return abs((a - b) * (a + b)) < tolerance * abs(a * a)


@in_place_kernel
def _newton(
    d: Corners, turn: float, fractions: Array, wanted: Array, system: Array, tolerance: float
) -> tuple[float, Corners, tuple[float, float, float]]:
    """Solve for d at one turn fraction. Returns the last relative step, d and the left-over.

    `wanted` is the (3, 3) moments above a (3, 3) whitener, and `system` is (3, 4) room to work in.
    """
    left0 = left1 = left2 = change = 0.0
    for _ in range(30):
        left0 = left1 = left2 = 0.0
        scan = 0
        for leg in range(2):
            a0, a1, until = (turn, 1.0, np.inf) if leg else (0.0, turn, turn)
            scan, w, z, _, dz = leg_sums(
                fractions, scan, len(fractions), until, a0, a1 - a0, d[leg], d[leg + 1], True
            )
            for m in range(3):
                c0, c1, c2 = time_weights(a0, a1)[m]
                late = c0 * dz[1] + c1 * dz[2] + c2 * dz[3]
                early = c0 * dz[0] + c1 * dz[1] + c2 * dz[2] - late
                square, left = c0 * z[0] + c1 * z[1] + c2 * z[2], c0 * w[0] + c1 * w[1] + c2 * w[2]
                if leg:
                    early += system[m, 1]
                    square += system[m, 3]
                else:
                    square -= complex(wanted[m, 1], wanted[m, 2])
                    left -= wanted[m, 0]
                system[m, leg], system[m, leg + 1], system[m, 3] = early, late, square
                left0 += wanted[3, m] * left
                left1 += wanted[4, m] * left
                left2 += wanted[5, m] * left
        for pivot in range(3):
            top = system[pivot, pivot]
            inverse = top.conjugate() * (1 / (top.real * top.real + top.imag * top.imag))
            for column in range(pivot + 1, 4):
                scaled = system[pivot, column] * inverse
                for row in range(3):
                    system[row, column] -= system[row, pivot] * scaled
                system[pivot, column] = scaled
        change = 0.0
        for k in range(3):
            step, old = system[k, 3], d[k]
            change += (abs(step.real) + abs(step.imag)) / (abs(old.real) + abs(old.imag))
        share = 0.6 / change if change > 0.6 else 1.0
        d = (d[0] - share * system[0, 3], d[1] - share * system[1, 3], d[2] - share * system[2, 3])
        if not tolerance <= change < np.inf:
            break
    return change, d, (left0, left1, left2)
