import csv

import numpy as np
import pytest

import sim
from sim.auditing.scoring import bearing_error_deg, follows
from sim.studies.statistics import digest
from sim.studies.store import reopened
from tracker import Report, Sensor

STILL = np.array([[0.0, 0, 0], [100, 0, 0]])
NORTH = np.array([[0.0, 0, 10_000], [100, 0, 10_000]])


def error_of(state, frame="endpoints"):
    report = Report("t", np.arange(101.0), state, np.eye(4), frame=frame)
    return bearing_error_deg(report, STILL, NORTH)


def test_a_track_is_judged_by_its_bearings_and_not_its_range():
    assert error_of([0, 90_000, 0, 600]) == 0
    assert error_of([-5000, 5000, -5000, 5000]) == pytest.approx(45)
    assert follows(2.9, Sensor(1)) and not follows(3.1, Sensor(1)) and follows(0.9, Sensor(0.01))


def test_a_batch_track_must_follow_throughout_and_a_filter_lately():
    assert error_of([2000, 10_000, 0, 10_000]) == pytest.approx(np.degrees(np.arctan(0.1)))
    assert error_of([0, 10_000, -20, 0], "position_velocity") == pytest.approx(1.09, abs=0.01)


def test_tracks_on_clutter_are_shown_apart_and_flatter_no_figure(tmp_path, monkeypatch):
    monkeypatch.setattr("sim.studies.page.write_study_page", lambda store: None)
    (tmp_path / "study.toml").write_text(
        'format = "backbearing.study/1"\nscenario = "paper-ii"\ntrials = 6\n'
        "[set]\ntracker.false_track_probability = 0.99\nsonar.sigma_deg = 2.0\n"
        # The target lies near north, so a sonar that watches the south hears only clutter.
        "sonar.pd = 0.6\n[grid]\nsonar.sector_deg = [[90, 270], [0, 360]]\n"
    )
    with open(sim.study(tmp_path / "study.toml", tmp_path / "out", workers=1)) as stream:
        deaf = list(csv.DictReader(stream))[::2]
    accepted = [row for row in deaf if row["accepted"] == "true"]
    assert any(row["verdict"] == "identified" for row in accepted)
    assert {(row["found"], row["false_track"]) for row in accepted} == {("false", "true")}
    with reopened(tmp_path / "out") as store:
        figures = {measure.key: measure.values[:, 0] for measure in digest(store).measures}
    assert figures["accepted"][0] == figures["identified"][0] == 0 and figures["rspe"][0] == np.inf
    assert figures["false-tracks"] == pytest.approx([100 * len(accepted) / 6, 0])
    assert min(figures["accepted"][1], figures["identified"][1]) > 60
