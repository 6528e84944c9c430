"""The ML-PDA log-likelihood ratio (the paper's section II-B, divided by the clutter-only case)."""

import math

import numpy as np

from tracker.errors import InputError
from tracker.geometry import Array, bearing, target_positions, wrap
from tracker.models.scan_statistics import sensor_q2
from tracker.models.sensor import Sensor
from tracker.scans import Scans


def uses_amplitudes(scans: Scans, sensor: Sensor) -> bool:
    """Amplitudes count when the scans have them and the sensor has a model for them."""
    return scans.amplitudes is not None and sensor.snr is not None


def alpha_of(scans: Scans, sensor: Sensor) -> float:
    """The FIM's scale, q2 / sigma^2, with amplitudes counted if they are used."""
    return sensor_q2(sensor, uses_amplitudes(scans, sensor)) / sensor.sigma**2


def log_weights(scans: Scans, sensor: Sensor) -> Array:
    """(m,) log w, the factor on each detection's Gaussian: w = P_D rho / lambda.

    For a sonar of cells, P_D and rho are those of the target's excess over the noise. Then w is the
    cell's width times the likelihood ratio of a cell with this detection, less that of a quiet one.
    """
    weights = np.full(len(scans.bearings), math.log(sensor.excess_pd / sensor.density))
    if scans.amplitudes is None or sensor.snr is None:
        return weights
    threshold = sensor.amplitude_threshold
    # The 3% allows for amplitudes that were rounded to two digits.
    if len(weights) and scans.amplitudes.min() < 0.97 * threshold:
        raise InputError(
            f"an amplitude is {scans.amplitudes.min():g}; expected none below {threshold:.4g}, the "
            f"threshold that pfa {sensor.pfa:g} sets for Rayleigh noise of unit scale"
        )
    return weights + sensor.log_excess_ratio(sensor.log_amplitude_ratio(scans.amplitudes))


def scan_log_ratios(predicted: Array, scans: Scans, sensor: Sensor) -> Array:
    """(n,) log(miss + sum_j w_j N(z_j - theta; 0, sigma^2)) for each scan, at its bearing theta."""
    scan = scans.scan_of_detection
    residual = wrap(scans.bearings - predicted[scan]) / sensor.sigma
    normaliser = math.log(math.sqrt(2 * math.pi) * sensor.sigma)
    ratios = np.full(len(scans), math.log(sensor.miss))
    terms = log_weights(scans, sensor) - residual**2 / 2 - normaliser
    # A term under exp(-40) of a miss is lost in double precision anyway.
    gated = terms > ratios[0] - 40
    np.logaddexp.at(ratios, scan[gated], terms[gated])
    return ratios


def predicted_bearings(state: Array, scans: Scans) -> Array:
    """(n,) the bearing of a target with the given end positions at each scan."""
    return bearing(target_positions(state, scans.times) - scans.positions)


def log_likelihood_ratio(state: Array, scans: Scans, sensor: Sensor) -> float:
    """Target against clutter alone, for a target at `state`: first position, then last."""
    predicted = predicted_bearings(np.asarray(state, dtype=float), scans)
    return float(scan_log_ratios(predicted, scans, sensor).sum())


def weakest_fifth(state: Array, scans: Scans, sensor: Sensor) -> float:
    """The log-likelihood ratio of the fifth of the window that supports a track least."""
    ratios = scan_log_ratios(predicted_bearings(state, scans), scans, sensor)
    return float(min(part.sum() for part in np.array_split(ratios, 5)))


def nearest_residuals(state: Array, scans: Scans) -> Array:
    """(n,) radians from the track's bearing to each scan's nearest one; NaN for an empty scan."""
    scan = scans.scan_of_detection
    residual = wrap(scans.bearings - predicted_bearings(state, scans)[scan])
    least = np.full(len(scans), np.inf)
    np.minimum.at(least, scan, np.abs(residual))
    is_nearest = np.abs(residual) == least[scan]
    nearest = np.full(len(scans), np.nan)
    nearest[scan[is_nearest]] = residual[is_nearest]
    return nearest
