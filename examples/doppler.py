"""A sensor that Backbearing does not know, from its scans to the platform that carries it.

A sonar that hears a tone of known frequency gets the target's range rate from the Doppler shift.
That sensor is the one class below. docs/extending.md explains each step.
"""

import numpy as np

import eavesdropper
import sim
import tracker


class BearingAndDoppler(tracker.MeasurementModel):
    """The bearing in radians, and the rate in metres a second at which the range opens."""

    angles = (0,)
    spans = ((-30, 30),)  # a false alarm may have any range rate between these

    def measure(self, target, platform):
        east, north, v_east, v_north = np.moveaxis(target - platform, -1, 0)
        range_rate = (east * v_east + north * v_north) / np.hypot(east, north)
        return np.stack([np.arctan2(east, north), range_rate], axis=-1)


sonar = BearingAndDoppler(noise=(np.radians(1), 0.1))

# The whole chain: scans in clutter, an EKF that publishes every update, and the eavesdropper.
changes = {
    "sonar.pd": 0.9,
    "sonar.clutter_per_deg": 0.03,
    "tracker.method": "ekf",
    "tracker.report_period_s": 4,
    "eavesdropper.answers": 2,
}
run = sim.run("standard", seed=1, changes=changes, measurement=sonar)
print(run)

# The same scans, one stage at a time. The eavesdropper gets the reports and the kind of sensor.
reports = tracker.filter_scans(run.scans, run.sensor, method="ekf")
answer = eavesdropper.identify(reports, measurement=sonar)
spanned = run.scans.between(*answer.waypoints[[0, -1], 0])
error = tracker.rspe(answer.waypoints, spanned.waypoints, spanned.times)
print(f"{answer.verdict}, to {error:.2g} m")
