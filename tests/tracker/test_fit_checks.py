"""Warnings, their causes, and the range interval."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.stats import chi2

from sim.chain.channel import encode
from sim.settings.scenario import Channel
from tests import reference
from tests.bearing_logs import SHIP, STEADY, TIMES, TURNING, last_range, logged, sighted
from tests.reference import at, legs
from tracker import (
    ConstantVelocity,
    InputError,
    SearchBounds,
    Sensor,
    check_fit,
    ml_pda,
    pdaf,
    protect,
)
from tracker.filters.kinds import Ekf, Ukf

CLEAN, CLUTTERED = Sensor(1), Sensor(1, 0.95, 0.02)
NOTHING = np.full(len(TIMES), np.nan)
COURSE = np.select([TIMES < 700, TIMES < 1500], [80, 350], 110)


def checked(scans, sensor=CLEAN):
    report = ml_pda(scans, sensor)
    return report, check_fit(report, scans, sensor)


def test_a_turn_in_clutter_is_timed_and_the_error_takes_in_the_truth():
    sensor = Sensor(1.5, 0.95, 0.02)
    scans = logged(sighted(TURNING, sigma=sensor.sigma_deg), clutter=sensor.clutter_per_deg)
    report, check = checked(scans, sensor)
    assert report.warnings == ("poor_fit",) and check.causes[0].kind == "turn"
    assert check.causes[0].value == pytest.approx(1100, abs=150)
    assert check.range_95_m[0] < last_range(TURNING) < check.range_95_m[1]
    errors = np.linalg.norm(report.endpoints - TURNING[[0, -1], 1:], axis=1)
    assert (errors < 2.5 * np.array(check.rms_error_m)).all()
    assert report.matrix == pytest.approx(
        reference.fim(report.state, TIMES, scans.positions, report.matrix[0, 0])
        / reference.fim(report.state, TIMES, scans.positions, 1)[0, 0]
    ), "the FIM keeps the paper's form"


@pytest.mark.parametrize(
    ("kind", "degrees", "value"),
    [
        ("heading", sighted(sigma=2) - COURSE, None),
        ("correction", sighted(sigma=2) + 180, 180),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_a_fault_of_the_sensor_is_named(kind, degrees, value):
    report, check = checked(logged(degrees), Sensor(2))
    assert "poor_fit" in report.warnings
    assert (check.causes[0].kind, check.causes[0].value) == (kind, value)


def test_understated_noise_widens_the_error_in_proportion():
    scans = logged(sighted(sigma=2))
    (report, stated), (_, right) = checked(scans), checked(scans, Sensor(2))
    assert report.warnings == ("poor_fit",) and not stated.causes
    assert "try --sigma-deg" in stated.findings[1]
    assert stated.rms_error_m == pytest.approx(right.rms_error_m, rel=0.15)
    assert np.ptp(stated.range_95_m) == pytest.approx(np.ptp(right.range_95_m), rel=0.15)


def test_overstated_noise_and_empty_scans_are_no_poor_fit():
    degrees = sighted(sigma=0.02).round(1)
    degrees[30:50] = np.nan
    assert ml_pda(logged(degrees), Sensor(2)).warnings == ("clutter_mismatch",)
    assert ml_pda(logged(degrees), Sensor(2, 0.75)).warnings == ()


def test_a_second_target_is_named():
    other = sighted(legs([270], 5, (0, 2400), (9000, -7000)), sigma=1, seed=1)
    other[::4] = np.nan
    report, check = checked(logged(sighted(sigma=1), other))
    assert report.warnings == ("clutter_mismatch",)
    [cause] = check.causes
    assert cause.kind == "second_target"
    assert np.nanmax(np.abs((np.degrees(cause.bearings) - other + 180) % 360 - 180)) < 4


@pytest.mark.parametrize(
    ("stated", "real", "sector"),
    [(0.067, 0.1, (0, 360)), (0.05, 0.15, (0, 120)), (0, 0.25, (0, 360))],
    ids=["by a third", "in a sector", "as none"],
)
def test_understated_clutter_is_no_target(stated, real, sector):
    scans = logged(NOTHING, clutter=real, sector=sector)
    report, check = checked(scans, Sensor(2, 0.7, stated))
    assert report.status == "no_target" and "clutter_mismatch" in report.warnings
    assert check.range_95_m is None and "clutter-per-deg" in check.findings[-1]


def test_a_real_target_outlasts_understated_clutter():
    report = ml_pda(logged(sighted(sigma=1), clutter=0.04), CLUTTERED)
    assert report.accepted and report.warnings == ("clutter_mismatch",)


def test_the_range_interval_is_where_least_squares_loses_the_chi_square_point():
    scans = reference.scans(CLEAN)
    report, check = checked(scans)

    def squares(distance):
        def residuals(x):
            last = scans.positions[-1] + distance * np.array([np.sin(x[2]), np.cos(x[2])])
            predicted = reference.bearings(np.append(x[:2], last), scans.times, scans.positions)
            return np.angle(np.exp(1j * (scans.bearings - predicted))) / CLEAN.sigma

        return 2 * least_squares(residuals, [*report.state[:2], 0], x_scale=[1e3, 1e3, 0.1]).cost

    low, high = check.range_95_m
    for end in (low, high):
        assert squares(end) - squares(check.range_m) == pytest.approx(chi2.ppf(0.95, 1), abs=0.05)
    assert high - check.range_m > 1.2 * (check.range_m - low), "it is skewed"
    reach = np.linalg.norm(check.region - scans.positions[-1], axis=1)
    assert squares(reach.max()) - squares(check.range_m) == pytest.approx(
        chi2.ppf(0.95, 2), abs=0.1
    )


def test_a_check_needs_the_scans_of_its_report():
    scans = logged(sighted())
    with pytest.raises(InputError, match="not ml_pda's on these scans"):
        check_fit(ml_pda(scans, CLEAN), scans.between(60), CLEAN)


def test_warnings_are_never_published():
    report = ml_pda(logged(sighted(sigma=2)), CLEAN)
    assert report.warnings
    assert "warnings" not in encode(report, Channel(), np.random.default_rng(0)).to_json()
    for policy in ("mask", "round"):
        [message] = protect(report, policy, seed=1)
        assert message.warnings == () and "warnings" not in message.to_json()


@pytest.mark.parametrize("speed", [6, 0])
@pytest.mark.parametrize("memory", [0, 0.95])
def test_jitter_is_no_manoeuvre(speed, memory):
    own = at(legs([80], speed, (0, 2400), (0, 0)), TIMES)
    errors = np.random.default_rng(2).normal(0, 5, own.shape)
    for k in range(1, len(errors)):
        errors[k] = memory * errors[k - 1] + np.sqrt(1 - memory**2) * errors[k]
    scans = logged(sighted(place=own, sigma=1), own=own + errors)
    for report in (ml_pda(scans, CLEAN), pdaf(scans, CLEAN)):
        assert (report.status, report.accepted) == ("unobservable", False)


def test_jitter_does_not_hide_a_manoeuvre():
    own = at(SHIP, TIMES) + np.random.default_rng(2).normal(0, 10, (len(TIMES), 2))
    report = ml_pda(logged(sighted(sigma=1), own=own), CLEAN)
    assert report.accepted and np.linalg.norm(report.endpoints[1] - STEADY[1, 1:]) < 300


@pytest.mark.parametrize("kind", [Ekf, Ukf])
def test_a_filter_says_unobservable_and_still_publishes(kind):
    own = at(legs([80], 6, (0, 2400), (0, 0)), TIMES)
    tracker = kind("t", SearchBounds(), 0.01, ConstantVelocity())
    report = tracker(logged(sighted(place=own, sigma=1), own=own), CLEAN)
    assert (report.status, report.accepted) == ("unobservable", True)
    assert len(list(protect(report, "round"))) == 1
    assert not list(protect(replace(report, accepted=None), "round"))
    assert tracker(logged(sighted(sigma=1)), CLEAN).status == "target"
