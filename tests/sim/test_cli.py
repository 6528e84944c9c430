import csv
import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from tests import reference
from tests.reference import PAPER_II, ROOT, SHARED, needs_shared
from tracker.files.debrief import parse_replay
from tracker.geometry.projection import Origin

PAPER_SENSOR = ("--sigma-deg", 1, "--pd", 0.9, "--clutter-per-deg", 0.03)
CLEAN = ("--sigma-deg", 0.5, "--pd", 1, "--clutter-per-deg", 0)
LINE = reference.report(PAPER_II).to_json() + "\n"
LOG = ROOT / "examples" / "sonar-log.csv"


def test_run_then_track_then_identify(cli):
    summary = json.loads(cli("run", "paper-ii", "--seed", 4, "--out", "o", "--json").out)
    assert summary == json.loads(Path("o/summary.json").read_text())
    assert all(
        Image.open(f"o/{name}.png").width > 1000 for name in ("tracks", "bearings", "errors")
    )
    tracked = cli("track", "o/scans.csv", *PAPER_SENSOR, "--json").out
    assert json.loads(tracked)["track"] == "scans"
    assert json.loads(tracked)["state"] == pytest.approx(
        json.loads(Path("o/intercepts.jsonl").read_text())["state"], abs=1
    )
    np.testing.assert_allclose(
        json.loads(cli("identify", "-", "--json", stdin=tracked).out)["waypoints"],
        PAPER_II,
        atol=0.01,
    )
    assert "misfit" in cli("identify", "o/intercepts.jsonl").out
    assert "unobservable" in cli("track", "o/scans.csv", *PAPER_SENSOR, "--to", 380).out


def test_track_uses_amplitudes_with_the_snr_options(cli):
    summary = json.loads(
        cli("run", "low-snr", "--set", "sonar.pfa=0.2", "--out", "o", "--json").out
    )
    report = json.loads(
        cli("track", "o/scans.csv", "--snr-db", 1, "--pfa", 0.2, "--cell-deg", 3, "--json").out
    )
    assert report["log_likelihood_ratio"] == pytest.approx(
        summary["last_report"]["log_likelihood_ratio"]
    )
    assert "amplitudes are not used" in cli("track", "o/scans.csv", *PAPER_SENSOR).err


def test_the_animation_has_a_frame_for_each_intercept(cli):
    cli(
        "run",
        "paper-ii",
        "--set",
        "tracker.first_report_s=700",
        "--set",
        "tracker.report_period_s=50",
        "--animate",
    )
    assert Image.open("out/paper-ii/closing-in.gif").n_frames == 3


def test_a_run_with_no_target_is_an_answer(cli):
    done = cli(
        "run", "paper-ii", "--set", "sonar.pd=0.001", "--set", "sonar.sigma_deg=3", "--animate"
    )
    assert done.status == 0 and "No report was published" in done.out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["run", "paper-iii"], "did you mean 'paper-ii'"),
        (["run", "missing.toml"], "missing.toml: cannot be read"),
        (["run", "paper-ii", "--seed", -1], "seed is -1"),
        (["run", "paper-ii", "--set", "pd"], "key=value"),
        (["run", "paper-ii", "--out", "reports.jsonl/x"], "cannot be written"),
        (["track", "missing.csv", *CLEAN], "missing.csv: cannot be read"),
        (["track", ".", *CLEAN], "cannot be read"),
        (["track", LOG, "--sigma-deg", "nan", *CLEAN[2:]], "sigma_deg is nan"),
        (["track", LOG, "--sigma-deg", 1, "--pfa", 0.1], "expected any of --sigma-deg"),
        (["track", LOG, *CLEAN, "--from", "soon"], "the time is 'soon'"),
        (["track", LOG, *CLEAN, "--to", 5], "they run from 2026-03-14T09:00:00Z"),
        (["identify", "reports.jsonl", "--alpha-bounds", 5, 1], "lower bound"),
        (["identify", "reports.jsonl", "--turn-time", 1e4], "between 0 and 800"),
        (["identify", "reports.jsonl", "--plot", "a.doc"], "ending in .png"),
        (["identify", LOG], "line 1: is not valid JSON"),
        (["identify", "-"], "holds no reports"),
        (["study", "methods", "--out", "s", "--trials", 0], "trials is 0"),
        (["replay", ".", 0], "study.json: cannot be read"),
        (["fly"], "invalid choice"),
    ],
)
def test_bad_input_gets_one_line_and_exit_2(cli, words, message):
    Path("reports.jsonl").write_text(LINE)
    done = cli(*words)
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert message in done.err


def test_each_reports_a_bad_line_and_goes_on(cli):
    done = cli("identify", "-", "--each", "--json", stdin=LINE + "{broken\n" + LINE)
    assert [json.loads(line)["verdict"] for line in done.out.splitlines()] == ["identified"] * 2
    assert done.status == 2 and "standard input, line 2" in done.err


def test_each_answers_before_the_stream_ends():
    words = [sys.executable, "-m", "sim", "identify", "-", "--each", "--json"]
    with subprocess.Popen(
        words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, cwd=ROOT
    ) as process:
        process.stdin.write(LINE)
        process.stdin.flush()
        assert json.loads(process.stdout.readline())["verdict"] == "identified"
    assert process.returncode == 0


def test_exports_hold_the_track_in_degrees(cli):
    assert "--origin" in cli("identify", "-", "--export", "a.rep", stdin=LINE).err
    exports = [word for kind in ("csv", "geojson", "rep") for word in ("--export", f"a.{kind}")]
    assert cli("identify", "-", "--origin", -33, 151, *exports, stdin=LINE).status == 0
    degrees = Origin(-33, 151).to_degrees(PAPER_II[:, 1:])
    rows = list(csv.DictReader(Path("a.csv").read_text().splitlines()))
    line = json.loads(Path("a.geojson").read_text())["features"][0]["geometry"]["coordinates"]
    np.testing.assert_allclose(
        [[float(r["latitude_deg"]), float(r["longitude_deg"])] for r in rows], degrees, atol=1e-6
    )
    np.testing.assert_allclose(line, degrees[:, ::-1], atol=1e-6)
    np.testing.assert_allclose(
        parse_replay(Path("a.rep").read_text()).fixes["a"],
        np.column_stack([[0, 400, 800], degrees]),
        atol=1e-6,
    )


def test_a_users_text_stays_text(cli):
    # Matplotlib's own font has Cyrillic, so no machine warns of a missing letter.
    name = "=$\\frac{$ <b>\x1b[31m Судно"
    stealthy = reference.report(PAPER_II, reference.legs([0], 8, (0, 800), (15_000, 35_000)))
    lines = LINE + replace(stealthy, track=name).to_json()
    done = cli("identify", "-", "--plot", "a.png", "--export", "a.csv", stdin=lines)
    assert (done.status, done.err) == (0, "")
    assert "\x1b" not in done.out and "\\x1b[31m" in done.out
    assert Path("a.csv").read_text(encoding="utf-8").splitlines()[-1].startswith("'=$")


def test_audit_writes_one_page_from_a_log(cli):
    Path("a<b>.csv").write_bytes(LOG.read_bytes())
    done = cli(
        "audit",
        "a<b>.csv",
        *CLEAN,
        "--set",
        "tracker.first_report_s=1080",
        "--digits",
        6,
        "--out",
        "o",
        "--json",
    )
    summary, page = json.loads(done.out), Path("o/audit.html").read_text(encoding="utf-8")
    assert summary["rspe_m"] < summary["error_95_m"] < 500
    assert summary["identification"]["waypoints_lat_lon"][0][1:] == pytest.approx(
        [49.55, -5.4], abs=0.01
    )
    assert page.count('<img src="data:image/png') == page.count('type="range"') == 1
    assert "a&lt;b&gt;" in page and "a<b>" not in page


@needs_shared
def test_known_answer_a_towed_array_with_mirror_bearings(cli):
    span = ("--from", "2010-01-12T14:50:00", "--to", "2010-01-12T15:54:00")
    target = json.loads(
        cli("track", SHARED / "data/debrief/Ambig_tracks2.rep", *CLEAN, *span, "--json").out
    )["target"]
    assert target["course_deg"] == pytest.approx(161, abs=3)
    assert target["speed_knots"] == pytest.approx(6, abs=0.3)


@needs_shared
def test_known_answer_a_slow_turn_prints_a_track_and_its_misfit(cli):
    tracked = cli("track", SHARED / "data/zigdetector/scen4-scans.csv", *CLEAN, "--json").out
    answer = json.loads(cli("identify", "-", "--json", stdin=tracked).out)
    assert answer["verdict"] == "no_fit" and len(answer["waypoints"]) == 3 and answer["misfit"] > 0


def test_track_reads_standard_input(cli):
    options = ("--sigma-deg", 1, "--pd", 1, "--clutter-per-deg", 0, "--sector-deg", 0, 1, "--json")
    piped = cli("track", "-", *options, stdin=LOG.read_text(encoding="utf-8"))
    assert json.loads(piped.out) == json.loads(cli("track", LOG, *options).out) | {"track": "stdin"}
    assert "warning: standard input: " in piped.err and "-: " not in piped.err
    assert "given twice" in cli("track", "-", "-").err
    assert "error: standard input: " in cli("track", "-", stdin="").err
