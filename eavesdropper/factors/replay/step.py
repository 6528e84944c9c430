"""One scan of the guessed filter.

Its condition z is 14 numbers: the state less the frame's reference target (east, north and their
velocities), then the covariance's upper triangle. An `offset` is the estimate's place from the
platform, north + i east, times s = sigma. An EKF depends on the path through that alone.
"""

import math
from typing import NamedTuple

import numpy as np

from eavesdropper.factors.filters.kinds import CHOLESKY, SYMMETRIC_ROOT, TUNING_CENTRE
from tracker.compiled import subroutine
from tracker.geometry import Array

SIZE = 14
# The filter's parameters: ten of the first covariance, and then its settings.
SPEED, NOISE, DISCRETENESS, SPREAD, CENTRE, LAG, PARAMETERS = 2, 10, 11, 12, 13, 14, 15
# What the parameters are measured from: a sonar's usual start, and q = 1e-3 m^2/s^3. As a
# hyperbolic sine, q is searched by ratios and can still reach zero.
TYPICAL_RANGE_ERROR_M, TYPICAL_SPEED_ERROR_M_S = 3000.0, 5.0
LEAST_Q, TYPICAL_Q = 1e-6, 7.6

# One scan to replay: the seconds since the last, how many bearings it stands for, its usual weight,
# its row of the hidden variables, and the state published after it, or NaN.
SCAN = np.dtype(
    [("step", float), ("count", float), ("weight", float), ("slot", int), ("state", float, 4)]
)
# A row of the hidden variables: the innovation in standard deviations, the update's weight less
# its usual one, and the relative errors in the Jacobian's size and direction.
INNOVATION, REWEIGHTING, SIZE_ERROR, ANGLE_ERROR = range(4)

Vector = tuple[float, float, float, float]
NATURAL_ORDER = (0, 1, 2, 3)
# Where each entry of the covariance stands in z.
PLACE = np.array([[4, 5, 6, 7], [5, 8, 9, 10], [6, 9, 11, 12], [7, 10, 12, 13]])


class Plan(NamedTuple):
    """What to replay. Report j follows ``scans[ends[j]:ends[j + 1]]``."""

    scans: Array  # (m,) of SCAN
    ends: Array
    fractions: Array  # (m + 1,) each scan's time in the frame, and lastly the first report's
    observed: Array  # (n, y) each report's numbers
    matching: Array  # (n, 4) the weights with which a state's jump is matched by an innovation
    period: float  # the usual seconds between scans
    duration: float  # the frame's
    root: tuple[int, int, int, int, int]  # a `kinds.Root`, or all -1 for an EKF
    reuses_points: bool
    linearises_early: bool
    reference_velocity: complex


class Settings(NamedTuple):
    sigma: float
    discrete_q: float  # m^2/s^4
    continuous_q: float  # m^2/s^3
    spread: float  # of the sigma points
    centre: float  # their beta - alpha^2
    lag: float  # seconds from an update to the state that is published


@subroutine
def begin(z: Array, d: Array, vector: Array, knots: int, plan: Plan, root: Array) -> Settings:
    """Set z to the first report's, and d to the path at each of the plan's `fractions`.

    `vector` is a path vector and then the filter's parameters.
    """
    s, own, leg, here = vector[3 * knots], vector[3 * knots + 1 :], 0, 0j
    lag, first = own[LAG] * plan.period, plan.observed[0]
    # As `motion.path.relative_track`. The first report's time comes last.
    for i in range(len(plan.fractions)):
        leg = leg if i < len(plan.fractions) - 1 else 0
        time = plan.fractions[i] - lag / plan.duration
        while leg < knots - 2 and time > vector[leg + 1]:
            leg += 1
        part = (time - vector[leg]) / (vector[leg + 1] - vector[leg])
        north, east = vector[knots + leg], vector[2 * knots + leg]
        d[i] = here = complex(
            north + part * (vector[knots + leg + 1] - north),
            east + part * (vector[2 * knots + leg + 1] - east),
        )
    _first_covariance(z, own, here + s * complex(first[1], first[0]), root)
    for a in range(4):
        z[a] = first[a]
    q, discrete = LEAST_Q * math.sinh(TYPICAL_Q + own[NOISE]), 0.5 + own[DISCRETENESS]
    spread, centre = (
        math.hypot(TUNING_CENTRE[0] + own[SPREAD], 0.02),
        TUNING_CENTRE[1] + own[CENTRE],
    )
    return Settings(s, q * discrete / plan.period, q * (1 - discrete), spread, centre, lag)


@subroutine
def _first_covariance(z: Array, nuisance: Array, offset: complex, root: Array) -> None:
    """From a Cholesky factor whose axes lie along and across the first line of sight.

    Four parameters are the logarithms of its diagonal, and six are the rest of each row over that.
    Tied to the path like this, they hardly change when the path does.
    """
    speed = TYPICAL_SPEED_ERROR_M_S * math.exp(nuisance[SPEED])
    diagonal = (
        TYPICAL_RANGE_ERROR_M * math.exp(nuisance[0]),
        abs(offset) * math.exp(nuisance[1]),
        speed,
        speed * math.exp(nuisance[3]),
    )
    below = 4
    for a in range(4):
        for b in range(4):
            root[a, b] = diagonal[a] * (nuisance[below] if b < a else 1.0 if b == a else 0.0)
            below += b < a
    east, north = offset.imag / abs(offset), offset.real / abs(offset)
    for a in range(0, 4, 2):
        for b in range(4):
            along, across = root[a, b], root[a + 1, b]
            root[a, b], root[a + 1, b] = (
                east * along + north * across,
                north * along - east * across,
            )
    for a in range(4):
        for b in range(a, 4):
            total = 0.0
            for k in range(4):
                total += root[a, k] * root[b, k]
            z[PLACE[a, b]] = total


@subroutine
def predict_and_gain(
    z: Array,
    t: float,
    count: float,
    d: complex,
    error: complex,
    settings: Settings,
    plan: Plan,
    root: Array,
) -> Vector:
    """Predict z by t seconds, and return k. The update is then x += k v and P -= k k'.

    The scan has `count` bearings from a platform at d. Its offset is wrong by a factor `error`.
    """
    lag, has_sigma_points = settings.lag, plan.root[0] >= 0
    if lag:
        add_process_noise(z, lag, settings, -1.0)
        coast(z, -lag)
    if plan.reuses_points:
        sigma_root(z, plan.root, t, root)
    predict(z, t, settings)
    if has_sigma_points and not plan.reuses_points:
        sigma_root(z, plan.root, 0.0, root)
    place = complex(z[1], z[0])
    if plan.linearises_early:
        place -= t * (complex(z[3], z[2]) + plan.reference_velocity)
    offset = (d + settings.sigma * place) * error
    if has_sigma_points:
        k = unscented_gain(root, offset, count, settings)
    else:
        k = extended_gain(z, offset, count)
    if lag:
        predict(z, lag, settings)
    return k[0] + lag * k[2], k[1] + lag * k[3], k[2], k[3]


@subroutine
def predict(z: Array, t: float, settings: Settings) -> None:
    """x = F x and P = F P F' + Q, for a time step t."""
    coast(z, t)
    add_process_noise(z, t, settings, 1.0)


@subroutine
def coast(z: Array, t: float) -> None:
    """x = F x and P = F P F'."""
    z[0] += t * z[2]
    z[1] += t * z[3]
    z[4] += t * (2 * z[6] + t * z[11])
    z[5] += t * (z[7] + z[9] + t * z[12])
    z[8] += t * (2 * z[10] + t * z[13])
    z[6] += t * z[11]
    z[7] += t * z[12]
    z[9] += t * z[12]
    z[10] += t * z[13]


@subroutine
def add_process_noise(z: Array, t: float, settings: Settings, sign: float) -> None:
    """P += sign Q."""
    discrete, continuous = sign * settings.discrete_q * t * t, sign * settings.continuous_q * t
    of_velocity = continuous + discrete
    of_both, of_position = of_velocity * t / 2, (continuous / 3 + discrete / 4) * t * t
    z[4], z[6], z[11] = z[4] + of_position, z[6] + of_both, z[11] + of_velocity
    z[8], z[10], z[13] = z[8] + of_position, z[10] + of_both, z[13] + of_velocity


@subroutine
def extended_gain(z: Array, offset: complex, count: float) -> Vector:
    """k = P H' / sqrt(S), for `count` bearings at once."""
    size = 1 / (offset.real**2 + offset.imag**2)
    east, north = offset.real * size, -offset.imag * size
    c0, c1 = z[4] * east + z[5] * north, z[5] * east + z[8] * north
    c2, c3 = z[6] * east + z[9] * north, z[7] * east + z[10] * north
    scale = 1 / np.sqrt(c0 * east + c1 * north + 1 / count)
    return c0 * scale, c1 * scale, c2 * scale, c3 * scale


@subroutine
def sigma_root(z: Array, kind: tuple[int, int, int, int, int], t: float, root: Array) -> None:
    """The root of the covariance whose columns give the sigma points, carried on for a time t."""
    cholesky(z, (kind[0], kind[1], kind[2], kind[3]), root)
    if kind[4] != CHOLESKY:
        _turn_position_columns(root, kind[4])
    for k in range(4):
        root[0, k], root[1, k] = root[0, k] + t * root[2, k], root[1, k] + t * root[3, k]


@subroutine
def unscented_gain(root: Array, offset: complex, count: float, settings: Settings) -> Vector:
    """The same from sigma points, by the formula of `filters.differencing`."""
    s, spread = settings.sigma, settings.spread
    c0 = c1 = c2 = c3 = shift = 0.0
    variance, per_metre = 1 / count, spread * s / offset
    for k in range(4):
        if root[0, k] == 0 and root[1, k] == 0:
            continue
        relative = complex(root[1, k], root[0, k]) * per_metre
        ahead = math.atan2(relative.imag, 1 + relative.real) / s
        behind = math.atan2(-relative.imag, 1 - relative.real) / s
        odd, even = (ahead - behind) / (2 * spread), (ahead + behind) / (2 * spread**2)
        c0, c1 = c0 + root[0, k] * odd, c1 + root[1, k] * odd
        c2, c3 = c2 + root[2, k] * odd, c3 + root[3, k] * odd
        variance, shift = variance + odd**2 + (spread * even) ** 2, shift + even
    scale = 1 / np.sqrt(variance + settings.centre * shift**2)
    return c0 * scale, c1 * scale, c2 * scale, c3 * scale


@subroutine
def _turn_position_columns(root: Array, kind: int) -> None:
    """Make the position block symmetric, or its columns the ellipse's axes.

    The roots of the whole covariance have two more columns with a position, but of a few metres.
    """
    a, b, c = root[0, 0], root[1, 0], root[1, 1]
    if kind == SYMMETRIC_ROOT:
        angle = -math.atan2(b, a + c)
    else:
        angle = math.atan2(2 * b * c, a * a + b * b - c * c) / 2
    cos, sin = math.cos(angle), math.sin(angle)
    for row in range(4):
        first, second = root[row, 0], root[row, 1]
        root[row, 0], root[row, 1] = cos * first + sin * second, cos * second - sin * first


@subroutine
def cholesky(z: Array, order: tuple[int, int, int, int], root: Array) -> None:
    """A root of the covariance that is lower triangular when its rows are taken in `order`."""
    for column in range(4):
        pivot = order[column]
        for place in range(4):
            row = order[place]
            total = z[PLACE[row, pivot]] if place >= column else 0.0
            for k in range(column if place >= column else 0):
                total -= root[row, k] * root[pivot, k]
            if place == column:
                root[row, column] = np.sqrt(total)
            else:
                root[row, column] = total / root[pivot, column] if place > column else 0.0


@subroutine
def shrink(z: Array, k: Vector, weight: float) -> None:
    """P -= weight k k'."""
    k0, k1, k2, k3 = k
    w0, w1, w2 = weight * k0, weight * k1, weight * k2
    z[4], z[5], z[6], z[7] = z[4] - w0 * k0, z[5] - w0 * k1, z[6] - w0 * k2, z[7] - w0 * k3
    z[8], z[9], z[10] = z[8] - w1 * k1, z[9] - w1 * k2, z[10] - w1 * k3
    z[11], z[12], z[13] = z[11] - w2 * k2, z[12] - w2 * k3, z[13] - weight * k3 * k3


@subroutine
def ellipse(z: Array) -> tuple[float, float, float]:
    """The position's semi-axes, and the major one's bearing in radians."""
    greater = (z[4] + z[8]) / 2 + math.sqrt((z[8] - z[4]) ** 2 / 4 + z[5] ** 2)
    lesser = (z[4] * z[8] - z[5] ** 2) / greater
    return np.sqrt(greater), np.sqrt(lesser), math.atan2(2 * z[5], z[8] - z[4]) / 2


@subroutine
def within_half_turn(angle: float) -> float:
    return angle - np.pi * np.rint(angle / np.pi)
