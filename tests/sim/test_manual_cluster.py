"""The manual's commands for a cluster on one machine."""

import ipaddress
import json
import os
import re
import shlex
import subprocess
import sys
import time

import pytest

import sim
from tests.reference import ROOT

pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")


def command(role):
    """The manual's words after `dask`. They are run only if they ask for loopback throughout."""
    text = (ROOT / "docs" / "studies.md").read_text(encoding="utf-8")
    (line,) = re.findall(rf"^    dask ({role} .*)$", text, re.MULTILINE)
    assert "--host 127.0.0.1 " in line and "--dashboard-address 127.0.0.1:" in line
    return line


def test_they_run_a_study_and_listen_on_loopback_alone(tmp_path, monkeypatch):
    monkeypatch.setattr("sim.studies.page.write_study_page", lambda store: None)
    paths = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    started, listening = [], []

    def start(line):
        words, environment = shlex.split(line), os.environ | {"PYTHONPATH": paths}
        options = {"cwd": tmp_path, "env": environment, "stderr": subprocess.DEVNULL}
        started.append(psutil.Popen([sys.executable, "-m", "dask", *words], **options))

    def family():
        return [each for process in started for each in (process, *process.children(True))]

    def look(*_):
        assert all(process.poll() is None for process in started)
        for process in family():
            find = getattr(process, "net_connections", None) or process.connections
            listening.extend(c.laddr for c in find("inet") if c.status == psutil.CONN_LISTEN)

    try:
        # Any free ports will do, so that the test never meets another cluster.
        start(re.sub(r"878[67]\b", "0", command("scheduler")) + " --scheduler-file at.json")
        while True:
            assert started[0].poll() is None
            try:
                address = json.loads((tmp_path / "at.json").read_text())["address"]
                break
            except (OSError, ValueError):
                time.sleep(0.05)
        start(command("worker").replace("tcp://127.0.0.1:8786", address))
        study = {"scenario": "paper-ii", "trials": 1}
        options = {"scheduler": address, "tracker": lambda scans, sensor: None, "progress": look}
        assert len(sim.load_study(sim.study(study, tmp_path / "out", **options))) == 1
        # The scheduler has two servers, and each worker two with one more for its nanny.
        deadline = time.monotonic() + 60
        while len(set(listening)) < 8:
            assert time.monotonic() < deadline
            time.sleep(0.05)
            look()
    finally:
        for process in family():
            process.kill()
        for process in started:
            process.wait()
    assert all(ipaddress.ip_address(each.ip).is_loopback for each in listening)
