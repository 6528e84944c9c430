"""How the PDAF and the UKF differ from the EKF: in the detections taken, and in the prediction."""

from functools import cached_property
from typing import Any

import numpy as np

from tracker.filters.ekf import Ekf
from tracker.geometry import Array
from tracker.models.measurement import MeasurementModel


class Pdaf(Ekf):
    """The probabilistic data association filter, on every detection in the gate."""

    filters_from_first_scan = False

    def weigh(self, squares: Array, association: Array, gate: float) -> Array:
        return association


class Ukf(Ekf):
    """The unscented Kalman filter. The motion is linear, so only the update takes sigma points."""

    @cached_property
    def _points(self) -> Any:
        # FilterPy is slow to load, and the other filters have no need of it.
        from filterpy.kalman import MerweScaledSigmaPoints

        # Stone Soup's defaults, with kappa = 3 - n.
        return MerweScaledSigmaPoints(4, alpha=0.5, beta=2.0, kappa=-1.0)

    def project(self, model: MeasurementModel, platform: Array) -> tuple[Array, Array, Array]:
        points = self._points.sigma_points(self.x, self.P)
        z = model.measure(points, np.broadcast_to(platform, points.shape))
        # Measured from the central point, the angles stay clear of their cut.
        offsets = model.difference(z, z[0])
        mean = self._points.Wm @ offsets
        weighted = self._points.Wc[:, None] * (offsets - mean)
        return z[0] + mean, (offsets - mean).T @ weighted, (points - self.x).T @ weighted


FILTERS: dict[str, type[Ekf]] = {"ekf": Ekf, "ukf": Ukf, "pdaf": Pdaf}
