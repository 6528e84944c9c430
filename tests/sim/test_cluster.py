"""A study on a Dask cluster that goes wrong."""

import json
import logging
import os
import re
import shutil
import subprocess
import sys
import time

import pytest

import sim
from sim.studies.source import PACKAGES
from tests.reference import ROOT
from tracker import InputError
from tracker.errors import log

pytest.importorskip("distributed")
STUDY = 'format = "backbearing.study/1"\nscenario = "paper-ii"\ntrials = 100\n'


@pytest.fixture
def start(tmp_path):
    """Starts Python with the product in some folder, and kills all that it started."""
    started = []

    def python(*words, product=ROOT, output=subprocess.DEVNULL):
        paths = filter(None, [str(product), os.environ.get("PYTHONPATH")])
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
        options = {"cwd": tmp_path, "env": environment, "stderr": output, "text": True}
        started.append(subprocess.Popen([sys.executable, "-m", *words], **options))
        return started[-1]

    yield python
    for process in started:
        process.kill()
        process.communicate()


@pytest.fixture
def scheduler(start, tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    process = start(
        *("distributed.cli.dask_scheduler", "--host", "127.0.0.1", "--port", "0"),
        *("--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", "at.json"),
    )
    while process.poll() is None:
        try:
            return process, json.loads((tmp_path / "at.json").read_text())["address"]
        except (OSError, ValueError):
            time.sleep(0.05)
    pytest.fail("the scheduler did not start")


def worker(start, address, product=ROOT):
    return start(
        *("distributed.cli.dask_worker", address, "--host", "127.0.0.1", "--nthreads", "1"),
        *("--no-nanny", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"),
        product=product,
    )


def test_the_last_worker_is_missed_and_one_with_other_source_fills_nothing(
    start, scheduler, tmp_path, monkeypatch
):
    monkeypatch.setattr("sim.studies.cluster._QUIET_S", 0.2)
    _, address = scheduler
    edited, first, counts = tmp_path / "edited", worker(start, address), []
    for package in PACKAGES:
        shutil.copytree(ROOT / package, edited / package)
    with open(edited / "tracker" / "errors.py", "a") as source:
        source.write("KNOT = 0.5\n")

    class ReplaceTheWorker(logging.Handler):
        def emit(self, record):
            if "lost its last worker" in record.getMessage():
                counts.append((tmp_path / "out" / "trials.csv").read_text().count("\n"))
                worker(start, address, edited)

    def kill_with_results_unfetched(done, _):
        if done == 1:
            time.sleep(0.5)
            first.kill()

    monkeypatch.setattr(log, "handlers", [ReplaceTheWorker()])
    with pytest.raises(
        InputError, match=r"the worker at tcp://127\S+ has backbearing .*; expected"
    ):
        sim.study(
            tmp_path / "study.toml",
            tmp_path / "out",
            scheduler=address,
            tracker=lambda scans, sensor: time.sleep(0.05),
            progress=kill_with_results_unfetched,
        )
    rows = (tmp_path / "out" / "trials.csv").read_text()
    assert (
        counts == [rows.count("\n")] and counts[0] > 1 and ",error," not in rows.split("\n", 1)[1]
    )


def test_losing_the_scheduler_gives_one_message(start, scheduler):
    process, address = scheduler
    words = ("sim", "study", "study.toml", "--out", "out", "--scheduler", address)
    study = start(*words, output=subprocess.PIPE)
    assert "no workers yet" in next(line for line in study.stderr if "backbearing:" in line)
    process.kill()
    rest = study.stderr.read()
    assert study.wait(60) == 2 and f"the scheduler at {address} was lost" in rest
    assert rest.count("backbearing:") == 1 and not re.search("Traceback|distributed", rest)
