"""The parts of ML-PDA's search, each against a plainer way to the same number."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from tests import reference
from tests.reference import TARGET
from tracker import SearchBounds, Sensor, log_likelihood_ratio, ml_pda
from tracker.geometry import as_complex
from tracker.mlpda.search import vectors as v
from tracker.mlpda.search.climb import climb
from tracker.mlpda.search.grid import Grid
from tracker.mlpda.search.lines import clamp, rough_bearings
from tracker.mlpda.search.objective import likelihood_of, pooled_of, tabulated_ratio
from tracker.mlpda.search.space import to_polar, to_state
from tracker.mlpda.search.tables import SEGMENTS, segment_table, slot_table
from tracker.models.likelihood import log_weights

SENSOR, BOUNDS = Sensor(1, 0.7, 0.1), SearchBounds()
TRUTH = TARGET[:, 1:].ravel()


def every_operation(reals, shorts, out):
    a, b = v.load(reals, 1), v.load(reals, 17)
    mixed = v.select(a < b, abs(a) / 3 - v.floor(b), 2.5 * b)
    mixed += v.gather(reals, v.truncate(clamp(a, 0.0, 30.0)) + 2) * (
        v.load(v.LANE_NUMBERS, 0) + 0.5
    )
    v.store(out, 3, v.select(mixed > -9, mixed, -9))
    sums = v.load(shorts, 0) + v.load(shorts, 5)
    return v.total(mixed), v.largest(mixed), v.largest(sums), v.select(sums > 0, sums, 7)[31]


compiled = numba.njit(every_operation)


@given(
    arrays(np.float32, 33, elements=st.floats(-50, 50, width=32)),
    arrays(np.int16, 37, elements=st.integers(-16_000, 16_000)),
)
def test_compiled_vectors_agree_with_numpy_to_the_bit(reals, shorts):
    ours, theirs = np.zeros((2, 20), np.float32)
    assert compiled(reals, shorts, ours) == every_operation(reals, shorts, theirs)
    np.testing.assert_array_equal(ours, theirs)


def test_rough_bearings_are_within_a_tenth_of_a_degree_and_nan_is_no_index():
    angles = np.linspace(-3.14, 3.14, 999)
    assert abs(rough_bearings(np.sin(angles), np.cos(angles)) - angles).max() < np.radians(0.1)
    assert clamp(np.array([np.nan, np.inf, -np.inf, 2]), 0, 5).tolist() == [0, 5, 0, 2]


def table_of(scans, bins, sigma=SENSOR.sigma):
    return slot_table(scans, np.exp(log_weights(scans, SENSOR)), SENSOR.miss, sigma, bins)


def test_a_grid_tracks_score_is_its_likelihood_at_the_tables_noise():
    wide = Sensor(4, 0.7, 0.1)
    scans, far = reference.scans(SENSOR), SearchBounds(min_range_m=8000)
    pooled, grid = table_of(scans, 192, wide.sigma), Grid(scans, far)
    table = segment_table(pooled)
    sweep = grid.sweep(table)
    (best,) = grid.peaks(sweep, 1)
    # A segment's level lines, over all bearings, hold each of its rows once.
    unit = pooled.rows.sum() / table[:, table.shape[1] // 2, :192].sum(dtype=float)
    expected = log_likelihood_ratio(to_state(best, scans), scans, wide) - len(scans) * np.log(0.3)
    assert table.shape[0] == SEGMENTS and sweep.scores.max() * unit == pytest.approx(
        expected, abs=2
    )
    assert abs(best - to_polar(TRUTH, scans))[:2].max() < np.radians(6)


@pytest.mark.parametrize("period", [4, 0.5])
def test_the_tabulated_ratio_and_its_gradient_follow_the_exact_one(period, monkeypatch):
    # The gradient in range is small enough to be upset by a tenth of a degree.
    monkeypatch.setattr("tracker.mlpda.search.objective.rough_bearings", np.arctan2)
    scans = reference.scans(SENSOR, times=np.arange(0, 800.1, period))
    # The spline adds a quarter of a bin squared.
    sigma = np.sqrt(SENSOR.sigma**2 - (2 * np.pi / 2048) ** 2 / 4)
    pooled, derivatives = pooled_of(scans, table_of(scans, 2048, sigma)), np.zeros((9, 4))
    track = to_polar(TRUTH, scans) + np.radians([0.8, -0.6, 0, 0])
    travel = complex(as_complex(scans.positions[-1] - scans.positions[0]))

    def exact(x):
        return log_likelihood_ratio(to_state(x, scans), scans, SENSOR) - len(scans) * np.log(0.3)

    steps = np.diag([1e-4, 1e-4, 1e-8, 1e-8])
    gradient = np.array([exact(track + h) - exact(track - h) for h in steps]) / (
        2 * steps.diagonal()
    )
    assert tabulated_ratio(track, pooled, travel, derivatives) == pytest.approx(
        exact(track), rel=0.01
    )
    np.testing.assert_allclose(derivatives[4], gradient, rtol=0.1)


def test_a_climb_on_the_table_ends_near_the_exact_peak():
    scans = reference.scans(SENSOR)
    start = to_polar(TRUTH, scans)[None] + np.radians([1.5, -1.5, 0, 0])
    exact = likelihood_of(scans, log_weights(scans, SENSOR), 0.3, SENSOR.sigma)
    tabulated = exact._replace(pooled=pooled_of(scans, table_of(scans, 720)))
    _, (peak,) = climb(start, exact, BOUNDS, 1e-6)
    before, after = (
        log_likelihood_ratio(to_state(track[0], scans), scans, SENSOR)
        for track in (start, climb(start, tabulated, BOUNDS, 0.01)[0])
    )
    assert before < peak - 10 and after > peak - 0.5


@pytest.mark.parametrize(
    "sensor", [Sensor(1, 0.33, 0.1), Sensor(0.5, 0.3, 0.15), Sensor(2, 0.45, 0.1)]
)
def test_a_target_as_faint_as_the_threshold_is_reached(sensor):
    for seed in range(8):
        platform, target = reference.geometry(seed)
        scans = reference.scans(sensor, seed, platform, target)
        truth = log_likelihood_ratio(target[:, 1:].ravel(), scans, sensor)
        assert ml_pda(scans, sensor).log_likelihood_ratio >= truth


def test_a_close_pass_in_clutter_is_not_left_on_a_side_peak():
    reached = 0
    for seed in range(20):
        random, (platform, _) = np.random.default_rng(seed), reference.geometry(seed)
        when, (course, look) = random.uniform(250, 550), random.uniform(0, 2 * np.pi, 2)
        place = reference.at(platform, [when])[0] + 150 * np.array([np.sin(look), np.cos(look)])
        ends = place + np.outer([-when, 800 - when], [11 * np.sin(course), 11 * np.cos(course)])
        scans = reference.scans(SENSOR, seed, platform, np.column_stack([[0, 800], ends]))
        truth = log_likelihood_ratio(ends.ravel(), scans, SENSOR)
        reached += ml_pda(scans, SENSOR).log_likelihood_ratio > truth - 1
    assert reached >= 18
