import numpy as np
import pytest

import sim
from eavesdropper import Eavesdropper, identify
from sim.chain.channel import encode
from sim.settings.scenario import Channel
from sim.world.truth import build_world
from tests import reference
from tests.reference import (
    PAPER_II,
    SHARED,
    TARGET,
    TIMES,
    error,
    geometry,
    legs,
    needs_shared,
    report,
    stream,
)
from tracker import read_reports
from tracker.models.fisher import is_singular

COVARIANCE = {"matrix": "covariance", "frame": "position_velocity"}


def sent(reports, **channel):
    random = np.random.default_rng(0)
    return [encode(r, Channel(**channel), random) for r in reports]


def wandering(seed):
    random = np.random.default_rng(seed)
    courses = np.interp(TIMES[1:], [350, 450], [-45, 45]) + np.cumsum(random.normal(0, 0.8, 200))
    return legs(courses, 7 + np.cumsum(random.normal(0, 0.04, 200)), TIMES)


def test_the_radius_of_one_rounded_report_holds_about_95_times_in_100():
    ratios = []
    for seed in range(100):
        platform, target = geometry(seed)
        answer = identify(sent([report(platform, target)], digits=7))
        if answer.verdict == "identified":
            ratios.append(error(answer, platform) / answer.error_95_m)
    assert len(ratios) >= 95
    assert np.mean(np.array(ratios) < 1) >= 0.9
    assert np.median(ratios) > 0.2, "the radius is not padded"


@pytest.mark.parametrize(
    ("channel", "median"),
    [
        ({"digits": 4}, 1),
        ({"digits": 2}, 70),
        ({"digits": 3, "declare_digits": False}, 10),
        ({"digits": 4, "state_digits": 4, "declare_digits": False}, 10),
        ({"float32": True}, 0.01),
        ({"digits": 4, "entry_loss": 0.3}, 2),
        ({"digits": 4, "part": "position"}, 10),
        ({"digits": 4, "part": "diagonal"}, 5),
    ],
    ids=str,
)
def test_a_stream_wins_back_what_the_channel_takes(channel, median):
    errors, held = [], 0
    for seed in range(5):
        platform, target = geometry(seed)
        answer = identify(sent(stream(platform, target, seed=seed), **COVARIANCE, **channel))
        errors.append(error(answer, platform))
        held += answer.verdict == "identified" and errors[-1] < answer.error_95_m
        assert answer.verdict != "identified" or errors[-1] < 2 * answer.error_95_m
    assert np.median(errors) < median
    assert held >= 4


def test_matrices_that_are_not_positive_definite_are_evidence():
    reports = [
        r for r in sent(stream(PAPER_II, count=30), **COVARIANCE, digits=2) if is_singular(r.matrix)
    ]
    answer = identify(reports)
    assert len(reports) > 5
    assert error(answer, PAPER_II) < answer.error_95_m


@pytest.mark.parametrize(
    "channel",
    [{"digits": 2}, {"part": "position"}, {"part": "diagonal"}, {"entry_loss": 1}],
    ids=str,
)
def test_one_report_that_holds_too_little_says_so(channel):
    answer = identify(sent([report(PAPER_II)], **COVARIANCE, **channel))
    assert (answer.verdict, answer.error_95_m) == ("unobservable", None)


@pytest.mark.parametrize("digits", [3, 6])
def test_rounding_does_not_make_a_straight_or_stealthy_platform_identified(digits):
    northbound = legs([0], 8, (0, 800), (15_000.123, 35_000.456))
    for reports in (
        [report(legs([45, 45]))],
        stream(legs([45, 45]), count=4),
        [report(PAPER_II, northbound)],
    ):
        assert identify(sent(reports, digits=digits)).verdict == "unobservable"


def test_the_rounding_of_a_single_state_enters_the_radius():
    platform, target = geometry(1)
    answer = identify(sent([report(platform, target)], state_digits=4))
    assert 0.1 < error(answer, platform) < answer.error_95_m < 200


ARC = np.column_stack(
    [TIMES, 10_000 - 2000 * np.sin(TIMES / 300), 22_000 - 2000 * np.cos(TIMES / 300)]
)


@pytest.mark.parametrize(
    ("platform", "count", "model"),
    [
        (PAPER_II, 11, "two_legs"),
        (ARC, 1, "constant_turn"),
        (ARC, 5, "constant_turn"),
        (legs([-45, 45, -20], np.array([7, 5, 9]), (0, 270, 530, 800)), 11, "3_legs"),
        (legs([-45, 45, -60, 30], 7, (0, 210, 390, 610, 800)), 11, "4_legs"),
        (wandering(0), 21, "free_path"),
    ],
)
def test_the_simplest_model_that_explains_the_reports_is_chosen(platform, count, model):
    answer = identify(stream(platform, count=count, first=480) if count > 1 else report(platform))
    assert (answer.verdict, answer.model) == ("identified", model)
    assert error(answer, platform) < answer.error_95_m < 50


def test_the_band_covers_a_wandering_ship_on_a_sliding_window():
    platform, random = wandering(1), np.random.default_rng(0)
    answer = identify(
        [report(platform, TARGET, TIMES[k : k + 101], random) for k in range(0, 101, 10)]
    )
    times, radii = answer.band.T
    assert (
        np.mean(
            np.linalg.norm(answer.positions(times) - reference.at(platform, times), axis=1) < radii
        )
        > 0.85
    )


def test_a_wandering_ship_is_not_identified_from_one_estimate():
    assert (
        identify([report(wandering(0), times=TIMES[:count]) for count in (151, 176, 201)]).verdict
        != "identified"
    )


def test_a_few_pdaf_covariances_are_not_identified_and_give_no_guess():
    changes = {
        "tracker.method": "pdaf",
        "tracker.first_report_s": 700,
        "tracker.report_period_s": 50,
        "eavesdropper.answers": 2,
    }
    run = sim.run("paper-ii", changes=changes)
    assert len(run.intercepts) == 3
    assert (run.identification.verdict, run.identification.waypoints) == ("no_fit", None)
    assert len(run.identification.lines_of_sight) == 3


@needs_shared
@pytest.mark.parametrize(
    ("name", "median"),
    [
        ("fim-5-digits", 75),
        ("covariance-7-digits", 5),
        ("stream-4-digits", 0.5),
        ("stream-2-digits", 50),
    ],
)
def test_the_rounded_reference_cases(name, median):
    listener, truths = Eavesdropper(), reference.shared_answers()
    for heard in read_reports(SHARED / f"cases/{name}.jsonl"):
        listener.add(heard)
    assert (
        np.median([error(listener.result(track), truths[track]) for track in listener.tracks[:7]])
        < median
    )


@needs_shared
@pytest.mark.parametrize("name", ["turn-a", "turn-b"])
def test_recorded_ship_turns(name):
    scenario = sim.load_scenario(
        "paper-ii", {"platform": {"file": str(SHARED / f"data/ais/{name}.csv")}}
    )
    platform = build_world(scenario).platform
    target = legs([100], 6, (0, 800), platform[0, 1:] + [-12_000, -9000])
    answer = identify(stream(platform, target, count=21, first=400))
    assert error(answer, platform) < answer.error_95_m < 100


def test_very_fine_or_mixed_precision_keeps_a_small_radius():
    for seed in range(6):
        reports = stream(*geometry(seed), count=3, seed=seed)
        assert identify(sent(reports, digits=12)).error_95_m < 1
        assert identify(reports[:2] + sent(reports[2:], digits=5)).error_95_m < 1


def test_separate_tracks_that_fit_make_the_answer_ambiguous():
    platform, target = geometry(32)
    answer = identify(sent(stream(platform, target, 3, 760, seed=32), **COVARIANCE, digits=2))
    errors = sorted(error(track, platform) for track in (answer, *answer.alternatives))
    assert (answer.verdict, answer.error_95_m) == ("ambiguous", None)
    assert errors[0] < 300 and errors[1] > 1000


@pytest.mark.parametrize(("seed", "digits"), [(26, 3), (74, 4), (91, 4)])
def test_a_rounded_pdaf_covariance_that_fits_by_chance_is_not_identified(seed, digits):
    run = sim.run(
        "standard", seed=seed, changes={"tracker.method": "pdaf", "channel.digits": digits}
    )
    assert (len(run.intercepts), run.identification.verdict) == (1, "unobservable")


@pytest.mark.parametrize(("seed", "digits"), [(0, 4), (32, 2)])
def test_answers_along_the_way_do_not_change_the_last(seed, digits):
    reports = sent(stream(*geometry(seed), 5, 720, seed=seed), **COVARIANCE, digits=digits)
    listener = Eavesdropper()
    for count, heard in enumerate(reports, 1):
        running, fresh = listener.update(heard), identify(reports[:count])
        assert running.verdict == fresh.verdict
        assert (running.error_95_m or 0) == pytest.approx(fresh.error_95_m or 0, rel=0.05)
