"""A study's attacks as one figure, leak against cost, and as a table."""

import textwrap
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sim.attacks.assessment import MEASURES, Assessment, Interval
from sim.outputs.plots import style
from sim.outputs.plots.fonts import literal
from sim.outputs.plots.style import dress, finished, new_figure
from sim.studies.hiding import ENOUGH
from sim.studies.labels import points_words, setting_words
from sim.studies.plan import Plan
from sim.studies.record import Record

_NOTE = (
    "Each point is one policy on one tracker, against attackers who hear one passive track. Across "
    "is what it costs: the target's median error in the messages over that in the tracker's own "
    "reports. Up is what it hides: the best attack's median error over that of a control, which "
    "hears no message but knows the target's true track and the population. The attacks are the "
    "eavesdropper, lines read from the ellipses and from the scatter of the estimates, and a "
    "regressor trained under the same policy. The eavesdropper aims at the last report, and the "
    "others at the first scan too. The figure shows whichever leaks more. Bars are 95% bootstrap "
    "intervals, the dashed line is 80% of the control, and a number is the mask's strength."
)
_LOOKS = {
    "none": (style.INK, "o"),
    "round": (style.GREY, "s"),
    "fewer": (style.GREY, "v"),
    "circle": (style.SKY, "o"),
    "class": (style.SKY, "D"),
    "states": (style.PURPLE, "P"),
    "noise": (style.ORANGE, "X"),
    "mask": (style.BLUE, "*"),
}
_MOST_COLUMNS, _MOST_PANELS = 6, 24
_LEAKS = ("position", "line of sight")
_COST = "target error (× the tracker's)"  # noqa: RUF001


def protection_figure(
    record: Record, found: Sequence[Assessment | None], only: int | None = None
) -> Figure:
    """A column for each tracker, or `only` for one: its leak in position, then in line of sight."""
    trackers = _by_tracker(record, found)
    shown = trackers[:_MOST_COLUMNS] if only is None else [trackers[only]]
    figure = new_figure(max(2.9 * len(shown), 5.2), 7 if only is None else 6.2)
    panels = figure.subplots(2, len(shown), sharex=True, sharey=True, squeeze=False)
    for row, measure, name in zip(panels, MEASURES, _LEAKS, strict=False):
        for axes, (title, points) in zip(row, shown, strict=True):
            _draw(axes, record.plan, points, measure)
            dress(
                axes, "", "", _title(title, 28 if len(shown) > 1 else 48) * (row[0] is panels[0, 0])
            )
        row[0].set_ylabel(f"error in the {name}\n(% of the control's)")
    for axes in panels[1]:
        axes.set_xlabel(_COST)
    _set_limits(panels[0, 0], found)
    return finished(figure, 8 if len(shown) > 2 else 4)


def protection_panels(record: Record, found: Sequence[Assessment | None]) -> Iterator[Figure]:
    """The same as a figure for each tracker, narrow enough for a phone."""
    for only in range(min(len(_by_tracker(record, found)), _MOST_PANELS)):
        yield protection_figure(record, found, only)


def protection_notes(record: Record) -> list[str]:
    """What the figure shows, and what it has no room for."""
    if (count := len(set(_besides_policy(record)))) <= _MOST_COLUMNS:
        return [_NOTE]
    return [
        _NOTE,
        f"Of the {count:,} settings besides the policy, this page draws the first "
        f"{min(count, _MOST_PANELS)} and the figure's files the first {_MOST_COLUMNS}. The tables "
        "hold them all.",
    ]


def _by_tracker(
    record: Record, found: Sequence[Assessment | None]
) -> list[tuple[str, dict[int, Assessment]]]:
    groups: dict[str, dict[int, Assessment]] = {}
    for point, (name, each) in enumerate(zip(_besides_policy(record), found, strict=True)):
        groups.setdefault(name, {}).update({point: each} if each else {})
    return list(groups.items())


def _title(text: str, width: int) -> str:
    return "\n".join(literal(line) for line in textwrap.wrap(text, width, max_lines=3))


def _set_limits(axes: Axes, found: Sequence[Assessment | None]) -> None:
    """The same for every tracker, and wide enough that a slight cost looks slight."""
    assessed = [each for each in found if each]
    costs = np.array([1, 8, *(end for each in assessed for end in each.cost)])
    costs = costs[np.isfinite(costs) & (costs > 0)]
    ratios = [each.leaks[measure][0].ratio[2] for each in assessed for measure in MEASURES[:2]]
    axes.set(
        xlim=(costs.min() / 1.15, costs.max() * 1.15),
        ylim=(-5, min(105 * np.nanmax([1.05, *ratios]), 160)),
    )
    doublings = int(np.log2(costs.max())) + 1
    ticks = 2.0 ** np.arange(0, doublings, -(-doublings // 5))
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.set_xticks([], minor=True)


def _draw(axes: Axes, plan: Plan, found: dict[int, Assessment], measure: str) -> None:
    axes.axhline(ENOUGH, color=style.GREEN, linestyle="--", linewidth=1)
    masks = []
    for point, each in found.items():
        policy = plan.scenario_of(point).policy
        colour, marker = _LOOKS[policy.name]
        cost, hidden = np.array(each.cost), 100 * np.array(each.leaks[measure][0].ratio)
        axes.errorbar(
            cost[0],
            hidden[0],
            *(np.abs(ends[1:, None] - ends[0]) for ends in (hidden, cost)),
            color=colour,
            marker=marker,
            markersize=11 if policy.name == "mask" else 6,
            markerfacecolor=colour if policy.name == "mask" else "none",
            linestyle="none",
            elinewidth=0.6,
            label=policy.name,
        )
        if policy.name == "mask":
            masks.append((cost[0], hidden[0]))
            text = f"{policy.strength or 1:g}"
            axes.annotate(
                text, masks[-1], (5, -11), textcoords="offset points", color=style.BLUE, size=8
            )
    if masks:
        axes.plot(*np.transpose(sorted(masks)), color=style.BLUE, linewidth=0.8)
    axes.set_xscale("log")


def protection_tables(
    record: Record, found: Sequence[Assessment | None]
) -> tuple[list[list[str]], list[list[str]]]:
    """What each policy costs, and what it leaks. Each table starts with its header."""

    def interval(values: Interval, scale: float = 1, places: int = 0) -> str:
        return "{:.{n}f} [{:.{n}f}, {:.{n}f}]".format(*(scale * v for v in values), n=places)

    costs = [["tracker", "policy", "streams", "sent", "cost", "cost of the last", "coverage"]]
    leaks = [["tracker", "policy"]]
    for name in ("position (m)", "line of sight (°)", "bearing (°)", "range (m)"):
        leaks[0] += [f"error in {name}", "% of control", "best attack"]
    for point, (tracker, each) in enumerate(zip(_besides_policy(record), found, strict=True)):
        cost, leak = ([tracker, record.plan.scenario_of(point).policy.label] for _ in range(2))
        costs.append(cost)
        leaks.append(leak)
        if each is None:
            cost.append("too few overheard")
            leak.append("too few overheard")
            continue
        before, after = ("-" if share is None else f"{share:.0%}" for share in each.coverage)
        cost += [str(each.streams), f"{each.sent:.0%}"]
        cost += [interval(each.cost, 1, 1), interval(each.last_cost, 1, 1), f"{before} to {after}"]
        for measure in MEASURES:
            best = each.leaks[measure][0]
            leak.append(interval(best.error, 1, int(measure.endswith("deg"))))
            leak += [interval(best.ratio, 100), f"{best.attack}, {best.epoch}"]
    return costs, leaks


def _besides_policy(record: Record) -> list[str]:
    """Each grid point apart from its policy: the tracker, and any other key that varies."""
    plan, names = record.plan, []
    for point, values in enumerate(points_words(plan.grid)):
        others = (
            setting_words(key, value)
            for key, value in values.items()
            if key.partition(".")[0] != "policy" and key not in ("tracker", "tracker.method")
        )
        tracker = values.get("tracker") or plan.scenario_of(point).tracker.method.upper()
        if record.tracker:
            schedule = values.get("tracker", "").removeprefix("ML-PDA").strip(", ")
            tracker = ", ".join(filter(None, [record.tracker["name"], schedule]))
        names.append(", ".join([tracker, *others]))
    return names
