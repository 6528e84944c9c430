"""Stone Soup's bearings in, a Stone Soup track out, and what that track gives away."""

from datetime import datetime, timedelta

import numpy as np
from stonesoup.models.measurement.nonlinear import Cartesian2DToBearing
from stonesoup.types.detection import Detection
from stonesoup.types.state import State

import eavesdropper
import tracker
from tracker.stonesoup import reports_from_track, scans_from_detections, track_from_report

random = np.random.default_rng(1)
detections = []
for seconds in range(0, 801, 4):
    when = datetime(2026, 1, 1) + timedelta(seconds=seconds)
    target = State([5000 - 10 * seconds, -10, 15_000 + 5 * seconds, 5], when)
    model = Cartesian2DToBearing(
        ndim_state=4,
        mapping=(0, 2),
        noise_covar=np.array([[np.radians(0.5) ** 2]]),
        translation_offset=np.array([[5.0 * abs(seconds - 400)], [5.0 * seconds]]),
    )
    measured = model.function(target) + np.radians(0.5) * random.standard_normal()
    detections.append(Detection(measured, timestamp=when, measurement_model=model))

report = tracker.ml_pda(scans_from_detections(detections), tracker.Sensor(sigma_deg=0.5))
track = track_from_report(report)
print("last state (x, vx, y, vy):", track.state.state_vector.ravel().round(1))

# A batch estimate's last state carries the information of the whole window.
answer = eavesdropper.identify(reports_from_track(track)[-1])
print(answer.verdict, "at", answer.waypoints[:, 1:].round().astype(int).tolist())
