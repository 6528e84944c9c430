"""A study's measures as heat maps and curves."""

import textwrap
from itertools import product
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from sim.outputs.plots import style
from sim.outputs.plots.fonts import literal, with_fonts
from sim.outputs.plots.style import dress, new_figure, plain_log_labels
from sim.sampling import evenly_chosen
from sim.studies.labels import key_words, value_words
from sim.studies.plan import is_logarithmic, is_numeric
from sim.studies.statistics import Measure
from tracker.geometry import Array

# Each curve's colour, dashes and marker.
_COLOURS = (style.INK, style.BLUE, style.ORANGE, style.GREEN, style.PURPLE, style.SKY, style.GREY)
_CURVES = list(zip(_COLOURS, ("-", "--", "-.", ":", "-", "--", "-."), "os^Dv<>", strict=True))
_MOST_TICKS = 14
# In inches.
_WIDTH, _PANEL_HEIGHT, TITLE_HEIGHT, _LINE_HEIGHT = 10.4, 4.35, 0.36, 0.19
# In letters: what fits along a panel, in one tick label or legend entry, and in a line of a tick's.
_ALONG, _LONGEST, _FOLD = 44, 40, 20


def measure_figure(measure: Measure, grid: dict[str, list[Any]]) -> Figure:
    """The first key runs across. Each combination of the others is a row and a curve.

    Each half of the figure stands alone.
    """
    keys, words = list(grid), [value_words(key, values) for key, values in grid.items()]
    across = grid[keys[0]] if keys else ["all trials"]
    ticks = _drawn(words[0] if keys else across)
    others = _drawn([", ".join(values) for values in product(*words[1:])])
    across_label, others_label = (
        _wrapped("; ".join(map(key_words, some))) for some in (keys[:1], keys[1:])
    )
    values = measure.values.reshape(len(across), len(others), 3).transpose(1, 0, 2)

    columns = max(56 // (max(map(len, others)) + 6), 1)
    height = _PANEL_HEIGHT + _room_for(ticks, others, others_label, columns)
    figure = new_figure(_WIDTH, height + TITLE_HEIGHT)
    figure.text(0.008, 1 - 0.25 / figure.get_figheight(), measure.title, fontsize=12.5)
    panels = figure.add_gridspec(2, 2, height_ratios=(TITLE_HEIGHT, height))
    left, right = (figure.add_subfigure(panels[1, column]) for column in (0, 1))
    heat, curves = left.subplots(), right.subplots()
    dress(heat, across_label, others_label, measure.label)
    _heat_map(heat, measure, values[..., 0], ticks, others)
    dress(curves, across_label, measure.label)
    drawn = _curves(curves, measure, values, across, ticks, others)
    if len(keys) > 1:
        names = [others[curve] for curve in drawn]
        share = f" ({len(drawn)} of {len(others):,})" * (len(drawn) < len(others))
        right.legend(
            list(drawn.values()), names, title=others_label + share, loc="outside upper center",
            ncols=columns, frameon=False, handlelength=2.4,
            columnspacing=1, handletextpad=0.4, labelspacing=0.2, borderpad=0,
            title_fontsize=style.TEXT_SIZE,
        )  # fmt: skip
    return with_fonts(figure)


def _room_for(across: list[str], others: list[str], title: str, columns: int) -> float:
    """The inches of height that long labels would take from the panels."""
    slanted = 0.06 * min(max(map(len, across)), _FOLD) * _is_crowded(across)
    legend = title.count("\n") + (min(len(others), len(_CURVES)) - 1) // columns
    rows = min(len(others), _MOST_TICKS) * max(_folded(each).count("\n") + 1 for each in others)
    return slanted + _LINE_HEIGHT * max(legend - 1, rows - _MOST_TICKS, 0)


def _is_crowded(labels: list[str]) -> bool:
    return min(len(labels), _MOST_TICKS) * (max(map(len, labels)) + 0.5) > 36


def colour_scale(measure: Measure) -> Normalize:
    """It covers the measure's whole span, so figures that barely differ get the same colour."""
    if measure.is_rate:
        return Normalize(0, 100)
    low, high = measure.span
    if measure.ideal is None:
        figures = measure.values[:, 0]
        high = figures[np.isfinite(figures)].max(initial=high)
    return LogNorm(low, high)


def _heat_map(
    axes: Axes, measure: Measure, values: Array, across: list[str], up: list[str]
) -> None:
    norm = colour_scale(measure)
    # Cividis brightens steadily, so it reads the same in grey. NEES can be wrong either way.
    colours = colormaps["RdBu_r" if "nees" in measure.key else "cividis"].with_extremes(bad="white")
    shown = np.ma.masked_invalid(values if measure.is_rate else np.maximum(values, 1e-300))
    image = axes.imshow(
        shown, cmap=colours, norm=norm, origin="lower", aspect="auto", interpolation="none"
    )
    axes.grid(False)
    shares = norm(shown)
    below, above = bool((shares < 0).any()), bool((shares > 1 + 1e-9).any())
    extend = ("neither", "min", "max", "both")[below + 2 * above]
    bar = axes.figure.colorbar(image, ax=axes, extend=extend, pad=0.02)
    if not measure.is_rate:
        plain_log_labels(bar.ax.yaxis)
    _name_places(axes, across)
    every = -(-len(up) // _MOST_TICKS)
    axes.set_yticks(range(0, len(up), every), [_folded(label) for label in up[::every]])
    axes.tick_params("y", left=len(up) > 1)
    if max(values.shape) > _MOST_TICKS:
        return
    texts = [[_cell(measure, value) for value in row] for row in values]
    # In points: what the labels leave for the cells. A digit is about 0.7 of its size wide.
    room = 290 - 6 * min(max(map(len, up)), 16)
    size = min(10.5, room / len(across) / (0.7 * max(len(t) for row in texts for t in row) + 0.3))
    for (row, column), value in np.ndenumerate(shown.filled(np.nan)):
        is_dark = np.isfinite(value) and np.dot(colours(norm(value))[:3], (0.3, 0.6, 0.1)) < 0.5
        axes.text(
            column, row, texts[row][column], ha="center", va="center", fontsize=size,
            color="white" if is_dark else style.INK, in_layout=False,
        )  # fmt: skip


def _cell(measure: Measure, value: float) -> str:
    if 1000 <= value < 1e6:
        return f"{value / 1000:.{int(value < 9950)}f}k"
    return measure.written(value, "\u2013")


def _name_places(axes: Axes, labels: list[str]) -> None:
    every = -(-len(labels) // _MOST_TICKS)
    axes.set_xticks(range(0, len(labels), every), list(map(_folded, labels[::every])))
    for label in axes.get_xticklabels() if _is_crowded(labels) else ():
        label.set(rotation=45, ha="right", rotation_mode="anchor", fontsize=10)


def _curves(
    axes: Axes,
    measure: Measure,
    values: Array,
    across: list[Any],
    ticks: list[str],
    names: list[str],
) -> dict[int, Any]:
    """Returns what was drawn for each curve, by its place in `names`."""
    is_number = is_numeric(across)
    places = np.array(across if is_number else range(len(across)), dtype=float)
    order = places.argsort()
    if not is_number:
        _name_places(axes, ticks)
    elif is_logarithmic(across):
        axes.set_xscale("log")
        if len(places) <= _MOST_TICKS:
            axes.set_xticks(places, ticks)
            axes.set_xticks([], minor=True)
    elif all(type(value) is int for value in across):
        axes.locator_params("x", integer=True, nbins=7, min_n_ticks=1)
    else:
        axes.locator_params("x", nbins=6)
    if measure.is_rate:
        axes.set_ylim(-3, 103)
    else:
        # One wild end of an interval may stretch the axis, but only so far.
        figures, ends = (v[np.isfinite(v) & (v > 0)] for v in (values[..., 0], values))
        low, high = figures.min(initial=measure.span[0]), figures.max(initial=measure.span[1])
        low, high = max(ends.min(initial=low), low / 10), min(ends.max(initial=high), high * 10)
        axes.set(yscale="log", ylim=(low / 1.5, high * 1.5))
        plain_log_labels(axes.yaxis)
    if not np.isfinite(values[..., 0]).any():
        axes.text(0.5, 0.8, "no grid point has a figure", transform=axes.transAxes, ha="center")
    if measure.ideal:
        axes.axhline(measure.ideal, color=style.GREY, linewidth=1, zorder=1)
        axes.annotate(
            "ideal", (1, measure.ideal), (2, 0), axes.get_yaxis_transform(), "offset points",
            color="#555555", va="center",
        )  # fmt: skip
    chosen, drawn = evenly_chosen(len(names), len(_CURVES)), {}
    for rank, (curve, (colour, dashes, marker)) in enumerate(zip(chosen, _CURVES, strict=False)):
        middle, low, high = values[curve, order].T
        middle = np.where(np.isfinite(middle), middle, np.nan)
        # A small sideways nudge keeps the curves' intervals from hiding each other.
        nudge = ScaledTranslation(
            (rank - (len(chosen) - 1) / 2) * 2.5 / 72, 0, axes.figure.dpi_scale_trans
        )
        bars = np.abs([middle - np.fmin(low, 1e30), np.fmin(high, 1e30) - middle])
        drawn[curve] = axes.errorbar(
            places[order],
            middle,
            bars,
            color=colour,
            linestyle=dashes if is_number else "none",
            marker=marker,
            markersize=5,
            elinewidth=0.7,
            transform=axes.transData + nudge,
        ).lines[0]
    scale = axes.xaxis.get_transform()
    ends = scale.transform(places[order][[0, -1]])
    margin = (0.07 * np.ptp(ends) or 1) if is_number else 0.5
    axes.set_xlim(*scale.inverted().transform(ends + np.array([-margin, margin])))
    return drawn


def _drawn(labels: list[str]) -> list[str]:
    """Labels that fit. Those that would then be alike are numbered, in the grid's order."""
    short = [literal(label, _LONGEST) for label in labels]
    if len(set(short)) == len(short):
        return short
    return [f"{number}: {label}" for number, label in enumerate(short, 1)]


def _folded(label: str) -> str:
    # A break inside an escaped dollar sign would start a formula.
    return label if "$" in label else textwrap.fill(label, _FOLD)


def _wrapped(words: str) -> str:
    return textwrap.fill(literal(words, 3 * _ALONG), _ALONG)
