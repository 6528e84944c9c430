"""What the search does to save time, against the plain way of doing the same."""

from dataclasses import replace
from itertools import combinations, islice

import numpy as np
import pytest

from eavesdropper import identify
from eavesdropper.factors.batch.factor import BatchFactor
from eavesdropper.factors.batch.observation import observe
from eavesdropper.factors.batch.sums import OwnAlphas
from eavesdropper.solve.manoeuvres import _best_corners
from eavesdropper.solve.triangles import damped, triangle
from eavesdropper.solve.two_legs import two_leg_model
from eavesdropper.starts.batch.valleys import rough_fits
from eavesdropper.starts.order import _has_process_noise
from tests.eavesdropper.test_forward_model import tracker_and_path
from tests.eavesdropper.test_realistic_reports import COVARIANCE, sent
from tests.other_trackers import draw, ekf, published
from tests.reference import error, geometry, stream


@pytest.mark.parametrize("rows", [3, 40])
def test_a_damped_triangle_is_the_root_of_the_damped_normal_equations(rows):
    both = np.random.default_rng(rows).standard_normal((rows, 12))
    factor = damped(triangle(both[:, :-1], both[:, -1]), 0.3)
    assert not np.tril(factor, -1).any()
    wanted = both.T @ both + np.diag([0.09] * 11 + [0])
    np.testing.assert_allclose(factor.T @ factor, wanted, atol=1e-12)


def test_the_best_corners_are_those_of_an_exhaustive_search():
    random = np.random.default_rng(0)
    knots, points = np.sort(random.random(9)), random.normal(size=(9, 2)) @ [1, 1j]

    def stray(corners):
        return (np.abs(np.interp(knots, knots[corners], points[corners]) - points) ** 2).sum()

    for turns, corners in enumerate(islice(_best_corners(knots, points), 4), 1):
        routes = [[0, *inner, 8] for inner in combinations(range(1, 8), turns)]
        assert corners == min(routes, key=stray)


def test_a_few_points_of_each_window_stand_for_its_scans():
    tracker, path = tracker_and_path()
    paths = path * np.array([np.ones(10), [1, 0.9, 1, *[1.1] * 7]])
    for one, rough in zip(paths, tracker.predict_roughly(paths, False)[0], strict=True):
        errors = tracker.whitener(1.0) @ (rough - tracker.predict(one, np.zeros(0)))[..., None]
        assert 0 < np.abs(errors).max() < 0.03


@pytest.mark.parametrize("has_own_alphas", [False, True])
def test_fits_that_descend_together_reach_the_truths_valley(has_own_alphas):
    platform, target = geometry(3)
    factors = np.geomspace(0.3, 3, 11) if has_own_alphas else np.ones(11)
    reports = [
        replace(r, matrix=factor * r.matrix)
        for r, factor in zip(stream(platform, target), factors, strict=True)
    ]
    estimator = (lambda m: OwnAlphas(m.reports, m.anchor)) if has_own_alphas else None
    tracker = BatchFactor([observe(r) for r in sent(reports, **COVARIANCE, digits=6)], estimator)
    with np.errstate(all="ignore"):
        fits = next(rough_fits(tracker, two_leg_model(None), [40]))
    best = min(fits, key=lambda fit: fit.chi_square)
    assert best.chi_square < 1
    assert tracker.frame.seconds(best.path[1]) == pytest.approx(platform[1, 0], abs=20)


def test_a_settled_filters_sparse_reports_are_still_taken_for_a_filters():
    case = draw(301)
    answer = identify(published(case, ekf(case), digits=4, every=5)[-11:])
    assert (answer.verdict, answer.tracker_model.kind) == ("identified", "ekf")
    assert error(answer, case.platform, case.times[150:]) < answer.error_95_m


def test_rounding_alone_never_passes_for_process_noise():
    for seed in range(20):
        reports = stream(*geometry(seed), seed=seed)
        assert not _has_process_noise(sent(reports, **COVARIANCE, digits=2 + seed % 6))
    case = draw(301)
    assert _has_process_noise(published(case, ekf(case), digits=5, every=5)[-11:])


def test_a_wandering_ships_late_reports_are_explained_though_they_hold_too_little():
    case = draw(303, "wandering")
    answer = identify(published(case, ekf(case), digits=6, every=5)[-11:])
    assert answer.verdict == "unobservable"
