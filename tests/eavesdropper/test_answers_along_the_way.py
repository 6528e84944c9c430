"""An answer after each update carries its fit forward, and says what a fresh one would."""

import logging
from dataclasses import replace

import numpy as np
import pytest

from eavesdropper import Eavesdropper, identify, track
from tests import other_trackers as others
from tests.other_trackers import draw, published
from tests.reference import error, legs

TIMES = np.arange(0, 801.0, 16)


@pytest.fixture
def searches(monkeypatch):
    """A list that grows by one for each blind search."""
    made, select = [], track.select
    monkeypatch.setattr(track, "select", lambda *given: made.append(1) or select(*given))
    return made


@pytest.mark.parametrize(
    ("motion", "sent", "model"),
    [
        ("two legs", {"digits": 6}, "two_legs"),
        ("two legs", {}, "two_legs"),
        ("still", {"digits": 5}, "stationary"),
    ],
    ids=str,
)
def test_each_answer_holds_and_few_need_a_search(motion, sent, model, searches):
    case, listener = draw(3, motion, TIMES), Eavesdropper()
    reports = published(case, others.ekf(case), **sent)
    answers = list(map(listener.update, reports))
    assert len(searches) < 20 and [a.reports for a in answers] == list(range(1, 51))
    for answer in answers[10:]:
        heard = TIMES[: answer.reports + 1]
        assert answer.waypoints[-1, 0] == pytest.approx(heard[-1])
        assert error(answer, case.platform, heard) < 3 * answer.error_95_m
    fresh = identify(reports)
    assert (answers[-1].model, fresh.model) == (model, model)
    assert answers[-1].error_95_m == pytest.approx(fresh.error_95_m, rel=0.2)


def test_a_track_that_nothing_fits_is_searched_only_as_it_grows(searches):
    case, listener = draw(1, times=TIMES), Eavesdropper()
    answers = list(map(listener.update, published(case, others.ranging(case))))
    assert {answer.verdict for answer in answers[12:]} == {"no_fit"}
    assert len(searches) < 20 and answers[-1].reports == 50


def test_of_a_prior_and_a_posterior_at_one_time_the_posterior_is_used(caplog):
    case = draw(1, times=TIMES)
    reports = published(case, others.ekf(case))
    priors = [replace(r, state=r.state - 1, matrix=1.5 * r.matrix) for r in reports]
    with caplog.at_level(logging.WARNING):
        answer = identify([*priors, *reports])
    assert error(answer, case.platform, TIMES) < answer.error_95_m < 0.01
    assert "several reports at one time" in caplog.text


def test_late_reports_that_fill_the_gaps_are_searched_afresh():
    case, listener = draw(1, times=TIMES), Eavesdropper()
    reports = [replace(r, times=r.times[-2:]) for r in published(case, others.ekf(case), 6)]
    late = reports[4::9]
    for report in (r for r in reports if r not in late):
        listener.add(report)
    assert listener.result("a").verdict != "identified"
    for report in late:
        listener.add(report)
    assert error(listener.result("a"), case.platform, TIMES) < 0.1


def test_a_blackout_that_hides_a_dog_leg_is_inside_the_radius():
    case = draw(1, legs([0, 60, -60, 0], [6, 12, 12, 6], (0, 320, 400, 480, 800), (0, 0)), TIMES)
    reports = [r for r in published(case, others.ekf(case)) if not 300 < r.times[-1] < 500]
    answer = identify(reports)
    assert 50 < error(answer, case.platform, TIMES) < answer.error_95_m
    assert "No update shows the platform for 240 s" in answer.reason
