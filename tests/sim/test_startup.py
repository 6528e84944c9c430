"""Help, and the commands that only name things, load none of the heavy libraries."""

import json
import os
import subprocess
import sys

from tests import reference
from tests.bearing_logs import sighted, written

COMMANDS = ("run", "study", "replay", "list", "new", "track", "identify", "audit", "protect")
PROGRAM = """
import contextlib, json, sys
from sim.cli import main
for words in json.loads(sys.argv[1]):
    with contextlib.suppress(SystemExit):
        assert main(words) == 0
print(json.dumps(sorted({name.partition(".")[0] for name in sys.modules})))
"""


def loaded_by(calls, folder):
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM, json.dumps(calls)],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(reference.ROOT)},
        capture_output=True,
        text=True,
        timeout=60,
        check=True,
    )
    *said, modules = done.stdout.splitlines()
    return "\n".join(said), set(json.loads(modules))


def test_help_loads_neither_numpy_nor_numba(tmp_path):
    calls = [[], ["--help"], ["--version"], ["list"], ["new", "paper-ii", "mine.toml"]]
    said, modules = loaded_by(calls + [[command, "--help"] for command in COMMANDS], tmp_path)
    assert all(f"usage: backbearing {command} " in said for command in COMMANDS)
    assert "sim" in modules and not modules & {"numpy", "numba", "scipy", "pydantic", "tqdm"}


def test_protecting_a_stream_needs_no_compiler(tmp_path):
    (tmp_path / "r.jsonl").write_text(reference.report(reference.PAPER_II).to_json() + "\n")
    said, modules = loaded_by([["protect", "r.jsonl"]], tmp_path)
    assert json.loads(said)["track"] == "a" and not modules & {"numba", "pandas", "matplotlib"}


def test_a_bare_command_prints_help(cli):
    done = cli()
    assert (done.status, done.err) == (0, "")
    assert all(f"\n    {command} " in done.out for command in COMMANDS)


def test_a_good_fit_loads_nothing_that_only_other_work_needs(tmp_path):
    written(tmp_path / "log.csv", sighted())
    said, modules = loaded_by([["track", "log.csv"]], tmp_path)
    assert "log: target" in said and not modules & {"pydantic", "tqdm", "pandas", "matplotlib"}
