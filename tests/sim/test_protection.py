"""Policies from the command line, in runs, audits and studies, and the attacks that judge them."""

import csv
import json
import shlex
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import sim
from sim.attacks.cases import Tracked, publish
from sim.attacks.clues import clues_in
from sim.auditing.messages import Messages
from sim.settings.scenario import Channel, Policy
from sim.studies.plan import load_plan
from tests import other_trackers as other
from tracker import InputError, protect

SCHEDULE = {"tracker.first_report_s": 600, "tracker.report_period_s": 40, "eavesdropper.answers": 2}


@cache
def stream(seed):
    case = other.draw(seed, times=np.arange(0.0, 801, 20))
    reports = other.published(case, other.ekf(case), every=5)
    return Tracked(seed, reports, case.platform, case.target)


def as_lines(reports):
    return "".join(report.to_json() + "\n" for report in reports)


def test_protect_reads_a_file_or_a_stream_as_python_does(cli):
    reports = stream(0).reports
    Path("in.jsonl").write_text(as_lines(reports))
    expected = as_lines(protect(reports, seed=4))
    assert cli("protect", "in.jsonl", "--policy", "mask", "--seed", 4).out == expected
    live = cli(
        "protect", "-", "--seed", 4, stdin=as_lines(reports) + "{oops\n" + as_lines(reports[:1])
    )
    assert (live.out, live.status) == (expected, 2)
    assert "line 9" in live.err and "withheld 1 of 9" in live.err
    Path("sent.jsonl").write_text(expected)
    resumed = json.loads(cli("protect", "in.jsonl", "--resume", "sent.jsonl").out)
    assert resumed["state"] == json.loads(expected.splitlines()[-1])["state"]
    assert "does not hide the sensor" in cli("protect", "in.jsonl", "--policy", "states").err


def test_a_live_track_file_is_read_as_a_whole_one_is(cli):
    case = other.draw(0)
    rows = ["time_s,east_m,north_m,v_east_m_s,v_north_m_s,p11,p12,p13,p14,p22,p23,p24,p33,p34,p44"]
    for time, x, P in list(zip(case.times, *other.ekf(case), strict=True))[:30]:
        rows.append(",".join(map(str, [time, *x, *P[np.triu_indices(4)]])))
    Path("stdin.csv").write_text(text := "\n".join(rows) + "\n")
    options = ("--policy", "fewer", "--every", 1)
    whole = cli("protect", "stdin.csv", *options).out
    assert cli("protect", "-", *options, stdin=text).out == whole and whole.count("\n") == 29


def test_a_run_sends_the_policys_messages_and_scores_them():
    run = sim.run("paper-ii", changes=SCHEDULE | {"policy.name": "mask", "policy.digits": 3})
    assert [i.message for i in run.intercepts] == [m.to_json() for m in run.published]
    summary = run.summary()
    assert "likelihood" not in run.intercepts[-1].message and summary["published_nees"] < 20
    assert summary["conclusion"] == "inconclusive" and "no proof" in summary["conclusion_reason"]
    circle = sim.run("paper-ii", changes=SCHEDULE | {"policy.name": "circle"})
    assert circle.conclusion == "exposed" and "scatter" in circle.finding.reason


def test_an_audit_ends_with_each_policy_and_a_command_that_works(cli):
    own = "".join(f"{t},{e},{n}\n" for t, e, n in stream(5).platform.tolist())
    Path("gps.csv").write_text("time_s,east_m,north_m\n" + own)
    Path("my tracks.jsonl").write_text(as_lines(stream(5).reports))
    said = cli("audit", "gps.csv", "--published", "my tracks.jsonl", "--set", "policy.name=class")
    summary = json.loads(Path("out/gps-audit/summary.json").read_text())
    tried = {trial["policy"]: trial for trial in summary["policies"]}
    assert tried["round"]["ellipse_miss_deg"] < 8 and tried["states"]["scatter_miss_deg"] < 5
    assert tried["mask"]["scatter_miss_deg"] > 18 and tried["mask"]["shift_m"] > 100
    assert said.out.endswith(summary["recommended_command"] + "\n")
    assert "What each policy" in Path("out/gps-audit/audit.html").read_text(encoding="utf-8")
    assert cli(*shlex.split(summary["recommended_command"])[1:]).out.count("\n") == 8


def test_clues_turn_with_the_scene_and_ignore_where_its_zero_is():
    heard, turn = Messages.of(stream(0).reports), np.kron(np.eye(2), [[0, 1], [-1, 0]])
    moved = Messages(
        heard.start,
        heard.times,
        heard.states @ turn.T + (5e4, 0, 0, 0),
        turn @ heard.covariances @ turn.T,
    )
    before, after = clues_in(heard, 0), clues_in(moved, 0)
    assert after.numbers == pytest.approx(before.numbers, abs=1e-9)
    assert after.arrows == pytest.approx({name: 1j * z for name, z in before.arrows.items()})
    assert after.axes == pytest.approx({name: -z for name, z in before.axes.items()})


def test_the_attacks_beat_the_control_on_states_alone_and_not_on_the_mask(monkeypatch):
    pytest.importorskip("sklearn")
    from sim.attacks.assessment import assess

    monkeypatch.setattr("sim.attacks.assessment.EPOCHS", ("first scan",))
    found = {}
    for name in ("states", "mask"):
        cases = [publish(stream(seed), Policy(name=name), Channel()) for seed in range(60)]
        found[name] = assess(cases, np.random.default_rng(0))
    ratios = {
        (name, measure, leak.attack): leak.ratio[0]
        for name, each in found.items()
        for measure, leaks in each.leaks.items()
        for leak in leaks
    }
    assert max(ratios["states", "line_deg", attack] for attack in ("scatter", "regressor")) < 0.2
    assert ratios["states", "position_m", "regressor"] < 0.7
    assert min(ratio for (name, *_), ratio in ratios.items() if name == "mask") > 0.6
    assert found["states"].cost[0] == 1 < found["mask"].cost[1]
    assert found["mask"].coverage[1] > max(found["mask"].coverage[0], 0.94)


def test_a_study_keeps_its_attacks_and_draws_them(tmp_path, monkeypatch):
    pytest.importorskip("sklearn")
    monkeypatch.setattr("sim.attacks.assessment.EPOCHS", ("last report",))
    (tmp_path / "s.toml").write_text(
        'format = "backbearing.study/1"\ntrials = 1\nstreams_per_trial = 22\n'
        '[set]\ntracker.method = "ekf"\ntracker.report_period_s = 200\nsonar.period_s = 20\n'
        'sonar.clutter_per_deg = 0.0\n[grid]\npolicy.name = ["mask"]\n'
    )
    rows = sim.study(tmp_path / "s.toml", tmp_path / "out", workers=1)
    assert float(next(csv.DictReader(rows.read_text().splitlines()))["published_error_m"]) > 0
    (point,) = json.loads(rows.with_name("attacks.json").read_text())["points"]
    attacks = {leak["attack"]: leak["streams"] for leak in point["leaks"]["position_m"]}
    assert attacks == {"regressor": 22, "eavesdropper": 1}
    drawn = {path.stem for path in tmp_path.glob("out/figures/*.png")}
    assert drawn == {"protection", "published-error-m", "published-nees"}
    assert "backbearing replay " in rows.with_name("report.html").read_text(encoding="utf-8")
    assert sim.StudyResults(rows).plot().axes[0].get_xscale() == "log"
    rows.with_name("attacks.json").write_text("{}")
    with pytest.raises(InputError, match="delete it to run the attacks again"):
        sim.study(tmp_path / "s.toml", tmp_path / "out", workers=1)
    assert load_plan("protection").points == 40
