"""An audit gives no word of safety, and knows when it was given the wrong track."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import eavesdropper
import sim
from tests import other_trackers as other
from tests import radars, reference
from tests.reference import PAPER_II
from tracker import protect
from tracker.policies.scope import OFF_CLOCK, RADAR, SEVERAL_TRACKS

REPORT = reference.report(PAPER_II)


@pytest.fixture
def no_model(monkeypatch):
    def result(_, track):
        return eavesdropper.Identification(track=track, verdict="no_fit")

    monkeypatch.setattr("eavesdropper.Eavesdropper.result", result)


def changed(waypoints, matrix=((1, 0), (0, 1)), shift=(0, 0, 0)):
    return np.column_stack([waypoints[:, 0], waypoints[:, 1:] @ np.transpose(matrix)]) + shift


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"matrix": [[0, 1], [1, 0]]}, "east and north swapped."),
        ({"matrix": [[1, 0], [0, -1]]}, "sign of north reversed."),
        ({"matrix": np.eye(2) / 1000}, "your positions are in kilometres"),
        ({"matrix": np.eye(2) / 0.3048}, "your positions are in feet"),
        ({"shift": (0, 7000, -300)}, "moved -7,000 m east and 300 m north"),
        ({"shift": (0, 400, 0)}, "moved -400 m east and 0 m north"),
        (
            {"matrix": [[0, 1], [1, 0]], "shift": (0, 5e3, 0)},
            "swapped, and moved 0 m east and -5,0",
        ),
        ({"matrix": [[0.8, 0.6], [-0.6, 0.8]]}, "turned -36.9° clockwise"),
        ({"shift": (120, 0, 0)}, "with -120 s added to its times"),
    ],
)
def test_a_slip_in_the_own_track_is_named(change, said):
    summary = sim.audit_published(changed(PAPER_II, **change), [REPORT]).tracks[0].summary()
    assert said in summary["own_track_mismatch"] and said in summary["conclusion_reason"]


def test_a_long_log_in_another_time_zone():
    log = np.vstack([[-9000, 5e4, 0], PAPER_II, [9000, 0, 7e4]]) + np.array([3600, 0, 0])
    assert "with -3600 s added" in sim.audit_published(log, [REPORT]).finding.reason


def test_another_vessel_is_no_slip_and_scores_no_policy():
    audit = sim.audit_published(other.draw(1).platform, [REPORT])
    assert (
        audit.conclusion == "inconclusive" and "your track does not match" in audit.finding.reason
    )
    assert {trial.ellipse_miss_deg for trial in audit.comparison.trials} == {None}
    assert sim.audit_published(PAPER_II, [REPORT]).tracks[0].summary()["own_track_mismatch"] is None


def test_ellipses_check_the_track_and_expose_it_with_no_model(no_model):
    case = other.draw(1)
    passive = case.platform, other.published(case, other.ekf(case), every=10)
    for axes, (own, reports) in (("long", passive), ("short", radars.picture(0, still=False))):
        assert f"their {axes} axes point" in sim.audit_published(own, reports).finding.reason
        swapped = sim.audit_published(own[:, [0, 2, 1]], reports).finding
        assert swapped.conclusion == "inconclusive" and "north swapped" in swapped.reason


def test_a_track_far_from_any_target_is_doubted_even_under_the_mask(no_model):
    audit = sim.audit_published(changed(PAPER_II, shift=(0, 5e5, 5e6)), protect(REPORT, seed=0))
    assert "km from the target" in audit.finding.reason


@pytest.mark.parametrize("rotating", [False, True])
@pytest.mark.parametrize("tracks", [1, 2])
def test_a_masked_radar_is_inconclusive_and_its_limits_are_said(no_model, tracks, rotating):
    own, reports = radars.picture(2, tracks, rotating, scans=20)
    masked = sim.audit_published(own, protect(reports, seed=0))
    imagined = sim.audit_published(own, reports, changes={"policy.name": "mask"})
    for audit in (masked, imagined):
        reason = audit.finding.reason
        assert audit.conclusion == "inconclusive" and "does not cover a radar" in reason
        assert (SEVERAL_TRACKS in reason, OFF_CLOCK in reason) == (tracks > 1, rotating)
    assert RADAR in imagined.finding.reason


def test_the_mask_is_not_recommended_for_a_radar(no_model):
    comparison = sim.audit_published(*radars.picture(2, scans=12)).comparison
    assert comparison.command() is None and RADAR in comparison.reason


def test_no_output_calls_a_masked_radar_not_exposed(cli):
    own, reports = radars.picture(3, rotating=True, scans=12)
    np.savetxt("gps.csv", own, delimiter=",", header="time_s,east_m,north_m", comments="")
    lines = (replace(message, track="t").to_json() + "\n" for message in protect(reports, seed=0))
    Path("sent.jsonl").write_text("".join(lines))
    done = cli("audit", "gps.csv", "--published", "sent.jsonl", "--set", "eavesdropper.answers=2")
    summary, page = (
        Path("out/gps-audit", f).read_text("utf-8") for f in ("summary.json", "audit.html")
    )
    assert json.loads(summary)["conclusion"] == "inconclusive"
    for text in (done.out, summary, page):
        assert "We could not tell" in text and "not exposed" not in text.lower().replace("_", " ")
