"""Moments of one scan's likelihood ratio, which give q2 and the acceptance threshold.

On pure clutter the ratio at a fixed bearing is shot noise: X = 1 - P_D + sum_j y_j, with one term
y = (P_D / lambda) rho N(z; 0, sigma^2) for each false bearing. Its Laplace transform is known,

    E[exp(-s X)] = exp(-psi(s)),   psi(s) = (1 - P_D) s + lambda * integral of E[1 - exp(-s y)] dz,

and X^(t - 2) is the integral of s^(1 - t) exp(-s X) / Gamma(2 - t) over s. So every moment needed
is a double integral, where the direct form is a sum of m-fold ones.

A sonar of cells has one independent term a cell, so its transform is a product over the cells,
averaged over where their edges fall. Its clutter varies less than Poisson clutter does.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gamma

from tracker.errors import require_between, require_choice
from tracker.geometry import Array
from tracker.models.sensor import Sensor

# A Gaussian is down by exp(40) this many standard deviations out, which is past double precision.
_NO_GATE = 9.0
# The step in log s. The trapezoid rule's error is about exp(-pi^2 / step), or 2e-11.
_LOG_STEP = 0.4
# A cell's width in standard deviations of a bearing.
_CELL = math.sqrt(12)
# An amplitude ratio past exp(30) settles the association; a larger one changes no moment.
_LARGEST_LOG_RATIO = 30.0
# The transform holds below a tilt of 2, and the strongest sensors need one near 0.01.
_TILTS = np.geomspace(0.005, 1.8, 160)
_FOUR_POINT_RULE = np.polynomial.legendre.leggauss(4)


@dataclass(frozen=True, eq=False)
class ScanStatistics:
    """Transforms of X on a logarithmic grid of s. Bearings are in units of sigma."""

    s: Array
    square_transform: Array
    slope_transform: Array

    def log_moment(self, tilt: ArrayLike) -> Array:
        """log E[X^tilt] on pure clutter, for tilts below 2."""
        return np.log(self._integrals(tilt)[0])

    def slope_variance(self, tilt: float) -> float:
        """The variance of d(log X)/d(bearing) when scans are weighted by X^tilt."""
        square, slope = self._integrals(tilt)
        return float(slope / square)

    @cached_property
    def q2(self) -> float:
        """A tilt of 1 turns Poisson clutter into clutter with a target."""
        return self.slope_variance(1)

    @cached_property
    def tilted(self) -> Array:
        """Rows of tilt, log moment, and the mean, variance and slope variance of log X there."""
        step = 1e-3
        square, slope = self._integrals(_TILTS)
        here = np.log(square)
        below, above = self.log_moment(_TILTS - step), self.log_moment(_TILTS + step)
        variance = np.maximum((above - 2 * here + below) / step**2, 1e-12)
        return np.array([_TILTS, here, (above - below) / (2 * step), variance, slope / square])

    def _integrals(self, tilt: ArrayLike) -> Array:
        """(2, ...) of the square's transform and of the slope's, at each tilt."""
        power = 2 - np.asarray(tilt, float)
        weights = np.exp(np.multiply.outer(np.log(self.s), power))
        # Below the grid the transform is flat, so the remaining terms are a geometric series.
        weights[0] *= 1 + 1 / np.expm1(power * _LOG_STEP)
        transforms = np.array([self.square_transform, self.slope_transform])
        return transforms @ weights * _LOG_STEP / gamma(power)


@lru_cache(maxsize=256)
def scan_statistics(
    density: float, pd: float, snr: float | None = None, gate: float = _NO_GATE, dimensions: int = 1
) -> ScanStatistics:
    """The transforms for `density` false measurements per sigma^dimensions."""
    radius, radius_weight = _gauss_legendre(0, gate, panels=math.ceil(2 * gate))
    volume = radius_weight * (2 if dimensions == 1 else 2 * np.pi * radius)
    kernel = pd / density * np.exp(-(radius**2) / 2) / (2 * np.pi) ** (dimensions / 2)
    ratio, share = _amplitude_ratios(snr)
    term = np.outer(kernel, ratio).ravel()
    rate = density * np.outer(volume, share).ravel()
    slope_squared = np.repeat(radius**2 / dimensions, len(ratio)) * term**2

    # Whatever the gate leaves out is a miss; this also makes E[X] exactly 1.
    miss = max(1 - rate @ term, 1e-12)
    s = _transform_grid(miss, term.max())
    exponent = np.outer(s, term)
    decay = np.exp(-exponent)
    laplace = np.exp(-miss * s + np.expm1(-exponent) @ rate)
    mean, variance = miss + decay @ (rate * term), decay @ (rate * term**2)
    return ScanStatistics(
        s, (mean**2 + variance) * laplace, decay @ (rate * slope_squared) * laplace
    )


@lru_cache(maxsize=256)
def _cell_statistics(sensor: Sensor, amplitudes: bool) -> ScanStatistics:
    """The transforms for a sonar of cells. Axes are s, the edges' place, the cell and its term."""
    term, share, _ = _cell_terms(sensor, amplitudes)
    place, place_weight = _gauss_legendre(0, _CELL / 2, panels=3)
    offset = place[:, None] + _CELL * np.arange(-3, 3)
    kernel = _cell_kernel(offset)
    s = _transform_grid(sensor.miss, term.max())
    decay = np.exp(-np.multiply.outer(np.multiply.outer(s, kernel), term)) * share
    own = decay.sum(axis=-1)
    # Weighted by exp(-s X), the cells stay independent, with these means and variances.
    mean = kernel * (decay @ term) / own
    variance = kernel**2 * (decay @ term**2) / own - mean**2
    laplace = np.exp(-sensor.miss * s)[:, None] * own.prod(axis=-1) * place_weight / (_CELL / 2)
    square = (sensor.miss + mean.sum(axis=-1)) ** 2 + variance.sum(axis=-1)
    slope = (offset * mean).sum(axis=-1) ** 2 + (offset**2 * variance).sum(axis=-1)
    return ScanStatistics(s, (square * laplace).sum(axis=1), (slope * laplace).sum(axis=1))


@lru_cache(maxsize=256)
def _cell_q2(sensor: Sensor, amplitudes: bool) -> float:
    """H^2 / V, for the mean curvature H of log X at the target and the variance V of its slope.

    A cell's error is uniform where the likelihood takes it as Gaussian, so H and V differ, and the
    estimate's covariance is their sandwich. Only the target's cell and the next one count. Axes
    are the target's place in its cell, that cell's term, and the neighbour's.
    """
    term, noise_share, target_share = _cell_terms(sensor, amplitudes)
    share = np.outer(target_share, noise_share)

    def slope(place: Array) -> Array:
        near, far = place[:, None, None], _CELL - place[:, None, None]
        own, neighbour = _cell_kernel(near) * term[:, None], _cell_kernel(far) * term
        return (near * own - far * neighbour) / (sensor.miss + own + neighbour)

    place, place_weight = _gauss_legendre(0, _CELL / 2, panels=4)
    variance = place_weight @ (slope(place) ** 2 * share).sum(axis=(1, 2)) / (_CELL / 2)
    # Averaged across the cell, the curvature is the change in slope from edge to edge.
    curvature = (slope(np.array([_CELL / 2])) * share).sum() / (_CELL / 2)
    return float(curvature**2 / variance)


def statistics_of(sensor: Sensor, amplitudes: bool) -> ScanStatistics:
    """The transforms for a sensor, with or without the use of its amplitudes."""
    if sensor.cell is not None:
        return _cell_statistics(sensor, amplitudes)
    snr = sensor.snr if amplitudes else None
    return scan_statistics(sensor.density * sensor.sigma, 1 - sensor.miss, snr)


def information_reduction_factor(
    false_per_gate: float, pd: float, gate: float = 5.0, *, dimensions: int = 1
) -> float:
    """The paper's q2(lambda v_g, P_D, g): the share of the information that clutter leaves.

    Parameters
    ----------
    false_per_gate : lambda v_g, the mean number of false measurements in a gate
    pd : detection probability
    gate : g, the gate's radius in standard deviations
    dimensions : 1 for a bearing alone; 2 gives the values that the paper quotes
    """
    require_between("false_per_gate", false_per_gate, 0, 1e6)
    require_between("pd", pd, 1e-6, 1)
    require_between("gate", gate, 0.1, 20)
    require_choice("dimensions", dimensions, (1, 2))
    volume = 2 * gate if dimensions == 1 else np.pi * gate**2
    density = max(false_per_gate / volume, 1e-12)
    return scan_statistics(density, pd, None, gate, dimensions).q2


def sensor_q2(sensor: Sensor, amplitudes: bool) -> float:
    """The q2 that scales this sensor's FIM."""
    if sensor.q2 is not None:
        return sensor.q2
    if sensor.clutter_per_deg == 0:
        return sensor.pd
    if sensor.cell is not None:
        return _cell_q2(sensor, amplitudes)
    return statistics_of(sensor, amplitudes).q2


def _cell_terms(sensor: Sensor, amplitudes: bool) -> tuple[Array, Array, Array]:
    """What a cell can add to X, quiet first, and how often with noise alone and with the target."""
    assert sensor.pfa is not None
    ratio, share = _amplitude_ratios(sensor.snr if amplitudes else None)
    ratio = np.exp(sensor.log_excess_ratio(np.log(ratio)))
    term = np.append(0, sensor.excess_pd / sensor.pfa * ratio)
    noise_share = np.append(1 - sensor.pfa * share.sum(), sensor.pfa * share)
    return term, noise_share, noise_share * (sensor.miss + term)


def _cell_kernel(offset: Array) -> Array:
    """The Gaussian that stands for a cell: it has the same area and variance."""
    return _CELL * np.exp(-(offset**2) / 2) / math.sqrt(2 * np.pi)


def _transform_grid(miss: float, largest_term: float) -> Array:
    """Values of s, from where exp(-s X) is 1 to a millionth up to where it is under exp(-50)."""
    return np.exp(np.arange(-math.log(1 + largest_term) - 14, 4 - math.log(miss), _LOG_STEP))


def _amplitude_ratios(snr: float | None) -> tuple[Array, Array]:
    """Quadrature nodes for rho, and the share of false bearings at each."""
    if snr is None:
        return np.ones(1), np.ones(1)
    # A target's (a^2 - tau^2) / (2 (1 + snr)) is a unit exponential, and log rho is linear in it.
    top = min(16.0, (_LARGEST_LOG_RATIO + math.log1p(snr)) / snr)
    excess, weight = _gauss_legendre(0, top, panels=10)
    target_share = np.append(weight * np.exp(-excess), math.exp(-top))
    ratio = np.exp(np.append(excess, top) * snr) / (1 + snr)
    return ratio, target_share / ratio


def _gauss_legendre(low: float, high: float, panels: int) -> tuple[Array, Array]:
    nodes, weights = _FOUR_POINT_RULE
    width = (high - low) / panels
    starts = low + width * np.arange(panels)
    return (starts[:, None] + width * (nodes + 1) / 2).ravel(), np.tile(weights * width / 2, panels)
