"""What Windows does differently, imitated. docs/windows.md says what has only been read."""

import errno
import io
import json
import os
import signal
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from sim.cli import main, process
from sim.outputs.ownership import replacing_set
from tests import reference
from tracker import InputError
from tracker.files import system
from tracker.files.text import write_text

LINE = replace(reference.report(reference.PAPER_II), track="潜 é").to_json() + "\n"


@pytest.fixture
def held(monkeypatch):
    """For each name that is open in another program, how many more tries it stays so."""
    tries, real = {}, os.replace

    def refusing(source, destination):
        if tries.get(name := Path(destination).name):
            tries[name] -= 1
            raise PermissionError(errno.EACCES, "it is being used by another process")
        real(source, destination)

    monkeypatch.setattr(system, "IS_WINDOWS", True)
    monkeypatch.setattr(system, "_PAUSES_S", (0, 0, 0))
    monkeypatch.setattr(os, "replace", refusing)
    return tries


def test_a_scanner_is_waited_for(held, tmp_path):
    held["a.txt"] = 2
    write_text(tmp_path / "a.txt", "one\n")
    held["a.txt"] = 99
    with pytest.raises(InputError, match="another process"):
        write_text(tmp_path / "a.txt", "two\n")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"one\n"]


@pytest.mark.parametrize("name", ["b.csv", "stale.csv"])
def test_an_open_result_leaves_the_old_set_whole(held, tmp_path, name):
    def save(text, *names):
        with replacing_set(tmp_path, "run") as scratch:
            for each in names:
                (scratch / each).write_text(text)

    save("old", "a.csv", "b.csv", "stale.csv")
    held[name] = 99
    with pytest.raises(InputError, match=f"{name}: is open in another program"):
        save("new", "a.csv", "b.csv")
    assert [path.read_text() for path in tmp_path.glob("*.csv")] == ["old"] * 3


def test_a_command_to_paste_has_double_quotes(held):
    assert system.command_line(["protect", r"C:\my logs\a.csv"]) == r'protect "C:\my logs\a.csv"'


def test_a_closed_pipe_is_an_invalid_argument(monkeypatch, tmp_path, capsys):
    class Closed(io.StringIO):
        def write(self, text):
            raise OSError(errno.EINVAL, "Invalid argument")

    (tmp_path / "r.jsonl").write_text(LINE)
    monkeypatch.setattr(sys, "stdout", Closed())
    process._name_broken_pipes(sys.stdout)
    assert main(["protect", str(tmp_path / "r.jsonl")]) == 141 and not capsys.readouterr().err


def test_an_interrupt_is_raised_without_os_kill(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(os, "kill", lambda *_: pytest.fail("this would end the process"))
    monkeypatch.setattr(signal, "raise_signal", (raised := []).append)
    process._interrupt()
    assert raised == [signal.SIGINT]


@pytest.mark.skipif(os.name != "posix", reason="borrows a POSIX signal")
def test_ctrl_break_lets_a_command_tidy_up(monkeypatch):
    monkeypatch.setattr(signal, "SIGBREAK", signal.SIGUSR1, raising=False)
    with pytest.raises(SystemExit), process.exiting_on_termination():
        signal.getsignal(signal.SIGBREAK)(signal.SIGBREAK, None)


@pytest.mark.parametrize("words", [["identify"], ["identify", "--json"], ["protect"]])
def test_a_code_page_and_crlf_on_the_standard_streams(monkeypatch, words):
    data = json.dumps(json.loads(LINE), ensure_ascii=False).encode("utf-8-sig") + b"\r\n\x1a"
    monkeypatch.setattr(
        sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(data)), "cp1252")
    )
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252", newline="\r\n"))
    assert main([*words, "-"]) == 0
    printed = sys.stdout.buffer.getvalue()
    if words == ["identify"]:
        assert printed.startswith(rb"\u6f5c " + "é".encode("cp1252"))
    else:
        assert printed.isascii() and json.loads(printed)["track"] == "潜 é"
