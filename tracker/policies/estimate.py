"""From a report to the estimate that a policy works on, and from an estimate to a bare message."""

import math
import random
from typing import NamedTuple

import numpy as np

from tracker.errors import InputError
from tracker.geometry import Array, from_endpoints
from tracker.geometry.projection import Origin
from tracker.models.fisher import SINGULAR_CONDITION
from tracker.report import Report
from tracker.report.precision import rounding_steps, shows_rounding

# Rounding may move a FIM's weakest direction by this share before its inverse is distrusted. The
# share is of a variance, so the deviation is then good to about a tenth.
_FIM_TOLERANCE = 0.25


class Withheld(Exception):
    """A report cannot be protected. The message says why."""


class Estimate(NamedTuple):
    """A target's position and velocity at a report's last time: x (4,), with covariance P."""

    x: Array
    P: Array


def estimate_in(report: Report) -> Estimate:
    """A report's estimate with a positive definite covariance, or `Withheld`."""
    if report.rounding is not None:
        report = report.as_rounded()[0]
    if math.isnan((matrix := report.matrix).sum()):
        matrix = np.where(np.isnan(matrix), matrix.T, matrix)
        if np.isnan(matrix).any():
            raise Withheld("it has no whole covariance or FIM, so the noise cannot be sized")
    diagonal = matrix.diagonal()
    if min(diagonal.tolist()) <= 1e-100:
        raise Withheld("its matrix is not positive definite")
    scales = np.sqrt(diagonal[:, None] * diagonal)
    values, vectors = np.linalg.eigh((matrix + matrix.T) / (2 * scales))
    is_singular = values[0] * SINGULAR_CONDITION <= values[-1]
    if is_singular or report.kind == "fim":
        steps = rounding_steps(matrix, report.digits)
        if report.rounding is not None:
            steps = report.rounding_here().matrix
        shifts = steps / scales
        if report.kind == "fim":
            weights = vectors[:, 0] ** 2
            if math.sqrt(weights @ shifts**2 @ weights / 6) > _FIM_TOLERANCE * abs(values[0]):
                raise Withheld("its FIM is rounded too coarsely to be inverted")
        else:
            # Rounding loses a thin ellipse's width. Its length, which sizes the noise, survives.
            reach = float(np.linalg.norm(shifts / 2))
            is_singular = not shows_rounding(matrix, steps) or values[0] < -reach
            values = np.maximum(values, min(reach, 1) * 1e-3)
        if is_singular:
            raise Withheld("its matrix is not positive definite")
    if report.kind == "fim":
        P = (vectors / values) @ vectors.T / scales
    else:
        P = (vectors * values) @ vectors.T * scales
    if report.frame == "endpoints":
        change = from_endpoints("position_velocity", report.duration)
        return Estimate(change @ report.state, change @ P @ change.T)
    return Estimate(report.state, P)


def round_message(
    report: Report, state: Array, envelope: Array, times: Array, origin: Origin | None
) -> Report:
    """A message in the report's form, whose covariance is the same along every compass direction.

    `state` is a position and velocity, and `envelope` their (2, 2) covariance along any one axis.
    """
    (a, b), (_, c) = envelope.tolist()
    determinant = a * c - b * b
    if report.frame == "endpoints":
        span = report.duration
        state = np.concatenate([state[:2] - span * state[2:], state[:2]])
        a, b, c = a - 2 * span * b + span**2 * c, a - span * b, a
        determinant *= span**2
    try:
        if report.kind == "fim":
            a, b, c = c / determinant, (0 - b) / determinant, a / determinant
        matrix = np.array([[a, 0, b, 0], [0, a, 0, b], [b, 0, c, 0], [0, b, 0, c]])
        return Report(
            report.track,
            times,
            state,
            matrix,
            kind=report.kind,
            frame=report.frame,
            origin=origin,
            time_zone=report.time_zone,
        )
    except (InputError, ZeroDivisionError):
        raise Withheld("its uncertainty is too great to publish") from None


def is_round(covariance: Array) -> bool:
    """Whether a (4, 4) covariance or FIM is the same along every compass direction."""
    scale = np.sqrt(np.abs(np.outer(covariance.diagonal(), covariance.diagonal())))
    return bool((np.abs(covariance - on_both_axes(covariance[::2, ::2])) <= 1e-6 * scale).all())


def is_masked(message: Report) -> bool:
    """Whether a message has the form of the mask's: a round matrix, and only two times."""
    return len(message.times) == 2 and is_round(message.matrix)


def on_both_axes(matrix: Array) -> Array:
    """The (4, 4) matrix that does a (2, 2) one's work on east and on north: kron(matrix, I)."""
    whole = np.zeros((4, 4))
    whole[::2, ::2] = whole[1::2, 1::2] = matrix
    return whole


def principal_variances(block: Array) -> tuple[float, float]:
    """The larger and the smaller eigenvalue of a symmetric 2 x 2 matrix."""
    (a, b), (_, c) = block.tolist()
    mean, half_gap = (a + c) / 2, math.hypot((a - c) / 2, b)
    return mean + half_gap, max(mean - half_gap, 1e-14 * mean)


def gaussian(covariance: Array, scale: Array, source: random.Random) -> Array:
    """A draw from N(0, covariance), which may be singular. `scale` is each element's usual size."""
    values, vectors = np.linalg.eigh(covariance / (scale[:, None] * scale))
    normal = [source.gauss() for _ in values]
    return scale * (vectors @ (np.sqrt(np.maximum(values, 0)) * normal))
