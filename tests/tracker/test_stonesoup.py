from datetime import UTC, datetime, timedelta, timezone
from functools import partial

import numpy as np
import pytest

from tests import reference
from tracker import InputError, Sensor, ml_pda
from tracker.models.likelihood import scan_log_ratios

pytest.importorskip("stonesoup")
from stonesoup.hypothesiser.probability import PDAHypothesiser
from stonesoup.models.measurement.nonlinear import Cartesian2DToBearing
from stonesoup.models.transition.linear import (
    CombinedLinearGaussianTransitionModel,
    ConstantVelocity,
)
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.types.angle import Bearing
from stonesoup.types.array import StateVectors
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import GaussianState, InformationState, ParticleState, State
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


def detector(start=NOW):
    """(time, set) pairs from a platform that turns, with the third scan missed."""
    for k, (east, north) in enumerate(reference.at(reference.PAPER_II, reference.TIMES[::10])):
        when, (x, y) = (
            start + timedelta(seconds=40 * k),
            reference.at(reference.TARGET, [40 * k])[0],
        )
        sensor = model()
        sensor.translation_offset = np.array([[east], [north]])
        seen = Detection(sensor.function(State([x, 0, y, 0])), when, measurement_model=sensor)
        yield when, set() if k == 2 else {seen}


def test_a_detectors_pairs_give_scans_with_the_empty_one_in_its_place(caplog):
    scans = scans_from_detections(detector())
    own = reference.at(reference.PAPER_II, reference.TIMES[::10])
    np.testing.assert_allclose(scans.positions, own, atol=1e-6)
    assert np.diff(scans.offsets).tolist() == [1, 1, 0] + [1] * 18
    assert "1 empty scan(s)" in caplog.text
    given = scans_from_detections(detector(), [(NOW + timedelta(seconds=80), (1, 2))])
    assert given.positions[2].tolist() == [1, 2]


@pytest.mark.parametrize("zone", [None, timezone(timedelta(hours=9, minutes=30))])
def test_timestamps_come_back_as_they_came(zone):
    start = NOW.replace(tzinfo=zone)
    report = ml_pda(scans_from_detections(detector(start)), Sensor(0.1, 0.9))
    track = track_from_report(report)
    again = track_from_report(reports_from_track(track)[-1])
    assert track[0].timestamp.isoformat() == again[0].timestamp.isoformat() == start.isoformat()
    assert track_from_report(report, time_zone=UTC)[0].timestamp.tzinfo is UTC


def test_a_real_filters_track_gives_its_updates_and_its_missed_scan():
    motion = CombinedLinearGaussianTransitionModel([ConstantVelocity(0.01)] * 2)
    track = Track([GaussianState([16e3, 0, 36e3, 0], np.diag([1e7, 36, 1e7, 36]), NOW)])
    published = []
    for when, detections in detector():
        track.append(prediction := KalmanPredictor(motion).predict(track.state, timestamp=when))
        for detection in detections:
            track.append(
                ExtendedKalmanUpdater(None).update(SingleHypothesis(prediction, detection))
            )
        published.append(track[-1])
    track.append(KalmanPredictor(motion).predict(published[-2], timestamp=when))
    reports, order = reports_from_track(track, name="a"), [0, 2, 1, 3]
    assert [len(report.times) for report in reports] == list(range(2, 22))
    for report, state in zip(reports, published[1:], strict=True):
        np.testing.assert_array_equal(report.state, np.ravel(state.mean)[order])
        np.testing.assert_array_equal(report.matrix, state.covar[np.ix_(order, order)])


def track_of(make):
    return Track([make(timestamp=NOW + timedelta(seconds=k)) for k in range(2)])


def test_a_longer_state_needs_a_mapping():
    track = track_of(partial(GaussianState, np.arange(6.0), np.diag(np.arange(10.0, 16))))
    with pytest.raises(InputError, match=r"6 elements.*mapping"):
        reports_from_track(track)
    (report,) = reports_from_track(track, mapping=(0, 3, 1, 4))
    assert report.state.tolist() == [0, 3, 1, 4]
    assert np.diag(report.matrix).tolist() == [10, 13, 11, 14]


def test_particles_information_and_bare_states():
    cloud = np.random.default_rng(0).normal([1, 2, 3, 4], [10, 1, 20, 2], (4000, 4)).T
    particles = partial(ParticleState, StateVectors(cloud), weight=np.full(4000, 1 / 4000))
    information = partial(InformationState, [0.01, 2, 0.0075, 1], np.diag([0.01, 1, 0.0025, 0.25]))
    for make in (particles, information):
        (report,) = reports_from_track(track_of(make))
        np.testing.assert_allclose(report.state, [1, 3, 2, 4], atol=0.7)
        np.testing.assert_allclose(np.diag(report.matrix), [100, 400, 1, 4], rtol=0.1)
    (report,) = reports_from_track(track_of(partial(State, [1, 2, 3, 4])))
    assert report.state.tolist() == [1, 3, 2, 4] and np.isnan(report.matrix).all()


PLAIN = track_of(partial(GaussianState, [1, 2, 3, 4], np.eye(4)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (partial(scans_from_detections, None), "expected bearing detections"),
        (partial(scans_from_detections, []), "no detections"),
        (partial(scans_from_detections, [3]), "expected a Detection"),
        (partial(scans_from_detections, [(NOW, 3)]), "a set of detections"),
        (partial(scans_from_detections, [], [(NOW, (1, 2, 3))]), "empty_scans"),
        (partial(scans_from_detections, [Detection([1], NOW)]), "NoneType"),
        (partial(scans_from_detections, [Detection([1], measurement_model=model())]), "timestamp"),
        (partial(scans_from_detections, [Detection([1, 2], NOW, model())]), "one bearing"),
        (partial(reports_from_track, {PLAIN}), "expected a Track"),
        (partial(reports_from_track, Track([State([1, 2, 3, 4])])), "timestamp is None"),
        (partial(reports_from_track, track_of(partial(State, [Bearing(1), 0, 1, 0]))), "angle"),
        (partial(reports_from_track, track_of(partial(State, [np.nan, 0, 1, 0]))), "state at 2026"),
        *(
            (partial(reports_from_track, PLAIN, mapping=mapping), "mapping")
            for mapping in [(0, 2), (0, 0, 1, 3), (0, 2, 1, 4), (0, 2, 1, -9), (0, 2, 1, 2.5), 3]
        ),
        (partial(track_from_report, None), "expected a Report"),
    ],
)
def test_bad_input_is_an_input_error(call, message):
    with pytest.raises(InputError, match=message):
        call()
