"""Moments of one scan's likelihood ratio, which give q2 and the acceptance threshold.

On pure clutter the ratio at a fixed bearing is shot noise: X = 1 - P_D + sum_j y_j, with one term
y = (P_D / lambda) rho N(z; 0, sigma^2) for each false bearing. Its Laplace transform is known,

    E[exp(-s X)] = exp(-psi(s)),   psi(s) = (1 - P_D) s + lambda * integral of E[1 - exp(-s y)] dz,

and X^(t - 2) is the integral of s^(1 - t) exp(-s X) / Gamma(2 - t) over s. So every moment needed
is a double integral, where the direct form is a sum of m-fold ones.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from tracker.errors import InputError, require_between
from tracker.geometry import Array
from tracker.sensor import Sensor

_NO_GATE = 9.0
_LOG_STEP = 0.4
# An amplitude ratio past exp(30) settles the association; a larger one changes no moment.
_LARGEST_LOG_RATIO = 30.0


@dataclass(frozen=True, eq=False)
class ScanStatistics:
    """Transforms of X on a logarithmic grid of s. Bearings are in units of sigma."""

    s: Array
    square_transform: Array
    slope_transform: Array

    def log_moment(self, tilt: float) -> float:
        """log E[X^tilt] on pure clutter, for tilt below 2."""
        return math.log(self._integral(self.square_transform, tilt))

    def slope_variance(self, tilt: float) -> float:
        """The variance of d(log X)/d(bearing) when scans are weighted by X^tilt.

        A tilt of 1 turns pure clutter into clutter with a target, so there this is q2.
        """
        slope = self._integral(self.slope_transform, tilt)
        return slope / self._integral(self.square_transform, tilt)

    @cached_property
    def tilted(self) -> Array:
        """Rows of tilt, log moment, and the mean, variance and slope variance of log X there."""
        step = 1e-3
        rows = []
        for tilt in np.geomspace(0.005, 1.8, 160):
            below, here, above = (self.log_moment(tilt + k * step) for k in (-1, 0, 1))
            variance = max((above - 2 * here + below) / step**2, 1e-12)
            rows.append(
                (tilt, here, (above - below) / (2 * step), variance, self.slope_variance(tilt))
            )
        return np.array(rows).T

    def _integral(self, transform: Array, tilt: float) -> float:
        power = 2 - tilt
        terms = self.s**power * transform
        # Below the grid the transform is flat, so the remaining terms are a geometric series.
        below = terms[0] / math.expm1(power * _LOG_STEP)
        return float((terms.sum() + below) * _LOG_STEP / math.gamma(power))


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
    s = np.exp(np.arange(-math.log(1 + term.max()) - 14, 4 - math.log(miss), _LOG_STEP))
    exponent = np.outer(s, term)
    decay = np.exp(-exponent)
    laplace = np.exp(-miss * s + np.expm1(-exponent) @ rate)
    mean, variance = miss + decay @ (rate * term), decay @ (rate * term**2)
    return ScanStatistics(
        s, (mean**2 + variance) * laplace, decay @ (rate * slope_squared) * laplace
    )


def statistics_of(sensor: Sensor, amplitudes: bool) -> ScanStatistics:
    """The transforms for a sensor, with or without the use of its amplitudes."""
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
    if dimensions not in (1, 2):
        raise InputError(f"dimensions is {dimensions!r}; expected 1 or 2")
    volume = 2 * gate if dimensions == 1 else np.pi * gate**2
    density = max(false_per_gate / volume, 1e-12)
    return scan_statistics(density, pd, None, gate, dimensions).slope_variance(1)


def sensor_q2(sensor: Sensor, amplitudes: bool) -> float:
    """The q2 that scales this sensor's FIM."""
    if sensor.q2 is not None:
        return sensor.q2
    if sensor.clutter_per_deg == 0:
        return sensor.pd
    return statistics_of(sensor, amplitudes).slope_variance(1)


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
    nodes, weights = np.polynomial.legendre.leggauss(4)
    width = (high - low) / panels
    starts = low + width * np.arange(panels)
    return (starts[:, None] + width * (nodes + 1) / 2).ravel(), np.tile(weights * width / 2, panels)
