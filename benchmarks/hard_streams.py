"""The eavesdropper where it has most to do: an answer after each update, and tracks that fit badly.

`paths` and `foreign` are streams of 11 that two legs do not fit, `no-fit` is whole tracks that
nothing fits, and `each` answers after every update of a filter's track. The recorded ships need
AIS_FILES: CSV files, separated as in PATH.
"""

import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from itertools import count, cycle
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from common import STREAM_ENDS, Tally, options, standard_paths, stream_on

from sim import load_scenario
from sim.chain.channel import encode
from sim.settings.scenario import Channel
from sim.world.truth import build_world
from tracker import Report, read_reports
from tracker.geometry import Array
from tracker.policies import protect

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT))
from tests import other_trackers as others  # noqa: E402
from tests.reference import legs  # noqa: E402

COVARIANCE: dict[str, Any] = {"matrix": "covariance", "frame": "position_velocity"}
FILES = [name for name in os.environ.get("AIS_FILES", "").split(os.pathsep) if name]
COARSE, EXAMPLE = {"round_state": True}, ROOT / "examples" / "ekf-track.csv"
Stream = tuple[list[Report], Array]
# Each version runs in a process of its own, which answers a line of reports with a line.
LISTENER = """
import json, sys, time
from threadpoolctl import threadpool_limits
from eavesdropper import Eavesdropper, identify
from tracker import Report
threadpool_limits(1)
for line in sys.stdin:
    one_at_a_time, records = json.loads(line)
    reports, listener = [Report.from_dict(record) for record in records], Eavesdropper()
    began = time.process_time()
    answer = list(map(listener.update, reports))[-1] if one_at_a_time else identify(reports)
    print(json.dumps([time.process_time() - began, answer.to_dict()]), flush=True)
"""


def sailed(motion: str, seed: int) -> Stream:
    case = others.draw(seed, motion)
    return stream_on(case.platform, case.target, STREAM_ENDS, case.random(3)), case.platform


def on_a_ship(seed: int) -> Stream:
    """A target 12 to 18 km from a recorded ship."""
    scenario = load_scenario("paper-ii", {"platform": {"file": FILES[seed % len(FILES)]}})
    ship, random = build_world(scenario).platform, np.random.default_rng(seed)
    distance, look, speed, course = random.uniform((12e3, 0, 2, 0), (18e3, 360, 12, 360))
    start = legs([look], distance, (0, 1), ship[0, 1:])[1, 1:]
    return stream_on(ship, legs([course], speed, (0, 800), start), STREAM_ENDS, random), ship


def whole(tracker: Callable[..., Any], seed: int, **sent: Any) -> Stream:
    for later in count(seed, 10**6):
        case = others.draw(later)
        if not others.has_diverged(case, (output := tracker(case))[0]):
            break
    return others.published(case, output, **sent), case.platform


def filtered(tracker: Callable[..., Any], seed: int) -> Stream:
    """A filter's covariances, at the times of a batch estimator's reports."""
    reports, platform = whole(tracker, seed)
    return [r for r in reports if r.times[-1] in STREAM_ENDS], platform


def corrupted(fault: str, seed: int) -> Stream:
    random = np.random.default_rng(seed)
    platform, target = standard_paths(random)
    reports = stream_on(platform, target, STREAM_ENDS, random, **COVARIANCE)
    if fault == "masked":
        return list(protect(reports, seed=seed)), platform
    matrices = np.array([report.matrix for report in reports])
    if fault == "shuffled":
        matrices = random.permutation(matrices)
    else:
        matrices *= 1 + random.uniform(0.01, 0.5) * np.eye(4)
    return [replace(r, matrix=m) for r, m in zip(reports, matrices, strict=True)], platform


KINDS: dict[str, dict[str, Callable[[int], Stream]]] = {
    "paths": {
        "wandering": lambda seed: sailed("wandering", seed),
        "three legs": lambda seed: sailed("three legs", seed),
        **({"recorded ships": on_a_ship} if FILES else {}),
    },
    "foreign": {
        "PDAF": lambda seed: filtered(others.pdaf, seed),
        "particle filter": lambda seed: filtered(others.particle_filter, seed),
        "inflated": lambda seed: corrupted("inflated", seed),
        "shuffled": lambda seed: corrupted("shuffled", seed),
        "masked": lambda seed: corrupted("masked", seed),
    },
    "no-fit": {
        "particle filter": partial(whole, others.particle_filter),
        "particle filter, 3 digits": partial(whole, others.particle_filter, digits=3, **COARSE),
        "particle filter, ellipse": partial(
            whole, others.particle_filter, part="ellipse", **COARSE
        ),
        "IMM": partial(whole, others.imm),
        "radar": partial(whole, others.ranging),
    },
    "each": {
        "examples/ekf-track.csv": lambda _: (
            list(read_reports(EXAMPLE)),
            np.loadtxt(EXAMPLE.with_name("ekf-sensor.csv"), delimiter=",", skiprows=2),
        ),
        "EKF, exact": partial(whole, others.ekf),
        "EKF, 6 digits": partial(whole, others.ekf, digits=6),
        "EKF, ellipse": partial(whole, others.ekf, part="ellipse", **COARSE),
    },
}


def streams(make: Callable[[int], Stream], is_rounded: bool, seeds: range) -> Iterator[Stream]:
    """Exact, or covariances of 2 to 6 digits in turn."""
    for seed, digits in zip(seeds, cycle(range(2, 7))):
        reports, platform = make(seed)
        if is_rounded:
            channel, random = Channel(**COVARIANCE, digits=digits), np.random.default_rng(seed)
            reports = [encode(report, channel, random) for report in reports]
        yield reports, platform


@contextmanager
def version_in(folder: Path | str) -> Iterator[Callable[[list[Report], bool], tuple[Any, float]]]:
    """A function from reports to that version's answer and its processor time."""
    words, env = [sys.executable, "-c", LISTENER], os.environ | {"PYTHONPATH": str(folder)}
    pipe = subprocess.PIPE
    with subprocess.Popen(words, stdin=pipe, stdout=pipe, text=True, env=env, cwd=folder) as child:

        def ask(reports: list[Report], one_at_a_time: bool) -> tuple[Any, float]:
            assert child.stdin and child.stdout
            records = [report.to_dict() for report in reports]
            print(json.dumps([one_at_a_time, records]), file=child.stdin, flush=True)
            seconds, answer = json.loads(child.stdout.readline())
            answer["waypoints"] = answer["waypoints"] and np.array(answer["waypoints"])
            return SimpleNamespace(**answer), seconds

        # Compile every kernel first: those of a batch fit, and of a filter's replay.
        ask(sailed("wandering", 0)[0], False)
        ask(filtered(others.pdaf, 0)[0], False)
        yield ask


def main() -> None:
    chosen = options(__doc__, 20, [*KINDS], against=True)
    seeds = range(chosen.seed, chosen.seed + chosen.draws)
    folders = {"this": ROOT} | ({"other": chosen.against.resolve()} if chosen.against else {})
    with ExitStack() as stack:
        versions = {name: stack.enter_context(version_in(f)) for name, f in folders.items()}
        for part in chosen.only:
            kinds, means = KINDS[part], []
            roundings = (False, True) if part in ("paths", "foreign") else (False,)
            for name, is_rounded in ((name, r) for name in kinds for r in roundings):
                label = name + ", rounded" * is_rounded
                tallies = {version: Tally(f"{label}, {version}") for version in versions}
                for reports, platform in streams(kinds[name], is_rounded, seeds):
                    for version, ask in versions.items():
                        answer, seconds = ask(reports, part == "each")
                        tallies[version].add(answer, platform, seconds)
                for tally in tallies.values():
                    tally.show()
                means.append([tally.mean_seconds for tally in tallies.values()])
            ours, *rest = np.mean(means, axis=0)
            ratio = "".join(f", {ours / other:.2f} of the other's {other:.2f} s" for other in rest)
            print(f"== {part}: {ours:.2f} s a stream{ratio}", flush=True)


if __name__ == "__main__":
    main()
