"""A turn within a few scans of either end of the window leaves almost no trace in one report."""

from dataclasses import replace

import numpy as np
import pytest

from eavesdropper import identify
from tests.reference import error, legs, report
from tracker.report.precision import round_to_digits

# The platform's waypoints, the target's, and the digits sent.
BARELY_TURNING = {
    "a slow zigzag 90 km off fits too": (
        [[0, 0, 0], [791.5776149064714, 1578.0713169786127, -7501.670516374164],
         [800, 1560.058796597171, -7422.119577058572]],
        [[0, 15900.986579773476, -9328.928585001713], [800, 17846.85089151133, -18441.95828389644]],
        6,
    ),
    "a turn just past the second scan fits too": (
        [[0, 0, 0], [2.0616129529928107, 0.827420957926446, -6.297932268565759],
         [800, 1438.3386855933722, 1988.182938985589]],
        [[0, -39452.10046005602, -29121.145611887518],
         [800, -37897.64887487289, -21506.268274212518]],
        17,
    ),
    "a descent runs away": (
        [[0, 0, 0], [785.6961516978728, 5529.903555339109, -6551.549237916611],
         [800, 5628.089858063627, -6672.878095829615]],
        [[0, 2309.6992902927236, -7.371655394379124], [800, 5583.058990573642, 527.6078547166186]],
        9,
    ),
}  # fmt: skip


@pytest.mark.parametrize("case", BARELY_TURNING)
def test_a_turn_that_may_be_at_an_end_is_unobservable(case):
    platform, target, digits = BARELY_TURNING[case]
    exact = report(np.array(platform), np.array(target))
    answer = identify(replace(exact, matrix=round_to_digits(exact.matrix, digits)))
    assert answer.verdict == "unobservable"


@pytest.mark.parametrize("turn_s", [6, 14, 786, 794])
def test_two_scans_on_a_leg_are_enough_for_an_exact_report(turn_s):
    platform = legs([-45, 45], times=(0, turn_s, 800))
    answer = identify(report(platform))
    assert answer.verdict == "identified" and error(answer, platform) < answer.error_95_m < 10
