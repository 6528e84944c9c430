"""The exact comparison: a Kalman filter of our own, whose state is the guessed filter's condition.

Between reports that condition z moves by f(z, w), where w is all that was not sent: innovations,
the weights of updates, and the tracker's own numerical noise. A report is h(z) plus rounding. Our
filter's innovations are then white if the path is right, with w integrated out.

`linearise` finds the gains at one path. `innovations` keeps them, and so is smooth in the path and
cheap. This is the prediction-error method, with square-root array updates.
"""

from typing import NamedTuple

import numpy as np

from eavesdropper.factors.replay.step import (
    ANGLE_ERROR,
    INNOVATION,
    NATURAL_ORDER,
    REWEIGHTING,
    SIZE,
    SIZE_ERROR,
    Plan,
    Settings,
    begin,
    cholesky,
    ellipse,
    predict_and_gain,
    shrink,
    within_half_turn,
)
from eavesdropper.memory import COLUMNS, ROWS
from tracker.compiled import in_place_kernel, subroutine
from tracker.geometry import Array


class Gains(NamedTuple):
    """The observer at one path, for n reports of y numbers."""

    arrays: Array  # (n, y, y + 14) the innovations' triangular root, beside the gain
    added: Array  # (n, y + 14) what the estimated hidden variables add to h and to z
    hidden: Array  # (4 slots,) those variables
    normalised: Array  # (n,) the tracker's last innovation before each report, over its deviation


class Noise(NamedTuple):
    slots: Array  # (n + 1,) report j has the rows ``slots[j]:slots[j + 1]`` of hidden variables
    deviations: Array  # (4 slots,) their priors
    rounding: Array  # (n, y)
    drift: float  # a relative error in every direction, which z keeps
    misreading: float  # the same, with which a report is read


class _Gap(NamedTuple):
    """All that takes z from one report to the next."""

    start: Array  # z at the last report
    report: int
    d: Array
    settings: Settings
    plan: Plan
    hidden: Array
    free: Array  # the indices of the hidden variables that lie in this gap and may vary


class _Scratch(NamedTuple):
    """Kernels that make no arrays compile and run faster."""

    z: Array
    y: Array
    root: Array


_WITH_ELLIPSE = 7
# An update moves a settled filter by about this share of its standard deviation.
_USUAL_JUMP = 0.2
# For the hidden variables, which are of unit size. Set by trial on every tenth update of an EKF.
_FEWEST_ATTEMPTS, _MOST_ATTEMPTS, _SETTLED, _LONGEST_MOVE = 3, 8, 0.05, 2.0
# A few dozen draws understate a spread in some of its 14 directions, by about this much.
_DRAW_MARGIN = 1.5
# In opposite pairs, and wide enough for the 14 + 4 * 25 sources of the longest gap.
_NORMALS = np.kron(np.random.default_rng(0).standard_normal((24, 120)), [[1], [-1]])


def innovations(vectors: Array, knots: int, plan: Plan, gains: Gains) -> Array:
    """(rows, n y) whitened innovations for each row of `vectors`: a path, then the parameters."""
    residuals, d = np.empty((len(vectors), plan.observed.size)), _path_room(plan)
    _innovations(residuals, vectors, knots, plan, gains, _scratch(plan), d)
    return residuals


def _scratch(plan: Plan) -> _Scratch:
    return _Scratch(np.empty(SIZE), np.empty(plan.observed.shape[1]), np.empty((4, 4)))


def _path_room(plan: Plan) -> Array:
    return np.empty(len(plan.fractions), complex)


@in_place_kernel
def _innovations(
    residuals: Array, vectors: Array, knots: int, plan: Plan, gains: Gains, own: _Scratch, d: Array
) -> None:
    observed, arrays, added, (z, y, root) = plan.observed, gains.arrays, gains.added, own
    width = len(y)
    for row in range(len(vectors)):
        settings = begin(z, d, vectors[row], knots, plan, root)
        for report in range(len(observed)):
            _advance(z, report, d, settings, plan, gains.hidden, root)
            _errors(y, z, observed, report)
            for a in range(width):
                y[a] += added[report, a]
            for a in range(width):
                whitened = y[a] / arrays[report, a, a]
                residuals[row, report * width + a] = whitened
                for b in range(a + 1, width):
                    y[b] -= arrays[report, a, b] * whitened
                for b in range(SIZE):
                    z[b] += arrays[report, a, width + b] * whitened
            for b in range(SIZE):
                z[b] -= added[report, width + b]


def linearise(vector: Array, knots: int, plan: Plan, noise: Noise) -> Gains:
    """The observer's gains at one path.

    Each source of noise is a row of what it does to [h, z, w]. Triangularising the rows leaves the
    innovations' root, the gains and the new root of z. Where w acts nonlinearly, it is estimated
    and the report is taken again from there.
    """
    (count, width), most, draws = plan.observed.shape, 4 * np.diff(noise.slots).max(), len(_NORMALS)
    shapes = (count, width, width + SIZE), (count, width + SIZE), noise.deviations.shape, count
    gains, spread = Gains(*map(np.zeros, shapes)), np.zeros((SIZE, SIZE))
    np.fill_diagonal(spread[:4, :4], 10 * noise.rounding[0, :4])
    work = (
        np.empty(SIZE),
        _path_room(plan),
        np.empty((3 * SIZE + most + width + draws, width + SIZE + most)),
        np.empty((draws, most)),
        np.empty(most, np.int64),
        np.empty(width + SIZE + most),
    )
    _linearise(
        gains, vector, knots, plan, noise, _NORMALS, spread, work, *map(_scratch, [plan] * 2)
    )
    return gains


@in_place_kernel
def _linearise(
    gains: Gains,
    vector: Array,
    knots: int,
    plan: Plan,
    noise: Noise,
    normals: Array,
    spread: Array,
    work: tuple[Array, ...],
    own: _Scratch,
    room: _Scratch,
) -> None:
    arrays, added, variables, normalised = gains
    (start, d, sources, draws, places, line), (z, y, root) = work, own
    observed, width, slots, deviations = plan.observed, len(y), noise.slots, noise.deviations
    settings = begin(start, d, vector, knots, plan, root)
    for report in range(len(observed)):
        count = 0
        for place in range(4 * slots[report], 4 * slots[report + 1]):
            if deviations[place] > 0:
                places[count], count = place, count + 1
        is_curved = slots[report + 1] - slots[report] > 1
        linear, columns = 3 * SIZE + count + width, width + SIZE + count
        for draw in range(len(draws) if is_curved else 0):
            for k in range(count):
                draws[draw, k] = normals[draw, k] * deviations[places[k]]
        gap = _Gap(start, report, d, settings, plan, variables, places[:count])
        for attempt in range(_MOST_ATTEMPTS):
            _copy(z, start)
            normalised[report] = _advance(z, report, d, settings, plan, variables, root)
            _errors(y, z, observed, report)
            _fill_sources(sources, z, y, spread, gap, noise, room)
            for column in range(width + SIZE):
                added[report, column] = 0.0
                for k in range(count):
                    in_deviations = variables[places[k]] / deviations[places[k]]
                    added[report, column] += sources[SIZE + k, column] * in_deviations
            rows, pivots = (linear + len(draws), columns) if is_curved else (linear, width + SIZE)
            if is_curved:
                _add_curvature(sources, added[report], z, y, draws, gap, deviations, room)
            _triangularise(sources, rows, columns, pivots, line)
            if is_curved:
                _draw_from(sources[width:], normals, draws, width + SIZE, count)
            for a in range(width):
                y[a] = (y[a] + added[report, a]) / sources[a, a]
                for b in range(a + 1, width):
                    y[b] -= sources[a, b] * y[a]
            if attempt == _MOST_ATTEMPTS - 1:
                break
            has_moved = _moved_on(variables, deviations, places[:count], sources, y, line)
            if not (has_moved or (is_curved and attempt < _FEWEST_ATTEMPTS - 1)):
                break
        for b in range(SIZE):
            start[b] = z[b] - added[report, width + b]
            for a in range(width):
                start[b] += sources[a, width + b] * y[a]
            for a in range(SIZE):
                spread[a, b] = sources[width + a, width + b]
        for a in range(width):
            for column in range(width + SIZE):
                arrays[report, a, column] = sources[a, column]


@subroutine
def _fill_sources(
    sources: Array, z: Array, y: Array, spread: Array, gap: _Gap, noise: Noise, room: _Scratch
) -> None:
    """By finite differences: the doubt in z, then w, the drift, the inflation and the rounding."""
    start, report, d, settings, plan, variables, places = gap
    observed, (_, deviations, rounding, drift, inflation) = plan.observed, noise
    (moved, other, root), width, given = room, len(y), SIZE + len(places)
    for source in range(given + 2 * SIZE + width):
        for column in range(width + given):
            sources[source, column] = 0.0
    for source in range(given):
        _copy(moved, start)
        if source < SIZE:
            share = _linear_share(spread[source], start)
            for b in range(SIZE):
                moved[b] += share * spread[source, b]
            _advance(moved, report, d, settings, plan, variables, root)
        else:
            place = places[source - SIZE]
            step = 1e-6 if place % 4 >= SIZE_ERROR else 1e-3
            kept, share = variables[place], step / deviations[place]
            variables[place] += step
            _advance(moved, report, d, settings, plan, variables, root)
            variables[place], sources[source, width + source] = kept, deviations[place]
        for b in range(SIZE):
            sources[source, width + b] = (moved[b] - z[b]) / share
    _every_direction(sources[given:], width, z, drift, drift, root)
    _every_direction(sources[given + SIZE :], width, z, _USUAL_JUMP * inflation, inflation, root)
    for source in range(given + 2 * SIZE):
        change = sources[source, width : width + SIZE]
        for a in range(width):
            sources[source, a] = change[a]
        if width == _WITH_ELLIPSE:
            share = _linear_share(change, z)
            for b in range(SIZE):
                moved[b] = z[b] + share * change[b]
            _errors(other, moved, observed, report)
            for a in range(4, width):
                sources[source, a] = (y[a] - other[a]) / share
        for a in range(width):
            sources[source, a] *= not np.isnan(observed[report, a])
        # An inflated covariance is only misread, where an inflated state has really moved.
        for b in range(4, SIZE if source >= given + SIZE else 0):
            change[b] = 0.0
    for a in range(width):
        sources[given + 2 * SIZE + a, a] = rounding[report, a]


@subroutine
def _add_curvature(
    sources: Array,
    added: Array,
    z: Array,
    y: Array,
    draws: Array,
    gap: _Gap,
    deviations: Array,
    room: _Scratch,
) -> None:
    """A row for each draw of w: what the linear rows miss of it. Their mean goes into `added`.

    Each unpublished innovation turns the next line of sight, and so the next gain. The reports
    resolve only some of that, and the rest acts as noise. This is statistical linearisation about
    the posterior of w.
    """
    start, report, d, settings, plan, variables, places = gap
    (moved, _, root), width, count = room, len(y), len(places)
    rows = sources[3 * SIZE + count + width :]
    for draw in range(len(draws)):
        row = rows[draw]
        for k in range(count):
            variables[places[k]] += draws[draw, k]
        _copy(moved, start)
        _advance(moved, report, d, settings, plan, variables, root)
        _errors(row[:width], moved, plan.observed, report)
        for a in range(width):
            row[a] = y[a] - row[a]
        for b in range(SIZE):
            row[width + b] = moved[b] - z[b]
        for k in range(count):
            variables[places[k]] -= draws[draw, k]
            row[width + SIZE + k], share = 0.0, draws[draw, k] / deviations[places[k]]
            for column in range(width + SIZE):
                row[column] -= share * sources[SIZE + k, column]
    for column in range(width + SIZE):
        mean = 0.0
        for draw in range(len(draws)):
            mean += rows[draw, column] / len(draws)
        added[column] -= mean
        for draw in range(len(draws)):
            rows[draw, column] = (rows[draw, column] - mean) * _DRAW_MARGIN / np.sqrt(len(draws))


@subroutine
def _draw_from(root: Array, normals: Array, draws: Array, first: int, count: int) -> None:
    """Draws of w about its estimate, from the rows of the posterior root of [z, w]."""
    for draw in range(len(draws)):
        for k in range(count):
            draws[draw, k] = 0.0
            for row in range(SIZE + count):
                draws[draw, k] += normals[draw, row] * root[row, first + k]


@subroutine
def _moved_on(
    variables: Array, deviations: Array, places: Array, sources: Array, y: Array, estimates: Array
) -> bool:
    """Move the weights and the unpublished innovations to their estimates, if those are far."""
    farthest = 0.0
    for k in range(len(places)):
        place = places[k]
        estimates[k] = variables[place]
        if place % 4 == REWEIGHTING or (place % 4 == INNOVATION and deviations[place] == 1):
            estimates[k] = 0.0
            for a in range(len(y)):
                estimates[k] += sources[a, len(y) + SIZE + k] * y[a]
        farthest = max(farthest, abs(estimates[k] - variables[place]))
    if not farthest > _SETTLED:
        return False
    share = min(1.0, _LONGEST_MOVE / farthest)
    for k in range(len(places)):
        variables[places[k]] += (estimates[k] - variables[places[k]]) * share
    return True


@subroutine
def _advance(
    z: Array, report: int, d: Array, settings: Settings, plan: Plan, hidden: Array, root: Array
) -> float:
    """f: run the scans that lead to a report. Returns the last innovation over its deviation."""
    innovation = 0.0
    for i in range(plan.ends[report], plan.ends[report + 1]):
        scan = plan.scans[i]
        slot, state = 4 * scan["slot"], scan["state"]
        error = complex(1 + hidden[slot + SIZE_ERROR], hidden[slot + ANGLE_ERROR])
        k = predict_and_gain(z, scan["step"], scan["count"], d[i], error, settings, plan, root)
        shrink(z, k, scan["weight"] + hidden[slot + REWEIGHTING])
        innovation = hidden[slot + INNOVATION]
        if not np.isnan(state[0]):
            along, square = 0.0, 0.0
            for a in range(4):
                along += plan.matching[report, a] * k[a] * (state[a] - z[a])
                square += plan.matching[report, a] * k[a] ** 2
            innovation += along / square
        for a in range(4):
            z[a] += k[a] * innovation
    return innovation


@subroutine
def _errors(y: Array, z: Array, observed: Array, report: int) -> None:
    """What was sent less h(z), and zero for what was not sent."""
    for a in range(4 if len(y) == _WITH_ELLIPSE else len(y)):
        y[a] = observed[report, a] - z[a]
    if len(y) == _WITH_ELLIPSE:
        major, minor, angle = ellipse(z)
        y[4], y[5] = observed[report, 4] - major, observed[report, 5] - minor
        y[6] = within_half_turn(observed[report, 6] - angle)
    for a in range(4, len(y)):
        y[a] = 0.0 if np.isnan(observed[report, a]) else y[a]


@subroutine
def _copy(to: Array, z: Array) -> None:
    for b in range(SIZE):
        to[b] = z[b]


@subroutine
def _linear_share(change: Array, z: Array) -> float:
    """How much of a change in z is small enough to be linear, yet far above the last digit."""
    position, velocity, largest = z[4] + z[8], z[11] + z[13], 1e-150
    for a in range(4):
        largest = max(largest, change[a] ** 2 / (1e4 * position if a < 2 else 1e4 * velocity))
    for entry in range(10):
        scale = (position if ROWS[entry] < 2 else velocity) * (
            position if COLUMNS[entry] < 2 else velocity
        )
        largest = max(largest, change[4 + entry] ** 2 / scale)
    return 1e-9 / np.sqrt(largest)


@subroutine
def _every_direction(
    sources: Array, width: int, z: Array, of_state: float, of_covariance: float, root: Array
) -> None:
    """Fourteen rows: the state off by a multiple of L e, and the covariance by one of L E L'."""
    cholesky(z, NATURAL_ORDER, root)
    for k in range(4):
        for a in range(4):
            sources[k, width + a] = of_state * root[a, k]
    for k in range(10):
        one, other = ROWS[k], COLUMNS[k]
        for entry in range(10):
            a, b = ROWS[entry], COLUMNS[entry]
            both = root[a, one] * root[b, other] + root[a, other] * root[b, one]
            sources[4 + k, width + 4 + entry] = of_covariance * both / 2


@subroutine
def _triangularise(matrix: Array, rows: int, columns: int, pivots: int, products: Array) -> None:
    """Householder reflections in place, on the first `pivots` columns of a corner of the matrix."""
    for pivot in range(pivots):
        rest = products[pivot:columns]
        for column in range(len(rest)):
            rest[column] = 0.0
        for row in range(pivot, rows):
            factor, line = matrix[row, pivot], matrix[row, pivot:]
            if factor != 0:
                for column in range(len(rest)):
                    rest[column] += factor * line[column]
        if rest[0] == 0:
            continue
        top = matrix[pivot, pivot:]
        length = np.sqrt(rest[0]) * (1.0 if top[0] >= 0 else -1.0)
        scale = 1 / (rest[0] + length * top[0])
        for column in range(len(rest)):
            rest[column] = (rest[column] + length * top[column]) * scale
        top[0] += length
        for row in range(pivot, rows):
            factor, line = matrix[row, pivot], matrix[row, pivot:]
            if factor != 0:
                for column in range(len(rest)):
                    line[column] -= factor * rest[column]
            line[0] = 0.0
        top[0] = -length
