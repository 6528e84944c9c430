"""The eavesdropper, told nothing, on trackers that share no code with it.

The `ships` part needs recorded tracks: set AIS_FILES to CSV files, separated as in PATH. It and the
`stone-soup` part need that extra.
"""

import os
import sys
import tracemalloc
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import count, cycle
from pathlib import Path
from typing import Any

import numpy as np
from common import Tally, options, processor_timed

from eavesdropper import identify
from sim import load_scenario
from sim.world.truth import build_world

sys.path.insert(0, str(Path(__file__).parent.parent))
from tests import near_misses
from tests import other_trackers as others
from tests.eavesdropper import test_any_sensor as any_sensor
from tests.reference import legs

COARSE = {"round_state": True}
stone_soup = others.stone_soup
# For each row: the platform's motion, the tracker, and what it sends; None for whole reports.
Row = tuple[str, Callable[..., Any], dict[str, Any] | None]
ROWS: dict[str, dict[str, Row]] = {
    "exact": {
        "EKF, wandering": ("wandering", others.ekf, {}),
        "PDAF": ("two legs", others.pdaf, {}),
    },
    "rounded": {
        "EKF, 6 digits": ("two legs", others.ekf, {"digits": 6}),
        "EKF, 3 digits": ("two legs", others.ekf, {"digits": 3, **COARSE}),
        "EKF, ellipse": ("two legs", others.ekf, {"part": "ellipse", **COARSE}),
        "EKF, states alone": ("two legs", others.ekf, {"part": "state", **COARSE}),
    },
    "sparse": {"EKF, every 10th": ("two legs", others.ekf, {"every": 10})},
    "stone-soup": {
        "Stone Soup's EKF": ("two legs", stone_soup, {}),
        "Stone Soup's UKF": ("two legs", partial(stone_soup, kind="UnscentedKalman"), {}),
        "Stone Soup's cubature": ("two legs", partial(stone_soup, kind="CubatureKalman"), {}),
    },
    "ships": {"Stone Soup's EKF, recorded ships": ("ship", stone_soup, {})},
    "batch": {
        "least squares, missed scans": ("two legs", partial(others.least_squares, pd=0.8), None),
        "least squares, a prior": ("two legs", partial(others.least_squares, speed_prior=10), None),
        "least squares, Hessian": (
            "two legs",
            partial(others.least_squares, observed_hessian=True),
            None,
        ),
    },
    "harder": {
        "EKF, 3 digits, wandering": ("wandering", others.ekf, {"digits": 3, **COARSE}),
        "PDAF, 3 digits": ("two legs", others.pdaf, {"digits": 3, **COARSE}),
        "UKF, states alone": ("two legs", others.ukf, {"part": "state", **COARSE}),
    },
    "foreign": {
        "IMM": ("two legs", others.imm, {}),
        "particle filter": ("two legs", others.particle_filter, {}),
        "radar": ("two legs", others.ranging, {}),
    },
}
chosen = options(__doc__, 100, [*ROWS, "near-misses", "any-sensor", "long"])
warnings.simplefilter("ignore")
files = os.environ.get("AIS_FILES", "").split(os.pathsep)
ships = [
    build_world(load_scenario("paper-ii", {"platform": {"file": f}})).platform for f in files if f
]


def on_a_ship(seed: int) -> others.Draw:
    """A target 12 to 18 km from a recorded ship."""
    case, ship = others.draw(seed), ships[seed % len(ships)]
    distance, look, speed, course = case.random(3).uniform((12e3, 0, 2, 0), (18e3, 360, 12, 360))
    start = legs([look], distance, (0, 1), ship[0, 1:])[1, 1:]
    return replace(case, platform=ship, target=legs([course], speed, (0, 800), start))


def measure(tally: Tally, row: Row, draws: int, first: int = chosen.seed, **told: Any) -> Tally:
    (motion, tracker, sent), wanted = row, len(tally.rows) + draws
    for seed in count(first):
        case = on_a_ship(seed) if motion == "ship" else others.draw(seed, motion)
        output = tracker(case)
        if output is None or (sent is not None and others.has_diverged(case, output[0])):
            continue
        reports = output if sent is None else others.published(case, output, **sent)
        answer, seconds = processor_timed(identify, reports, **told)
        tally.add(answer, case.platform, seconds)
        if len(tally.rows) == wanted:
            return tally


warm = others.draw(0)
identify(others.published(warm, others.ekf(warm), digits=6))
for part in (part for part in ROWS if part in chosen.only and (part != "ships" or ships)):
    for name, row in ROWS[part].items():
        measure(
            Tally(name), row, chosen.draws // (5 if part in ("harder", "foreign") else 1)
        ).show()

if "near-misses" in chosen.only:
    forms = [{}, {"digits": 6}, {}, {"digits": 3, **COARSE}, {"part": "ellipse", **COARSE}]
    trackers = [(name, tracker, forms) for name, tracker in near_misses.NEAR_MISSES.items()]
    trackers += [(f"batch, {n}", t, [None]) for n, t in near_misses.BATCH_NEAR_MISSES.items()]
    every, seeds = Tally("every near miss"), count(chosen.seed)
    for name, tracker, sent in trackers:
        tally = Tally(name)
        # Each form in turn, and every fourth platform wanders.
        for place, form in zip(range(chosen.draws // 10), cycle(sent)):
            motion = "wandering" if place % 4 == 2 else "two legs"
            measure(tally, (motion, tracker, form), 1, next(seeds))
        tally.show()
        every.rows += tally.rows
    every.show()

if "any-sensor" in chosen.only:
    for name, (model, noise) in any_sensor.SENSORS.items():
        ekf = partial(any_sensor.ekf, model=model, second_noise=noise)
        for motion, digits, share in (
            ("two legs", None, 10),
            ("two legs", 8, 10),
            ("wandering", None, 25),
        ):
            tally, row = Tally(f"{name}, {motion}, {digits}"), (motion, ekf, {"digits": digits})
            measure(tally, row, chosen.draws // share, measurement=model).show()

if "long" in chosen.only:
    for updates in (200, 2000, 20_000):
        case = others.draw(chosen.seed, times=np.linspace(0, 800, updates + 1))
        output = others.ekf(case)
        for digits in (None, 6):
            reports, tally = others.published(case, output, digits), Tally(f"{updates}, {digits}")
            answer, seconds = processor_timed(identify, reports)
            tally.add(answer, case.platform, seconds)
            tally.show()
    tracemalloc.start()
    identify(reports)
    print(f"the last of these takes {tracemalloc.get_traced_memory()[1] / 2**20:.0f} MB")
