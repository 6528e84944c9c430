"""A user's sensor and motion in the world, the filters and the information matrix."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest
from filterpy.kalman import ExtendedKalmanFilter
from scipy.stats import chi2, kstest

import sim
from sim.world.sonar import listen
from sim.world.truth import build_world
from tests.own_models import BearingAndRange, BearingAndRangeRate, KnownTurn
from tracker import (
    Bearing,
    ConstantVelocity,
    InputError,
    Scans,
    Sensor,
    filter_scans,
    fisher_information,
    ml_pda,
    pdaf,
)
from tracker.filters.kinds import FILTERS
from tracker.geometry import path_states
from tracker.models.bounds import DEFAULT_BOUNDS

RADAR, DOPPLER = BearingAndRange((0.01, 30)), BearingAndRangeRate((0.01, 0.1))


def simulated(model, transition=None, seed=0, pd=1.0, clutter=0.0, **changes):
    """The scans, their sensor, and the target's true states."""
    scenario = sim.load_scenario("standard", {"seed": seed, **changes})
    world = build_world(scenario, transition or ConstantVelocity())
    sensor = Sensor(1, pd, clutter).measuring(model)
    return listen(world, sensor, seed), sensor, world.target_states


def last_report(method, scans, sensor, transition):
    return FILTERS[method]("t", DEFAULT_BOUNDS, 0.01, transition)(scans, sensor)


def test_the_targets_numbers_have_their_noise_and_the_clutter_fills_its_span():
    scans, _, truth = simulated(DOPPLER)
    errors = DOPPLER.difference(scans.measurements, DOPPLER.measure(truth, scans.platform_states))
    assert kstest((errors / DOPPLER.noise).ravel(), "norm").pvalue > 0.01
    cluttered, sensor, _ = simulated(DOPPLER, pd=1e-6, clutter=0.02)
    assert kstest(cluttered.extras[:, 0], "uniform", (-30, 60)).pvalue > 0.01
    alone, *_ = simulated(Bearing(sensor.sigma), pd=1e-6, clutter=0.02)
    np.testing.assert_array_equal(cluttered.bearings, alone.bearings)


def test_a_target_moves_by_its_model():
    *_, turning = simulated(RADAR, KnownTurn())
    courses = np.unwrap(np.arctan2(*turning[:, 2:].T))
    np.testing.assert_allclose(np.diff(courses), 0.008)
    *_, shaken = simulated(RADAR, ConstantVelocity(0.01))
    assert kstest(np.diff(shaken[:, 2:], axis=0).ravel() / 0.2, "norm").pvalue > 0.01


def test_the_ekf_matches_filterpys_on_bearing_and_doppler():
    motion = KnownTurn(1e-3)
    scans, sensor, _ = simulated(DOPPLER, motion)
    first, *_, last = filter_scans(scans.between(0, 400), sensor, transition=motion)
    ekf = ExtendedKalmanFilter(4, 2)
    ekf.x, ekf.P, ekf.R = first.state, first.matrix, np.diag(DOPPLER.noise) ** 2
    ekf.F, ekf.Q = motion.matrix(4), motion.covariance(4)
    for z, own in zip(scans.measurements[2:101], scans.platform_states[2:], strict=False):
        ekf.predict()
        given = {"args": (own,), "hx_args": (own,), "residual": DOPPLER.difference}
        ekf.update(z, DOPPLER.jacobian, DOPPLER.measure, **given)
    np.testing.assert_allclose(last.state, ekf.x, rtol=1e-6)
    np.testing.assert_allclose(last.matrix, ekf.P, rtol=1e-6)


@pytest.mark.parametrize("method", ["ukf", "pdaf"])
def test_a_filter_matches_stone_soups_on_bearing_and_range(method):
    pytest.importorskip("stonesoup")
    from stonesoup.hypothesiser.probability import PDAHypothesiser
    from stonesoup.models.measurement.nonlinear import CartesianToBearingRange
    from stonesoup.models.transition.linear import LinearGaussianTimeInvariantTransitionModel
    from stonesoup.predictor.kalman import KalmanPredictor
    from stonesoup.types.angle import Bearing as Angle
    from stonesoup.types.detection import Detection
    from stonesoup.types.hypothesis import SingleHypothesis
    from stonesoup.types.state import GaussianState
    from stonesoup.types.track import Track
    from stonesoup.updater.kalman import UnscentedKalmanUpdater
    from stonesoup.updater.probability import PDAUpdater

    class Near(BearingAndRange):
        spans = ((5000, 30_000),)

    motion, clutter = ConstantVelocity(0.01), 0.1 * (method == "pdaf")
    scans, sensor, _ = simulated(Near((0.02, 600)), motion, 1, 0.8 if clutter else 1, clutter)
    first, *_, last = filter_scans(scans.between(0, 110), sensor, method=method, transition=motion)
    predictor = KalmanPredictor(
        LinearGaussianTimeInvariantTransitionModel(
            transition_matrix=motion.matrix(4), covariance_matrix=motion.covariance(4)
        )
    )
    state, density = GaussianState(first.state, first.matrix, datetime(2020, 1, 1)), sensor.density
    for time in last.times[len(first.times) :]:
        scan, now = scans.between(time, time), state.timestamp + timedelta(seconds=4)
        R, offset = np.diag([0.02, 600]) ** 2, scan.positions.T
        model = CartesianToBearingRange(4, (0, 1), R, translation_offset=offset)
        seen = [Detection([Angle(np.pi / 2 - b), r], now, model) for b, r in scan.measurements]
        if method == "ukf":
            hypothesis = SingleHypothesis(predictor.predict(state, timestamp=now), seen[0])
            state = UnscentedKalmanUpdater(model).update(hypothesis)
        else:
            updater = PDAUpdater(model)
            weigh = PDAHypothesiser(predictor, updater, density / 25_000, 0.8, 1 - 1e-7)
            state = updater.update(weigh.hypothesise(Track([state]), set(seen), now), True)
    np.testing.assert_allclose(last.state, np.array(state.state_vector, float).ravel(), rtol=2e-3)
    np.testing.assert_allclose(last.matrix, np.array(state.covar, float), rtol=1e-2)


@pytest.mark.parametrize("method", FILTERS)
def test_a_turning_target_is_found_in_clutter_with_an_honest_covariance(method):
    motion, squares = KnownTurn(1e-3), []
    for seed in range(3):
        scans, sensor, truth = simulated(RADAR, motion, seed, 0.9, 0.02, duration_s=600)
        report = last_report(method, scans, sensor, motion)
        error = report.state - truth[-1]
        squares.append(error @ np.linalg.solve(report.matrix, error))
        assert report.status == "target"
    assert 0.005 < chi2.cdf(sum(squares), 4 * len(squares)) < 0.995


@pytest.mark.parametrize("east", [150, 90_000])
def test_the_start_takes_its_range_from_the_measurement(east):
    own = np.zeros((3, 2))
    scans = Scans.from_detections([0, 1, 2], own, [np.pi / 2] * 3, extras=[east] * 3)
    report = filter_scans(scans, Sensor(1).measuring(RADAR))[0]
    assert report.state[0] == pytest.approx(east, abs=1)
    assert 0.5 < np.sqrt(report.matrix[1, 1]) / (0.01 * east) < 3


def test_clutter_alone_is_no_target_for_a_sensor_with_extras():
    for seed in range(2):
        scans, sensor, _ = simulated(DOPPLER, None, seed, 1e-6, 0.05)
        assert pdaf(scans, replace(sensor, pd=0.8)).status == "no_target"


@pytest.mark.parametrize("motion", [ConstantVelocity(), KnownTurn()], ids=["straight", "turning"])
@pytest.mark.parametrize("model", [Bearing(0.01), RADAR, DOPPLER], ids=lambda m: type(m).__name__)
def test_the_information_is_the_curvature_of_the_misfit(model, motion):
    scans, _, truth = simulated(model, motion, **{"sonar.period_s": 40})
    F, own = motion.over(scans.times)[0], scans.platform_states

    def whitened(first):
        return (model.measure(F @ first, own) / model.noise).ravel()

    G = np.array([whitened(truth[0] + h) - whitened(truth[0] - h) for h in 1e-3 * np.eye(4)]) / 2e-3
    ends, to_ends = truth[[0, -1], :2].ravel(), np.vstack([F[0, :2], F[-1, :2]])
    J = fisher_information(ends, scans.times, own, measurement=model, transition=motion)
    np.testing.assert_allclose(to_ends.T @ J @ to_ends, G @ G.T, rtol=1e-5)


def test_ml_pdas_compiled_search_and_its_fim_agree_with_the_model():
    model = Bearing(1e-4)
    scans, sensor, truth = simulated(model)
    exact = scans.with_bearings(model.measure(truth, scans.platform_states)[:, 0])
    report = ml_pda(exact, sensor)
    np.testing.assert_allclose(report.endpoints, truth[[0, -1], :2], atol=1)
    J = fisher_information(report.state, scans.times, scans.positions, measurement=model)
    np.testing.assert_allclose(report.matrix, J, rtol=1e-9)


def test_extras_stay_with_their_bearings():
    own = [[4, 0], [0, 0], [0, 0], [8, 2]]
    scans = Scans.from_detections([1, 0, 0, 2], own, [1, 3, 2, np.nan], extras=[10, 30, 20, np.nan])
    assert scans.measurements.tolist() == [[2, 20], [3, 30], [1, 10]]
    assert scans.between(1).extras.tolist() == [[10]]
    assert scans.with_bearings([5, 4, np.nan]).measurements.tolist() == [[4, 30], [5, 20]]
    np.testing.assert_array_equal(scans.to_frame()["extra_1"], [20, 30, 10, np.nan])
    assert scans.platform_states[:, 2:].tolist() == [[4, 0], [4, 0], [4, 2]]
    with pytest.raises(InputError, match="detection 1: the extras"):
        Scans.from_detections([0, 1], own[:2], [1, 1], extras=[1, np.inf])
    with pytest.raises(InputError, match=r"velocities has shape \(2,\); expected \(2, 2\)"):
        Scans.from_detections([0, 1], own[:2], [1, 1], velocities=[1, 2])


def test_without_logged_velocities_the_positions_give_them_in_any_window():
    scans, sensor, _ = simulated(DOPPLER, duration_s=600)
    bare = replace(scans, velocities=None)
    whole = last_report("ekf", bare, sensor, ConstantVelocity())
    np.testing.assert_allclose(filter_scans(bare, sensor)[-1].state, whole.state)
    path = np.array([[0, 0, 0], [10, 50, 0], [20, 50, 30.0]])
    assert path_states(path, np.array([0, 10, 15]))[:, 2:].tolist() == [[5, 0], [5, 0], [0, 3]]


def faulty(base, *given, **members):
    return type("Mine", (base,), members)(*given)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"measure": lambda self, t, p: np.zeros(2)}, r"Mine.measure gave shape \(2,\) for 3"),
        ({"measure": lambda self, t, p: float(t[0])}, "Mine.measure, on arrays.*TypeError"),
        ({"measure": lambda self, t, p: np.nan * t[..., :2]}, "expected finite"),
        ({"measure": lambda self, t, p: t[..., :2]}, "does not measure the bearing first"),
        ({"angles": ()}, "0 among its angles"),
        ({"angles": 0}, "Mine.angles is 0"),
        ({"angles": (0, 2)}, "places from 0 to 1"),
        ({"jacobian": lambda self, t, p: -RADAR.jacobian(t, p)}, "not the derivative"),
        ({"spans": ()}, "since the sensor has clutter"),
        ({"spans": ((5, 1),)}, "since the sensor has clutter"),
        ({"spans": (0, 5)}, "a span of Mine is 0"),
    ],
)
def test_a_faulty_sensor_is_named(members, message):
    with pytest.raises(InputError, match=message):
        Sensor(1, 1, 0.1).measuring(faulty(BearingAndRange, (0.01, 5), **members))


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"matrix": lambda self, dt: np.eye(2)}, r"shapes \(2, 2\) and \(4, 4\)"),
        ({"matrix": lambda self, dt: np.eye(4) + np.eye(4, k=2)}, "does not compose"),
        ({"covariance": lambda self, dt: -np.eye(4)}, "is not a covariance"),
        ({"covariance": lambda self, dt: self.nothing}, "raised AttributeError"),
    ],
)
def test_a_faulty_motion_is_named(members, message):
    with pytest.raises(InputError, match=f"Mine.*{message}"):
        sim.run("standard", transition=faulty(ConstantVelocity, **members))


def test_other_misuse_is_named():
    scans, sensor, _ = simulated(RADAR, duration_s=600)
    for message, call in {
        "noise is 0;": lambda: BearingAndRange((0.01, 0)),
        "noise is 'loud'": lambda: Bearing("loud"),
        "as noise has 1": lambda: sensor.measuring(BearingAndRange(0.01)),
        "expected an instance": lambda: sim.run("standard", measurement=BearingAndRange),
        "the bearing noise of": lambda: Sensor(2, measurement=RADAR),
        "takes bearings alone": lambda: ml_pda(scans, sensor),
        "have 0 extras": lambda: filter_scans(replace(scans, extras=None), sensor),
        "method is 'imm'": lambda: filter_scans(scans, sensor, method="imm"),
    }.items():
        with pytest.raises(InputError, match=message):
            call()
