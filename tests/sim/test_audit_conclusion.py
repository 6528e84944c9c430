import json
from pathlib import Path

import numpy as np
import pytest

import sim
from eavesdropper import Identification
from eavesdropper.result import Candidate
from sim.auditing.scoring import sight_line_misses
from tests import reference
from tracker import Report, Sensor

LOG = reference.ROOT / "examples" / "sonar-log.csv"
OWN = np.array([[0.0, 0, 0], [100, 500, 0]])
# The target is 10 km off, so a guess within 1 km is close.
ESTIMATES = np.array([[100, 500, 10_000]])


def off_by(metres):
    return OWN + np.array([0, 0, metres])


def lines_at(degrees):
    return np.array([[0, 0, 10_000, degrees], [100, 500, 10_000, degrees], [900, 0, 0, 90]], float)


@pytest.mark.parametrize(
    ("verdict", "fields", "conclusion"),
    [
        ("identified", {"waypoints": off_by(5), "error_95_m": 1}, "exposed"),
        ("identified", {"waypoints": off_by(1500), "error_95_m": 1600}, "exposed"),
        ("identified", {"waypoints": off_by(1500), "error_95_m": 1}, "inconclusive"),
        ("no_fit", {"waypoints": off_by(900)}, "exposed"),
        ("no_fit", {"waypoints": off_by(1100)}, "inconclusive"),
        ("no_fit", {"lines_of_sight": lines_at(179)}, "exposed"),
        ("unobservable", {"lines_of_sight": lines_at(3)}, "inconclusive"),
        ("unobservable", {"waypoints": off_by(1100)}, "inconclusive"),
        ("ambiguous", {"waypoints": off_by(9e3), "alternatives": (Candidate(OWN, 1),)}, "exposed"),
    ],
)
def test_the_rule(verdict, fields, conclusion):
    answer = Identification(track="t", verdict=verdict, **fields)
    later = Identification(track="t", verdict="unobservable")
    report = Report("t", OWN[:, 0], [500, 1e4, 500, 1e4], np.eye(4))
    for last, earlier in ((answer, []), (later, [(50, answer)])):
        track = sim.AuditedTrack(last, report, ESTIMATES, OWN[:, 0], OWN, [], [], [], earlier.copy)
        assert track.finding.conclusion == conclusion


def test_how_near_lines_of_sight_pass():
    assert sight_line_misses(lines_at(150), OWN) == pytest.approx((5000, 30))


def test_an_audit_that_publishes_nothing_is_inconclusive_everywhere(cli, monkeypatch):
    monkeypatch.setattr("sim.outputs.plots.audit_page.as_png", lambda figure, dpi: b"")
    # The ship has yet to turn, so no range can be had.
    sensor = ("--sigma-deg", 0.5, "--pd", 1, "--clutter-per-deg", 0, "--to", "09:02:00")
    done = cli("audit", LOG, *sensor, "--set", "tracker.reports=2", "--out", "o")
    summary = json.loads(Path("o/summary.json").read_text())
    assert (summary["windows"], summary["conclusion"]) == (2, "inconclusive")
    for text in (done.out, Path("o/audit.html").read_text(encoding="utf-8")):
        assert "inconclusive" in text.lower() and "Check the sensor" in text
        assert "does not identify" not in text


@pytest.mark.parametrize("count", [1, 4, 30])
def test_an_audit_sends_as_many_reports_as_asked(count):
    sensor, ends = Sensor(1), []
    sim.audit(
        reference.scans(sensor),
        sensor,
        changes={"tracker.reports": count},
        tracker=lambda scans, _: ends.append(scans.times[-1]),
    )
    assert (len(ends), ends[0], ends[-1]) == (count, 400 if count > 1 else 800, 800)


def test_an_audit_that_overhears_nothing_says_what_to_check():
    sensor, changes = Sensor(1), {"tracker.reports": 1}
    assert sim.audit(reference.scans(sensor), sensor, changes=changes).conclusion == "exposed"
    changes["channel.intercept_probability"] = 0
    deaf = sim.audit(reference.scans(sensor), sensor, changes=changes)
    assert deaf.conclusion == "inconclusive" and "intercept_probability" in deaf.finding.reason
