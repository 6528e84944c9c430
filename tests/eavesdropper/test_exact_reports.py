import json
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eavesdropper import Eavesdropper, identify
from eavesdropper.factors.batch.factor import BatchFactor
from eavesdropper.factors.batch.moments import predict_moments
from eavesdropper.factors.batch.observation import observe
from eavesdropper.memory import MOST_KEPT
from eavesdropper.motion.models import Legs
from eavesdropper.solve.fit import Fit
from eavesdropper.solve.least_squares import minimise
from sim.outputs.wording import headline
from tests import reference
from tests.reference import (
    ALPHA,
    PAPER_II,
    SHARED,
    TIMES,
    error,
    geometry,
    legs,
    needs_shared,
    report,
    stream,
)
from tracker import InputError, Report, read_reports

FORMS = list(product(["fim", "covariance"], ["endpoints", "position_velocity"]))
NORTHBOUND = legs([0], 8, (0, 800), (15_000, 35_000))
AT_REST = legs([0], 0, (0, 800), (15_000, 35_000))
UNEQUAL = legs([-45, 45], np.array([5, 9]))


def test_any_geometry_in_any_form_is_identified_within_its_radius():
    for seed in range(300):
        platform, target = geometry(seed)
        answer = identify(report(platform, target).converted(*FORMS[seed % 4]))
        assert answer.verdict == "identified", seed
        assert error(answer, platform) < min(answer.error_95_m, 1), seed
        assert any("equal speeds" in assumption for assumption in answer.assumes)


@settings(max_examples=60)
@given(
    st.integers(0, 10**6),
    st.floats(0, 6.28),
    st.floats(-6e6, 6e6),
    st.floats(0, 2e9),
    st.floats(-3, 7),
    st.booleans(),
)
def test_the_answer_follows_rotation_translation_time_and_alpha(
    seed, angle, shift, delay, power, uneven
):
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    platform, target = (
        np.column_stack([p[:, 0] + delay, p[:, 1:] @ turn + shift]) for p in geometry(seed)
    )
    times = delay + (np.sort(np.random.default_rng(seed).uniform(0, 800, 150)) if uneven else TIMES)
    answer = identify(report(platform, target, times, alpha=10**power).converted(*FORMS[seed % 4]))
    assert answer.verdict == "identified"
    assert error(answer, platform, times) < min(answer.error_95_m, 1)
    assert answer.alpha == pytest.approx(10**power, rel=1e-3)


def test_the_result_gives_speed_courses_and_turn_time():
    record = json.loads(identify(report(legs([-45, 45], times=(0, 333.3, 800)))).to_json())
    assert record["speed_m_s"] == pytest.approx(7.1)
    assert record["courses_deg"] == pytest.approx([315, 45])
    assert record["turn_time_s"] == pytest.approx(333.3)


@pytest.mark.parametrize(("target", "word"), [(NORTHBOUND, "stealthy"), (AT_REST, "at rest")])
def test_a_family_is_returned_and_every_member_fits(target, word):
    sent = report(PAPER_II, target)
    answer = identify(sent)
    assert (answer.verdict, answer.error_95_m) == ("unobservable", None)
    assert word in answer.reason
    assert len(answer.family) > 10
    for member in answer.family:
        fim = reference.fim(sent.state, TIMES, reference.at(member.waypoints, TIMES), member.alpha)
        np.testing.assert_allclose(fim, sent.matrix, rtol=1e-6)


def test_bounds_cut_the_family_down():
    sent = report(PAPER_II, NORTHBOUND)
    speeds = [member.speed for member in identify(sent, speed_bounds=(7, 7.5)).family]
    assert (min(speeds), max(speeds)) == pytest.approx((7, 7.5))
    (only,) = identify(sent, alpha_bounds=(ALPHA, ALPHA), speed_bounds=(7, 7.2)).family
    assert error(only, PAPER_II) < 1e-3
    assert identify(sent, alpha_bounds=(ALPHA, ALPHA), speed_bounds=(0, 1)).verdict == "no_fit"


def test_a_track_outside_the_bounds_is_not_identified():
    assert identify(report(PAPER_II), speed_bounds=(5, 10)).verdict == "identified"
    assert identify(report(PAPER_II), speed_bounds=(10, 11)).verdict != "identified"
    assert identify(stream(PAPER_II, count=2), alpha_bounds=(1, 100)).verdict == "no_fit"


def test_a_given_turn_time_is_kept_or_refused():
    assert identify(report(PAPER_II), turn_time=400).waypoints[1, 0] == 400
    assert identify(report(PAPER_II), turn_time=300).verdict == "no_fit"
    with pytest.raises(InputError, match="turn time is 900"):
        identify(report(PAPER_II), turn_time=900)


@pytest.mark.parametrize("speed", [7.1, 0.0])
def test_a_platform_that_never_turns_is_unobservable(speed):
    straight = legs([45, 45], speed)
    inverted = replace(
        report(straight),
        matrix=np.linalg.pinv(report(straight).matrix, rcond=1e-30),
        kind="covariance",
    )
    for reports in (report(straight), stream(straight, count=3), inverted):
        answer = identify(reports)
        assert (answer.verdict, answer.waypoints) == ("unobservable", None)


def test_one_report_from_three_legs_has_no_fit():
    answer = identify(report(legs([-45, 10, 80], times=(0, 300, 500, 800))))
    assert answer.verdict == "no_fit"
    assert answer.waypoints is not None and answer.misfit > 1e-7


@pytest.mark.parametrize(
    ("platform", "target"),
    [(PAPER_II, NORTHBOUND), (PAPER_II, AT_REST), (UNEQUAL, reference.TARGET)],
)
def test_two_estimates_fix_the_scale_without_equal_speeds(platform, target):
    answer = identify(stream(platform, target, count=2, first=760))
    assert answer.verdict == "identified"
    assert error(answer, platform) < 1e-2
    assert not any("equal speeds" in assumption for assumption in answer.assumes)


def test_reports_may_differ_in_alpha_and_begin_before_the_turn():
    reports = stream(UNEQUAL, count=4, first=300)
    assert error(identify(reports), UNEQUAL) < 1e-2
    assert (
        error(
            identify(
                [replace(r, matrix=r.matrix * (1 + k / 4)) for k, r in enumerate(reports[1:])]
            ),
            UNEQUAL,
        )
        < 1e-2
    )


def test_late_repeated_and_interleaved_reports():
    first, second = (
        stream(UNEQUAL, count=4),
        [replace(r, track="b") for r in stream(PAPER_II, count=4, seed=1)],
    )
    listener = Eavesdropper()
    for k in (2, 0, 2, 3, 1, 0):
        listener.update(first[k])
        listener.update(second[k])
    assert listener.tracks == ["a", "b"]
    assert listener.result("a").reports == 4
    assert error(listener.result("a"), UNEQUAL) < 1e-2
    assert error(listener.result("b"), PAPER_II) < 1e-2


def test_a_repeat_is_not_taken_for_a_second_estimate():
    sent = report(PAPER_II, NORTHBOUND)
    assert (
        identify([sent, sent.converted("covariance", "position_velocity")]).verdict
        == "unobservable"
    )


def test_a_long_stream_keeps_a_bounded_sample_that_spans_it():
    answer = identify(stream(UNEQUAL, count=300))
    assert (answer.reports, answer.reports_used) == (300, MOST_KEPT)
    assert answer.waypoints[-1, 0] == 800
    assert error(answer, UNEQUAL) < 1e-2


@settings(max_examples=25)
@given(
    st.integers(0, 10**6),
    st.sampled_from([1e-200, 1e-6, 0, 1, -1, 1e50]),
    st.sampled_from(FORMS),
    st.integers(1, 2),
)
def test_a_matrix_that_no_sonar_made_is_never_identified(seed, size, form, count):
    random, reports = np.random.default_rng(seed), []
    for root in random.normal(size=(count, 4, 4)):
        matrix = root @ root.T if seed % 2 else root + root.T
        reports.append(
            Report(
                "a",
                TIMES[::10],
                random.normal(0, 1e4, 4),
                size * matrix,
                kind=form[0],
                frame=form[1],
            )
        )
    record = json.loads(identify(reports).to_json())
    assert record["verdict"] in ("no_fit", "unobservable") and record["reason"]


@needs_shared
@pytest.mark.parametrize(
    ("name", "verdict"),
    [("population", "identified"), ("pairs", "identified"), ("stealthy", "unobservable")],
)
def test_the_exact_reference_cases(name, verdict):
    listener, truths = Eavesdropper(), reference.shared_answers()
    for sent in read_reports(SHARED / f"cases/{name}.jsonl"):
        listener.add(sent)
    for answer in map(listener.result, listener.tracks):
        assert answer.verdict == verdict
        assert verdict != "identified" or error(answer, truths[answer.track]) < 1


def test_one_scan_after_the_turn_gives_no_wrong_answer():
    identified = 0
    for seed in range(6):
        (platform, target), random = geometry(seed), np.random.default_rng(seed)
        count = np.searchsorted(TIMES, platform[1, 0]) + 1
        times = TIMES[:count]
        reports = [report(platform, target, TIMES[: count - k], random) for k in (10, 5, 0)]
        assert identify(reports[-1]).verdict != "identified", "one scan gives its leg no speed"
        if (answer := identify(reports)).verdict == "identified":
            assert error(answer, platform, times) < answer.error_95_m + 1
            identified += 1
    assert identified >= 3


def test_one_corrupt_report_is_left_out():
    reports = stream(PAPER_II)
    reports[2] = replace(reports[2], state=reports[2].state + np.array([30, 0, 0, 0]))
    answer = identify(reports)
    assert (answer.verdict, answer.reports_used) == ("identified", 10)
    assert error(answer, PAPER_II) < 1e-2


@pytest.mark.parametrize("method", ["default", "paper"])
def test_an_answer_that_rests_on_equal_speeds_says_what_each_percent_costs(method):
    faster = legs([-45, 45], np.array([7.1, 7.1 * 1.02]))
    answer = identify(report(faster), method=method, turn_time=400)
    assert answer.error_95_m < 1 < error(answer, faster)
    assert 2 * answer.shift_per_percent_m == pytest.approx(error(answer, faster), rel=0.05)
    assert f"would move the track by {answer.shift_per_percent_m:.3g} m" in headline(answer)
    assert identify(stream(faster, count=2)).shift_per_percent_m is None


def test_repeats_of_thinned_reports_are_not_counted_again():
    reports = stream(UNEQUAL, count=MOST_KEPT + 20, first=400)
    assert identify(reports + reports).to_dict() == identify(reports).to_dict()


def test_a_report_on_very_many_scans_is_searched_on_a_few(monkeypatch):
    times, summed = np.linspace(0, 800, 100_001), []

    def counting(*arguments):
        summed.append(len(arguments[4]))
        predict_moments(*arguments)

    monkeypatch.setattr("eavesdropper.factors.batch.sums.predict_moments", counting)
    assert error(identify(report(PAPER_II, times=times)), PAPER_II) < 1e-3
    three_legs = legs([-45, 10, 80], times=(0, 300, 500, 800))
    assert identify(report(three_legs, times=times)).verdict == "no_fit"
    assert sum(summed) < 200 * len(times) < len(summed) * len(times) / 5


def test_the_solver_says_why_it_stopped():
    assert identify(report(PAPER_II)).solver_stop == "converged"
    tracker = BatchFactor([observe(report(PAPER_II))])
    motion = Legs(np.array([0, 0.5, 1]), scale_known=True)
    far = Fit.starting((tracker,), motion, np.array([0.3, 200, 250, 100, 90, 10, -200]))
    assert minimise(far, iterations=1).stop == "iteration_limit"
    assert minimise(replace(far, values=-far.values)).stop == "impossible_start"
