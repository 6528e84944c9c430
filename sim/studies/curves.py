"""A study's trials as curves of identification along one key, one for each setting of the rest."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from sim.studies.crossing import TAIL, Trend, crossing, trend
from sim.studies.plan import Plan, is_logarithmic, is_numeric
from sim.studies.statistics import Ending, wilson_interval
from tracker.geometry import Array

LEVELS = (0.5, 0.9)
_FIGURES = ("value", "low", "high")


@dataclass(frozen=True, eq=False)
class Curve:
    """Identification along `key`, with the other keys held at `others`.

    Attributes
    ----------
    values : the key's, in rising order if they are numbers
    endings : (trials, values) how each trial ended
    crossings : for each of `LEVELS`, the key's value there and the ends of its 95% interval. NaN
        stands for whatever the trials do not place within the grid.
    """

    key: str
    others: dict[str, Any]
    values: list[Any]
    endings: Array
    trend: Trend
    crossings: dict[float, tuple[float, float, float]]

    @property
    def hits(self) -> Array:
        return self.endings == Ending.IDENTIFIED

    @property
    def first_failing(self) -> Array | None:
        """The endings at the first point, from the good end, that is clearly below 90%."""
        if self.trend not in ("rises", "falls"):
            return None
        for endings in self.endings.T[:: -1 if self.trend == "rises" else 1]:
            if wilson_interval((endings == Ending.IDENTIFIED).sum(), len(endings))[2] < LEVELS[-1]:
                return endings
        return None

    def records(self) -> list[dict[str, Any]]:
        """The crossings as `--json` and Python give them."""
        head = {"key": self.key, "at": self.others, "trend": self.trend}
        return [
            head
            | {"percent": round(100 * level)}
            | {n: None if np.isnan(v) else v for n, v in zip(_FIGURES, found, strict=True)}
            for level, found in self.crossings.items()
        ]


def along(plan: Plan, endings: Array, key: str) -> tuple[list[Any], Array]:
    """A key's values in order, and the (trials, points) endings as (curves, trials, values)."""
    values, axis = plan.grid[key], 1 + list(plan.grid).index(key)
    order = np.argsort(values) if is_numeric(values) else np.arange(len(values))
    table = np.moveaxis(endings.reshape(len(endings), *plan.shape), axis, -1)[..., order]
    return [values[k] for k in order], table.reshape(len(endings), -1, len(values)).swapaxes(0, 1)


def effect(plan: Plan, endings: Array, key: str) -> float:
    """How far a key moves the rate along an average curve, or 0 if that may be chance."""
    hits = along(plan, endings, key)[1] == Ending.IDENTIFIED
    spans = np.ptp(hits.mean(axis=1), axis=1)
    # One curve may rise where another falls, so that their sum shows nothing.
    tests = (hits.sum(axis=0), TAIL), (hits[spans.argmax()], TAIL / len(hits))
    is_shown = any(trend(*test) != "no clear change" for test in tests)
    return float(spans.mean()) * is_shown


def curves_along(plan: Plan, endings: Array, key: str) -> list[Curve]:
    """The key's values must be numbers. They are interpolated on the scale that a figure has."""
    values, tables = along(plan, endings, key)
    rest = {name: each for name, each in plan.grid.items() if name != key}
    scale, unscale = (np.log, np.exp) if is_logarithmic(values) else (np.array, np.array)
    places, curves = scale(np.array(values, float)), []
    for others, table in zip(product(*rest.values()), tables, strict=True):
        hits = table == Ending.IDENTIFIED
        way = trend(hits)
        crossings = dict.fromkeys(LEVELS, (np.nan, np.nan, np.nan))
        if step := {"rises": 1, "falls": -1}.get(way):
            for level in LEVELS:
                found = unscale(crossing(places[::step], hits[:, ::step], level))
                crossings[level] = tuple(np.clip(found, values[0], values[-1]).tolist())
        held = dict(zip(rest, others, strict=True))
        curves.append(Curve(key, held, values, table, way, crossings))
    return curves
