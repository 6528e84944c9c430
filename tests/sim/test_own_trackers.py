"""A user's tracker in a run, an audit and a study."""

import csv
import json
import os
import subprocess
import sys
import threading
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import sim
from sim.chain.exchange import Exchange
from sim.settings.scenario import Link
from sim.studies.fingerprint import Fingerprint
from tests import reference
from tracker import InputError, Report, Sensor, ml_pda

THREE = {"tracker.reports": 3, "tracker.report_period_s": 40}
STUDY = """format = "backbearing.study/1"
scenario = "paper-ii"
trials = 2
[set]
sonar.clutter_per_deg = 0.0
tracker.report_period_s = 200
channel.intercept_probability = 0.0
"""
EXAMPLE = reference.ROOT / "examples" / "filterpy_tracker.py"


def on_target(scans, sensor, matrix=np.eye(4)):  # noqa: B008
    ends = reference.at(reference.TARGET, scans.times[[0, -1]])
    return Report("mine", scans.times, ends.ravel(), matrix)


class FirstOnly:
    def __init__(self, count=1):
        self.left = count

    def __call__(self, scans, sensor):
        self.left -= 1
        return on_target(scans, sensor) if self.left >= 0 else None


def column(path, name):
    with open(path, newline="") as stream:
        return [row[name] for row in csv.DictReader(stream)]


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.setattr("sim.studies.page.write_study_page", lambda store: None)
    (tmp_path / "study.toml").write_text(STUDY)
    return partial(sim.study, tmp_path / "study.toml", tmp_path / "out", workers=1)


def test_our_tracker_given_as_a_users_makes_the_same_run():
    ours = sim.run("paper-ii").summary()
    theirs = sim.run("paper-ii", tracker=partial(ml_pda, track="paper-ii")).summary()
    assert theirs == ours | {"own_tracker": "tracker.mlpda:ml_pda"}


def test_none_and_refused_reports_are_not_published_and_the_rest_are():
    choices, state = iter([None, False, "unset"]), np.array([15e3, 35e3, 7e3, 39e3])

    def tracker(scans, sensor):
        scans.positions[:], state[0], choice = 0, state[0] + 1, next(choices)
        report = Report("mine", scans.times, state, np.eye(4))
        return {None: None, False: replace(report, accepted=False), "unset": report}[choice]

    run = sim.run("paper-ii", changes=THREE, tracker=tracker)
    assert [run.summary()[key] for key in ("windows", "published", "intercepted")] == [3, 1, 1]
    assert [report.state[0] for report in run.reports] == [15_002, 15_003]
    assert run.scans.positions[0].tolist() == [10_000, 20_000]


@pytest.mark.parametrize(
    ("tracker", "message"),
    [
        ("pdaf", "expected a function"),
        (lambda scans: None, r"cannot be called as f\(scans, sensor\)"),
        (lambda scans, sensor: (1, 2), r"returned \(1, 2\) on the window that ends at 800 s"),
        (lambda scans, sensor: Report("t", [0, 900], np.ones(4), np.eye(4)), "on their clock"),
        (Report, "making one with no arguments"),
    ],
)
def test_a_tracker_that_breaks_the_interface_stops_a_run_and_a_study(study, tracker, message):
    with pytest.raises(InputError, match=message):
        sim.run("paper-ii", tracker=tracker)
    with pytest.raises(InputError, match=message.replace("800", "200")):
        study(tracker=tracker)
    assert column(study(tracker=on_target), "found") == ["true", "true"]


def test_an_exception_names_its_line_and_is_a_row_of_a_study(study, caplog):
    with pytest.raises(InputError, match=r"ZeroDivisionError.*test_own_trackers.py, line \d+"):
        sim.run("paper-ii", tracker=lambda scans, sensor: 1 / 0)
    assert column(study(tracker=lambda scans, sensor: open("")), "verdict") == ["error"] * 2  # noqa: SIM115
    assert "FileNotFoundError" in caplog.text


@pytest.mark.parametrize(
    "tracker", [lambda *_: None, partial(on_target, matrix=np.diag([np.nan, 1, 1, np.nan]))]
)
def test_everything_downstream_survives(tracker, tmp_path, monkeypatch):
    from sim.cli.simulating import show_run
    from sim.outputs.plots.audit_page import write_audit_page

    monkeypatch.setattr("sim.outputs.plots.audit_page.as_png", lambda figure, dpi: b"")
    run = sim.run("paper-ii", changes={"channel.matrix": "covariance"}, tracker=tracker)
    run.save_messages(tmp_path)
    write_audit_page(run, tmp_path / "audit.html")
    show_run(run, tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["intercepted"] == len(run.reports) and summary["nees"] is None
    assert summary["verdict"] != "identified"


def test_a_policy_stands_between_the_tracker_and_the_channel(monkeypatch):
    link = Link.model_validate({"tracker": {"report_period_s": 400.0}})

    def policy(report):
        return replace(report, track="masked") if report.duration < 800 else None

    def tracker(scans, sensor):
        return replace(on_target(scans, sensor), accepted=True)

    monkeypatch.setattr("sim.chain.exchange.policy_of", lambda *_: policy)
    exchange = Exchange("run", link, reference.scans(Sensor(1)), Sensor(1), tracker)
    exchange.play()
    assert [report.track for report in exchange.reports] == ["mine", "mine"]
    assert [json.loads(i.message)["track"] for i in exchange.intercepts] == ["masked"]


def test_each_trial_starts_fresh_and_a_folder_keeps_to_one_tracker(study, tmp_path, caplog):
    mine, call = FirstOnly(), FirstOnly.__call__
    assert column(study(tracker=mine), "published") == ["1", "1"]
    assert mine.left == 1 and FirstOnly.__call__ is call
    assert column(study(tracker=FirstOnly(), trials=3), "published") == ["1"] * 3
    for other in (None, FirstOnly(2), on_target):
        with pytest.raises(InputError, match=r"different tracker .*FirstOnly"):
            study(tracker=other, trials=4)
    with pytest.raises(InputError, match="expected it again"):
        sim.replay(tmp_path / "out", 0)
    assert len(sim.replay(tmp_path / "out", 0, tracker=mine).published) == 1 and not caplog.text
    assert len(sim.replay(tmp_path / "out", 0, tracker=FirstOnly(2)).published) == 2
    assert "came from another tracker" in caplog.text


def test_a_tracker_that_cannot_be_copied_is_refused(study):
    mine = FirstOnly()
    mine.lock = threading.Lock()
    with pytest.raises(InputError, match="or its class"):
        study(tracker=mine)


def test_a_fingerprint_follows_code_and_values_but_not_comments():
    def digest(text):
        exec(text, scope := {"__name__": "mine"})
        return Fingerprint(scope["f"]).digest

    text = "import numpy as np\nK = np.ones(2)\ndef g(x): return K * x\nf = lambda a, b=1: g(a) + 2"
    edits = [("ones", "zeros"), ("K * x", "K / x"), ("b=1", "b=2"), ("+ 2", "+ 3")]
    assert len({digest(text), *(digest(text.replace(*edit)) for edit in edits)}) == 5
    assert digest("# A note.\n" + text) == digest(text)


def test_the_command_finds_a_tracker_here_and_a_file_alone_runs_none(cli, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.setattr("sim.studies.page.write_study_page", lambda store: None)
    Path("study.toml").write_text(STUDY)
    Path("quiet.py").write_text("open('imported', 'w').close()\ndef f(scans, sensor): pass")
    Path("tracker.py").write_text("def f(scans, sensor): pass")
    words = ("study", "study.toml", "--out", "out", "--workers", 1, "--tracker")
    for name, message in [
        ("quiet", "MODULE:NAME"),
        ("quiet:g", "no 'g'"),
        ("tracker:f", "another"),
    ]:
        assert message in cli(*words, name).err
    assert cli(*words, "quiet:f").status == 0
    del sys.modules["quiet"]
    os.remove("imported")
    assert "'quiet:f' filled this study" in cli("replay", "out", 0).err
    assert cli("study", "out", "--out", "out").status == 0
    assert cli("run", "paper-ii", "--set", "tracker.method=quiet:f").status == 2
    assert not os.path.exists("imported")


def test_the_example_runs_on_two_workers_from_a_script_and_carries_on_by_name(cli, study):
    script = EXAMPLE.read_text().split("if __name__")[0] + (
        "import sim.studies.page\nsim.studies.page.write_study_page = lambda store: None\n"
        "sim.study('study.toml', 'out', workers=2, tracker=BearingsEkf)"
    )
    environment = os.environ | {"PYTHONPATH": str(reference.ROOT)}
    subprocess.run([sys.executable, "-c", script], check=True, env=environment)
    words = ("--trials", 3, "--workers", 1, "--tracker", f"{EXAMPLE}:BearingsEkf")
    assert cli("study", "study.toml", "--out", "out", *words).status == 0
    assert column("out/trials.csv", "found") == ["true"] * 3
    assert column("out/trials.csv", "published") == ["4"] * 3
