"""Fresh draws, and the scoring that the benchmarks share."""

import argparse
import os
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from scipy.optimize import differential_evolution
from threadpoolctl import threadpool_limits

from eavesdropper import Identification
from sim import load_scenario
from sim.chain.channel import encode
from sim.settings.scenario import Channel
from sim.world.motion import STANDARD_TIMES, draw_standard, sail
from sim.world.sonar import listen
from sim.world.truth import World, build_world
from tracker import Report, Scans, Sensor, log_likelihood_ratio, rspe
from tracker.geometry import Array, length, path_positions
from tracker.mlpda.search.space import to_state
from tracker.models.fisher import fisher_information

Result = TypeVar("Result")
CHECKOUT = Path(__file__).resolve().parents[1]
ALPHA = 2658.0
STREAM_ENDS = np.linspace(600, 800, 11)

threadpool_limits(1)


def options(
    about: str | None, draws: int, parts: Sequence[str] = (), against: bool = False
) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=about)
    if against:
        parser.add_argument("--against", type=Path, help="another checkout, to run side by side")
    parser.add_argument("--draws", type=int, default=draws)
    parser.add_argument("--seed", type=int, default=int(time.time()), help="fresh by default")
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    chosen = parser.parse_args()
    print(f"seed {chosen.seed}, {chosen.draws} draws", flush=True)
    return chosen


def timed(work: Callable[..., Result], *arguments: Any, **named: Any) -> tuple[Result, float]:
    began = time.perf_counter()
    return work(*arguments, **named), time.perf_counter() - began


def processor_timed(
    work: Callable[..., Result], *arguments: Any, **named: Any
) -> tuple[Result, float]:
    """As `timed`, in this process's own seconds, which other work on the machine hardly changes."""
    began = time.process_time()
    return work(*arguments, **named), time.process_time() - began


def command(*arguments: object, env: dict[str, str] | None = None) -> tuple[float, float]:
    """Seconds, and peak megabytes of the parent process, for one `backbearing` command."""
    code = (
        "import sys; from sim.cli import main; status = main(); "
        "print([line for line in open('/proc/self/status') if 'VmHWM' in line][0]); "
        "sys.exit(status)"
    )
    words = [sys.executable, "-c", code, *map(str, arguments)]
    done, seconds = timed(
        subprocess.run, words, env=os.environ | (env or {}), capture_output=True, check=True
    )
    return seconds, int(done.stdout.split()[-2]) / 1024


def python_in(folder: Path, *words: str, **variables: str) -> subprocess.Popen[bytes]:
    """Python on another checkout's code, with pipes to and from it."""
    environment = os.environ | variables | {"PYTHONPATH": str(folder), "OPENBLAS_NUM_THREADS": "1"}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen([sys.executable, *words], cwd=folder, env=environment, **pipes)


def process_seconds(folder: Path, *words: str, **variables: str) -> float:
    """The processor time of such a process, from its start to its end."""
    with python_in(folder, *words, **variables) as process:
        process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(words)} failed in {folder}")
    return usage.ru_utime + usage.ru_stime


def evolve(scans: Scans, sensor: Sensor, seed: int) -> Array:
    """SciPy's default differential evolution on the same likelihood and bounds."""

    def state_of(x: Array) -> Array:
        return to_state(np.array([*x[:2], *np.exp(-x[2:])]), scans)

    def cost(x: Array) -> float:
        state = state_of(x)
        too_fast = max(length(state[2:] - state[:2]) / 800 - 20, 0)
        return 10 * too_fast - log_likelihood_ratio(state, scans, sensor)

    box = [(0, 2 * np.pi)] * 2 + [(np.log(500), np.log(1e5))] * 2
    return state_of(differential_evolution(cost, box, seed=seed).x)


def standard_paths(random: np.random.Generator) -> tuple[Array, Array]:
    platform, target = draw_standard(random)
    return sail(platform, STANDARD_TIMES, random), sail(target, STANDARD_TIMES, random)


def standard_scans(
    seed: int, sensor: Sensor, period: float = 4.0, target: bool = True
) -> tuple[Scans, Array]:
    """Scans of a standard geometry, and the true target state."""
    world: World = build_world(load_scenario("standard", {"seed": seed, "sonar.period_s": period}))
    heard = sensor if target else replace(sensor, pd=1e-6)
    return listen(world, heard, seed), path_positions(world.target, [0, 800]).ravel()


def report_on(
    platform: Array, target: Array, times: Array, random: np.random.Generator | None = None
) -> Report:
    """An exact report. With `random`, its estimate is off by a draw from the Cramér-Rao bound.

    The draw is shrunk where the bound passes 15% of the range, as a tracker's search bounds would.
    """
    own, state = path_positions(platform, times), path_positions(target, times[[0, -1]]).ravel()
    if random is not None:
        values, vectors = np.linalg.eigh(fisher_information(state, times, own, ALPHA))
        nearest = length(state.reshape(2, 2) - own[[0, -1]]).min()
        deviations = np.minimum(np.maximum(values, 1e-20) ** -0.5, 0.15 * nearest)
        state = state + vectors @ (deviations * random.standard_normal(4))
    return Report("draw", times, state, fisher_information(state, times, own, ALPHA))


def stream_on(
    platform: Array, target: Array, ends: Array, random: np.random.Generator, **channel: Any
) -> list[Report]:
    """Reports on a growing window, through a channel with the given scenario keys."""
    windows = [np.linspace(0, 4 * round(end / 4), round(end / 4) + 1) for end in ends]
    moved = random if len(ends) > 1 else None
    return [
        encode(report_on(platform, target, w, moved), Channel(**channel), random) for w in windows
    ]


class Tally:
    """Errors, verdicts and times of many identifications."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.rows: list[tuple[float, float, float]] = []
        self.verdicts: Counter[str] = Counter()
        self.models: Counter[str | None] = Counter()

    def add(self, answer: Identification, platform: Array, seconds: float) -> None:
        error = np.inf
        if answer.waypoints is not None:
            times = np.arange(answer.waypoints[0, 0], answer.waypoints[-1, 0] + 1e-6, 4)
            error = rspe(answer.waypoints, platform, times)
        self.rows.append((error, answer.error_95_m or np.nan, seconds))
        self.verdicts[answer.verdict] += 1
        self.models[answer.model] += answer.verdict == "identified"

    @property
    def mean_seconds(self) -> float:
        return float(np.mean([row[2] for row in self.rows]))

    def show(self) -> None:
        error, radius, seconds = np.array(self.rows).T
        identified = ~np.isnan(radius)
        print(
            f"{self.name}: n {len(error)}, median RSPE {np.median(error):.3g} m, within 1 m "
            f"{(error < 1).sum()}, "
            f"identified {identified.sum()}, of those within 1 m "
            f"{(identified & (error < 1)).sum()}, "
            f"median radius {np.median(radius[identified]) if identified.any() else np.nan:.3g} m, "
            f"within radius {(error <= radius).sum()}, over 1 m past it "
            f"{(error > radius + 1).sum()}, at most {np.nanmax([0, *error / radius]):.2g} radii; "
            f"seconds mean {seconds.mean():.3g}, most {seconds.max():.3g}; "
            f"{dict(self.verdicts)} {dict(+self.models)}",
            flush=True,
        )
