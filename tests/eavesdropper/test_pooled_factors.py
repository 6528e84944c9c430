"""A path belongs to the sensor: one solver takes the factors of different targets and trackers."""

from dataclasses import replace

import numpy as np

from eavesdropper import identify
from eavesdropper.assess.family import candidate
from eavesdropper.assess.uncertainty import spread_of
from eavesdropper.factors.batch.factor import BatchFactor
from eavesdropper.factors.batch.observation import observe
from eavesdropper.factors.filters.differencing import IncrementFactor
from eavesdropper.factors.filters.increments import increments_of
from eavesdropper.factors.filters.kinds import Kind
from eavesdropper.hints import Hints
from eavesdropper.solve.fit import Fit
from eavesdropper.solve.least_squares import tighten
from eavesdropper.solve.two_legs import two_leg_model
from eavesdropper.starts.batch.search import BatchSearch
from tests.eavesdropper.factors import updates_of
from tests.other_trackers import draw, ekf
from tests.reference import ALPHA, TARGET, error, legs, report

UNEQUAL = legs([-45, 45], np.array([6.0, 9.0]))
OTHER_TARGET = np.array([[0, 24_000, 12_000], [800, 21_000, 16_000]], float)


def pooled_with(second):
    """From the shape that one report gives, at a range that is a fifth off."""
    shape = BatchSearch([observe(report(UNEQUAL))]).two_legs(None)[0]
    start = np.append(shape.parameters, 1.2 * ALPHA**-0.5)
    factors = (shape.lead, second(shape.frame))
    return min(
        (
            tighten(Fit.starting(factors, two_leg_model(None), start * [1, *[side] * 6, 1]))
            for side in (1, -1)
        ),
        key=lambda fit: fit.mismatch,
    )


def check(fit):
    assert fit.explains and spread_of(fit).radius < 0.01
    np.testing.assert_allclose(candidate(fit).waypoints, UNEQUAL, atol=0.01)


@np.errstate(all="ignore")
def test_a_report_on_a_second_target_gives_the_scale_that_one_cannot():
    assert error(identify(report(UNEQUAL, TARGET)), UNEQUAL) > 500
    seen = [observe(report(UNEQUAL, OTHER_TARGET))]
    check(pooled_with(lambda frame: BatchFactor(seen, frame=frame)))


@np.errstate(all="ignore")
def test_a_filters_track_and_a_batch_report_share_one_path():
    case = replace(draw(1), platform=UNEQUAL, target=OTHER_TARGET, sigma=ALPHA**-0.5)
    updates = updates_of(case, ekf(case))
    found = increments_of(updates)
    check(pooled_with(lambda frame: IncrementFactor(updates, found, Kind(), Hints(), frame=frame)))
