"""The count of bearings against the clutter that was stated."""

import math

import numpy as np

from tracker.mlpda.association import Association, associate, counted_clutter, forgiving
from tracker.mlpda.search import Maximum
from tracker.mlpda.search.target import TargetModel
from tracker.models.likelihood import predicted_bearings
from tracker.models.sensor import Sensor
from tracker.scans import Scans

# A count is off when it is this many standard deviations out, as one in 500 is by chance,
_UNLIKELY = 3.1
# and by more than this share, which no user could be expected to know the clutter to.
_NEGLIGIBLE = 0.02
# Even a clean log has a stray or a missing bearing, so a count's variance gains this much a scan.
_STRAY_VARIANCE = 0.01
# A target's bearings lie within this many standard deviations of it.
_OWN = 4.0
# The clutter that a track competes with is counted this far beyond them, in radians.
_NEARBY = math.radians(15)


def expected_count(association: Association, has_target: bool) -> tuple[float, float]:
    """The mean number of bearings in the window, and its variance."""
    sensor, count = association.sensor, len(association.scans)
    false = count * sensor.clutter_per_deg * math.degrees(sensor.sector[1])
    true = float(association.is_watched.sum()) * sensor.excess_pd
    if not has_target:
        # There may be a target that was not found, so the count can be anywhere in between.
        true = min(max(len(association.scans.bearings) - false, 0), count * sensor.excess_pd)
    return false + true, false + true * (1 - sensor.excess_pd) + _STRAY_VARIANCE * count + 1


def is_count_off(association: Association, has_target: bool) -> bool:
    """Whether the window holds more or fewer bearings than the sensor implies."""
    mean, variance = expected_count(association, has_target)
    return _is_far(abs(len(association.scans.bearings) - mean), mean, variance)


def denser_clutter(association: Association) -> float | None:
    """False bearings per degree, if they are plainly more than stated all round or near the track.

    Only those clear of the track are counted, so it does not matter whether the track is real.
    """
    sensor, distances = association.sensor, association.distances
    own = _OWN * sensor.sigma
    own_count, own_width = np.count_nonzero(distances < own), association.watched(own).sum()
    found = []
    for reach in (own + _NEARBY, np.inf):
        count = int(np.count_nonzero(distances < reach) - own_count)
        degrees = math.degrees(association.watched(reach).sum() - own_width)
        mean = sensor.clutter_per_deg * degrees
        # Without clutter, one bearing a scan is the target's even where the track misses it.
        if not sensor.clutter_per_deg:
            count = min(count, len(distances) - int(association.is_filled.sum()))
        if degrees > 0 and _is_far(count - mean, mean, mean + 2):
            found.append(float(count / degrees))
    return max(found, default=None)


def stands_out(
    best: Maximum, scans: Scans, sensor: Sensor, model: TargetModel, probability: float
) -> bool:
    """Whether a track passes its threshold even if every bearing is counted as clutter."""
    predicted = predicted_bearings(best.state, scans)
    sensor = forgiving(sensor, clutter_per_deg=counted_clutter(scans, sensor))
    association = associate(predicted, scans, sensor)
    if density := denser_clutter(association):
        sensor = forgiving(sensor, clutter_per_deg=density)
        association = associate(predicted, scans, sensor)
    return association.log_likelihood_ratio > model.level(best, scans, sensor, probability)


def _is_far(excess: float, mean: float, variance: float) -> bool:
    return bool(excess > max(_UNLIKELY * math.sqrt(variance), _NEGLIGIBLE * mean))
