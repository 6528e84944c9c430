"""Differencing and replay, each against filters written as plain matrices."""

from dataclasses import replace

import numpy as np
import pytest

from eavesdropper.factors.filters.differencing import IncrementFactor
from eavesdropper.factors.filters.increments import increments_of, lines_of, past_rank_one
from eavesdropper.factors.filters.kinds import ROOTS, Kind
from eavesdropper.factors.replay import step
from eavesdropper.factors.replay.factor import ReplayFactor
from eavesdropper.factors.replay.schedule import schedule_of
from eavesdropper.hints import Hints
from eavesdropper.motion.models import Legs
from eavesdropper.solve.fit import Fit
from eavesdropper.solve.least_squares import minimise
from tests import near_misses as near
from tests import other_trackers as others
from tests.eavesdropper.factors import true_path, updates_of
from tests.other_trackers import draw, linearised, motion_matrices
from tracker.models.measurement import Bearing

CASE = draw(1, times=np.arange(0, 801.0, 16))
CUBATURE = Kind(ROOTS[0], reuses_points=True)
# The spread and beta - alpha^2 of each sigma-point filter, less the prior's centre.
UKF_TUNING, CUBATURE_TUNING = [1 - 1.3, 1.75 - 0.5], [2 - 1.3, -1 - 0.5]


@pytest.mark.parametrize("noise", ["continuous", "discrete"])
def test_an_increment_is_the_bearings_jacobian_over_its_noise(noise):
    found = increments_of(updates_of(CASE, others.ekf(CASE, noise=noise)))
    H = Bearing((1.0,)).jacobian(found.predicted, np.pad(CASE.own[2:], ((0, 0), (0, 2))))[:, 0]
    np.testing.assert_allclose(found.information**2, (H[:, :2] @ [1, 1j] / CASE.sigma) ** 2, 1e-7)
    assert (found.form, found.q) == (noise, pytest.approx(CASE.q, rel=1e-6))
    assert found.bear_out(0.0)


def test_a_missed_scan_leaves_no_increment():
    seen = CASE.random(2).random(len(CASE.times)) < 0.7
    found = increments_of(updates_of(CASE, others.ekf(CASE, pd=0.7)))
    np.testing.assert_array_equal(found.times, CASE.times[2:][seen[2:]])


def test_a_jump_gives_the_line_of_sight_where_no_increment_does():
    updates = updates_of(CASE, near.fading_memory(CASE))
    lines = lines_of(updates)
    sight = (lines.predicted[:, :2] - CASE.own[2:]) @ [1j, 1]
    assert increments_of(updates) is None
    np.testing.assert_allclose(np.sin(np.angle(lines.information * sight)), 0, atol=1e-8)


def test_a_predicted_state_shows_its_lag_whatever_the_path():
    found = increments_of(updates_of(CASE, near.pushed_ahead(CASE, 0.5)))
    assert np.median(found.velocity_parts.real) == pytest.approx(-0.5, rel=0.02)
    assert not found.bear_out(0.0)


def test_only_a_foreign_filter_is_past_rank_one():
    for tracker in (others.ekf, others.pdaf, others.ukf):
        for digits in (None, 6, 3):
            assert past_rank_one(updates_of(CASE, tracker(CASE), digits=digits)) == 0
    assert past_rank_one(updates_of(CASE, others.particle_filter(CASE, 1000))) > 0.2


@pytest.mark.parametrize(
    ("tracker", "kind", "tuning"),
    [
        (others.ekf, Kind(), []),
        (others.ukf, Kind(ROOTS[1]), UKF_TUNING),
        (near.filterpy_cubature, CUBATURE, CUBATURE_TUNING),
    ],
    ids=["ekf", "ukf", "filterpy's cubature"],
)
def test_differencing_has_no_error_on_the_true_path_and_the_right_jacobian(tracker, kind, tuning):
    updates = updates_of(CASE, tracker(CASE))
    factor, path = (
        IncrementFactor(updates, increments_of(updates), kind, Hints()),
        true_path(CASE, updates.frame),
    )
    assert np.abs(factor.relative_errors(path, np.array(tuning))).max() < 1e-4
    legs = Legs(path[:3])
    fit = Fit((factor,), legs, np.append(1.01 * path[legs.free], tuning), 0.01)
    assert fit.chi_square > 1
    for unit in np.diag(1e-6 * np.abs(fit.values)):
        change = (fit.residuals_at(fit.values + unit) - fit.residuals_at(fit.values - unit)) / 2
        np.testing.assert_allclose(fit.jacobian @ unit, change, atol=1e-3 * np.abs(change).max())


@pytest.mark.parametrize("lag", [0.0, 1.5])
def test_one_replayed_step_is_the_kalman_filters(lag):
    random, own, sigma, q = np.random.default_rng(0), np.array([300.0, -200]), 0.02, 0.03
    root = random.normal(size=(4, 4)) * [[900], [900], [3], [3]]
    x, P = np.array([9e3, 4e3, -3, 6]), root @ root.T
    (F, Q), (F_lag, Q_lag) = motion_matrices(7, q), motion_matrices(lag, q)
    z = np.append(F_lag @ x, (F_lag @ P @ F_lag.T + Q_lag)[np.triu_indices(4)])
    x, P = F @ x, F @ P @ F.T + Q
    H = linearised(x, own)[1]
    x, P = others.kalman(x, P, H, 0.0, sigma**2)

    plan = step.Plan(
        *[None] * 7,
        root=(-1,) * 5,
        reuses_points=False,
        linearises_early=False,
        reference_velocity=0,
    )
    settings, d = step.Settings(sigma, 0, q, 0, 0, lag), -sigma * complex(*own[::-1])
    step.shrink(z, step.predict_and_gain(z, 7, 1, d, 1, settings, plan, np.empty((4, 4))), 1)
    np.testing.assert_allclose(z[:4], F_lag @ x)
    np.testing.assert_allclose(z[step.PLACE], F_lag @ P @ F_lag.T + Q_lag, rtol=1e-9)


@pytest.mark.parametrize(
    ("tracker", "kind", "sent"),
    [
        (others.ekf, Kind(), {"digits": 5}),
        (others.ekf, Kind(), {"part": "ellipse", "round_state": True}),
        (others.ekf, Kind(), {"digits": 5, "every": 2}),
        (others.pdaf, Kind(weighs=True), {"digits": 5}),
        (near.filterpy_cubature, CUBATURE, {"digits": 5}),
    ],
    ids=["covariance", "ellipse", "every other", "pdaf", "filterpy's cubature"],
)
def test_a_replay_explains_the_reports_on_the_true_path_and_on_no_other(tracker, kind, sent):
    updates = updates_of(CASE, tracker(CASE), **sent)
    factor, path = ReplayFactor(schedule_of(updates), kind, Hints()), true_path(CASE, updates.frame)

    class Held:
        """A motion with no parameters, so that only the filter's own are fitted."""

        def path(self, parameters):
            return path

        def derivative(self, parameters):
            return np.zeros((len(path), 0))

    def fitted():
        fit = Fit.starting((factor,), Held(), np.zeros(0))
        for inflation in (0.1, 0.04, 2e-3, 1e-4, 0.0):
            fit = minimise(replace(fit, inflation=inflation), 30)
        return fit

    with np.errstate(all="ignore"):
        assert fitted().explains
        path[4] += 300 * CASE.sigma
        assert not fitted().explains
