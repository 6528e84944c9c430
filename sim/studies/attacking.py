"""A study's attacks: each grid point's policy judged on many streams, and kept in `attacks.json`.

Stream k has the seed of trial k. So the trials, which run the eavesdropper, are the first streams.
"""

import json
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from sim.attacks.assessment import FEWEST_STREAMS, Assessment, assess
from sim.attacks.cases import publish, track
from sim.settings.scenario import Scenario
from sim.studies.packing import unpack
from sim.studies.plan import Plan
from sim.studies.store import ATTACKS_FILE, Store
from sim.studies.trial import only_errors
from sim.studies.workers import run_locally
from sim.world.truth import Stream, generator
from tracker.errors import InputError, log
from tracker.files.text import located, read_text, write_text
from tracker.geometry import Array
from tracker.wording.display import counted

FORMAT = "backbearing.attacks/1"
# A random policy gives the regressor this many lessons from each stream.
_DRAWS = 2


def attack_study(store: Store, workers: int) -> None:
    """Write `attacks.json`, unless it holds these streams already."""
    plan = store.plan
    streams = plan.trials * plan.streams_per_trial
    if (stored := read_attacks(store.folder, plan)) and stored[0] >= streams:
        return
    solved, seeds = _solved(store, streams), [plan.seed_of(k * plan.points) for k in range(streams)]
    groups: dict[str, dict[str, Any]] = {}
    for point in range(plan.points):
        scenario = plan.scenario_of(point)
        upstream = scenario.model_dump_json(exclude={"policy", "channel"})
        groups.setdefault(upstream, {})[str(point)] = scenario.table(), solved[point]
    tasks, work, found = enumerate(groups.values()), partial(_attack, seeds), dict[str, Any]()
    for _, results in run_locally(tasks, min(workers, len(groups)), store.tracker.payload, work):
        found |= results
    points = [found[str(point)] for point in range(plan.points)]
    table = {"format": FORMAT, "streams": streams, "points": points}
    # An attack that offers nothing has an infinite error, which strict JSON cannot hold.
    write_text(store.folder / ATTACKS_FILE, json.dumps(table).replace("Infinity", "1e999") + "\n")


def read_attacks(folder: Path, plan: Plan) -> tuple[int, list[Assessment | None]] | None:
    """The number of streams, and each point's assessment: None where too few were overheard."""
    if not plan.streams_per_trial or not (path := folder / ATTACKS_FILE).exists():
        return None
    with located(path):
        text = read_text(path)
        try:
            table = json.loads(text)
            if table["format"] != FORMAT or len(table["points"]) != plan.points:
                raise ValueError
            return int(table["streams"]), [p and Assessment.from_dict(p) for p in table["points"]]
        except (ValueError, LookupError, TypeError, RecursionError, OverflowError):
            raise InputError("is not this study's; delete it to run the attacks again") from None


def _solved(store: Store, streams: int) -> Array:
    """(points, streams, 2) the eavesdropper's errors in position and line; NaN where not run."""
    solved = np.full((store.plan.points, streams, 2), np.nan)
    for row in store.rows():
        trial, point = divmod(int(row["row"]), store.plan.points)
        if trial < streams and "last_error_m" in row:
            solved[point, trial] = row["last_error_m"] or np.inf, row["last_line_error_deg"] or 90
    return solved


def _attack(seeds: list[int], task: dict[str, Any], tracker: bytes | None) -> dict[str, Any]:
    """Assess grid points that differ only in policy and channel, so share their tracking."""
    points = {p: (Scenario.model_validate(t), solved) for p, (t, solved) in task.items()}
    first, results = next(iter(points.values()))[0], {}
    with threadpool_limits(1), only_errors():
        streams, failures = {}, []
        for k, seed in enumerate(seeds):
            try:
                streams[k] = track(first.changed({"seed": seed}), unpack(tracker))
            except InputError as error:
                failures.append(error)
        for point, (scenario, solved) in points.items():
            cases = {
                k: case
                for k, stream in streams.items()
                if (case := publish(stream, scenario.policy, scenario.channel, _DRAWS))
            }
            random = generator(seeds[0], Stream.ATTACK)
            results[point] = (
                asdict(assess(list(cases.values()), random, solved[list(cases)]))
                if len(cases) >= FEWEST_STREAMS
                else None
            )
    if failures:
        lost = counted(len(failures), "stream")
        log.warning("%s could not be tracked. The first: %s", lost, failures[0])
    return results
