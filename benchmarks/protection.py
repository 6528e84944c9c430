"""Each policy's leak and cost on fresh streams of ML-PDA and of an independently written EKF."""

import os
import random
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from common import command, options

from eavesdropper import identify
from sim import load_scenario
from sim.attacks.assessment import MEASURES, assess
from sim.attacks.cases import Tracked, publish, track
from sim.auditing.scoring import last_errors
from sim.chain.publishing import policy_of
from sim.settings.scenario import Channel, Policy
from tracker.policies import POLICIES
from tracker.policies.naive import state_alone

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests import other_trackers

# The eavesdropper takes up to 25 s on a filter's stream that it cannot explain.
SOLVED = {"ml-pda": 12, "ekf": 5}
MASK = Policy(name="mask")


def ml_pda_streams(seed: int, count: int) -> list[Tracked]:
    """A report on each of the last 100 scans."""
    schedule = {"tracker.first_report_s": 404, "tracker.report_period_s": 4}
    return [track(load_scenario("standard", {**schedule, "seed": seed + k})) for k in range(count)]


def ekf_streams(seed: int, count: int) -> list[Tracked]:
    """A report on each of 200 updates."""
    streams: list[Tracked] = []
    while len(streams) < count:
        case, seed = other_trackers.draw(seed), seed + 1
        if not other_trackers.has_diverged(case, (output := other_trackers.ekf(case))[0]):
            reports = other_trackers.published(case, output)
            streams.append(Tracked(case.seed, reports, case.platform, case.target))
    return streams


def every_tenth(stream: Tracked) -> Tracked:
    return replace(stream, reports=[r for r in stream.reports if r.times[-1] % 40 == 0])


def solve(stream: Tracked, policy: Policy) -> tuple[float, float]:
    messages = list(filter(None, map(policy_of(policy, stream.seed), stream.reports)))
    answer = identify(messages if policy.keeps_matrix else map(state_alone, messages))
    error, line = last_errors(answer, stream.platform, stream.target, messages[-1].times[-1])
    return np.inf if error is None else error, 90 if line is None else line


def judge(
    name: str,
    streams: list[Tracked],
    policy: Policy,
    solved: int,
    draws: int = 3,
    knows_target: bool = False,
) -> None:
    cases = [case for stream in streams if (case := publish(stream, policy, Channel(), draws))]
    errors = np.full((len(cases), 2), np.nan)
    for k, case in enumerate(cases[:solved]):
        errors[k] = solve(case.stream, policy)
    found = assess(cases, np.random.default_rng(streams[0].seed), errors, knows_target)
    three = "{:.3g} [{:.3g}, {:.3g}]".format
    print(
        f"{name}, {policy.label}: {found.streams} streams, sent {found.sent:.0%}, cost "
        f"{three(*found.cost)}, of the last {three(*found.last_cost)}, coverage "
        + " to ".join("-" if share is None else f"{share:.1%}" for share in found.coverage)
    )
    for measure in MEASURES:
        best, *rest = found.leaks[measure]
        others = ", ".join(f"{k.attack} {k.epoch[0]} {k.ratio[0]:.2f}" for k in rest)
        print(
            f"  {measure} {three(*best.error)}, control {best.control[0]:.3g}, ratio "
            f"{three(*best.ratio)}, by {best.attack} at the {best.epoch}; {others}",
            flush=True,
        )


def speed(name: str, streams: list[Tracked]) -> None:
    """Interleaved tracks through the command, in CPU time less what it takes to start."""
    reports = [r for stream in streams for r in stream.reports]
    names = [str(k) for k, stream in enumerate(streams) for _ in stream.reports]
    rows = [(r.times[-1], random.random(), r, name) for r, name in zip(reports, names, strict=True)]
    lines = [replace(r, track=track).to_json() + "\n" for *_, r, track in sorted(rows)]
    with tempfile.TemporaryDirectory() as folder:
        costs = []
        for count in (1, len(lines)):
            (path := Path(folder, "reports.jsonl")).write_text("".join(lines[:count]))
            before, (_, megabytes) = sum(os.times()[2:4]), command("protect", path)
            costs.append((sum(os.times()[2:4]) - before, megabytes))
    rate = len(lines) / (costs[1][0] - costs[0][0])
    print(
        f"{name}: {rate:.0f} reports a CPU second; {costs[0][1]:.0f} MB, then {costs[1][1]:.0f} MB"
    )


def main() -> None:
    chosen = options(__doc__, 500, ["policies", "dense", "dense-noise", "target", "speed"])
    for name, make in (("ml-pda", ml_pda_streams), ("ekf", ekf_streams)):
        dense = make(chosen.seed, chosen.draws)
        sparse = list(map(every_tenth, dense))
        if "policies" in chosen.only:
            for policy in ("none", *POLICIES):
                judge(name, sparse, Policy.model_validate({"name": policy}), SOLVED[name])
        if "dense-noise" in chosen.only:
            judge(f"{name}, ten times the reports", dense, Policy(name="noise"), 0, 1)
        if "dense" in chosen.only:
            judge(f"{name}, ten times the reports", dense, MASK, 3, 2)
        if "target" in chosen.only:
            judge(f"{name}, the target attacks", sparse, MASK, 0, 2, knows_target=True)
        if "speed" in chosen.only:
            speed(name, sparse)


if __name__ == "__main__":
    main()
