"""Files as each format version wrote them. They are never rewritten, and must always open."""

import shutil

import pytest

import eavesdropper
import sim
import tracker
from tests.reference import ROOT, error, legs

VERSIONS = sorted((ROOT / "tests" / "stored").glob("version-*"))
PLATFORM = legs([315, 45], 7, start=(0, 0))


@pytest.mark.parametrize("folder", VERSIONS, ids=lambda folder: folder.name)
def test_a_scenario_and_its_reports(folder):
    assert error(sim.run(folder / "scenario.toml").identification, PLATFORM) < 1
    assert (
        error(eavesdropper.identify(tracker.read_reports(folder / "reports.jsonl")), PLATFORM) < 1
    )


@pytest.mark.parametrize("folder", VERSIONS, ids=lambda folder: folder.name)
def test_a_study_carries_on_from_its_results(folder, tmp_path, monkeypatch):
    monkeypatch.setattr("sim.studies.page.write_study_page", lambda store: None)
    out = shutil.copytree(folder / "results", tmp_path / "results")
    kept = (out / "trials.csv").read_text().splitlines()
    grown = sim.study(folder / "study.toml", out, trials=2, workers=1).read_text().splitlines()
    assert (grown[:3], len(grown)) == (kept, 5)
