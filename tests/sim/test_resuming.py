"""However `protect` is stopped and started again, each report gets one draw of noise."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from filelock import FileLock
from hypothesis import given, settings
from hypothesis import strategies as st

from tests import other_trackers as other
from tests.reference import ROOT
from tracker import InputError, Origin, Protector, protect, read_reports
from tracker.files.text import FileName

STORED = ROOT / "tests" / "stored" / "masked-log-1"
TABLE = (STORED / "tracks.csv").read_text()
TIMES = list(range(20, 801, 20))


@cache
def stream(kind):
    case = other.draw(4, times=np.arange(0.0, 801, 20))
    if kind == "batch":
        return other.least_squares(other.draw(5), count=6)
    reports = other.published(case, other.ekf(case), every=5)
    if kind == "placed":
        return [
            replace(r.converted("fim", "endpoints"), origin=Origin(49.5, -5.5)) for r in reports
        ]
    if kind == "two tracks":
        second = other.draw(5, times=case.times)
        pairs = zip(reports, other.published(second, other.ekf(second), every=5), strict=True)
        return [
            replace(r, track=name) for pair in pairs for name, r in zip("ab", pair, strict=True)
        ]
    return reports


def as_lines(reports):
    return "".join(report.to_json() + "\n" for report in reports)


def once_each(text):
    """The messages of a log by track and time. One may stand twice only if it is the same."""
    found = {}
    for message in map(json.loads, text.splitlines()):
        assert found.setdefault((message["track"], message["times"]["end"]), message) == message
    return found


@settings(max_examples=70)
@given(st.sampled_from(["filter", "batch", "placed", "two tracks"]), st.data())
def test_a_log_cut_at_any_byte_is_finished_as_it_began(kind, data):
    reports = stream(kind)
    lines = as_lines(protect(reports, seed=1)).splitlines(keepends=True)
    count = data.draw(st.integers(0, len(lines) - 1))
    line = lines[count]
    state = line.index('"state": [') + 10
    cut = data.draw(st.integers(0, len(line)) | st.integers(state, state + 90))
    # The reports come again from their start, or from the one that was cut.
    again = reports[data.draw(st.sampled_from([0, count])) :]
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "sent.jsonl")
        log.write_bytes(("".join(lines[:count]) + line[:cut]).encode())
        if data.draw(st.booleans()):
            Protector(resume=log)
        rest = as_lines(protect(again, resume=log, seed=2))
        found = once_each(log.read_text() + rest)
    first = once_each("".join(lines))
    assert list(found) == list(first)
    assert list(found.values())[:count] == list(first.values())[:count]
    was, now = (list(each.values())[count]["state"] for each in (first, found))
    for k, digits in enumerate(line[state:cut].partition("]")[0].replace(",", "").split()):
        _, point, decimals = digits.partition(".")
        assert not point or abs(now[k] - was[k]) < 10.0 ** -min(len(decimals), 6)


def test_the_lost_part_of_a_torn_message_has_the_noise_that_it_would_have_had(tmp_path):
    """The noise lies across a thin ellipse, so east all but settles north."""
    turn = np.kron(np.eye(2), [[0.8, -0.6], [0.6, 0.8]])
    P = turn @ np.diag([1e6, 1e5, 4, 0.4]) @ turn.T
    report, errors = replace(stream("filter")[0], matrix=P), {"whole": [], "finished": []}
    for seed in range(12):
        (whole,) = protect(report, seed=seed, strength=0.01)
        text = whole.to_json()
        (log := tmp_path / f"{seed}.jsonl").write_text(text[: text.index(",", text.index("state"))])
        (finished,) = protect(report, seed=99 + seed, strength=0.01, resume=log)
        assert finished.state[0] == whole.state[0] and finished.state[1] != whole.state[1]
        for name, message in (("whole", whole), ("finished", finished)):
            errors[name].append(message.state[:2] - report.state[:2])
    slopes = [np.polyfit(*np.transpose(each), 1)[0] for each in errors.values()]
    assert max(slopes) < -0.3


@pytest.mark.parametrize("rows", ["all", "the rest"])
@pytest.mark.parametrize(
    "sources", [("a.csv", "-"), ("-", "a.csv"), ("a.csv", "b.csv"), ("a.csv", "-", "a.csv")]
)
def test_a_track_is_known_again_under_another_name(cli, sources, rows):
    header, *lines = TABLE.splitlines(keepends=True)
    (log := Path("sent.jsonl")).touch()
    ends = np.linspace(0, len(lines), len(sources) + 1).astype(int)
    for source, first, last in zip(sources, ends, ends[1:], strict=False):
        text = header + "".join(lines[max(first - 3, 0) * (rows != "all") : last])
        if source != "-":
            Path(source).write_text(text)
        done = cli("protect", source, "--resume", log, stdin=text)
        log.write_text(log.read_text() + done.out)
        assert done.status == 0 and "does not cover" not in done.err
    name = "stdin" if sources[0] == "-" else "a"
    assert list(once_each(log.read_text())) == [(name, time) for time in TIMES]


def test_python_knows_a_renamed_file(tmp_path, caplog):
    renamed = shutil.copy(STORED / "tracks.csv", tmp_path / "new.csv")
    rest = list(protect(read_reports(renamed), resume=STORED / "sent.jsonl"))
    assert list(once_each(as_lines(rest))) == [("tracks", time) for time in TIMES[24:]]
    assert "taken to be" in caplog.text


def test_a_report_of_track_is_known_after_its_scans_are_renamed():
    report = replace(stream("batch")[-1], log_likelihood_ratio=50.0)
    (sent,) = protect(report)
    (again,) = protect(replace(report, track="renamed"), resume=[sent])
    assert again.to_json() == sent.to_json()


def test_another_target_is_not_taken_for_the_logs():
    first, second = stream("two tracks")[::2], stream("two tracks")[1::2]
    # One sensor's filters all start alike.
    twin = [replace(r, track="b", state=r.state + np.array([5e3, 0, 0, 0])) for r in first]
    for reports in (twin, second, [replace(report, track="stdin") for report in second]):
        sent = list(protect(reports, resume=list(protect(first[:4], seed=0)), seed=1))
        assert [message.track for message in sent] == [report.track for report in reports]


def test_a_track_that_was_taken_for_another_is_still_masked_only_once(caplog):
    first = [replace(report, track=FileName("a")) for report in stream("filter")]
    log, drift = list(protect(first, seed=0)), np.array([500.0, 0, 0, 0])
    # It starts as the log's track does, and ends at the same time far away.
    second = [replace(r, state=r.state + drift * (r.times[-1] - first[0].times[-1])) for r in first]
    log += protect([replace(r, track=FileName("b")) for r in second], resume=log, seed=1)
    assert "proves not to be" in caplog.text and log[-1].track == "b"
    again = protect([replace(r, track="stdin") for r in second], resume=log, seed=2)
    assert as_lines(again) == as_lines(log[-1:])


def test_a_release_log_of_a_file_that_went_on_by_pipe_is_one_track(cli):
    lines = (STORED / "sent.jsonl").read_text().splitlines(keepends=True)
    Path("s.jsonl").write_text("".join(lines[:9]) + "".join(lines[9:]).replace("tracks", "stdin"))
    done = cli("protect", STORED / "tracks.csv", "--resume", "s.jsonl")
    assert list(once_each(done.out)) == [("stdin", time) for time in TIMES[24:]]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(("lost", "zeros"), [(0, 0), (1, 0), (2, 0), (151, 0), (150, 40)])
def test_a_log_of_the_release_carries_on(cli, encoding, lost, zeros):
    text = (STORED / "sent.jsonl").read_text()
    data = text.replace("\n", "\r\n" if encoding == "utf-16" else "\n").encode(encoding)
    Path("sent.jsonl").write_bytes(data[: len(data) - lost] + bytes(zeros))
    done = cli("protect", "-", "--log", "sent.jsonl", stdin=TABLE)
    kept = list(read_reports("sent.jsonl"))
    assert [(m.track, m.times[-1]) for m in kept] == [("tracks", time) for time in TIMES]
    assert as_lines(kept[:24]) == "".join(text.splitlines(keepends=True)[:24])
    assert kept[24].state.tolist() == json.loads(text.splitlines()[24])["state"]
    assert done.status == 0 and as_lines(kept).endswith(done.out)


def test_only_a_torn_message_is_ever_cut_from_a_file(cli):
    lines = (STORED / "sent.jsonl").read_text().splitlines(keepends=True)
    for text in ("my notes", TABLE.rstrip(), lines[0][:99] + "\n" + lines[1]):
        Path("sent.jsonl").write_text(text)
        done = cli("protect", "-", "--resume", "sent.jsonl", stdin=TABLE)
        assert (done.status, done.out, Path("sent.jsonl").read_text()) == (2, "", text)
    Path("array.json").write_text(json.dumps(list(map(json.loads, lines)), indent=1))
    assert len(list(protect(STORED / "tracks.csv", resume="array.json"))) == 16
    with pytest.raises(InputError, match="cannot be read"):
        Protector(resume="mistyped.jsonl")


def test_a_log_has_one_writer(cli):
    with FileLock(".sent.jsonl.lock"):
        assert "another command" in cli("protect", "-", "--log", "sent.jsonl", stdin=TABLE).err


def test_nothing_leaves_before_it_is_in_the_log_and_a_kill_costs_nothing(cli, tmp_path):
    shutil.copy(STORED / "tracks.csv", tmp_path)
    with subprocess.Popen(
        [sys.executable, "-m", "sim", "protect", "-", "--log", "sent.jsonl"],
        **dict.fromkeys(["stdin", "stdout"], subprocess.PIPE),
        text=True,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
    ) as process:
        print(TABLE[: len(TABLE) * 3 // 4].rpartition("\n")[0], file=process.stdin, flush=True)
        heard = "".join(process.stdout.readline() for _ in range(9))
        process.kill()
        heard += process.stdout.read()
    assert Path("sent.jsonl").read_text().startswith(heard)
    heard += cli("protect", "tracks.csv", "--log", "sent.jsonl").out
    assert as_lines(read_reports("sent.jsonl")).count("\n") == len(TIMES)
    assert once_each(heard) == once_each(Path("sent.jsonl").read_text())
