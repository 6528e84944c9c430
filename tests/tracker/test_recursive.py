"""The recursive trackers against the textbook's equations and against Stone Soup."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from scipy.stats import norm

from tests import reference
from tracker import ConstantVelocity, InputError, SearchBounds, Sensor, pdaf
from tracker.filters.kinds import Ekf, Pdaf, Ukf

CLUTTERED, CLEAN = Sensor(1, 0.8, 0.05), Sensor(0.5, 0.8, 0)


def made(kind, *noise):
    return kind("t", SearchBounds(), 0.01, ConstantVelocity(*noise))


def bearings_at(scans, k):
    return scans.bearings[scans.offsets[k] : scans.offsets[k + 1]]


def textbook_step(x, P, Q, platform, bearings, sensor, soft):
    """One PDAF or nearest-neighbour cycle over 4 s, as a mixture of one Kalman update a bearing."""
    F = np.array([[1, 0, 4, 0], [0, 1, 0, 4], [0, 0, 1, 0], [0, 0, 0, 1.0]])
    x, P = F @ x, F @ P @ F.T + Q

    def h(state):
        return np.arctan2(*(state[:2] - platform))

    H = np.array([(h(x + step) - h(x - step)) / 0.2 for step in 0.1 * np.eye(4)])
    S = H @ P @ H + np.radians(sensor.sigma_deg) ** 2
    K, v = P @ H / S, np.angle(np.exp(1j * (bearings - h(x))))
    if soft:
        clutter = sensor.clutter_per_deg * 180 / np.pi
        weights = np.array([1 - sensor.pd, *(sensor.pd * norm.pdf(v, 0, S**0.5) / clutter)])
    else:
        weights = np.eye(len(v) + 1)[np.abs([3 * S**0.5, *v]).argmin()]
    weights = weights / weights.sum()
    means = np.array([x, *(x + K * each for each in v)])
    mean = weights @ means
    within = P - (1 - weights[0]) * S * np.outer(K, K)
    return mean, within + (weights * (means - mean).T) @ (means - mean)


@pytest.mark.parametrize("kind", [Pdaf, Ekf])
@pytest.mark.parametrize(
    ("model", "block"), [("continuous", [[64 / 3, 8], [8, 4]]), ("discrete", [[64, 32], [32, 16]])]
)
def test_a_filter_in_clutter_matches_the_textbook(kind, model, block):
    scans, tracker = reference.scans(CLUTTERED), made(kind, 0.01, model)
    begun = tracker(scans.between(0, 80), CLUTTERED)
    x, P, Q = begun.state, begun.matrix, 0.01 * np.kron(block, np.eye(2))
    for k in range(21, 201):
        x, P = textbook_step(
            x, P, Q, scans.positions[k], bearings_at(scans, k), CLUTTERED, kind is Pdaf
        )
    report = tracker(scans, CLUTTERED)
    np.testing.assert_allclose(report.state, x, rtol=1e-3)
    np.testing.assert_allclose(report.matrix, P, rtol=1e-3)


def test_the_ukf_matches_stone_soups():
    pytest.importorskip("stonesoup")
    from stonesoup.models.measurement.nonlinear import Cartesian2DToBearing
    from stonesoup.models.transition import linear
    from stonesoup.predictor.kalman import KalmanPredictor
    from stonesoup.types.angle import Bearing
    from stonesoup.types.detection import Detection
    from stonesoup.types.hypothesis import SingleHypothesis
    from stonesoup.types.prediction import GaussianStatePrediction
    from stonesoup.types.state import GaussianState
    from stonesoup.updater.kalman import UnscentedKalmanUpdater

    scans, tracker = reference.scans(CLEAN), made(Ukf, 0.01)
    begun, zero, swap = tracker(scans.between(0, 20), CLEAN), datetime(2020, 1, 1), [0, 2, 1, 3]
    motion = linear.CombinedLinearGaussianTransitionModel([linear.ConstantVelocity(0.01)] * 2)
    x, P = begun.state, begun.matrix
    for k in range(6, 40):
        state = GaussianState(x[swap], P[swap][:, swap], zero)
        state = KalmanPredictor(motion).predict(state, timestamp=zero + timedelta(seconds=4))
        # Sigma points depend on the order of the state, so the update is made in ours.
        state = GaussianStatePrediction(state.state_vector[swap, :], state.covar[swap][:, swap])
        model = Cartesian2DToBearing(
            4, (0, 1), np.array([[CLEAN.sigma**2]]), translation_offset=scans.positions[k, :, None]
        )
        for angle in bearings_at(scans, k):
            seen = Detection([Bearing(np.pi / 2 - angle)], measurement_model=model)
            state = UnscentedKalmanUpdater(model).update(SingleHypothesis(state, seen))
        x, P = np.array(state.state_vector, float).ravel(), np.array(state.covar, float)
    report = tracker(scans.between(0, 156), CLEAN)
    np.testing.assert_allclose(report.state, x, rtol=1e-4)
    np.testing.assert_allclose(report.matrix, P, rtol=1e-3)


@pytest.mark.parametrize("kind", [Pdaf, Ekf, Ukf])
def test_windows_change_nothing_and_each_scan_is_filtered_once(kind, monkeypatch):
    scans, tracker, steps = reference.scans(CLUTTERED).between(0, 240), made(kind, 1e-3), []
    whole = made(kind, 1e-3)(scans, CLUTTERED)
    step = kind._step
    monkeypatch.setattr(kind, "_step", lambda *given: steps.append(given) or step(*given))
    reports = [tracker(scans.between(end - 8, end), CLUTTERED) for end in scans.times[1:]]
    assert reports[-1].to_dict() == whole.to_dict() and reports[9] is None
    first = 12 if kind is Pdaf else 0
    np.testing.assert_array_equal(reports[20].times, scans.times[first:22])
    assert len(steps) == len(scans) - max(first, 1)
    assert tracker(scans, CLUTTERED).to_dict() == whole.to_dict(), "a second run starts afresh"


@pytest.mark.parametrize("kind", [Ekf, Ukf])
def test_clutter_alone_is_not_accepted(kind):
    assert made(kind)(reference.scans(CLUTTERED), CLUTTERED).accepted
    assert not made(kind)(reference.scans(CLUTTERED, present=False), CLUTTERED).accepted


def test_pdaf_takes_any_window_and_process_noise():
    scans = reference.scans(CLUTTERED)
    listed = [len(pdaf(scans.between(0, 4 * n - 4), CLUTTERED).times) for n in (2, 3, 10, 201)]
    assert listed == [2, 2, 5, 189]
    quiet, noisy = (pdaf(scans, CLUTTERED, process_noise=q).matrix[2, 2] for q in (0, 0.1))
    assert noisy > 2 * quiet
    with pytest.raises(InputError, match="process_noise_model"):
        pdaf(scans, CLUTTERED, process_noise_model="white")
