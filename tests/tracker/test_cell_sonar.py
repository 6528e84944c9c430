"""The SNR sonar and its likelihood, against a sonar of one amplitude a cell written apart."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import ks_2samp, norm

from benchmarks.cell_sonar import cell_scans
from sim import load_scenario
from sim.sonar import detect
from tests import reference
from tests.reference import PAPER_II, TARGET, TIMES, at
from tracker import Scans, Sensor, ml_pda
from tracker.models.likelihood import scan_log_ratios
from tracker.models.scan_statistics import sensor_q2, statistics_of

TRUTH = TARGET[:, 1:].ravel()
EAST = np.pi / 2


def due_east(count, **model):
    """Scans of a target that stays due east, on a ring of eight cells."""
    own = np.zeros((count, 2))
    times, random = np.arange(float(count)), np.random.default_rng(0)
    return cell_scans(times, own, own + np.array([1000, 0]), random, cells=8, **model)


def score_and_derivatives(scans, sensor, step=0.02):
    below, here, above = (
        scan_log_ratios(np.full(len(scans), EAST + k * step * sensor.sigma), scans, sensor)
        for k in (-1, 0, 1)
    )
    return here, (above - below) / (2 * step), (2 * here - above - below) / step**2


@pytest.mark.parametrize("snr_db", [-20, 3])
def test_the_simulated_sonar_agrees_with_the_second_one(snr_db):
    sensor, random = Sensor.from_snr(snr_db, 0.3, 45), np.random.default_rng(1)
    angles, amplitudes = map(
        np.concatenate, zip(*(detect(EAST, sensor, random) for _ in range(4000)), strict=True)
    )
    other = due_east(4000, snr_db=snr_db, pfa=0.3)
    near, other_near = (np.abs(a - EAST) < np.pi / 8 for a in (angles, other.bearings))
    assert near.sum() / 4000 == pytest.approx(sensor.pd, abs=0.025)
    assert len(angles) == pytest.approx(len(other.bearings), rel=0.03)
    assert ks_2samp(angles, other.bearings).pvalue > 0.001
    assert ks_2samp(amplitudes[near], other.amplitudes[other_near]).pvalue > 0.001


def test_cells_that_do_not_divide_the_circle_keep_the_clutter_density_and_the_sector():
    sensor = Sensor.from_snr(-20, 0.5, 50, sector_deg=(300, 100))
    random = np.random.default_rng(0)
    angles = np.degrees(np.concatenate([detect(np.pi, sensor, random)[0] for _ in range(4000)]))
    assert len(angles) / 4000 == pytest.approx(160 * 0.5 / 50, rel=0.03)
    assert ((angles >= 300) | (angles <= 100)).all()


def test_a_higher_snr_or_pfa_only_adds_detections():
    added = 0
    for seed in range(50):
        least, *others = (
            set(detect(1.0, Sensor.from_snr(*model, 3), np.random.default_rng(seed))[0])
            for model in ((0, 0.1), (9, 0.1), (0, 0.3))
        )
        assert all(least <= more for more in others)
        added += len(others[0] - least)
    assert added > 10


@pytest.mark.parametrize("amplitudes", [True, False])
def test_the_likelihood_is_each_cells_ratio_spread_over_a_gaussian(amplitudes):
    snr, pfa, sensor = 10**0.3, 0.3, Sensor.from_snr(3, 0.3, 4)
    offsets, strengths = np.array([-3.0, 1.0, 5.0]), np.array([1.6, 3.0, 2.0])
    scans = Scans.from_detections(
        np.zeros(3), np.zeros((3, 2)), np.radians(offsets), strengths if amplitudes else None
    )
    pd = pfa ** (1 / (1 + snr))
    quiet, loud = (1 - pd) / (1 - pfa), np.exp(strengths**2 * snr / (2 + 2 * snr)) / (1 + snr)
    excess = (loud if amplitudes else pd / pfa) - quiet
    expected = quiet + np.sum(excess * 4 * norm.pdf(offsets, scale=4 / 12**0.5))
    assert sensor.pd == pytest.approx(pd)
    assert np.exp(scan_log_ratios(np.zeros(1), scans, sensor)) == pytest.approx([expected])


@pytest.mark.parametrize(
    ("snr_db", "pfa", "amplitudes"), [(0, 0.3, True), (3, 0.6, False), (9, 0.03, True)]
)
def test_q2_and_the_clutter_moments_match_the_second_sonar(snr_db, pfa, amplitudes):
    sensor, model = Sensor.from_snr(snr_db, pfa, 45), {"pfa": pfa, "amplitudes": amplitudes}
    _, slope, curvature = score_and_derivatives(due_east(60_000, snr_db=snr_db, **model), sensor)
    assert sensor_q2(sensor, amplitudes) == pytest.approx(
        curvature.mean() ** 2 / slope.var(), rel=0.08
    )
    score, slope, _ = score_and_derivatives(due_east(60_000, snr_db=-np.inf, **model), sensor)
    statistics, weights = statistics_of(sensor, amplitudes), np.exp(0.4 * score)
    assert statistics.log_moment(0.4) == pytest.approx(np.log(weights.mean()), rel=0.08)
    assert statistics.slope_variance(0.4) == pytest.approx(
        np.average(slope**2, weights=weights), rel=0.08
    )


def test_a_silent_target_is_not_found():
    sensor = Sensor.from_snr(-20, 0.3, 10)
    for seed in range(8):
        random, rows = np.random.default_rng(seed), []
        own = at(PAPER_II, TIMES)
        for time, place, angle in zip(
            TIMES, own, reference.bearings(TRUTH, TIMES, own), strict=True
        ):
            rows += [
                (time, *place, *hit) for hit in zip(*detect(angle, sensor, random), strict=True)
            ]
        time, *place, angles, amplitudes = np.array(rows).T
        report = ml_pda(
            Scans.from_detections(time, np.transpose(place), angles, amplitudes), sensor
        )
        assert report.status == "no_target"
        assert abs(report.log_likelihood_ratio) < 2, "silence is no evidence either way"


def test_errors_on_the_second_sonar_agree_with_the_reported_information():
    sensor, random, nees = Sensor.from_snr(4, 0.1, 1), np.random.default_rng(0), []
    own, other = at(PAPER_II, TIMES), at(TARGET, TIMES)
    for _ in range(40):
        scans = cell_scans(TIMES, own, other, random, snr_db=4, pfa=0.1, cells=360)
        report = ml_pda(scans, sensor)
        assert report.accepted
        nees.append((report.state - TRUTH) @ report.matrix @ (report.state - TRUTH))
    assert 2.9 < np.mean(nees) < 5.3


def test_a_silent_target_stays_silent_when_the_sonar_is_described_by_pd():
    silent = load_scenario("low-snr", {"sonar.snr_db": -20, "sonar.pfa": 0.3})
    assert silent.changed({"sonar.sigma_deg": 2}).sonar.sensor().pd < 0.01


def test_a_sensor_given_by_pd_and_clutter_has_no_cells_even_with_amplitudes():
    cells = Sensor.from_snr(6, 0.1, 3)
    assert cells.cell == pytest.approx(np.radians(3))
    for sensor in (Sensor(1, 0.7, 0.1), replace(cells, clutter_per_deg=0.1)):
        assert sensor.cell is None
        assert sensor.miss == 1 - sensor.pd


def test_a_sensor_given_by_pd_and_clutter_gives_the_scans_of_the_first_release():
    angles, _ = detect(1.0, Sensor(1, 0.9, 0.01), np.random.default_rng(3))
    np.testing.assert_allclose(angles, [2.625353, 3.273217, 5.568963], atol=1e-6)


@pytest.mark.parametrize("snr_db", [-20, 0, 60])
@pytest.mark.parametrize("pfa", [1e-12, 0.01, 0.99])
def test_the_statistics_hold_at_the_limits_of_snr_and_pfa(snr_db, pfa):
    sensor = Sensor.from_snr(snr_db, pfa, 3)
    for amplitudes in (True, False):
        statistics = statistics_of(sensor, amplitudes)
        assert 0 < sensor_q2(sensor, amplitudes) <= 1
        assert np.isfinite(statistics.tilted).all()
        assert statistics.log_moment(1) == pytest.approx(0, abs=1e-4)
