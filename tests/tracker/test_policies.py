"""The mask keeps its law, sends nothing else, and withholds what it cannot protect."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests import other_trackers as other
from tracker import InputError, Protector, Report, protect
from tracker.geometry.projection import Origin
from tracker.policies import POLICIES
from tracker.policies.caution import Evidence, caution_for
from tracker.policies.estimate import estimate_in, is_masked

FILTERED = {"kind": "covariance", "frame": "position_velocity"}


@cache
def ekf(seed=1, every=10, **sent):
    case = other.draw(seed)
    return other.published(case, other.ekf(case), every=every, **sent)


def lines(reports, *policy, seed=1, **options):
    return [message.to_json() for message in protect(reports, *policy, seed=seed, **options)]


def test_an_efficient_estimators_messages_have_one_law_in_every_direction():
    """A linear problem, in which errors and their changes have known covariances."""
    random, count = np.random.default_rng(0), 500
    turn = np.kron(np.eye(2), [[0.8, -0.6], [0.6, 0.8]])
    early, late = (turn @ np.diag([1e6, 1e4, 4, 0.04]) @ turn.T / k for k in (1, 3))
    last = random.multivariate_normal(np.zeros(4), late, count)
    first = last + random.multivariate_normal(np.zeros(4), early - late, count)
    mask, sent = Protector(strength=0.01, seed=1), []
    for k in range(count):
        old = mask(Report(str(k), [0, 1], first[k], early, **FILTERED))
        new = mask(Report(str(k), [0.001, 1.001], last[k], late, **FILTERED))
        sent.append([*old.state, *new.state])
    C_old, C_new = old.matrix / 1.3, new.matrix / 1.3
    whitening = np.linalg.inv(np.linalg.cholesky(np.block([[C_old, C_new], [C_new, C_new]])))
    assert np.abs(np.cov(whitening @ np.transpose(sent)) - np.eye(8)).max() < 0.17
    assert C_new[0, 0] < 1.25 * np.linalg.eigvalsh(late)[-1]


def test_ten_times_the_reports_bring_hardly_more_draws():
    sparse, dense = (
        len({tuple(message.state[2:]) for message in protect(ekf(2, every), seed=0)})
        for every in (10, 1)
    )
    assert 1 < sparse <= dense <= sparse + 3


def test_a_batch_solver_is_told_from_a_filter_and_shows_its_range():
    def last_caution(reports):
        evidence = None
        for report in reports:
            estimate = estimate_in(report)
            evidence = Evidence.after(evidence, estimate, report.times[0], report.times[-1])
        return caution_for(estimate.P, evidence, 1.0), evidence, estimate

    shares = []
    for case in map(other.draw, range(4, 9)):
        if reports := other.least_squares(case, count=7):
            caution, evidence, (x, P) = last_caution(reports)
            shown = evidence.range_ratios[-1] * np.sqrt(np.linalg.eigvalsh(P[:2, :2])[0])
            shares.append(shown / np.linalg.norm(x[:2] - 600 * x[2:] - case.own[50]))
            assert caution.is_batch
    assert 0.8 < np.median(shares) < 1.25
    for kind, q in ((other.ekf, case.q), (other.ekf, 0), (other.pdaf, 0)):
        steady = replace(case, q=q)
        assert not last_caution(other.published(steady, kind(steady), every=4))[0].is_batch


@pytest.mark.parametrize("policy", POLICIES)
def test_no_policy_sends_the_trackers_remarks(policy):
    remarks = {"log_likelihood_ratio": 9.0, "threshold": 1.0, "on_bound": ("max_range_m",)}
    report = replace(ekf()[9], accepted=True, status="target", reason="turned", **remarks)
    (message,) = map(json.loads, lines(report, policy))
    assert message.keys() <= {"format", "track", "times", "frame", "state", "covariance", "digits"}
    assert lines(replace(report, accepted=False), policy) == []


@pytest.mark.parametrize("kind", ["fim", "covariance"])
@pytest.mark.parametrize("frame", ["endpoints", "position_velocity"])
def test_each_form_gets_the_same_messages_in_that_form(kind, frame):
    messages = list(protect([r.converted(kind, frame) for r in ekf()], seed=1))
    for message, plain in zip(messages, protect(ekf(), seed=1), strict=True):
        assert (message.kind, message.frame) == (kind, frame) and is_masked(message)
        assert message.converted(**FILTERED).matrix == pytest.approx(
            plain.matrix, abs=1e-6, rel=1e-6
        )


def test_noise_is_fresh_without_a_seed_and_never_for_a_repeat():
    first, second, third = ekf()[7:10]
    assert lines(first, seed=None) != lines(first, seed=None)
    mask = Protector()
    sent = [mask(report) for report in (second, second, first, third, second)]
    assert sent[0].to_json() == sent[1].to_json() and sent[2] is sent[4] is None
    assert mask.withheld == {"a later one of its track has been sent": 2}


def test_a_restart_carries_on_from_what_was_sent():
    sent = list(protect(ekf()[:5]))
    again, following = protect(ekf()[4:6], resume=sent)
    assert again.state == pytest.approx(sent[-1].state)
    assert following.velocity == pytest.approx(sent[-1].velocity)
    with pytest.raises(InputError, match="is not the mask's"):
        Protector(resume=ekf())


def test_a_forgotten_track_is_withheld_and_not_begun_again(monkeypatch):
    monkeypatch.setattr("tracker.policies.memory.MOST_TRACKS", 2)
    mask = Protector()
    sent = [mask(replace(ekf()[k], track=name)) for k, name in enumerate("abacdab")]
    assert [bool(message) for message in sent] == [True] * 5 + [False] * 2


def test_what_cannot_be_protected_is_withheld_with_its_reason(caplog):
    whole = ekf()[-1]
    skewed = whole.matrix * np.where(np.eye(4), 1, 3)
    coarse = whole.converted("fim", "endpoints")
    coarse = replace(coarse, matrix=other.to_digits(coarse.matrix, 2))
    partial = [ekf(part=part)[-1] for part in ("position", "ellipse", "state")]
    for report in (
        *partial,
        coarse,
        replace(whole, matrix=skewed),
        replace(whole, matrix=0 * skewed),
    ):
        assert lines(report) == []
    for reason in ("no whole covariance", "too coarsely", "not positive definite"):
        assert reason in caplog.text
    rounded = ekf(digits=2)
    assert min(np.linalg.eigvalsh(r.matrix)[0] for r in rounded) < 0
    assert len(lines(rounded)) == len(rounded)


@settings(max_examples=60)
@given(st.integers(0, 2**32), st.floats(-40, 25), st.floats(0, 9), st.floats(-5, 8))
def test_any_covariance_is_covered_or_withheld(seed, size, spread, gap):
    random, mask = np.random.default_rng(seed), Protector(seed=0)
    for k in (1, 2, 3):
        root = random.standard_normal((4, 4)) * 10 ** (size - spread * random.random(4))
        report = Report("a", [0, k * 10**gap], random.normal(0, 1e4, 4), root @ root.T, **FILTERED)
        if message := mask(report):
            assert is_masked(message)
            assert k > 1 or (message.matrix.diagonal() > report.matrix.diagonal()).all()


def test_a_manoeuvring_target_is_not_lost():
    reports = [
        replace(r, state=r.state + (k > 9) * np.array([4e5, 0, 0, 0])) for k, r in enumerate(ekf())
    ]
    for report, message in zip(reports, protect(reports, seed=0), strict=True):
        offset = message.state - report.state
        assert offset @ np.linalg.solve(message.matrix, offset) < 30


def test_the_trackers_origin_is_not_sent():
    on_board = Origin(49.551, -5.403)
    reports = [replace(report, origin=on_board) for report in ekf()]
    for placed, plain in zip(protect(reports, seed=1), protect(ekf(), seed=1), strict=True):
        assert placed.origin.latitude_deg % 1 == placed.origin.longitude_deg % 1 == 0
        back = on_board.to_metres(*placed.origin.to_degrees(placed.state[None, :2]).T)
        offset = back[0] - reports[round(placed.times[-1] / 40) - 1].state[:2]
        assert offset @ offset < 16 * plain.matrix[0, 0]
    (first,) = protect(reports[0], seed=1)
    assert first.origin.to_degrees(first.state[None, :2]) == pytest.approx(
        on_board.to_degrees(next(protect(ekf(), seed=1)).state[None, :2]), abs=1e-7
    )


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"policy": "msk"}, "did you mean 'mask'"),
        ({"strength": 0}, "strength is 0"),
        ({"digits": 3}, "expected 'round'"),
        ({"policy": "fewer", "every": 2.5}, "whole number"),
        ({"seed": -1}, "seed is -1"),
    ],
)
def test_a_bad_option_is_refused_at_once(options, said):
    with pytest.raises(InputError, match=said):
        protect([], **options)
