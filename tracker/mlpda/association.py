"""Which bearings are a track's: association probabilities, and the sensor that they imply."""

import math
from collections.abc import Container
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tracker.geometry import TWO_PI, Array, wrap
from tracker.models.likelihood import log_weights
from tracker.models.sensor import Sensor
from tracker.scans import Scans

# In standard deviations. It still holds the bearings of a noise four times that stated.
GATE = 12.0
# A weight past exp(200) settles the association, and a larger one would overflow.
_LARGEST_LOG_WEIGHT = 200.0
# What `forgiving` allows: one scan in twenty missed, and a stray bearing in every third.
_MOST_PD, _LEAST_CLUTTER_PER_DEG = 0.95, 1e-3
# What `fitted_sensor` allows: a fraction of one false bearing, and the noise of any real sensor.
_FEWEST_FALSE = 0.1
LEAST_SIGMA_DEG, _MOST_SIGMA_DEG = 0.01, 20.0


@dataclass(frozen=True, eq=False)
class Association:
    """The bearings near one track. Build it with `associate`.

    Attributes
    ----------
    predicted : (n,) the track's bearing at each scan
    distances : (m,) radians from the track to every bearing, unsigned
    index, scan : (k,) the place in `scans.bearings`, and the scan, of each bearing in the gate
    residuals : (k,) e_j, in standard deviations
    peaks : (k,) w_j N(0; 0, sigma^2), a bearing's term if it lay on the track
    """

    scans: Scans
    sensor: Sensor
    predicted: Array
    distances: Array
    index: Array
    scan: Array
    residuals: Array
    peaks: Array

    def by_scan(self, values: Array) -> Array:
        """(n,) sums of (k,) values."""
        return np.bincount(self.scan, values, len(self.scans))

    @cached_property
    def terms(self) -> Array:
        """(k,) w_j N(e_j)."""
        return self.peaks * np.exp(-(self.residuals**2) / 2)

    @cached_property
    def ratios(self) -> Array:
        """(n,) each scan's likelihood ratio."""
        return self.sensor.miss + self.by_scan(self.terms)

    @cached_property
    def probabilities(self) -> Array:
        """(k,) beta_j, the probability that each bearing is the target's."""
        return self.terms / self.ratios[self.scan]

    @cached_property
    def detected(self) -> Array:
        """(n,) the probability that each scan holds the target's bearing."""
        return self.by_scan(self.probabilities)

    @cached_property
    def innovations(self) -> Array:
        """(n,) the combined innovation, sum of beta_j e_j, which is the slope of a scan's score."""
        return self.by_scan(self.probabilities * self.residuals)

    @cached_property
    def is_filled(self) -> Array:
        """(n,) whether each scan holds a bearing."""
        return np.diff(self.scans.offsets) > 0

    @property
    def log_likelihood_ratio(self) -> float:
        return float(np.log(self.ratios).sum())

    @property
    def likeliest(self) -> Array:
        """Indices into the gate of the bearings that are more probably the target's than not."""
        return np.flatnonzero(self.probabilities > 0.5)

    def explained(self, gate: float) -> int:
        """How many scans have a bearing within `gate` standard deviations."""
        return int(np.count_nonzero(self.by_scan(np.abs(self.residuals) < gate)))

    def watched(self, reach: float) -> Array:
        """(n,) radians of the sensor's sector that lie within `reach` of the track."""
        first, width = self.sensor.sector
        if width >= TWO_PI:
            return np.full(len(self.scans), min(2 * reach, TWO_PI))
        centre = wrap(self.predicted - first - width / 2)
        centres, reach = centre + TWO_PI * np.array([[-1], [0], [1]]), min(reach, np.pi)
        high, low = (np.clip(centres + side, -width / 2, width / 2) for side in (reach, -reach))
        return (high - low).sum(axis=0)

    @cached_property
    def is_watched(self) -> Array:
        """(n,) whether the track is inside the sector."""
        first, width = self.sensor.sector
        return (self.predicted - first) % TWO_PI <= width


def associate(predicted: Array, scans: Scans, sensor: Sensor) -> Association:
    """Weigh the bearings against a track that predicts these, (n,)."""
    scan = scans.scan_of_detection
    residuals = scans.bearings - predicted[scan]
    residuals -= TWO_PI * np.rint(residuals / TWO_PI)
    distances = np.abs(residuals)
    index = np.flatnonzero(distances < GATE * sensor.sigma)
    weights = np.exp(np.minimum(log_weights(scans, sensor)[index], _LARGEST_LOG_WEIGHT))
    peaks = weights / (math.sqrt(TWO_PI) * sensor.sigma)
    gated = residuals[index] / sensor.sigma
    return Association(scans, sensor, predicted, distances, index, scan[index], gated, peaks)


def forgiving(sensor: Sensor, sigma: float = 0.0, clutter_per_deg: float = 0.0) -> Sensor:
    """A sensor with at least this noise and clutter, for which no one scan is decisive."""
    return replace(
        sensor,
        sigma_deg=min(max(sensor.sigma_deg, math.degrees(sigma)), 30),
        pd=min(sensor.excess_pd, _MOST_PD),
        clutter_per_deg=min(
            max(sensor.clutter_per_deg, clutter_per_deg, _LEAST_CLUTTER_PER_DEG), 100
        ),
    )


def counted_clutter(scans: Scans, sensor: Sensor, true_bearings: float = 0.0) -> float:
    """False bearings per degree per scan, if this many in the window are the target's."""
    false = max(len(scans.bearings) - true_bearings, 0)
    return min(false / (len(scans) * math.degrees(sensor.sector[1])), 100)


def fitted_sensor(
    predicted: Array, scans: Scans, sensor: Sensor, parameters: int, kept: Container[str] = ()
) -> Sensor:
    """The sensor that suits a track best, but for the fields named in `kept`.

    It always allows a little clutter and a few misses, so that it can be fitted again.
    """
    association = associate(predicted, scans, sensor)
    sigma, pd = fitted_noise_and_pd(
        association, parameters, noise="sigma_deg" not in kept, pd="pd" not in kept
    )
    true = min(pd * association.is_watched.sum(), len(scans.bearings) - _FEWEST_FALSE)
    clutter = counted_clutter(scans, sensor, true)
    if "clutter_per_deg" in kept:
        clutter = sensor.clutter_per_deg
    sigma_deg = min(max(math.degrees(sigma), LEAST_SIGMA_DEG), _MOST_SIGMA_DEG)
    if "sigma_deg" in kept:
        sigma_deg = sensor.sigma_deg
    return replace(sensor, sigma_deg=sigma_deg, pd=min(pd, 0.999), clutter_per_deg=clutter)


def fitted_noise_and_pd(
    association: Association, parameters: int, *, noise: bool = True, pd: bool = True
) -> tuple[float, float]:
    """The noise in radians and the P_D that suit a track best, by expectation-maximisation.

    Either is left as the sensor's if it is switched off. The noise allows for the `parameters`
    that the track took from the residuals.
    """
    sensor, squares = association.sensor, association.residuals**2
    scale, chance = 1.0, min(sensor.excess_pd, _MOST_PD) if pd else sensor.excess_pd
    peaks, watched = association.peaks / sensor.excess_pd, max(association.is_watched.sum(), 1)
    for _ in range(40):
        terms = peaks * (chance / scale) * np.exp(squares * (-0.5 / scale**2))
        beta = terms / (max(1 - chance, 1e-6) + association.by_scan(terms))[association.scan]
        before, count = (scale, chance), float(beta.sum())
        if noise and count > parameters + 0.5:
            scale = max(math.sqrt(beta @ squares / (count - parameters)), 1e-3)
        if pd:
            chance = min(max(count / watched, 0.01), 1.0)
        if abs(scale / before[0] - 1) + abs(chance - before[1]) < 1e-3:
            break
    return scale * sensor.sigma, chance
