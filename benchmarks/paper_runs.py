"""The paper's two scenarios from cluttered scans: success, time and memory."""

import json
import tempfile
from pathlib import Path

from common import command, options

chosen = options(__doc__, 20)
with tempfile.TemporaryDirectory() as folder:
    fresh_cache = {"NUMBA_CACHE_DIR": f"{folder}/cache"}
    first = command("run", "paper-ii", "--out", folder, env=fresh_cache)
    print("first run, compiling: {:.1f} s, {:.0f} MB".format(*first))
    for name in ("paper-i", "paper-ii"):
        costs, successes = [], 0
        for seed in range(chosen.seed, chosen.seed + chosen.draws):
            costs.append(command("run", name, "--seed", seed, "--out", folder, env=fresh_cache))
            summary = json.loads(Path(folder, "summary.json").read_text())
            if summary["verdict"] == "identified" and summary["rspe_m"] < 1:
                successes += 1
            else:
                print(f"  miss at seed {seed}: {summary['verdict']}, RSPE {summary['rspe_m']}")
        seconds, megabytes = map(max, zip(*costs, strict=True))
        print(
            f"{name}: {successes} of {chosen.draws} within 1 m; at most {seconds:.1f} s, "
            f"{megabytes:.0f} MB"
        )
