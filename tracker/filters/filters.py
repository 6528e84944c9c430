"""The measurement updates of the EKF, the UKF and the PDAF."""

from functools import cached_property
from typing import Any

import numpy as np

from tracker.filters.base import RecursiveTracker
from tracker.geometry import Array, bearing, wrap
from tracker.models.sensor import Sensor

# In standard deviations of the innovation. It keeps 99.7% of the target's bearings; a wider gate
# would take more clutter on the scans that miss it.
_NEAREST_NEIGHBOUR_GATE = 3.0
# Stone Soup's defaults for its scaled sigma points, with kappa = 3 - n.
_SIGMA_POINTS = {"alpha": 0.5, "beta": 2.0, "kappa": -1.0}


def measurement_jacobian(state: Array, platform: Array) -> Array:
    """(1, 4) H, the gradient of the bearing with respect to the state."""
    east, north = state[:2] - platform
    return np.array([[north, -east, 0, 0]]) / (east**2 + north**2)


def nearest_neighbour(innovations: Array, S: float, sensor: Sensor) -> float | None:
    """The smallest innovation, or None to coast. Without clutter there is no need of a gate."""
    nearest = float(innovations[np.abs(innovations).argmin()])
    is_gated_out = sensor.clutter_per_deg and nearest**2 > _NEAREST_NEIGHBOUR_GATE**2 * S
    return None if is_gated_out else nearest


class Ekf(RecursiveTracker):
    """The extended Kalman filter, on the nearest bearing in the gate."""

    filters_from_first_scan = True

    @cached_property
    def _ekf(self) -> Any:
        # FilterPy is slow to load, and ML-PDA has no need of it.
        from filterpy.kalman import ExtendedKalmanFilter

        return ExtendedKalmanFilter(dim_x=4, dim_z=1)

    def predict_bearing(self, platform: Array, R: float) -> tuple[float, float]:
        H = self._H = measurement_jacobian(self.x, platform)
        return float(bearing(self.x[:2] - platform)), (H @ self.P @ H.T).item() + R

    def update(self, innovations: Array, association: Array, S: float, sensor: Sensor) -> None:
        if (innovation := nearest_neighbour(innovations, S, sensor)) is not None:
            self._correct(innovation, sensor)

    def _correct(self, innovation: float, sensor: Sensor) -> Array:
        """The Kalman update. Returns the (4, 1) gain K."""
        ekf = self._ekf
        ekf.x, ekf.P = self.x, self.P
        ekf.update(np.array([innovation]), lambda _: self._H, lambda _: 0.0, R=sensor.sigma**2)
        self.x, self.P = ekf.x, ekf.P
        return ekf.K


class Pdaf(Ekf):
    """The probabilistic data association filter, on every bearing in the gate.

    With association probabilities b_j, b_0 = 1 - sum b_j, and combined innovation v = sum b_j v_j,

        x = x + K v,    P = b_0 P + (1 - b_0) (P - K S K') + K (sum b_j v_j^2 - v^2) K'.
    """

    filters_from_first_scan = False

    def update(self, innovations: Array, association: Array, S: float, sensor: Sensor) -> None:
        predicted, combined = self.P, float(association @ innovations)
        K = self._correct(combined, sensor)
        spread_of_innovations = association @ innovations**2 - combined**2
        missed = 1 - association.sum()
        self.P = self.P + missed * (predicted - self.P) + spread_of_innovations * K @ K.T


class Ukf(RecursiveTracker):
    """The unscented Kalman filter, on the nearest bearing in the gate.

    The motion is linear, so only the update takes sigma points. Their bearings are measured from
    that of the mean, which keeps them clear of the cut at north.
    """

    filters_from_first_scan = True

    @cached_property
    def _ukf(self) -> Any:
        from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter

        points = MerweScaledSigmaPoints(4, **_SIGMA_POINTS)
        return UnscentedKalmanFilter(
            4, 1, dt=None, hx=self._relative_bearing, fx=None, points=points
        )

    def predict_bearing(self, platform: Array, R: float) -> tuple[float, float]:
        ukf = self._ukf
        self._platform, self._centre = platform, float(bearing(self.x[:2] - platform))
        ukf.sigmas_f = ukf.points_fn.sigma_points(self.x, self.P)
        angles = self._relative_bearing(ukf.sigmas_f)[:, 0]
        self._mean = float(ukf.Wm @ angles)
        return self._centre + self._mean, float(ukf.Wc @ (angles - self._mean) ** 2) + R

    def update(self, innovations: Array, association: Array, S: float, sensor: Sensor) -> None:
        if (innovation := nearest_neighbour(innovations, S, sensor)) is not None:
            ukf = self._ukf
            ukf.x, ukf.P = self.x, self.P
            ukf.update(np.array([self._mean + innovation]), R=sensor.sigma**2)
            self.x, self.P = ukf.x, ukf.P

    def _relative_bearing(self, states: Array) -> Array:
        """(..., 1) for (..., 4) states."""
        return wrap(bearing(states[..., :2] - self._platform) - self._centre)[..., None]
