"""A run drawn on a user's own axes, in the user's own style."""

from typing import Any

import numpy as np
from matplotlib import rcParams, rcParamsDefault
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend

from sim.auditing.outcome import Outcome
from sim.auditing.scoring import radius_holds
from sim.outputs.geometry import held_on_the_map
from sim.outputs.plots.records import draw_bearings, draw_errors, draw_residuals
from sim.outputs.plots.room import Fitter, RoomyLocator
from sim.outputs.plots.style import Palette
from sim.outputs.plots.tracks import BAND, band_of, draw_platform
from sim.outputs.summaries import link_tags
from sim.outputs.wording import origin_name
from tracker.errors import InputError, quoted
from tracker.geometry import length
from tracker.wording.units import metres

# A band narrower than this share of the track is hidden by the line, so the legend leaves it out.
_THINNEST_BAND = 0.015
_FAMILY_HELD = 3
# A column has no room for Matplotlib's usual spacing. A style that sets its own is obeyed.
_CLOSE_SPACING = {"labelspacing": 0.25, "handlelength": 1.7, "handletextpad": 0.5, "borderpad": 0.3}


def draw_on(axes: Axes, run: Outcome, kind: str) -> Axes:
    """Labels that the user has already set are kept."""
    if not isinstance(axes, Axes) or axes.name != "rectilinear":
        raise InputError(
            f"ax is {quoted(axes)}; expected one pair of plain Matplotlib axes, such as "
            "plt.subplots()[1]"
        )
    fitter, before = Fitter.of(axes), set(axes.get_children())
    theirs = axes.get_xlabel(), axes.get_ylabel()
    draw = {"bearings": draw_bearings, "errors": draw_errors, "residuals": draw_residuals}
    title = ""
    if kind == "tracks":
        _draw_map(axes, run, fitter)
        earlier = fitter.legend.get_title().get_text() if fitter.legend else ""
        title = "\n".join(filter(None, [earlier, *map(_typeset, _outcome(run))]))
    else:
        draw[kind](axes, run, Palette.of(axes))
    axes.xaxis.label.set_text(theirs[0] or axes.get_xlabel())
    axes.yaxis.label.set_text(theirs[1] or axes.get_ylabel())
    drawn = [artist for artist in axes.get_children() if artist not in before]
    fitter.ours.update(drawn)
    # Each label stands once, so that the user's own call of `legend` gives the same entries.
    seen = set()
    for artist in drawn:
        label = _typeset(str(artist.get_label()))
        artist.set_label("_" + label if label in seen else label)
        seen.add(label)
    # What runs off the map may pass behind the legend, and must not show through its words.
    answer = run.identification
    is_crossed = kind != "tracks" or bool(answer.family) or answer.lines_of_sight is not None
    # The fitter can shrink a legend's letters but not its spacing, so a smaller one is made first.
    for scale in (1, 0.85, 0.7, 0.6, 0.5):
        if axes.get_legend_handles_labels()[0]:
            fitter.legend = _legend(axes, title, is_crossed, scale)
        fitter.fit(axes.get_position(original=True), is_first=True)
        if not fitter.legend or not fitter.has_shrunk(fitter.legend.get_texts()[0]):
            break
    return axes


def _legend(axes: Axes, title: str, is_opaque: bool, scale: float) -> Legend:
    options: dict[str, Any] = {"frameon": True, "framealpha": 1} if is_opaque else {}
    options["fontsize"] = scale * _points(rcParams["legend.fontsize"])
    options["title_fontsize"] = scale * _points(
        rcParams["legend.title_fontsize"] or rcParams["legend.fontsize"]
    )
    options["markerscale"] = scale * rcParams["legend.markerscale"]
    for name, value in _CLOSE_SPACING.items():
        key: Any = f"legend.{name}"
        if rcParams[key] == rcParamsDefault[key]:
            options[name] = value
    legend = axes.legend(title=title or None, alignment="left", **options)
    # A map's is moved at each drawing, which spares Matplotlib's slow search for the best place.
    legend.set_loc("upper right" if title else "best")
    legend.get_title().set_color(legend.get_texts()[0].get_color())
    # It stays inside the axes, so it needs no room from a layout engine.
    legend.set_in_layout(False)
    return legend


def _points(size: float | str) -> float:
    return FontProperties(size=size).get_size_in_points()


def _draw_map(axes: Axes, run: Outcome, fitter: Fitter) -> None:
    answer, truth = run.identification, run.scans.waypoints
    is_held = bool(held_on_the_map(answer, [truth[:, 1:]]))
    tracks = draw_platform(axes, answer, truth, is_held, Palette.of(axes))
    fitter.tracks += [np.asarray(line.get_xydata()) for line in tracks]
    # The verdict heads the legend, so the guess need not repeat it.
    if is_held and answer.verdict != "identified":
        tracks[-1].set_label("best guess")
    # A few of a family show that it is one. The rest may lie 100 km off.
    middle = truth[:, 1:].mean(axis=0)
    family = sorted(
        (member.waypoints[:, 1:] for member in answer.family),
        key=lambda points: float(length(points.mean(axis=0) - middle)),
    )
    fitter.tracks += [points / 1000 for points in family[:_FAMILY_HELD]]
    centres, radii = band_of(answer)
    if radii.max(initial=0) > _THINNEST_BAND * np.ptp(fitter.tracks[-1], axis=0).max():
        fitter.tracks += [centres + np.outer(radii, way) for way in (*np.eye(2), *-np.eye(2))]
    elif axes.lines[-1].get_label() == BAND:
        axes.lines[-1].remove()
    origin = run.scans.origin and f" of {origin_name(run.scans.origin, '')}"
    axes.set(xlabel=f"east{origin or ''} (km)", ylabel="north (km)")
    axes.set_aspect("equal", adjustable="box")
    axes.ticklabel_format(useOffset=False, style="plain")
    for axis in (axes.xaxis, axes.yaxis):
        if axis.isDefault_majloc:
            axis.set_major_locator(RoomyLocator())


def _outcome(run: Outcome) -> list[str]:
    """The few words that head the legend, a line each."""
    answer, error = run.identification, run.rspe_m
    causes = link_tags(run)
    if answer.verdict != "identified":
        return [answer.verdict.replace("_", " "), *causes[: 1 if run.sent else 2]]
    misses = ["outside its 95% radius"] * (radius_holds(answer, error) is False)
    return [f"RSPE {metres(error)}", *misses, *causes[:1]]


def _typeset(words: str) -> str:
    return words.replace("%", r"\%") if rcParams["text.usetex"] else words
