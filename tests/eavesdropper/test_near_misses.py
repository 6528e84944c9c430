"""Trackers that are nearly a known kind: the radius holds, or no track is claimed."""

from dataclasses import replace

import numpy as np
import pytest

import sim
from eavesdropper import identify
from eavesdropper.assess.uncertainty import spread_of
from eavesdropper.factors.filters.increments import increments_of
from eavesdropper.hints import Hints
from eavesdropper.solve.selection import select
from eavesdropper.starts.differencing import IncrementSearch
from tests import near_misses as near
from tests import other_trackers as others
from tests.eavesdropper.factors import updates_of
from tests.other_trackers import draw, published
from tests.reference import SHARED, error, needs_shared
from tracker import read_reports

SHORT = np.arange(0, 801.0, 8)
EXPORTS = SHARED / "cases" / "exports"


def answer_for(tracker, seed=2, motion="two legs", **sent):
    case = draw(seed, motion, SHORT)
    answer = identify(published(case, tracker(case), **sent))
    return answer, case


@pytest.mark.parametrize("digits", [None, 6])
@pytest.mark.parametrize(
    ("tracker", "kind", "features"),
    [
        (near.priors, "ekf", ("predicted states",)),
        (near.pushed_ahead, "ekf", ("predicted states",)),
        (near.filterpy_cubature, "sigma_point", ()),
        (near.filterpy_predict_update, "ekf", ("an early Jacobian",)),
        (near.target_with_extent, "ekf", ("varying weights",)),
        (near.varying_noise, "ekf", ("varying weights",)),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_an_everyday_variant_is_named_and_invents_no_legs(tracker, kind, features, digits):
    answer, case = answer_for(tracker, digits=digits)
    assert (answer.verdict, answer.model) == ("identified", "two_legs")
    assert (answer.tracker_model.kind, answer.tracker_model.features) == (kind, features)
    assert error(answer, case.platform, SHORT[1:]) < min(answer.error_95_m, 0.1)


@pytest.mark.parametrize(
    ("seed", "motion", "sent"),
    [
        (5054, "two legs", {"part": "ellipse", "round_state": True}),
        (5056, "wandering", {"digits": 6}),
    ],
)
def test_a_noise_that_drifts_is_not_taken_for_a_wander(seed, motion, sent):
    case = draw(seed, motion)
    answer = identify(published(case, near.drifting_noise(case), **sent))
    if answer.verdict == "ambiguous":
        answer = replace(answer, waypoints=answer.alternatives[0].waypoints, error_95_m=400)
    assert error(answer, case.platform) < min(1.5 * answer.error_95_m, 400)


def test_a_replay_does_not_hide_an_error_that_exact_increments_have_shown():
    case = draw(7062, "wandering")
    answer = identify(published(case, near.drifting_noise(case)))
    assert answer.verdict != "identified" or error(answer, case.platform) < answer.error_95_m


def test_the_radius_holds_whichever_time_a_prior_is_stamped_with():
    case = draw(2, times=SHORT)
    early = [replace(r, times=r.times - 8) for r in published(case, near.priors(case))]
    answer = identify(early)
    assert 10 < error(answer, case.platform, SHORT[1:-1]) < answer.error_95_m
    assert "up to 8 s from the times of the scans" in answer.reason


@pytest.mark.parametrize("tracker", [near.fading_memory, near.noise_along_the_course])
def test_the_jumps_give_the_path_however_the_covariance_is_predicted(tracker):
    answer, case = answer_for(tracker)
    assert error(answer, case.platform, SHORT[1:]) < answer.error_95_m < 0.01
    assert answer.tracker_model.sigma_deg is None


@pytest.mark.parametrize(
    "tracker", [near.covariance_floor, near.with_a_bias_state, near.smoothed_output]
)
def test_a_variant_with_no_model_is_inside_its_radius_or_is_not_identified(tracker):
    answer, case = answer_for(tracker)
    if answer.verdict == "identified":
        assert error(answer, case.platform, SHORT[1:]) < answer.error_95_m
    else:
        assert answer.error_95_m is None and answer.reason


def test_a_slow_error_that_a_path_could_mimic_widens_the_radius():
    """With the kind given as it is, nothing but the residuals shows that the model is wrong."""

    def fitted(tracker):
        case = draw(6, "wandering")
        updates = updates_of(case, tracker(case))
        search = IncrementSearch(updates, increments_of(updates), Hints(tracker_kind="ekf"))
        with np.errstate(all="ignore"):
            (found,) = select([search], None)
            fit = found.fits[0]
            missed = fit.platform(fit.frame.fraction(case.times)) - case.own @ [1j, 1]
            return found.is_near_miss, np.abs(missed).mean(), spread_of(fit).radius

    is_near_miss, missed, radius = fitted(near.drifting_noise)
    assert is_near_miss and 200 < missed < radius
    is_near_miss, missed, radius = fitted(others.ekf)
    assert not is_near_miss and missed < radius < 30


@pytest.mark.parametrize(
    ("period", "digits", "jitter"), [(9.7, None, 0), (9.7, 6, 0), (7.3, 4, 0), (8, None, 2)]
)
@pytest.mark.parametrize("stamp", [np.round, np.floor])
def test_times_stamped_to_the_second_give_the_path(period, digits, jitter, stamp):
    times = np.arange(3.0, 795, period)
    times += np.random.default_rng(0).uniform(-jitter, jitter, len(times))
    case = draw(1, times=times)
    reports = published(case, others.ekf(case), digits)
    answer = identify([replace(r, times=stamp(r.times)) for r in reports])
    assert (answer.verdict, answer.model) == ("identified", "two_legs")
    assert error(answer, case.platform, times[1:-1]) < answer.error_95_m < 10


def test_scans_that_truly_fall_on_uneven_whole_seconds_keep_their_times():
    case = draw(1, times=np.arange(0, 795, 9.7).round())
    answer = identify(published(case, others.ekf(case)))
    assert error(answer, case.platform, case.times) < answer.error_95_m < 0.01


def test_a_batch_estimate_that_is_pushed_ahead_is_not_taken_for_missed_scans():
    case = draw(4)
    answer = identify(near.BATCH_NEAR_MISSES["pushed ahead"](case))
    assert answer.tracker_model.features == ("predicted states",)
    assert 1 < error(answer, case.platform) < answer.error_95_m < 10


def test_states_relative_to_the_sensor_are_named_as_a_cause():
    answer, _ = answer_for(near.relative_to_the_sensor)
    assert "relative to the sensor" in answer.reason


def test_a_batch_estimator_in_clutter_only_bounds_the_bearing_noise():
    run = sim.run("paper-ii", changes={"sonar.pd": 0.5, "sonar.clutter_per_deg": 0.3})
    found = run.identification.tracker_model
    assert found.sigma_is == "upper bound" and found.sigma_deg > 1
    assert "bearing noise at most" in found.describe()


@needs_shared
@pytest.mark.parametrize("name", ["priors-only", "extrapolated", "varying-sigma", "whole-seconds"])
def test_the_reference_exports(name):
    truth = np.loadtxt(EXPORTS / "sensor.csv", delimiter=",", skiprows=1)
    answer = identify(read_reports(EXPORTS / f"{name}.csv"))
    assert (answer.model, answer.tracker_model.kind) == ("two_legs", "ekf")
    assert error(answer, truth, np.arange(10, 980, 10)) < answer.error_95_m
