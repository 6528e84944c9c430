"""The whole `track` command on cluttered files, beside differential evolution and another checkout.

Times are medians of processor time, in a process that has tracked a file before.

mkdir -p out/release && git archive 90d52fe | tar -x -C out/release
python benchmarks/track_speed.py --seed 1 --against out/release
"""

import gzip
import itertools
import json
import math
import pickle
import re
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import (
    CHECKOUT,
    evolve,
    options,
    process_seconds,
    processor_timed,
    python_in,
    standard_scans,
)

from tracker import Origin, Scans, Sensor
from tracker.files.csv_files import scans_as_csv

SENSOR = Sensor(1, 0.7, 0.1)
SETTINGS = {
    "sensor given": ["--sigma-deg", "1", "--pd", "0.7", "--clutter-per-deg", "0.1"],
    "no options": [],
}
FORMS = ["run", "rounded", "windows", "shuffled", "quoted", "degrees", "gzip"]
# Each checkout answers in a process of its own, with all that the command prints.
SERVER = """
import contextlib, io, os, pickle, sys, time, sim.cli
assert os.path.samefile(sim.__path__[0], "sim")
while sys.stdin.buffer.peek():
    words, out, err = pickle.load(sys.stdin.buffer), io.StringIO(), io.StringIO()
    began = time.process_time()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        assert sim.cli.main(words) == 0
    pickle.dump((time.process_time() - began, out.getvalue()), sys.stdout.buffer)
    sys.stdout.flush()
"""

chosen = options(__doc__, 24, [*FORMS, "evolution", "fresh"], against=True)
folders = [CHECKOUT, *([chosen.against.resolve()] if chosen.against else [])]


def saved(scans: Scans, form: str, folder: Path) -> Path:
    """The scans as `run` writes them, or in one of the forms that users bring."""
    path, table = folder / "scans.csv", scans.to_frame()
    if form == "run":
        path.write_text(scans_as_csv(scans))
    elif form == "gzip":
        (path := folder / "scans.csv.gz").write_bytes(gzip.compress(scans_as_csv(scans).encode()))
    elif form == "windows":
        table.round(2).to_csv(path, sep=";", decimal=",", lineterminator="\r\n", index=False)
    elif form == "degrees":
        places = Origin(50, -1).to_degrees(table[["east_m", "north_m"]].to_numpy()).round(7)
        times = pd.to_datetime(1.8e9 + table.time_s, unit="s").dt.strftime("%Y-%m-%dT%H:%M:%SZ")
        columns = {"time": times, "lat": places[:, 0], "lon": places[:, 1]}
        pd.DataFrame(columns | {"bearing": table.bearing_deg.round(2)}).to_csv(path, index=False)
    else:
        table = table.sample(frac=1, random_state=0) if form == "shuffled" else table
        table.round(2).to_csv(path, index=False, quoting=int(form == "quoted"))
    return path


@contextmanager
def served() -> Iterator[Any]:
    """A function that gives each checkout's seconds and output for one command, in turn."""
    with ExitStack() as stack:
        servers = [stack.enter_context(python_in(folder, "-c", SERVER)) for folder in folders]

        def ask(*words: object) -> Iterator[tuple[float, str]]:
            for server in servers:
                pickle.dump(list(map(str, words)), server.stdin)
                server.stdin.flush()
                yield pickle.load(server.stdout)

        yield ask


def difference(one: str, other: str) -> float:
    """The largest relative difference between two records' numbers; infinite if words differ."""
    number = re.compile(r"-?\d[-+.\de]*")
    # The error of a poor fit is widened for its causes, and releases differ in which they allow.
    ignored = {"reason": None} | ({"target": None} if "poor_fit" in one else {})
    records = [json.dumps(json.loads(text) | ignored) for text in (one, other)]
    if number.sub("", records[0]) != number.sub("", records[1]):
        return math.inf
    a, b = (np.array(number.findall(record), float) for record in records)
    return float((abs(a - b) / np.maximum(abs(b), 1e-300)).max())


def compared(seconds: Any) -> str:
    now, *then = np.asarray(seconds) * 1e3
    return f"{now:.1f} ms" + "".join(f" against {t:.1f}, {t / now:.2f} times as fast" for t in then)


with tempfile.TemporaryDirectory() as scratch, served() as ask:
    # Every line has its own draws, since the tracker remembers the thresholds of sensors.
    fresh = (standard_scans(seed, SENSOR)[0] for seed in itertools.count(chosen.seed))
    whole = {}
    for form in [form for form in FORMS if form in chosen.only]:
        for name, settings in SETTINGS.items():
            # The first draw loads the kernels, and is left out.
            answers = [
                list(ask("track", saved(scans, form, Path(scratch)), "--json", *settings))
                for scans in itertools.islice(fresh, chosen.draws + 1)
            ][1:]
            whole[form, name] = np.median([[s for s, _ in row] for row in answers], axis=0)
            line = f"{form}, {name}: {compared(whole[form, name])}"
            if chosen.against:
                worst = max(difference(now, then) for (_, now), (_, then) in answers)
                line += f"; the answers differ by at most {worst:.0e}"
            print(line, flush=True)

    if "evolution" in chosen.only and ("run", "sensor given") in whole:
        few = list(itertools.islice(fresh, max(chosen.draws // 4, 2)))
        seconds = np.median([processor_timed(evolve, scans, SENSOR, 0)[1] for scans in few])
        ratios = " against ".join(f"{seconds / s:.0f}" for s in whole["run", "sensor given"])
        print(
            f"differential evolution, the search alone on {len(few)} draws: {seconds:.2f} s, which "
            f"is {ratios} times the whole command"
        )

    if "fresh" in chosen.only:
        words = ("-m", "sim", "track", str(saved(next(fresh), "run", Path(scratch))))
        # The first round writes the bytecode, and is left out.
        rounds = [[process_seconds(folder, *words) for folder in folders] for _ in range(8)][1:]
        print(f"a fresh process, median of {len(rounds)}: {compared(np.median(rounds, axis=0))}")
