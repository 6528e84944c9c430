"""One scan as a filter takes it, and how well its detections fit a prediction."""

import math
from typing import NamedTuple

import numpy as np

from tracker.errors import InputError
from tracker.geometry import TWO_PI, Array
from tracker.models.likelihood import log_weights
from tracker.models.sensor import Sensor
from tracker.scans import Scans

# Without clutter a number needs no span. It is given this many deviations, to be free of its unit.
_SPAN_WITHOUT_CLUTTER = 100


class WeightedScan(NamedTuple):
    """The (4,) platform and (k, m) measurements z, with the log of each one's P_D rho / lambda."""

    time: float
    platform: Array
    z: Array
    log_weights: Array

    def fit(self, innovations: Array, S: Array) -> tuple[Array, Array]:
        """For each innovation v, its squared distance v' S^-1 v, and log(w N(v; 0, S))."""
        variances, axes = np.linalg.eigh(S)
        squares = (innovations @ axes) ** 2 @ (1 / variances)
        return squares, self.log_weights - (squares + math.log((TWO_PI * variances).prod())) / 2


def weighted_scans(scans: Scans, sensor: Sensor, since: float) -> list[WeightedScan]:
    """The scans after a time, with the clutter's density taken in the measurement's own space."""
    first, model = int(np.searchsorted(scans.times, since, "right")), sensor.model
    # The scan before the first new one is kept for now, as a velocity may rest on it.
    scans = scans.between(scans.times[max(first - 1, 0)])
    z, weights = scans.measurements, log_weights(scans, sensor)
    if len(model.noise) == 1:
        z = z[:, :1]
    elif len(model.noise) != z.shape[1]:
        raise InputError(
            f"the scans have {z.shape[1] - 1} extras with each bearing; expected "
            f"{len(model.noise) - 1}, as {type(model).__name__} measures"
        )
    else:
        unstated = _SPAN_WITHOUT_CLUTTER * np.array(model.noise[1:])
        weights += np.log(np.diff(model.spans) if sensor.clutter_per_deg else unstated).sum()
    # A plain bearing has no use for the platform's velocity, so that is not worked out.
    still = np.hstack([scans.positions, 0 * scans.positions])
    states = scans.platform_states if sensor.measurement else still
    rows = map(slice, scans.offsets, scans.offsets[1:])
    return [
        WeightedScan(time, platform, z[row], weights[row])
        for time, platform, row in zip(scans.times, states, rows, strict=True)
        if time > since
    ]
