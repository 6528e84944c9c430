"""A report keeps its precision in any form."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from eavesdropper import identify
from tests.reference import PAPER_II, error, geometry, report
from tracker import InputError, Report
from tracker.files.reports import parse_report
from tracker.report.precision import round_to_digits

FORMS = list(product(["fim", "covariance"], ["endpoints", "position_velocity"]))


@pytest.mark.parametrize("declared", [None, 7])
@pytest.mark.parametrize(("sent", "wanted"), list(product(FORMS[::3], FORMS)), ids=str)
def test_a_rounded_report_gives_one_answer_in_every_form(sent, wanted, declared):
    platform, target = geometry(3)
    exact = report(platform, target).converted(*sent)
    rounded = replace(exact, matrix=round_to_digits(exact.matrix, 7), digits=declared)
    twice = rounded.converted("fim", "position_velocity").converted(*wanted)
    direct, answer = identify(rounded), identify(parse_report(twice.to_json()))
    assert answer.verdict == direct.verdict == "identified"
    assert answer.error_95_m == pytest.approx(direct.error_95_m, rel=0.01)
    assert 1e-3 < error(answer, platform) < answer.error_95_m


@pytest.mark.parametrize(("seed", "least_m"), [(1, 10), (3, 4), (7, 10), (8, 10)])
def test_a_rounded_state_gives_the_same_radius_in_another_form(seed, least_m):
    platform, target = geometry(seed)
    exact = report(platform, target)
    rounded = replace(exact, state=round_to_digits(exact.state, 4))
    answer = identify(rounded.converted("covariance", "position_velocity"))
    assert answer.error_95_m == pytest.approx(identify(rounded).error_95_m, rel=1e-3)
    assert answer.error_95_m > least_m


def test_rounding_in_two_forms_counts_both():
    platform, target = geometry(3)
    exact = report(platform, target)
    once = replace(exact, matrix=round_to_digits(exact.matrix, 7))
    once = once.converted("fim", "position_velocity")
    answer = identify(replace(once, matrix=round_to_digits(once.matrix, 11)))
    assert 1e-3 < error(answer, platform) < answer.error_95_m


def test_an_exact_report_gains_no_field():
    assert "rounding" not in report(PAPER_II).converted("covariance", "endpoints").to_dict()


def test_a_filter_may_send_an_ellipse_or_its_state_alone():
    record = report(PAPER_II).converted("covariance", "position_velocity").to_dict()
    matrix = record.pop("covariance")
    assert np.isnan(Report.from_dict(record).matrix).all()
    ellipse = {"major_m": 900, "minor_m": 40, "orientation_deg": 12.5}
    sent = Report.from_dict(record | {"ellipse": ellipse})
    assert parse_report(sent.to_json()).ellipse == (900, 40, 12.5)
    with pytest.raises(InputError, match="minor_m is 901"):
        Report.from_dict(record | {"ellipse": ellipse | {"minor_m": 901}})
    with pytest.raises(InputError, match="neither"):
        Report.from_dict(record | {"covarience": matrix})
