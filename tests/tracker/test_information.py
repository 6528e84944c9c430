from dataclasses import replace

import numpy as np
import pytest

from sim.world.sonar import detect
from tests import reference
from tests.reference import PAPER_II, TARGET, TIMES, at
from tracker import Sensor, fisher_information, information_reduction_factor
from tracker.geometry import wrap
from tracker.models.fisher import bearing_gradients, is_singular
from tracker.models.scan_statistics import scan_statistics, sensor_q2, statistics_of

STATE = TARGET[:, 1:].ravel()


def test_gradients_match_numerical_derivatives():
    own = at(PAPER_II, TIMES)
    numerical = [
        (
            reference.bearings(STATE + step, TIMES, own)
            - reference.bearings(STATE - step, TIMES, own)
        )
        / 2
        for step in np.eye(4)
    ]
    np.testing.assert_allclose(bearing_gradients(STATE, TIMES, own).T, numerical, atol=1e-12)


def test_fim_matches_the_papers_sum_on_uneven_times():
    times = np.sort(np.random.default_rng(0).uniform(0, 800, 50))
    own = at(PAPER_II, times)
    np.testing.assert_allclose(
        fisher_information(STATE, times, own, 7.0), reference.fim(STATE, times, own, 7.0)
    )


def test_only_a_straight_platform_has_a_singular_fim():
    assert is_singular(reference.report(reference.legs([45, 45])).matrix)
    assert not is_singular(reference.report(reference.legs([45, 46])).matrix)


@pytest.mark.parametrize(
    ("false_per_gate", "pd", "two_dimensions", "bearing_only"),
    [(0.3, 0.9, 0.8136, 0.7690), (0.5, 0.8, 0.6523, 0.5837), (0.1, 1.0, 0.9825, 0.9699)],
)
def test_q2_matches_the_known_table(false_per_gate, pd, two_dimensions, bearing_only):
    assert information_reduction_factor(false_per_gate, pd, 5, dimensions=2) == pytest.approx(
        two_dimensions, abs=1e-4
    )
    assert information_reduction_factor(false_per_gate, pd, 5) == pytest.approx(
        bearing_only, abs=1e-4
    )
    assert sensor_q2(Sensor(1, pd, false_per_gate / 10), False) == pytest.approx(
        bearing_only, abs=2e-4
    )


@pytest.mark.parametrize(
    ("snr_db", "pfa", "pd", "without", "with_amplitudes"),
    [
        (10, 0.01, 0.658, 0.627, 0.640),
        (6, 0.05, 0.548, 0.442, 0.475),
        (3, 0.1, 0.464, 0.303, 0.334),
    ],
)
def test_q2_with_amplitudes_in_poisson_clutter_matches_simulated_values(
    snr_db, pfa, pd, without, with_amplitudes
):
    sensor = Sensor.from_snr(snr_db, pfa, cell_deg=3)
    assert sensor.pd == pytest.approx(pd, abs=1e-3)
    for snr, q2 in ((None, without), (sensor.snr, with_amplitudes)):
        statistics = scan_statistics(sensor.density * sensor.sigma, sensor.pd, snr)
        assert statistics.slope_variance(1) == pytest.approx(q2, abs=2e-3)


def test_q2_in_poisson_clutter_is_the_variance_of_the_simulated_sonars_score():
    sensor = replace(Sensor.from_snr(4, 0.3, 3, sector_deg=(-10, 10)), clutter_per_deg=0.15)
    random, scores = np.random.default_rng(0), []
    for _ in range(20_000):
        angles, amplitudes = detect(0.0, sensor, random)
        z = wrap(angles) / sensor.sigma
        rho = (
            sensor.pfa
            / (sensor.pd * (1 + sensor.snr))
            * np.exp(amplitudes**2 * sensor.snr / (2 + 2 * sensor.snr))
        )
        terms = (
            sensor.pd
            / sensor.density
            * rho
            * np.exp(-(z**2) / 2)
            / (np.sqrt(2 * np.pi) * sensor.sigma)
        )
        scores.append(terms @ z / (1 - sensor.pd + terms.sum()))
    assert np.var(scores) == pytest.approx(sensor_q2(sensor, True), rel=0.04)


@pytest.mark.parametrize(
    "sensor", [Sensor(1, 0.7, 0.1), Sensor(1, 1, 0.5), Sensor.from_snr(40, 1e-4, 2)]
)
def test_a_likelihood_ratio_has_mean_one_on_clutter(sensor):
    statistics = statistics_of(sensor, amplitudes=True)
    assert statistics.log_moment(1) == pytest.approx(0, abs=1e-4)
    assert statistics.log_moment(0) == pytest.approx(0, abs=1e-4)


def test_q2_of_a_clean_sensor_is_pd_unless_overridden():
    assert sensor_q2(Sensor(1, 0.8, 0), False) == 0.8
    assert sensor_q2(Sensor(1, 0.9, 0.03, q2=0.814), False) == 0.814
