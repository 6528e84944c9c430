"""What a page's player is given, without a browser."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

import sim
from eavesdropper import Identification
from eavesdropper.result import Candidate
from sim.chain.exchange import Intercept
from sim.outputs.geometry import course_and_speed, ellipse_95, motion_95, position_covariances
from sim.outputs.player.streams import stream_of_track
from sim.outputs.player.timeline import timelines
from sim.outputs.plots.run_page import write_run_page
from tests import reference
from tests.reference import PAPER_II
from tracker import Scans, Sensor
from tracker.geometry.projection import Origin

REPORT = replace(reference.report(PAPER_II), accepted=True)


def data_in(path):
    text = re.search(r'type="application/json">(.*?)</script>', path.read_text("utf-8"))[1]
    return json.loads(text)


def test_a_huge_run_is_thinned_to_fit_and_says_so(tmp_path):
    random, times = np.random.default_rng(0), np.linspace(0, 800, 20_000)
    own = reference.at(PAPER_II, times) + random.normal(0, 1, (len(times), 2))
    scans = Scans(times, own, 25 * np.arange(len(times) + 1), random.uniform(0, 6.28, 500_000))
    name, path = "<東" * 100_000, scans.waypoints[::20]
    answer = Identification(
        track=name, verdict="unobservable", waypoints=path, family=(Candidate(path, 1),) * 5
    )
    message = replace(REPORT, track=name[:2000]).to_json()
    intercepts = [Intercept(t, message, answer, 0, True) for t in times[::5]]
    settings = {"seed": 0, "name": name, "description": name}
    run = sim.Run(
        name, settings, Sensor(1, 0.9, 0.03), scans, [REPORT], intercepts, scans.waypoints + 1e3
    )
    write_run_page(run, tmp_path / "run.html")
    assert (tmp_path / "run.html").stat().st_size < 10_000_000
    (shown,) = data_in(tmp_path / "run.html")
    assert np.sum(shown["record"]["counts"]) == 500_000
    assert [shown["messages"][k]["number"] for k in (0, -1)] == [1, 4000]
    assert f"{len(shown['messages'])} of the 4,000 messages" in shown["thinned"]
    assert "of the 4,000 answers" in shown["thinned"] and "20,000 positions" in shown["thinned"]
    assert len(shown["answers"]) >= 50
    assert [each["time"] for each in shown["answers"]] == [m["time"] for m in shown["messages"]]


@pytest.fixture
def heard_until(monkeypatch):
    """Each answer gives, as its reason, the time of the latest report that it rests on."""

    def result(listener, track):
        latest = listener._tracks[track].memory.kept[-1].times[-1]
        return Identification(track=track, verdict="unobservable", reason=f"{latest:g}")

    monkeypatch.setattr("eavesdropper.Eavesdropper.result", result)


def test_published_reports_are_heard_again_in_time_order(heard_until):
    (track,) = sim.audit_published(PAPER_II, reference.stream(PAPER_II)[::-1]).tracks
    assert [time for time, _ in track.answers] == [600, 640, 680, 720, 760, 800]
    assert all(float(answer.reason) == time for time, answer in track.answers)


def test_a_stream_too_long_to_keep_still_plays_to_its_end(heard_until, monkeypatch):
    monkeypatch.setattr("sim.auditing.recording.MOST_BYTES", 7000)
    (track,) = sim.audit_published(PAPER_II, reference.stream(PAPER_II)).tracks
    (shown,) = json.loads(timelines([stream_of_track(track)]))
    assert [bool(message["text"]) for message in shown["messages"]] == [True] * 3 + [False] * 8
    assert [message["number"] for message in shown["messages"]] == list(range(1, 12))
    assert [answer["time"] for answer in shown["answers"]] == [600, 620, 640, 800]


def test_an_early_answer_that_finds_you_is_an_exposure(monkeypatch):
    def result(listener, track):
        is_first = listener._tracks[track].memory.heard == 1
        path = PAPER_II if is_first else None
        return Identification(track=track, verdict="unobservable", waypoints=path, reports=1)

    monkeypatch.setattr("eavesdropper.Eavesdropper.result", result)
    audit = sim.audit_published(PAPER_II, reference.stream(PAPER_II, count=3))
    assert audit.conclusion == "exposed" and "after 1 report" in audit.finding.reason


def test_the_audit_states_the_targets_course_and_speed_and_the_maps_origin(heard_until, tmp_path):
    sim.audit_published(PAPER_II, [REPORT], origin=(-33.5, 151)).save(tmp_path)
    page = (tmp_path / "audit.html").read_text("utf-8")
    # 10 m/s west and 5 north is 296.57 degrees on the grid, which here is turned by 0.07.
    course, speed = motion_95(REPORT)
    assert f"<dd>296.5° ± {course:.1f}°</dd>" in page
    assert f"<dd>11.18 ± {speed:.2f} m/s (21.7 knots)</dd>" in page.replace("\u00a0", " ")
    assert data_in(tmp_path / "audit.html")[0]["axes"][0] == "east of 33.5°S 151°E (km)"


def test_a_course_on_the_earth_is_from_true_north():
    from pyproj import Geod

    report = replace(REPORT, state=np.add(REPORT.state, [3e5, 0, 3e5, 0]), origin=Origin(60, 0))
    (lat_1, lon_1), (lat_2, lon_2) = report.origin.to_degrees(report.endpoints)
    forward, back, _ = Geod(ellps="WGS84").inv(lon_1, lat_1, lon_2, lat_2)
    assert course_and_speed(report)[0] == pytest.approx((forward % 360 + back + 180) / 2, abs=0.01)


def test_the_intervals_of_course_and_speed_hold_95_percent():
    report = replace(REPORT, matrix=100 * REPORT.matrix)
    ends = np.random.default_rng(0).multivariate_normal(
        report.state, np.linalg.inv(report.matrix), 20_000
    )
    east, north = (ends[:, 2:] - ends[:, :2]).T / 800
    errors = np.degrees(np.arctan2(east, north)) + 63.435, np.hypot(east, north) - 125**0.5
    assert motion_95(report) == pytest.approx(np.percentile(np.abs(errors), 95, axis=1), rel=0.03)
    assert motion_95(replace(REPORT, matrix=REPORT.matrix / 100))[0] == 180


def test_the_ellipse_holds_95_percent_even_if_only_the_position_is_sent():
    report = REPORT.converted("covariance", "position_velocity")
    whole = position_covariances(report)[1]
    matrix = np.full((4, 4), np.nan)
    matrix[:2, :2] = report.matrix[:2, :2]
    first, last = position_covariances(replace(report, matrix=matrix))
    assert first is None and last == pytest.approx(whole)
    major, minor, degrees = ellipse_95(last)
    east, north = np.random.default_rng(0).multivariate_normal([0, 0], last, 20_000).T
    turned = (north + 1j * east) * np.exp(-1j * np.radians(degrees))
    inside = np.hypot(turned.real / major, turned.imag / minor) < 1
    assert inside.mean() == pytest.approx(0.95, abs=0.005)


@pytest.mark.parametrize(("off_m", "is_held"), [(60e3, True), (6e15, False)])
def test_a_search_that_ran_away_does_not_set_the_scale_of_a_map(off_m, is_held, tmp_path):
    times = np.linspace(0, 800, 5)
    scans = Scans.from_detections(times, reference.at(PAPER_II, times), np.ones(5))
    guess = scans.waypoints + np.array([0, off_m, 0])
    answer = Identification(track="a", verdict="no_fit", waypoints=guess)
    heard = [Intercept(800, REPORT.to_json(), answer, 0, True)]
    run = sim.Run("a", {"seed": 0}, Sensor(1, 0.9, 0.03), scans, [REPORT], heard, None)
    write_run_page(run, tmp_path / "run.html")
    (shown,) = data_in(tmp_path / "run.html")
    _, _, half = shown["frames"][0]
    scene = run.plot().axes[0]
    for width in (2 * half, 1000 * np.ptp(scene.get_xlim())):
        assert 15e3 < width < 100e3 and (width > 60e3) == is_held
    labels = scene.get_legend_handles_labels()[1]
    assert ("best guess (off the map)" in labels) != is_held
