"""`study --set`, and where a study goes by default."""

import json
import shutil
from pathlib import Path

import pytest

import sim
from sim.studies.plan import load_plan
from tests.reference import ROOT
from tracker import InputError

GRID = {"sonar.pd": [0.5, 0.9], "policy": [{"name": "mask"}, {"name": "mask", "strength": 2.0}]}
STUDY = {"scenario": "paper-ii", "trials": 1, "grid": GRID}


@pytest.fixture(autouse=True)
def no_page(monkeypatch):
    monkeypatch.setattr("sim.studies.page.write_study_page", lambda store: None)


@pytest.mark.parametrize(
    ("changes", "grid"),
    [
        ({"sonar.pd": 0.7}, {"sonar.pd": [0.7]}),
        ({"sonar": {"pd": 0.7}}, {"sonar.pd": [0.7]}),
        ({"sonar.pd": (0.6, 0.7)}, {"sonar.pd": [0.6, 0.7]}),
        ({"grid.channel.digits": range(2, 4)}, {"channel.digits": [2, 3]}),
        ({"grid": {"channel.digits": [2]}}, {"channel.digits": [2]}),
        ({"policy": {"name": "round"}}, {"policy": [{"name": "round"}]}),
        ({"policy.strength": 3.0}, {"policy": [{"name": "mask", "strength": 3.0}]}),
    ],
)
def test_a_change_to_what_the_grid_varies_goes_to_the_grid(changes, grid):
    assert list(load_plan(STUDY, changes=changes).grid.items()) == list((GRID | grid).items())


def test_other_changes_are_to_every_trial_or_to_the_study():
    changes = {"channel.digits": 3, "set.duration_s": 600, "trials": 7, "scenario": "paper-i"}
    plan = load_plan(STUDY, seed=2, changes=changes | {"seed": 1})
    assert (plan.trials, plan.seed, plan.grid) == (7, 2, GRID)
    last = plan.scenario_of(3)
    assert (last.name, last.channel.digits, last.duration_s) == ("paper-i", 3, 600)


def test_a_change_that_the_grid_would_undo_is_refused():
    with pytest.raises(InputError, match=r"the grid replaces sonar\.snr_db"):
        load_plan(STUDY, changes={"sonar.snr_db": 3})


def test_a_changed_study_carries_on_only_with_the_same_change(cli):
    Path("mine.toml").write_text(
        'format = "backbearing.study/1"\nscenario = "paper-ii"\ntrials = 1'
    )
    change = ("--set", "channel.digits=7", "--workers", 1)
    assert json.loads(cli("study", "mine.toml", *change, "--json").out)["trials"] == str(
        Path("out/mine/trials.csv")
    )
    first = Path("out/mine/trials.csv").read_text()
    refused = cli("study", "mine.toml", "--trials", 2)
    assert refused.status == 2 and "channel.digits is 7 there" in refused.err
    assert cli("study", "mine.toml", *change, "--trials", 2).status == 0
    assert cli("study", "out/mine", "--trials", 3, "--workers", 1).status == 0
    assert Path("out/mine/trials.csv").read_text().startswith(first)
    assert len(sim.load_study("out/mine")) == 3
    assert sim.replay("out/mine", 2).settings["channel"] == {"digits": 7}


def test_a_stored_study_is_changed_only_in_another_folder(cli):
    shutil.copytree(ROOT / "tests" / "stored" / "version-1" / "results", "old")
    kept = Path("old/trials.csv").read_bytes(), Path("old/study.json").read_bytes()
    change = ("--set", "sonar.pd=0.95", "--workers", 1)
    assert "different grid" in cli("study", "old/study.json", *change).err
    assert cli("study", "old/study.json", *change, "--out", "new").status == 0
    assert sim.load_study("new")["sonar.pd"].tolist() == [0.95]
    assert (Path("old/trials.csv").read_bytes(), Path("old/study.json").read_bytes()) == kept


def test_a_description_says_what_was_changed_after_it_was_written():
    plain = load_plan("precision", trials=2).description
    changed = load_plan("precision", changes={"tracker.report_period_s": 5}).description
    assert plain.endswith("20 s apart.") and changed.endswith("tracker.report_period_s = 5.")
