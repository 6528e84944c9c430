import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

from eavesdropper import identify
from eavesdropper.paper import descend_from_each_zone
from eavesdropper.paper.objective import W, independent_entries
from eavesdropper.paper.search import problem_of
from eavesdropper.paper.starts import direction_guesses, guess, range_guesses, zone_starts
from eavesdropper.paper.subspace import is_stealthy, subspace_member
from tests import reference
from tests.reference import ALPHA, PAPER_I, PAPER_II, SHARED, TARGET, TIMES, at, error, needs_shared
from tracker import read_reports

REPORT = reference.report(PAPER_II)
PROBLEM = problem_of(REPORT, 400)
ELSEWHERE = np.array([9000, 21_000, 6, -0.5, 1.0])
NORTHBOUND = reference.legs([0], 8, (0, 800), (15_000, 35_000))


def fim_of(waypoints, alpha):
    return reference.fim(REPORT.state, TIMES, at(waypoints, TIMES), alpha)


@given(st.floats(0.1, 5), st.sampled_from([-1, 1]))
def test_proposition_1_the_subspace_shares_one_fim(size, sign):
    member = subspace_member(PAPER_II, ALPHA, REPORT.state, sign * size)
    np.testing.assert_allclose(fim_of(*member), REPORT.matrix, rtol=1e-8)


@pytest.mark.parametrize(("target", "stealthy"), [(TARGET, False), (NORTHBOUND, True)])
def test_only_a_stealthy_platform_keeps_equal_speeds_across_the_subspace(target, stealthy):
    state = target[:, 1:].ravel()
    first, second = np.linalg.norm(
        np.diff(subspace_member(PAPER_II, ALPHA, state, 0.5)[0][:, 1:], axis=0), axis=1
    )
    assert is_stealthy(PAPER_II, state) == stealthy == np.isclose(first, second)


def test_lemma_2_nine_entries_give_all_sixteen():
    matches = np.isclose(
        REPORT.matrix.reshape(16, 1), independent_entries(REPORT.matrix), rtol=1e-12, atol=0
    )
    assert matches.sum(axis=1).tolist() == [1] * 16
    assert matches.sum(axis=0).tolist() == W.tolist()


def test_proposition_3_the_weighted_distance_is_the_frobenius_norm():
    difference = REPORT.matrix - fim_of(PROBLEM.waypoints(ELSEWHERE), 2000)
    assert PROBLEM.f(ELSEWHERE, 2000) == pytest.approx((difference**2).sum(), rel=1e-9, abs=0)


def test_proposition_4_alpha_in_closed_form_turns_f_into_g():
    numerical = minimize_scalar(lambda alpha: 1e9 * PROBLEM.f(ELSEWHERE, alpha), (1000, 3000)).x
    assert PROBLEM.best_alpha(ELSEWHERE) == pytest.approx(numerical)
    assert PROBLEM.f(ELSEWHERE) + PROBLEM.g(ELSEWHERE) == pytest.approx(
        (REPORT.matrix**2).sum(), rel=1e-12, abs=0
    )


def test_the_guesses_are_near_the_true_geometry():
    offsets = at(PAPER_II, [0, 400, 800]) - at(TARGET, [0, 400, 800])
    ranges = np.linalg.norm(offsets, axis=1)
    np.testing.assert_allclose(range_guesses(PROBLEM, ALPHA), ranges, rtol=0.03)
    assert np.abs((direction_guesses(PROBLEM, 1) * offsets).sum(axis=1) / ranges).min() > 0.995
    assert len(zone_starts(PROBLEM)) == 3


def test_a_guess_turns_a_right_angle_at_one_speed():
    first, second = np.diff(guess(problem_of(REPORT, 300), ALPHA, 1), axis=0)
    assert first @ second == pytest.approx(0, abs=1e-3)
    assert np.linalg.norm(first) / 300 == pytest.approx(np.linalg.norm(second) / 500)


def test_the_history_runs_downhill_from_the_start():
    for descent, start in zip(
        descend_from_each_zone(REPORT, 400), zone_starts(PROBLEM), strict=True
    ):
        np.testing.assert_array_equal(descent.history[0], start)
        assert (np.diff([PROBLEM.f(state) for state in descent.history[:150]]) <= 0).all()


@pytest.mark.parametrize("platform", [PAPER_I, PAPER_II])
def test_both_scenarios_are_identified(platform):
    answer = identify(reference.report(platform), method="paper", turn_time=400)
    assert answer.verdict == "identified"
    assert error(answer, platform) < answer.error_95_m < 1
    assert answer.alpha == pytest.approx(ALPHA, rel=1e-3)


def test_an_unknown_turn_time_is_searched_for():
    platform = reference.legs([-45, 45], times=(0, 320, 800))
    answer = identify(reference.report(platform, times=TIMES[::20]), method="paper")
    assert answer.waypoints[1, 0] == 320
    assert error(answer, platform) < 1


def test_a_failure_or_a_stealthy_platform_is_not_called_identified():
    assert identify(REPORT, method="paper", turn_time=200).verdict == "no_fit"
    assert (
        identify(reference.report(PAPER_II, NORTHBOUND), method="paper", turn_time=400).verdict
        == "unobservable"
    )


@needs_shared
@pytest.mark.parametrize("options", [{}, {"method": "paper", "turn_time": 400}])
def test_the_reference_cases_of_the_paper(options):
    for report in read_reports(SHARED / "cases/paper.jsonl"):
        answer = identify(report, **options)
        assert error(answer, reference.shared_answers()[report.track]) < 1
        assert answer.alpha == pytest.approx(2658, rel=1e-3)
