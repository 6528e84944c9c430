"""A study's definition: which trials there are, and the scenario and seed of each."""

import hashlib
import json
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from sim.chain.exchange import report_times
from sim.settings.plain import plain_changes, without_none
from sim.settings.scenario import Scenario, Seed, load_scenario_from
from sim.settings.sonar import ALTERNATIVE
from sim.settings.sources import Source, label_of, load_table
from sim.settings.tables import Section, assigned, flattened, validated
from sim.world.truth import build_world
from tracker.errors import InputError, quoted
from tracker.files.text import located, open_binary

FORMAT = "backbearing.study/1"
MAX_GRID_POINTS = 10_000
MAX_ROWS = 10_000_000
MAX_STREAMS = 20_000
# A change to one of these is to the study. Any other is to its scenario or its grid.
_OWN_KEYS = ("name", "description", "scenario", "trials", "seed", "streams_per_trial")


class StudyFile(Section):
    format: Literal["backbearing.study/1"] = Field(description=f'format = "{FORMAT}"')
    name: str
    description: str = ""
    scenario: Any = "standard"
    trials: Annotated[int, Field(ge=1, le=MAX_ROWS)] = 20
    seed: Seed = 0
    streams_per_trial: Annotated[int, Field(ge=0, le=MAX_STREAMS)] = 0
    set: dict[str, Any] = {}
    grid: dict[str, Any] = {}


@dataclass(frozen=True, eq=False)
class Plan:
    """Row r is trial r // points at grid point r % points, so more trials only add rows."""

    name: str
    description: str
    base: Scenario
    grid: dict[str, list[Any]]
    trials: int
    seed: int
    streams_per_trial: int = 0

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(values) for values in self.grid.values())

    @property
    def points(self) -> int:
        return math.prod(self.shape)

    @property
    def has_policy(self) -> bool:
        return self.base.policy.name != "none" or bool(self.grid.keys() & {"policy", "policy.name"})

    @property
    def varies_policy(self) -> bool:
        return any(key.partition(".")[0] == "policy" for key in self.grid)

    def table(self) -> dict[str, Any]:
        """The keys of a study's file, with the base scenario in place."""
        table = {"scenario" if key == "base" else key: value for key, value in vars(self).items()}
        return table | {"scenario": self.base.table()}

    def values(self, row: int) -> dict[str, Any]:
        """The grid's keys and values at a row."""
        places = np.unravel_index(row % self.points, self.shape) if self.grid else ()
        return {key: values[k] for (key, values), k in zip(self.grid.items(), places, strict=True)}

    def seed_of(self, row: int) -> int:
        """One seed for a trial at every grid point: common random numbers."""
        sequence = np.random.SeedSequence(self.seed, spawn_key=(row // self.points,))
        # 48 bits survive a spreadsheet's fifteen digits.
        return int(sequence.generate_state(1, np.uint64)[0]) >> 16

    def scenario_of(self, row: int) -> Scenario:
        return self.base.changed({**self.values(row), "seed": self.seed_of(row)})

    def takes_whole_numbers(self, key: str) -> bool:
        """Whether a key counts something, such as digits, and so has no values in between."""
        return type(flattened(self.scenario_of(0).table()).get(key)) is int

    def fingerprints(self) -> list[str]:
        """Digests of the position files that the trials read."""
        paths = {vessel.file for vessel in (self.base.platform, self.base.target) if vessel}
        paths |= {
            path for key, values in self.grid.items() if key.endswith(".file") for path in values
        }
        digests = []
        for path in sorted(filter(None, paths)):
            with located(path), open_binary(path) as stream:
                digests.append(hashlib.file_digest(stream, "sha256").hexdigest())
        return digests


def load_plan(
    source: Source,
    trials: int | None = None,
    seed: int | None = None,
    changes: Mapping[str, Any] | None = None,
) -> Plan:
    """Read a study and check every grid point, before any trial runs."""
    table, folder = load_table(source, "studies")
    with located(label_of(source, "studies")):
        given = without_none({"trials": trials, "seed": seed})
        return _planned(table, folder, plain_changes(changes) | given)


def _planned(table: dict[str, Any], folder: Path, changes: dict[str, Any]) -> Plan:
    own: dict[str, Any] = {key: changes.pop(key) for key in _OWN_KEYS if key in changes}
    if isinstance(own.get("scenario"), str) and os.path.isfile(own["scenario"]):
        own["scenario"] = os.path.abspath(own["scenario"])
    study = validated(StudyFile, _gathered(table) | own)
    base = load_scenario_from(folder, study.scenario, flattened(study.set))
    grid = {key: _axis(key, values, folder) for key, values in flattened(study.grid).items()}
    fixed = _change_grid(grid, changes)
    plan = Plan(
        study.name,
        _described(study.description, changes, own),
        base.changed(fixed | _snr_beside_clutter(flattened(study.set), fixed, grid)),
        grid,
        study.trials,
        study.seed,
        study.streams_per_trial,
    )
    check_size(plan)
    for point in range(plan.points):
        place = ", ".join(f"{key} = {quoted(v)}" for key, v in plan.values(point).items())
        with located(f"at {place}" if place else label_of(study.scenario, "scenarios")):
            scenario = plan.scenario_of(point)
            _require_kept(fixed, plan.base, scenario)
            report_times(build_world(scenario).times, scenario.tracker)
    return plan


def _described(description: str, changes: dict[str, Any], own: dict[str, Any]) -> str:
    """A description was written before the changes, and may speak of what they replace."""
    if "scenario" in own:
        changes = {"scenario": own["scenario"]} | changes
    if not (description and changes) or "description" in own:
        return description
    made = "; ".join(f"{key} = {quoted(value)}" for key, value in changes.items())
    return f"{description} That was written before these changes: {made}."


def _gathered(table: dict[str, Any]) -> dict[str, Any]:
    """Keys such as "grid.sonar.pd" moved into their tables. The grid's keys keep their order."""
    gathered: dict[str, Any] = {}
    for key, value in flattened(table).items():
        head, _, rest = key.partition(".")
        if rest and head in ("scenario", "set", "grid"):
            if not isinstance(inner := gathered.setdefault(head, {}), dict):
                raise InputError(f"has both {head!r} and {quoted(key)}; expected one or the other")
            inner[rest] = value
        elif head in Scenario.model_fields.keys() - StudyFile.model_fields.keys():
            raise InputError(
                f"unknown key {quoted(key)}; a scenario's key goes under 'set', or under 'grid'"
            )
        elif value != {} or head not in gathered:
            gathered[head if rest else key] = {rest: value} if rest else value
    return gathered


def _change_grid(grid: dict[str, list[Any]], changes: dict[str, Any]) -> dict[str, Any]:
    """Make in place the changes that bear on the grid, and return those left for the scenario.

    The grid has the last word in every trial, so a change to a key that it varies must go there.
    """
    fixed: dict[str, Any] = {}
    for given, value in changes.items():
        key = given.removeprefix("set.").removeprefix("grid.")
        _rename_axis(grid, key, changes)
        whole = next((axis for axis in grid if key.startswith(f"{axis}.")), None)
        if isinstance(value, dict) and (given in ("set", "grid") or (value and key not in grid)):
            fixed |= _change_grid(grid, {f"{given}.{k}": v for k, v in value.items()})
        elif given.startswith("grid."):
            grid[key] = _axis(key, value, Path.cwd())
        elif key in grid:
            is_axis = isinstance(value, list) and not isinstance(grid[key][0], list)
            grid[key] = _axis(key, value if is_axis else [value], Path.cwd())
        elif whole:
            for each in grid[whole]:
                with located(f"grid.{whole}"):
                    assigned(each, {key.removeprefix(f"{whole}."): value})
            distinct = {as_text(each): each for each in grid[whole]}
            grid[whole] = _axis(whole, list(distinct.values()), Path.cwd())
        else:
            fixed[key] = value
    return fixed


def _rename_axis(grid: dict[str, list[Any]], key: str, changes: dict[str, Any]) -> None:
    """A change to sonar.pfa takes the place of an axis of clutter, which says the same thing."""
    other = f"sonar.{ALTERNATIVE.get(key.removeprefix('sonar.'))}"
    is_wanted = any(given.endswith(other) for given in changes)
    if key.startswith("sonar.") and other in grid and key not in grid and not is_wanted:
        for axis in list(grid):
            grid[key if axis == other else axis] = grid.pop(axis)


def _snr_beside_clutter(
    own: dict[str, Any], fixed: dict[str, Any], grid: dict[str, list[Any]]
) -> dict[str, Any]:
    """Both keys, if the study sets or varies an SNR and its clutter is set later or varied.

    The base scenario must hold the pair, since a change to the clutter alone would replace the SNR.
    """
    snr, clutter = "sonar.snr_db", "sonar.clutter_per_deg"
    later = fixed | {key: values[0] for key, values in grid.items()}
    if clutter not in later or snr not in own | later:
        return {}
    return {snr: (own | later)[snr], clutter: later[clutter]}


def _require_kept(fixed: dict[str, Any], base: Scenario, scenario: Scenario) -> None:
    """A change that the grid undoes would give a study that only seems to have it."""
    if not fixed:
        return
    asked, found = flattened(base.table()), flattened(scenario.table())
    for key in fixed:
        if asked.get(key) != found.get(key):
            raise InputError(
                f"the grid replaces {key}, which was to be set; expected a key that it leaves alone"
            )


def check_size(plan: Plan) -> None:
    keys = len(plan.grid)
    if plan.points > MAX_GRID_POINTS or plan.points * plan.trials > MAX_ROWS or keys > 20:
        raise InputError(
            f"the grid has {keys} keys and {plan.points:,} points of {plan.trials:,} trials; the "
            f"limits are 20 keys, {MAX_GRID_POINTS:,} points and {MAX_ROWS:,} trials in all"
        )
    if (streams := plan.trials * plan.streams_per_trial) > MAX_STREAMS:
        raise InputError(
            f"trials and streams_per_trial make {streams:,} streams; the limit is {MAX_STREAMS:,}"
        )


def resized(plan: Plan, trials: int | None, seed: int | None) -> Plan:
    """A stored plan with any other number of trials or seed."""
    given = without_none({"trials": trials, "seed": seed})
    study = validated(StudyFile, {"format": FORMAT, **plan.table(), **given})
    plan = replace(plan, trials=study.trials, seed=study.seed)
    check_size(plan)
    return plan


def as_text(value: Any) -> str:
    """A grid value as a table or an axis shows it."""
    return value if isinstance(value, str) else json.dumps(value)


def is_numeric(values: list[Any]) -> bool:
    """Whether a key's values are numbers, each of its own size."""
    return all(type(value) in (int, float) for value in values) and len(set(values)) == len(values)


def is_logarithmic(numbers: list[Any]) -> bool:
    """Whether they are positive, span about a decade or more, and are not evenly spaced."""
    places = np.sort(np.array(numbers, float))
    is_wide = len(places) > 2 and 0 < 8 * places[0] <= places[-1]
    return bool(is_wide and np.ptp(np.diff(places)) > 1e-9 * places[-1])


def _axis(key: str, values: Any, folder: Path) -> list[Any]:
    if key == "seed":
        raise InputError(
            "grid has the key 'seed'; expected the study's own seed and trials to set that"
        )
    if not isinstance(values, list) or not values:
        raise InputError(f"grid.{key} is {quoted(values)}; expected a list of values")
    if None in values:
        raise InputError(f"grid.{key} is {quoted(values)}; expected no None, as TOML has none")
    values = json.loads(json.dumps(without_none(values), default=str))
    if len({as_text(value) for value in values}) < len(values):
        raise InputError(f"grid.{key} is {quoted(values)}; expected no value twice")
    if key.endswith(".file"):
        return [str(folder / value) if isinstance(value, str) else value for value in values]
    return values
