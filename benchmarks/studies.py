"""A study's time, its gain from a second worker, and the parent's memory as trials grow."""

import tempfile
from pathlib import Path

from common import command, options

QUICK = """format = "backbearing.study/1"
scenario = "paper-ii"
[grid]
sonar.pd = [0.8, 0.9]
"""
chosen = options(__doc__, 6, ["default", "workers", "memory"])
with tempfile.TemporaryDirectory() as folder:

    def study(source: object, name: str, *more: object) -> tuple[float, float]:
        return command("study", source, "--seed", chosen.seed, "--out", Path(folder, name), *more)

    if "default" in chosen.only:
        print(
            "clutter-snr: {:.0f} s, {:.0f} MB".format(*study("clutter-snr", "default")), flush=True
        )
    if "workers" in chosen.only:
        one, two = (
            study("clutter-snr", f"workers-{n}", "--trials", chosen.draws, "--workers", n)[0]
            for n in (1, 2)
        )
        print(f"one worker {one:.0f} s, two {two:.0f} s: {one / two:.2f} times as fast", flush=True)
    if "memory" in chosen.only:
        Path(folder, "quick.toml").write_text(QUICK)
        for trials in (150, 1500):
            cost = study(Path(folder, "quick.toml"), f"memory-{trials}", "--trials", trials)
            print("{} trials: {:.0f} s, parent {:.0f} MB".format(2 * trials, *cost))
