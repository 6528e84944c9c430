"""A cause is called likely only if it beats its rivals, a turn of the target included."""

import numpy as np

from tests.bearing_logs import logged, sighted
from tests.reference import SHARED, at, legs, needs_shared
from tracker import SearchBounds, Sensor, check_fit, estimate_sensor, ml_pda, read_scans

TIMES = np.linspace(0, 800, 61)
TWO_LEGS = at(legs([315, 45], 7.1, (0, 400, 800), (0, 0)), TIMES)
TURNING = legs([297, 237], 11.2, (0, 400, 800), (5000, 15_000))


def checked(scans, sensor, **search):
    check = check_fit(ml_pda(scans, sensor, **search), scans, sensor, **search)
    return [cause.kind for cause in check.causes], " ".join(check.findings), check


def turning_with_the_platform(sigma):
    degrees = sighted(TURNING, TWO_LEGS, sigma, times=TIMES)
    return checked(logged(degrees, own=TWO_LEGS, times=TIMES), Sensor(sigma))


def test_a_turn_made_with_the_platforms_is_not_blamed_on_the_sensor():
    kinds, said, check = turning_with_the_platform(0.5)
    assert "turn" in kinds and len(kinds) > 1 and "likely" not in said
    (_, end, _), (start, _, _) = check.causes[kinds.index("turn")].windows
    assert end <= 400 <= start and f"any time from {end:.0f} s to {start:.0f} s" in said
    low, high = check.range_95_m
    assert low < np.linalg.norm(TURNING[-1, 1:] - TWO_LEGS[-1]) < high


def test_sharp_bearings_rule_that_turns_rivals_out():
    kinds, said, check = turning_with_the_platform(0.03)
    assert kinds == ["turn"] and "likely" in said
    (_, end, _), (start, _, _) = check.causes[0].windows
    assert end <= 400 <= start


def test_a_third_leg_tells_a_convention_from_a_turn():
    kinds, said, _ = checked(logged(90 - sighted(sigma=0.1)), Sensor(0.1))
    assert kinds == ["east"] and "The likely cause is that the bearings run anticlockwise" in said


def test_a_target_too_fast_for_the_search_is_not_said_to_turn():
    bounds = SearchBounds(max_speed_m_s=2)
    kinds, said, _ = checked(logged(sighted(sigma=0.3)), Sensor(0.3), bounds=bounds)
    assert kinds[0] == "bounds" and "--max-speed-m-s" in said


@needs_shared
def test_the_shared_turning_target():
    scans = read_scans(SHARED / "cases/exports/turning-target.csv")
    kinds, said, _ = checked(scans, estimate_sensor(scans))
    assert "turn" in kinds and "likely" not in said
