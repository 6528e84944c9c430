import csv
import os
import re
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import binomtest

import sim
from sim.studies.plan import load_plan
from sim.studies.statistics import digest, median_interval, wilson_interval
from sim.studies.store import opened
from tests.reference import ROOT
from tracker import InputError

STUDY = """format = "backbearing.study/1"
name = "<script>$x</script>"
scenario = "paper-ii"
trials = 6
[set]
sonar.sigma_deg = 2
[grid]
sonar.pd = [0.01, 0.9]
"channel.digits" = [7, 17]
"""


def rows(folder):
    with open(Path(folder, "trials.csv"), newline="") as stream:
        return [
            {k: v for k, v in row.items() if not k.endswith("_seconds")}
            for row in csv.DictReader(stream)
        ]


@pytest.fixture
def source(tmp_path, monkeypatch):
    """The study's file. Drawing the page is slow, so only the test of the page does it."""
    monkeypatch.setattr("sim.studies.page.write_study_page", lambda store: None)
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    folder = tmp_path_factory.mktemp("done")
    (folder / "study.toml").write_text(STUDY)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sim.studies.page.write_study_page", lambda store: None)
        return sim.study(folder / "study.toml", folder / "out", workers=1).parent


def test_the_page_stands_alone_and_failures_count(done):
    sim.study(done, done, workers=1)
    page = (done / "report.html").read_text(encoding="utf-8")
    assert len(re.findall('src="data:image/png', page)) == page.count("src=") == 20
    assert "<script>" not in page and "://" not in re.sub('src="[^"]*"', "", page)
    assert len(list(done.glob("figures/*.pdf"))) == len(list(done.glob("figures/*.png"))) == 10
    linked = set(re.findall('<a href="([^#"]+)"', page))
    assert linked == {"trials.csv", *(f"figures/{path.name}" for path in done.glob("figures/*"))}
    with opened(done, load_plan(done.parent / "study.toml")) as store:
        figures = {measure.key: measure.values[:, 0] for measure in digest(store).measures}
    assert figures["accepted"].tolist() == [0, 0, 100, 100] and np.isnan(figures["nees"][0])
    for key, column in (("target-error-m", "target_error_m"), ("nees", "nees")):
        assert figures[key][3] == np.median([float(row[column]) for row in rows(done)[3::4]])
    rspe = figures["rspe"]
    assert rspe[0] == np.inf and rspe[3] == 1e-3 < rspe[2]
    assert len({row["seed"] for row in rows(done)}) == 6, "grid points share their seeds"


def test_two_workers_give_the_same_rows(done, source, tmp_path):
    assert rows(sim.study(source, tmp_path / "two", trials=3, workers=2).parent) == rows(done)[:12]


def test_more_trials_add_rows_and_fewer_lose_none(done, source, tmp_path):
    out, counts = tmp_path / "grown", []
    assert rows(sim.study(source, out, trials=2, workers=1).parent) == rows(done)[:8]
    sim.study(
        source, out, trials=3, workers=1, progress=lambda finished, _: counts.append(finished)
    )
    sim.study(source, out, trials=1, workers=1)
    assert counts == [8, 9, 10, 11, 12]
    assert rows(out) == rows(done)[:12]


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize("stop", ["SIGKILL", "SIGINT"])
def test_a_stopped_study_carries_on_to_the_same_rows(done, source, tmp_path, stop):
    out = tmp_path / "stopped"
    words = [sys.executable, "-m", "sim", "study", source, "--out", out, "--workers", "2"]
    # A suite that is run in the background would pass on its deafness to Ctrl-C.
    listen = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(
        words, cwd=ROOT, stderr=subprocess.PIPE, text=True, preexec_fn=listen
    ) as process:
        while process.poll() is None and not (
            (out / "trials.csv").exists() and len(rows(out)) >= 2
        ):
            time.sleep(0.005)
        process.send_signal(getattr(signal, stop))
        # The pipe closes only when the workers have gone too.
        assert "Traceback" not in process.communicate(timeout=60)[1]
    assert 2 <= len(rows(out)) < 24
    assert rows(sim.study(source, out, workers=1).parent) == rows(done)


def test_a_full_disk_cuts_a_row_short_and_loses_nothing(done, source, tmp_path):
    resource = pytest.importorskip("resource")
    out = tmp_path / "full"

    def little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1500, 1500))

    words = [sys.executable, "-B", "-m", "sim", "study", source, "--out", out, "--workers", "1"]
    failed = subprocess.run(words, cwd=ROOT, capture_output=True, text=True, preexec_fn=little_room)
    assert failed.returncode == 2 and "carries on from here" in failed.stderr
    assert (out / "trials.csv").stat().st_size == 1500
    assert rows(sim.study(source, out, trials=4, workers=1).parent) == rows(done)[:16]


def test_dask_gives_the_same_rows_though_a_worker_is_killed(done, source, tmp_path):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, distributed.Client(cluster) as client:
        before = set(client.run(os.getpid).values())

        def kill_one(finished, total):
            if finished == 3:
                os.kill(min(before), signal.SIGKILL)

        sim.study(source, tmp_path / "dask", scheduler=cluster.scheduler_address, progress=kill_one)
        assert min(before) not in client.run(os.getpid).values()
    assert rows(tmp_path / "dask") == rows(done)


@pytest.mark.parametrize(
    ("old", "new", "what"),
    [("0.9]", "0.8]", "grid"), ("= 2", "= 3", "scenario"), ("trials = 6", "seed = 1", "seed")],
)
def test_another_studys_folder_is_refused_and_untouched(done, source, old, new, what):
    def contents():
        return {path: path.stat().st_mtime_ns for path in done.rglob("*")}

    before = contents()
    source.write_text(STUDY.replace(old, new))
    with pytest.raises(InputError, match=f"different {what}"):
        sim.study(source, done)
    assert contents() == before


def test_a_folder_in_use_or_with_foreign_rows_is_refused(source, tmp_path):
    with (
        opened(tmp_path / "busy", load_plan(source)),
        pytest.raises(InputError, match="another study is running"),
    ):
        sim.study(source, tmp_path / "busy")
    (tmp_path / "trials.csv").write_text("mine")
    with pytest.raises(InputError, match="no study"):
        sim.study(source, tmp_path)


def test_a_trial_that_raises_is_a_row(source, tmp_path, monkeypatch):
    monkeypatch.setattr("sim.studies.trial.simulate", lambda *_, **__: 1 / 0)
    failed = rows(sim.study(source, tmp_path / "out", trials=1, workers=1).parent)
    assert [(row["verdict"], row["error"][:12]) for row in failed] == [
        ("error", "ZeroDivision")
    ] * 4


def test_replay_gives_the_row_again(done, cli):
    assert repr(sim.replay(done, 6).rspe_m) == rows(done)[6]["rspe_m"]
    assert cli("replay", done, 6, "--out", "again").status == 0
    assert Path("again/tracks.png").exists()


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ("sonar.pdd = [1]", "did you mean 'pd'"),
        ("sonar.pd = [0.5, 2]", "at sonar.pd = 2"),
        ("sonar.pd = 0.5", "list of values"),
        ("\n".join(f"k{k} = {list(range(100))}" for k in range(9)), "the limits are"),
    ],
    ids=lambda text: text[:12],
)
def test_a_bad_grid_is_refused_before_any_trial(source, tmp_path, grid, message):
    source.write_text(STUDY.split("[grid]")[0] + "[grid]\n" + grid)
    with pytest.raises(InputError, match=message):
        sim.study(source, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_intervals_are_right():
    assert wilson_interval(7, 20)[1:] == pytest.approx(
        tuple(binomtest(7, 20).proportion_ci(method="wilson"))
    )
    # For 20 values, the 6th and 15th bracket the median with probability 0.959.
    assert median_interval(np.arange(1.0, 21)) == (10.5, 6, 15)


def test_a_failure_of_the_machine_is_not_a_row(source, tmp_path, monkeypatch):
    monkeypatch.setattr("sim.studies.trial.simulate", lambda *_, **__: (tmp_path / "absent").stat())
    with pytest.raises(OSError):
        sim.study(source, tmp_path / "out", workers=1)
    assert rows(tmp_path / "out") == []
