"""An audit of what a user's own system published."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyproj
import pytest

import sim
from eavesdropper import Identification
from eavesdropper.result import InferredTracker
from sim.outputs.plots.tracks import Scene, tracks_figure
from tests import reference
from tests.reference import PAPER_I, PAPER_II, TIMES
from tracker import InputError, Sensor
from tracker.files.csv_files import scans_as_csv
from tracker.geometry.projection import Origin

REPORT = reference.report(PAPER_II)
POSITIONS = reference.at(PAPER_II, TIMES)
GRID = pyproj.Proj(proj="tmerc", lat_0=50, lon_0=-5, ellps="WGS84")
LONGITUDES, LATITUDES = GRID(*POSITIONS.T, inverse=True)


@pytest.fixture(autouse=True)
def in_a_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def written(name, header, *columns):
    np.savetxt(name, np.column_stack(columns), "%.10f", ",", header=header, comments="")
    return name


def test_the_command_scores_each_track_and_leads_with_the_gravest(cli):
    written("gps.csv", "time_s,east_m,north_m", TIMES, POSITIONS)
    reports = [
        reference.report(PAPER_I, track="another ship's"),
        replace(REPORT, track="next week's", times=TIMES + 1e6),
        replace(REPORT, track="<b>ours"),
    ]
    Path("sent.jsonl").write_text("".join(report.to_json() + "\n" for report in reports))
    done = cli("audit", "gps.csv", "--published", "sent.jsonl")
    summary = json.loads(Path("out/gps-audit/summary.json").read_text())
    assert [t["conclusion"] for t in summary["tracks"]] == ["inconclusive"] * 2 + ["exposed"]
    assert (summary["conclusion"], summary["track"]) == ("exposed", "<b>ours")
    assert summary["rspe_m"] < 1 and done.out.startswith("<b>ours") and "Exposed." in done.out
    page = Path("out/gps-audit/audit.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;ours" in page and "<b>ours" not in page
    one = cli(
        "audit", "gps.csv", "--published", "sent.jsonl", "--track", "another ship's", "--json"
    )
    assert json.loads(one.out)["conclusion"] == "inconclusive"
    assert "only without" in cli("audit", "gps.csv", "--published", "sent.jsonl", "--pd", 1).err
    Path("summary.json").write_text("mine")
    assert cli("audit", "gps.csv", "--published", "sent.jsonl", "--out", ".").status == 2
    assert Path("summary.json").read_text() == "mine"


def test_scans_and_a_replay_track_do_as_the_own_track():
    scans = reference.scans(Sensor(1, 0.9, 0.03))
    Path("scans.csv").write_text(scans_as_csv(scans))
    Path("own.rep").write_text(
        "".join(
            f"700101 00{t // 60:02.0f}{t % 60:02.0f} {ship} @A "
            f"{lat:.8f} 0 0 N {-lon:.8f} 0 0 W 0 0 0\n"
            for ship in ("OWN", "TWIN")
            for t, lat, lon in zip(TIMES, LATITUDES, LONGITUDES, strict=True)
        )
    )
    for own in (scans, "scans.csv", PAPER_II):
        assert sim.audit_published(own, [REPORT]).rspe_m < 0.1
    assert sim.audit_published("own.rep", [REPORT], vessel="own", origin=(50, -5)).rspe_m < 0.1


def test_the_own_track_is_put_on_the_reports_grid(caplog):
    placed = [replace(REPORT, origin=Origin(50, -5))]
    degrees = written("gps.csv", "time,lat,lon", TIMES, LATITUDES, LONGITUDES)
    assert sim.audit_published(degrees, placed).rspe_m < 0.1
    with pytest.raises(InputError, match="--origin LAT LON"):
        sim.audit_published(degrees, [REPORT])
    with pytest.raises(InputError, match="far from the reports' origin"):
        sim.audit_published(degrees, [REPORT], origin=(10, 10))
    other = pyproj.Proj(proj="tmerc", lat_0=51, lon_0=-4, ellps="WGS84")(LONGITUDES, LATITUDES)
    metres = np.column_stack([TIMES, *other])
    assert sim.audit_published(metres, placed, origin=(51, -4)).rspe_m < 0.1 and not caplog.text
    assert sim.audit_published(metres, placed).conclusion == "inconclusive"
    assert "taken to be on the reports' grid" in caplog.text


def test_clocks_that_differ_or_barely_overlap():
    late = PAPER_II + np.array([1.7e9, 0, 0])
    with pytest.raises(InputError, match=r"2023-11-14.*--time-offset-s"):
        sim.audit_published(late, [REPORT])
    assert sim.audit_published(late, [REPORT], time_offset_s=-1.7e9).rspe_m < 0.1
    early = np.column_stack([TIMES, POSITIONS])[:41]
    part = sim.audit_published(early, [REPORT]).summary()
    assert (part["conclusion"], part["coverage"]) == ("exposed", 0.2) and part["rspe_m"] < 0.1
    far = early + np.array([0, 9000, 0])
    assert "cover 20%" in sim.audit_published(far, [REPORT]).finding.reason


def test_lines_of_sight_are_drawn_and_count_with_no_track(monkeypatch):
    target = reference.at(reference.TARGET, TIMES)
    angles = np.degrees(np.arctan2(*(target - POSITIONS).T)) % 180
    answer = Identification(
        track="a",
        verdict="no_fit",
        lines_of_sight=np.column_stack([TIMES, target, angles + 0.5]),
        tracker_model=InferredTracker("ekf"),
    )
    monkeypatch.setattr("eavesdropper.Eavesdropper.result", lambda *_: answer)
    audit = sim.audit_published(PAPER_II, [replace(REPORT, matrix=np.full((4, 4), np.nan))])
    assert audit.conclusion == "exposed" and audit.rspe_m is None
    assert audit.summary()["line_of_sight_miss_deg"] == pytest.approx(0.5)
    audit.save("o")
    assert "extended Kalman filter" in Path("o/audit.html").read_text(encoding="utf-8")
    for axes in tracks_figure(Scene(answer)).axes:
        assert [line.get_label() for line in axes.lines] == ["lines of sight"] * 12


def test_a_track_file_of_states_alone_takes_its_own_reading_options(cli, monkeypatch):
    answer = Identification(track="sent", verdict="unobservable")
    monkeypatch.setattr("eavesdropper.Eavesdropper.result", lambda *_: answer)
    written("gps.csv", "Uhr,east,north", TIMES, POSITIONS)
    states = np.column_stack([reference.at(reference.TARGET, TIMES), np.tile([-10, 5], (201, 1))])
    written("sent.csv", "Zeit,east_m,north_m,v_east_m_s,v_north_m_s", TIMES, states)
    words = ("audit", "gps.csv", "--time-column", "Uhr", "--published", "sent.csv", "--json")
    assert "inside --published-options" in cli(*words).err
    assert "unrecognized" in cli(*words, "--published-options=--no-such").err
    summary = json.loads(cli(*words, "--published-options=--time-column Zeit").out)
    assert (summary["published"], summary["conclusion"]) == (200, "inconclusive")
