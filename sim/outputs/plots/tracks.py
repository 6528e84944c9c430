"""Maps of the platform and the target, true and estimated."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from eavesdropper import Identification
from sim.outputs.geometry import ellipse_95, held_on_the_map, position_covariances
from sim.outputs.plots.fonts import literal
from sim.outputs.plots.panels import MapFigure
from sim.outputs.plots.room import RoomyLocator
from sim.outputs.plots.style import GREEN, INK, Palette, dress
from sim.outputs.wording import headline, map_axes, origin_name
from sim.sampling import evenly_chosen
from tracker import Report
from tracker.geometry import Array, direction, length

# More lines of sight than this hide the tracks.
_MOST_LINES = 12
# With no track to frame, this much of each line is shown to either side of its estimate.
_LINE_REACH_M = 15_000
BAND = "95% band"


class Scene(NamedTuple):
    """What one row of maps shows.

    Attributes
    ----------
    true_platform, true_target : (k, 3) waypoints, where they are known
    frames : fixes the points that each of the two panels must hold
    grid : whose origin it is, if it has no place on the Earth
    estimate : the label of the report's track
    error : the answer's true one, for the title that is made if none is given
    """

    answer: Identification
    report: Report | None = None
    true_platform: Array | None = None
    true_target: Array | None = None
    title: str | None = None
    frames: Sequence[Array] | None = None
    grid: str = "the reports'"
    estimate: str = "estimated target"
    error: float | None = None

    def caption(self) -> tuple[str, str]:
        title = self.title or f"{literal(self.answer.track)}: {headline(self.answer, self.error)}"
        return title, self.answer.reason or ""


def tracks_figure(*scenes: Scene) -> Figure:
    """A row for each: the whole scene beside a close view of the platform."""
    figure = MapFigure([each.caption() for each in scenes])
    for (whole, close), shown in zip(figure.rows, scenes, strict=True):
        _draw_scene(whole, close, shown)
    return figure.finished()


def _draw_scene(scene: Axes, close: Axes, shown: Scene) -> None:
    answer, report, true_platform, true_target, _, frames, grid, estimate, _ = shown
    known = [path[:, 1:] for path in (true_platform, true_target) if path is not None]
    found = held_on_the_map(answer, known + ([] if report is None else [report.endpoints]))
    own = found if true_platform is None else [true_platform[:, 1:], *found]
    everything = [*own, *(other.waypoints[:, 1:] for other in answer.alternatives)]
    for axes in (scene, close):
        draw_platform(axes, answer, true_platform, bool(found), Palette())
    if true_target is not None:
        draw_path(scene, true_target[:, 1:], "true target", color=GREEN, linewidth=4, alpha=0.5)
        everything.append(true_target[:, 1:])
    if report is not None:
        everything += draw_estimate(scene, report, estimate)
    if answer.family and everything:
        # An unbounded family runs out to 100 km; show as much as leaves the scene legible.
        points = np.vstack(everything)
        middle, reach = points.mean(axis=0), 1.5 * length(np.ptp(points, axis=0))
        everything += [
            m.waypoints[:, 1:]
            for m in answer.family
            if length(m.waypoints[:, 1:] - middle).max() < reach
        ]
    if (lines := answer.lines_of_sight) is not None and len(lines):
        everything.append(lines[:, 1:3])
        if not own:
            along = _LINE_REACH_M * direction(np.radians(lines[:, 3]))
            own = [lines[:, 1:3] - along, lines[:, 1:3] + along]
            everything += own
    held = frames or [np.vstack(parts or [np.zeros((1, 2))]) for parts in (everything, own)]
    origin = origin_name(answer.origin or (report.origin if report else None), grid)
    for axes, points, name in zip((scene, close), held, ("The scene", "The platform"), strict=True):
        frame_map(axes, points, name, origin)


def draw_path(axes: Axes, points: Array, label: str, dot: float = 6, **style: Any) -> Line2D:
    """A path in km, with a dot of this size where it starts."""
    marker = {"marker": "o", "markevery": [0], "markersize": dot, "markeredgecolor": style["color"]}
    # A translucent dot would show its edge as a ring.
    marker["markeredgewidth"] = 0 if "alpha" in style else dot / 6
    return axes.plot(*points.T / 1000, label=label, **marker, **style)[0]


def draw_estimate(axes: Axes, report: Report, name: str) -> list[Array]:
    """The estimated target with its 95% ellipses. Returns the points that a frame should hold."""
    label = name if report.accepted is not False else "best fit (not accepted)"
    draw_path(axes, report.endpoints, label, color=INK, linestyle="-.", linewidth=1.3)
    held = [report.endpoints]
    if report.accepted is False:
        return held
    angles = np.linspace(0, 2 * np.pi, 200)
    for centre, covariance in zip(report.endpoints, position_covariances(report), strict=True):
        if covariance is None:
            continue
        major, minor, degrees = ellipse_95(covariance)
        along, across = direction(np.radians([degrees, degrees + 90]))
        outline = centre + np.outer(major * np.cos(angles), along)
        outline += np.outer(minor * np.sin(angles), across)
        axes.plot(*outline.T / 1000, color=INK, linewidth=0.8, label="95% ellipses")
        held.append(outline[length(outline - centre) < 20_000])
    return held


def frame_map(axes: Axes, points: Array, title: str, origin: str) -> None:
    """Square, equal axes in km around some points in metres."""
    low, high = points.min(axis=0) / 1000, points.max(axis=0) / 1000
    middle, half = (low + high) / 2, max(0.56 * (high - low).max(), 0.05)
    dress(axes, *map_axes(origin), title)
    axes.set(
        xlim=(middle[0] - half, middle[0] + half),
        ylim=(middle[1] - half, middle[1] + half),
        aspect="equal",
    )
    axes.ticklabel_format(useOffset=False, style="plain")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(RoomyLocator())


def draw_platform(
    axes: Axes, answer: Identification, truth: Array | None, is_held: bool, palette: Palette
) -> list[Line2D]:
    """The (k, 3) true waypoints, and all that an answer offers. Returns the tracks drawn.

    The family and the lines of sight, which run off any map, are not among them.
    """
    width, tracks = palette.width, []
    style: dict[str, Any]
    if truth is not None:
        style = {"color": palette.true, "linestyle": "-", "linewidth": 2.6 * width, "alpha": 0.4}
        style["solid_capstyle"] = "butt"
        tracks.append(draw_path(axes, truth[:, 1:], "true platform", 4.6 * width, **style))
    thin: dict[str, Any] = {"linewidth": width / 2, "marker": "none", "zorder": 1.5}
    if (lines := answer.lines_of_sight) is not None and len(lines):
        for _, east, north, angle in lines[evenly_chosen(len(lines), _MOST_LINES)]:
            point = np.array([east, north]) / 1000
            ends = tuple(point), tuple(point + direction(np.radians(angle)))
            axes.axline(
                *ends, color=palette.sight, linestyle=(0, (8, 2)), label="lines of sight", **thin
            )
    for member in answer.family:
        points = member.waypoints[:, 1:].T / 1000
        axes.plot(*points, "-", color=palette.faint, label="family that fits", **thin)
    for other in answer.alternatives:
        style = {"color": palette.other, "linestyle": "-.", "linewidth": 0.8 * width}
        tracks.append(draw_path(axes, other.waypoints[:, 1:], "alternative", 3 * width, **style))
    if answer.waypoints is None:
        return tracks
    # The rim shows the dashes on top of the true track, even where the two have one colour.
    rim = withStroke(linewidth=1.6 * width, foreground=palette.paper)
    style = {"color": palette.found, "linewidth": width, "zorder": 4, "path_effects": [rim]}
    label, style["linestyle"] = "identified platform", "--"
    if answer.verdict != "identified":
        label = f"best guess ({'not identified' if is_held else 'off the map'})"
        style |= {"linestyle": ":", "markerfacecolor": palette.paper}
    found = draw_path(axes, answer.waypoints[:, 1:], label, 2.8 * width, **style)
    if answer.band is not None:
        centres, radii = band_of(answer)
        discs = EllipseCollection(
            2 * radii, 2 * radii, 0, units="xy", offsets=centres, offset_transform=axes.transData,
            facecolors=palette.band, linewidths=0, zorder=1,
        )  # fmt: skip
        axes.add_collection(discs, autolim=False)
        # A collection has no entry in a legend, so an empty line stands for it.
        style = {"linestyle": "-", "solid_capstyle": "butt", "marker": "none"}
        axes.plot([], [], color=palette.band, linewidth=5 * width, label=BAND, **style)
    return tracks + [found] * is_held


def band_of(answer: Identification) -> tuple[Array, Array]:
    """The (n, 2) centres and (n,) radii, in km, of discs that make up the 95% band."""
    if answer.band is None:
        return np.empty((0, 2)), np.empty(0)
    times = np.linspace(answer.band[0, 0], answer.band[-1, 0], 400)
    return answer.positions(times) / 1000, np.interp(times, *answer.band.T) / 1000
