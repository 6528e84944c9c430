from datetime import datetime

import numpy as np
import pytest

from tests import reference
from tracker import Sensor
from tracker.likelihood import scan_log_ratios

pytest.importorskip("stonesoup")
from stonesoup.hypothesiser.probability import PDAHypothesiser
from stonesoup.models.measurement.nonlinear import Cartesian2DToBearing
from stonesoup.models.transition.linear import (
    CombinedLinearGaussianTransitionModel,
    ConstantVelocity,
)
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.types.angle import Bearing
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState, State
from stonesoup.types.track import Track
from stonesoup.updater.kalman import ExtendedKalmanUpdater

from tracker.stonesoup import reports_from_track, scans_from_detections, track_from_report

NOW = datetime(2026, 1, 1)


def model(heading=0.0):
    return Cartesian2DToBearing(
        ndim_state=4,
        mapping=(0, 2),
        noise_covar=np.array([[np.radians(1) ** 2]]),
        translation_offset=np.array([[100.0], [200.0]]),
        rotation_offset=np.array([[0], [0], [heading]]),
    )


def test_one_scans_likelihood_ratio_matches_the_pda_hypothesiser():
    sensor, angle = Sensor(1, 0.8, 0.1), np.arctan2(3000, 4000)
    detections = {
        Detection(
            [Bearing(np.pi / 2 - angle - np.radians(off))], timestamp=NOW, measurement_model=model()
        )
        for off in (-1.5, 0.4, 2.2, 40)
    }
    still = KalmanPredictor(CombinedLinearGaussianTransitionModel([ConstantVelocity(0)] * 2))
    hypothesiser = PDAHypothesiser(
        still,
        ExtendedKalmanUpdater(model()),
        clutter_spatial_density=sensor.density,
        prob_detect=0.8,
        prob_gate=1.0,
    )
    track = Track([GaussianState([3100, 0, 4200, 0], 1e-12 * np.eye(4), NOW)])
    hypotheses = hypothesiser.hypothesise(track, detections, NOW)
    # Its weights are normalised; the missed detection's is (1 - P_D) over the ratio.
    ratio = 0.2 / float(hypotheses.get_missed_detection_probability())
    ours = scan_log_ratios(np.array([angle]), scans_from_detections(detections), sensor)
    assert np.exp(ours[0]) == pytest.approx(ratio, rel=1e-6)


def test_a_turned_sensor_and_an_empty_scan():
    turned = model(heading=0.7)
    detection = Detection(
        turned.function(State([1100, 0, 200, 0])), timestamp=NOW, measurement_model=turned
    )
    scans = scans_from_detections([detection], [(NOW.replace(second=4), (110, 200))])
    assert np.degrees(scans.bearings) == pytest.approx([90])
    assert scans.offsets.tolist() == [0, 1, 1]


def test_a_report_survives_being_a_track():
    report = reference.report(reference.PAPER_II)
    track = track_from_report(report)
    np.testing.assert_allclose(track[0].state_vector.ravel(), [15_000, -10, 35_000, 5])
    again = reports_from_track(track)[-1].converted("fim", "endpoints")
    np.testing.assert_allclose(again.times, report.times)
    np.testing.assert_allclose(again.matrix, report.matrix, rtol=1e-7)
