"""The contributor's guide and the Doppler example, run as they are printed."""

import re
import runpy

import numpy as np

from tests.reference import ROOT
from tracker import read_reports
from tracker.files import report_files


def test_the_doppler_example_identifies_the_platform():
    made = runpy.run_path(str(ROOT / "examples" / "doppler.py"))
    run, answer = made["run"], made["answer"]
    assert run.identification.verdict == answer.verdict == "identified"
    assert run.rspe_m <= run.identification.error_95_m < 50
    assert made["error"] <= answer.error_95_m < 50


def test_each_example_in_the_guide_does_what_it_says(tmp_path, monkeypatch):
    page = (ROOT / "docs" / "extending.md").read_text(encoding="utf-8")
    names, runs = {"__name__": __name__}, []
    for code in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(code, names)
        runs += [names["run"]] * ("run = " in code)
    sensor, motion, batch = runs
    for run in (sensor, motion):
        assert run.identification.verdict == "identified"
        assert run.rspe_m <= run.identification.error_95_m < 50
    assert abs(np.hypot(*names["reports"][-1].state[:2] - (60, 0)) - 8950) < 30
    scores = batch.summary()
    assert scores["nees"] < 15 and scores["target_error_m"] < 3 * scores["target_bound_m"] < 200

    monkeypatch.setattr(report_files, "_ARRAY_FILES", report_files._ARRAY_FILES | names["entry"])
    records = np.array([[t, 900 + 3 * t, 700 + 4 * t, 3, 4, *np.eye(4).flat] for t in range(5)])
    (tmp_path / "a.trk").write_bytes(b"TRK1" + records.astype("<f8").tobytes())
    *_, report = read_reports(tmp_path / "a.trk")
    assert (report.track, report.state.tolist()) == ("a", [912, 716, 3, 4])
