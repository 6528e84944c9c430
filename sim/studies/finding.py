"""What a study shows, in a few sentences."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sim.attacks.assessment import Assessment
from sim.outputs.wording import clipped, listed
from sim.studies.crossing import FEWEST_TRIALS, is_mostly_positive, trend
from sim.studies.curves import LEVELS, Curve, along, curves_along, effect
from sim.studies.hiding import hiding_words
from sim.studies.labels import key_words, name_and_unit, place_words, value_words
from sim.studies.plan import Plan, is_numeric
from sim.studies.record import Record
from sim.studies.statistics import Digest, Ending, percent, wilson_interval
from tracker.geometry import Array
from tracker.wording.display import counted

_MOST_NAMED = 4
_BOTH_SIDES = "lies on both sides of that"
_CAUSES = {
    Ending.TRACKER: "the tracker did not have the target in {}",
    Ending.UNHEARD: "no message was overheard in {}",
    Ending.EAVESDROPPER: "the eavesdropper heard a track and failed in {}",
    Ending.ERROR: "the trial ended in an error in {}",
}
_FIRST = {
    Ending.TRACKER: "The tracker fails first",
    Ending.UNHEARD: "The messages stop first",
    Ending.EAVESDROPPER: "The eavesdropper fails first",
    Ending.ERROR: "Errors come first",
}


@dataclass(frozen=True)
class Finding:
    """The sentences, and the curves along the numeric key that they lead with, if there is one."""

    text: str
    curves: list[Curve]

    def table(self, plan: Plan) -> list[list[str]]:
        """A row for each curve, under a header."""
        key, others = self.curves[0].key, self.curves[0].others
        titles = [f"trend with the {key_words(key)}", *(f"crosses {p:.0%}" for p in LEVELS)]
        return [[*["curve"] * bool(others), *titles]] + [
            [
                *[place_words(plan.grid, curve.others)] * bool(others),
                curve.trend,
                *(_crossing_words(plan, curve, level) or "no crossing shown" for level in LEVELS),
            ]
            for curve in self.curves
        ]


def finding_of(
    record: Record, found: Digest, assessed: Sequence[Assessment | None] | None = None
) -> Finding:
    """`assessed` has each grid point's attacks, if the study made any."""
    plan, curves, said = record.plan, list[Curve](), []
    if models := record.other_models():
        said.append(
            f"These rows were made with another model of {models} than this release has, so run "
            "the study in a new folder before relying on them."
        )
    if assessed:
        said.append(hiding_words(plan, assessed))
    elif len(found.endings) == 0:
        said.append("No trial has finished at every grid point, which is too few for a finding.")
    else:
        curves, words = _identification(plan, found.endings)
        said += [*words, *_cautions(plan, found)]
    return Finding(" ".join(filter(None, said)), curves)


def _identification(plan: Plan, endings: Array) -> tuple[list[Curve], list[str]]:
    """It leads with the numeric key that moves the rate most, since only a number has crossings."""
    hits, keys = endings == Ending.IDENTIFIED, [k for k, v in plan.grid.items() if len(v) > 1]
    trials = counted(len(hits), "trial")
    overall = f"The platform is identified in {hits.sum():,} of {counted(hits.size, 'trial')}"
    if not keys:
        said = f"{overall}, or {_rate_words(hits)}. No key varies, so there is no crossing."
        return [], [said, _blame([], endings)]
    if len(hits) < FEWEST_TRIALS:
        return [], [
            f"{overall}. With {trials} at each grid point, there are too few to show a trend or a "
            f"crossing; that takes at least {FEWEST_TRIALS}, and 20 or more place it better.",
            _blame([], endings),
        ]
    effects = {key: effect(plan, endings, key) for key in keys}
    telling = sorted((key for key in keys if effects[key]), key=lambda key: -effects[key])
    idle = " or ".join(f"the {name_and_unit(key)[0]}" for key in keys if not effects[key])
    if not telling:
        return [], [
            f"{overall}, or {_rate_words(hits)}. With {trials} at each grid point, the rate shows "
            f"no clear change with {idle}, so the trials place no crossing.",
            _blame([], endings),
        ]
    lead = next((key for key in telling if is_numeric(plan.grid[key])), None)
    others = [_key_words(plan, endings, k, not lead) for k in telling if k != lead][:_MOST_NAMED]
    others += [f"The trials show no clear change with {idle}."] * bool(idle)
    if lead is None:
        return [], [*others, _blame([], endings)]
    curves = curves_along(plan, endings, lead)
    return curves, [*_curve_words(plan, curves), _blame(curves, endings), *others]


def _curve_words(plan: Plan, curves: list[Curve]) -> list[str]:
    key, trends = curves[0].key, Counter(curve.trend for curve in curves)
    verbs = {"not monotone": "both rises and falls", "no clear change": "shows no clear change"}
    ways = [
        verbs.get(way, way) + f" on {count:,} of {len(curves):,} curves" * (len(trends) > 1)
        for way, count in trends.most_common()
    ]
    name, unit = name_and_unit(key, brief=True)
    name = name if unit else key_words(key)
    said = [
        f"Identification {ways[0]} with the {name}."
        if len(ways) == 1
        else f"With the {name}, identification {listed(ways)}."
    ]
    if len(curves) == 1:
        rates, names = curves[0].hits.mean(axis=0), value_words(key, curves[0].values)
        shown = {0, len(rates) - 1}
        if "not monotone" in trends:
            shown |= {int(rates.argmin()), int(rates.argmax())}
        points = [f"{percent(100 * rates[k])}% at {names[k]} {unit}".strip() for k in sorted(shown)]
        said.append(f"It is {listed(points)}.")
    if "not monotone" in trends:
        said.append("A curve that is not monotone has no single crossing.")
    if trends.keys() & {"rises", "falls"}:
        said += [_level_words(plan, curves, level) for level in LEVELS]
    return said


def _level_words(plan: Plan, curves: list[Curve], level: float) -> str:
    crossed = [curve for curve in curves if not math.isnan(curve.crossings[level][0])]
    sides = Counter(_side(curve, level) for curve in curves if curve not in crossed)
    share = " on {:,} of the {:,} curves" * (list(sides.values()) != [len(curves)])
    rest = listed([side + share.format(n, len(curves)) for side, n in sides.most_common()])
    if not crossed:
        no = "no clear" if _BOTH_SIDES in sides else "no"
        return f"The trials show {no} crossing of {level:.0%} within the grid: the rate {rest}."
    crossed.sort(key=lambda curve: curve.crossings[level][0])
    lowest, highest = (
        f"{_crossing_words(plan, curve, level)} with {place}".removesuffix(" with ")
        for curve in (crossed[0], crossed[-1])
        for place in [place_words(plan.grid, curve.others)]
    )
    rest = rest and f"; the rate {rest}"
    if len(crossed) == 1:
        return f"It crosses {level:.0%} {lowest}{rest}."
    return f"The lowest crossing of {level:.0%} is {lowest}, and the highest {highest}{rest}."


def _side(curve: Curve, level: float) -> str:
    """Where a curve with no crossing lies."""
    is_below = curve.hits.mean(axis=0) < level
    if is_below.all():
        return "stays below that"
    return _BOTH_SIDES if is_below.any() else "never drops below that"


def _crossing_words(plan: Plan, curve: Curve, level: float) -> str:
    """Such as "at -1.6 dB (95% interval -2.3 to -0.9)", or "" if there is no crossing."""
    value, low, high = curve.crossings[level]
    if math.isnan(value):
        return ""
    is_whole = plan.takes_whole_numbers(curve.key)

    def written(number: float, rounded: Any) -> str:
        """To two digits of the grid's step there."""
        k = min(max(int(np.searchsorted(curve.values, number)), 1), len(curve.values) - 1)
        step = curve.values[k] - curve.values[k - 1]
        places = 0 if is_whole else max(1 - math.floor(math.log10(step) + 1e-9), 0)
        return f"{rounded(round(number * 10**places, 6)) / 10**places:z.12g}"

    ends = (
        "below the grid" if math.isnan(low) else written(low, math.floor),
        "above the grid" if math.isnan(high) else written(high, math.ceil),
    )
    before, after = written(value, math.floor), written(value, math.ceil)
    place = f"at {written(value, round)}"
    if is_whole and before != after:
        place = f"between {before} and {after}"
    unit = name_and_unit(curve.key, brief=True)[1]
    return f"{place} {unit}".strip() + " (95% interval {} to {})".format(*ends)


def _key_words(plan: Plan, endings: Array, key: str, with_intervals: bool) -> str:
    """A key's rates over all the settings of the others: each of a few, or else the extremes."""
    values, table = along(plan, endings, key)
    hits = (table == Ending.IDENTIFIED).transpose(2, 1, 0)
    if trend(hits.sum(axis=2).T) == "no clear change":
        return f"Identification depends on the {key_words(key)} at some settings of the other keys."
    ranked = np.argsort(hits.mean(axis=(1, 2)), kind="stable")
    is_short = len(ranked) <= _MOST_NAMED and not is_numeric(values)
    names = value_words(key, values)
    rates = [
        (_rate_words(hits[k]) if with_intervals else f"{percent(100 * hits[k].mean())}%")
        + f" {'at' if is_numeric(values) else 'with'} {clipped(names[k], 60)}"
        for k in (ranked[::-1] if is_short else ranked[[0, -1]])
    ]
    span = f"is {listed(rates)}" if is_short else "runs from {} to {}".format(*rates)
    over = "averaged over the rest of the grid, " * (len(table) > 1)
    return f"Identification depends on the {key_words(key)}: {over}it {span}."


def _rate_words(hits: Array) -> str:
    """A trial's (trials, points) hits share its seed, so they count as one observation."""
    rate, low, high = 100 * np.array(wilson_interval(hits.mean(axis=1).sum(), len(hits)))
    return f"{percent(rate)}% (95% interval {math.floor(low)} to {math.ceil(high)})"


def _blame(curves: list[Curve], endings: Array) -> str:
    """Which link of the chain the misses come from."""
    edges = [edge for curve in curves if (edge := curve.first_failing) is not None]
    table = np.transpose(edges) if edges else endings
    counts = {cause: (table == cause).sum(axis=1) for cause in _CAUSES}
    ranked = sorted(_CAUSES, key=lambda cause: -counts[cause].sum())
    if not (misses := int(sum(each.sum() for each in counts.values()))):
        return ""
    totals = {cause: total for cause in ranked if (total := counts[cause].sum())}
    every = "all " * (len(totals) == 1 and misses > 1)
    causes = listed([_CAUSES[cause].format(f"{every}{n:,}") for cause, n in totals.items()])
    of_all = f"{misses:,} miss{'es' * (misses > 1)}"
    if not edges:
        return f"Of the {of_all}, {causes}."
    is_clear = is_mostly_positive(counts[ranked[0]] - counts[ranked[1]])
    first = _FIRST[ranked[0]] if is_clear else "The trials do not settle which fails first"
    return f"{first}: of the {of_all} where the rate first drops clearly below 90%, {causes}."


def _cautions(plan: Plan, found: Digest) -> list[str]:
    said = []
    if wilson_interval(found.radius_held, max(found.identified, 1))[2] < 0.9 and found.identified:
        identifications = counted(found.identified, "identification")
        said.append(f"The stated radius holds in {found.radius_held:,} of the {identifications}.")
    if plan.has_policy and (found.endings != Ending.IDENTIFIED).any():
        policy = "a policy" if plan.varies_policy else f"the policy '{plan.base.policy.label}'"
        said.append(f"A miss under {policy} is no proof that the platform is hidden.")
    if found.false_tracks is None:
        said.append("These rows do not tell false tracks from real ones.")
    if found.endings.size < found.rows:
        trials = counted(len(found.endings), "trial")
        said.append(f"The study is unfinished, so this rests on the {trials} run at every point.")
    return said
