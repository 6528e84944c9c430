"""Keeping labels and legends clear on axes whose size, fonts and layout are someone else's.

All of these may change after we have drawn, so the room is measured each time the axes are drawn.
"""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.layout_engine import PlaceHolderLayoutEngine
from matplotlib.legend import Legend
from matplotlib.text import Text
from matplotlib.ticker import Locator, MaxNLocator
from matplotlib.transforms import Bbox

from sim.outputs.plots.style import titles_of
from tracker.geometry import Array

# In points: the gap kept between a label and anything else, and between a track and anything else.
_GAP, _TRACK_GAP = 2.5, 7.0
_CORNERS = {
    "upper right": (1, 1),
    "upper left": (0, 1),
    "lower right": (1, 0),
    "lower left": (0, 0),
}
_LEAST_HALF_SPAN_KM = 0.05


class RoomyLocator(Locator):
    """Round ticks, as many as their labels have room for, and none in a corner."""

    def __call__(self) -> Any:
        axis: Any = self.axis
        low, high = sorted(axis.get_view_interval())
        is_across = axis.axis_name == "x"
        length = axis.axes.bbox.size[int(not is_across)] * 72 / axis.axes.figure.dpi
        size = axis.get_major_ticks(1)[0].label1.get_fontsize()
        edge = (high - low) * min(0.4 * size / length, 0.1)
        finer = np.empty(0)
        for bins in range(7, 0, -1):
            ticks = MaxNLocator(bins, steps=[1, 2, 5, 10], min_n_ticks=1).tick_values(low, high)
            step = ticks[1] - ticks[0]
            inside = np.array([tick for tick in ticks if low + edge <= tick <= high - edge])
            decimals = max(-int(np.floor(np.log10(step) + 1e-9)), 0)
            letters = max(len(f"{each:.{decimals}f}") for each in (low, high))
            if step / (high - low) * length > size * (0.65 * letters + 0.8 if is_across else 1.6):
                break
            finer = inside if len(inside) > 2 else finer
        # One tick gives no scale.
        return finer[[0, -1]] if len(inside) < 2 < len(finer) else inside


class Fitter(Artist):
    """Draws nothing. As the locator of its axes, it shrinks them until their labels have room.

    A map is also framed so that its legend hides no track, unless the user has set its limits.

    Attributes
    ----------
    tracks : the (n, 2) paths, in data units, that a map must hold
    ours : what we drew; a map holds all the user's own lines and markers too
    legend : ours, which is moved and shrunk; one that the user puts in its place is left alone
    """

    def __init__(self, axes: Axes) -> None:
        super().__init__()
        self.set_clip_on(False)
        self.tracks: list[Array] = []
        self.ours: set[Artist] = set()
        self.legend: Legend | None = None
        self._owner = axes
        self._inner: Any = axes.get_axes_locator()
        self._sizes: dict[Text, tuple[float, float]] = {}
        self._wanted: Bbox | None = None
        axes.add_artist(self)
        axes.set_axes_locator(self)

    @classmethod
    def of(cls, axes: Axes) -> "Fitter":
        found = (each for each in axes.artists if isinstance(each, cls))
        return next(found, None) or cls(axes)

    def get_subplotspec(self) -> Any:
        """`tight_layout` asks a locator for this."""
        return self._owner.get_subplotspec()

    def get_tightbbox(self, renderer: Any = None) -> Bbox | None:
        """A layout engine is told the room that the labels would take if nothing had shrunk."""
        engine = self._owner.get_figure(root=True).get_layout_engine()  # type: ignore[union-attr]
        return None if isinstance(engine, PlaceHolderLayoutEngine | None) else self._wanted

    def __call__(self, axes: Any, renderer: Any) -> Bbox:
        slot = self._inner(axes, renderer) if self._inner else axes.get_position(original=True)
        # Clearing the axes removes this artist, but leaves it their locator.
        return self.fit(slot, renderer) if self in axes.artists else slot

    def fit(self, slot: Bbox, renderer: Any = None, *, is_first: bool = False) -> Bbox:
        """The part of `slot`, in fractions of the figure, that the axes can have."""
        axes, point = self._owner, self._owner.figure.dpi / 72
        to_pixels = axes.figure.transSubfigure
        whole = box = slot.transformed(to_pixels)
        room = self._room(whole, renderer).padded(-_GAP * point)
        # A new frame may bring longer tick labels, and they a new frame.
        for _ in range(5):
            position = box.transformed(to_pixels.inverted())
            self._frame(box, renderer, is_first)
            axes.apply_aspect(position)
            for axis, label in enumerate((axes.xaxis.label, axes.yaxis.label)):
                longest = np.where(np.arange(2) == axis, _size(axes.bbox) + 20 * point, np.inf)
                self._shrink([label], label, [longest], renderer)
            taken = self._taken(renderer)
            over = np.maximum([room.p0 - taken.p0, taken.p1 - room.p1], 0)
            if over.max() < 0.1 * point or (_size(box) - over.sum(axis=0)).min() < 20 * point:
                break
            box = Bbox([axes.bbox.p0 + over[0], axes.bbox.p1 - over[1]])
        self._wanted = Bbox(taken.get_points() + whole.get_points() - box.get_points())
        self._place_legend(renderer)
        return position

    def has_shrunk(self, text: Text) -> bool:
        chosen, given = self._sizes.get(text, (0, 0))
        return given < chosen

    def _taken(self, renderer: Any) -> Bbox:
        """The axes with their ticks and labels, and the height of their title."""
        axes = self._owner
        parts = [axis.get_tightbbox(renderer) for axis in (axes.xaxis, axes.yaxis) if axes.axison]
        return Bbox.union([_with_title(axes, axes.bbox, renderer), *filter(None, parts)])

    def _room(self, slot: Bbox, renderer: Any) -> Bbox:
        """The figure, less all that lies beyond the nearest neighbour on each side."""
        figure = self._owner.figure
        room = figure.bbox.get_points().copy()
        others: list[Any] = [
            each for each in figure.axes if each is not self._owner and each.get_visible()
        ]
        for other in others:
            box = other.get_position(original=True).transformed(other.figure.transSubfigure)
            before, after = box.p1 <= slot.p0 + 1, box.p0 >= slot.p1 - 1
            if before.sum() + after.sum() != 1:
                continue
            # One of ours keeps its own labels out of our way.
            is_ours = isinstance(other.get_axes_locator(), Fitter)
            box = _with_title(other, box, renderer) if is_ours else other.get_tightbbox(renderer)
            room[0] = np.where(before, np.maximum(room[0], box.p1), room[0])
            room[1] = np.where(after, np.minimum(room[1], box.p0), room[1])
        # A neighbour whose labels reach far into our slot is not ours to make room for.
        core = slot.expanded(0.6, 0.6)
        return Bbox([np.minimum(room[0], core.p0), np.maximum(room[1], core.p1)])

    def _shrink(
        self, texts: Sequence[Text], whole: Artist, rooms: Sequence[Array], renderer: Any
    ) -> None:
        """Give texts the size that the user chose, or less until `whole` fits one of the rooms."""
        chosen = []
        for text in texts:
            now = float(text.get_fontsize())
            size, given = self._sizes.get(text, (now, now))
            chosen.append(size if now == given else now)
        for share in (1, 0.9, 0.8, 0.7, 0.6, 0.5):
            for text, size in zip(texts, chosen, strict=True):
                text.set_fontsize(share * size)
                self._sizes[text] = size, float(text.get_fontsize())
            if (whole.get_window_extent(renderer).size <= np.array(rooms)).all(axis=1).any():
                return

    def _legend_size(self, box: Bbox, renderer: Any) -> Array:
        """In pixels, with its distance from the corner."""
        legend = self.legend
        if legend is None or legend is not self._owner.get_legend() or not legend.get_visible():
            return np.zeros(2)
        pad = legend.borderaxespad * legend.prop.get_size_in_points() * legend.figure.dpi / 72
        texts = [*legend.get_texts(), legend.get_title()]
        # It may span the axes one way, if it leaves the tracks a strip the other way.
        rooms = [(_size(box) - 2 * pad) * shares for shares in ((1, 0.62), (0.68, 1))]
        self._shrink(texts, legend, rooms, renderer)
        return _size(legend.get_window_extent(renderer)) + pad

    def _frame(self, box: Bbox, renderer: Any, is_first: bool) -> None:
        axes = self._owner
        size = self._legend_size(box, renderer)
        group = {
            *axes.get_shared_x_axes().get_siblings(axes),
            *axes.get_shared_y_axes().get_siblings(axes),
        }
        # Shared limits must not change between the drawing of one panel and the next.
        if not self.tracks or not axes.get_autoscale_on() or (len(group) > 1 and not is_first):
            return
        fitters = [each for other in group for each in other.artists if isinstance(each, Fitter)]
        if len(group) > 1:
            size = 1.1 * np.max([each._legend_size(box, renderer) for each in fitters], axis=0)
        points = np.vstack([each._points() for each in fitters])
        low, high = _view(points, _size(box), size, _TRACK_GAP * axes.figure.dpi / 72)
        axes.set_xbound(low[0], high[0])
        axes.set_ybound(low[1], high[1])

    def _points(self) -> Array:
        """Along the tracks, and along whatever lines and markers the user has drawn."""
        axes = self._owner
        theirs = [
            np.asarray(line.get_xydata(), float)
            for line in axes.lines
            if line not in self.ours and line.get_transform() == axes.transData
        ]
        theirs += [
            np.asarray(each.get_offsets(), float)
            for each in axes.collections
            if each not in self.ours and each.get_offset_transform() == axes.transData
        ]
        return np.vstack([np.empty((0, 2)), *map(_along, [*self.tracks, *theirs])])

    def _place_legend(self, renderer: Any) -> None:
        """In the corner where it covers least."""
        axes = self._owner
        size = self._legend_size(axes.bbox, renderer)
        if self.legend is None or not size.any() or not self.tracks:
            return
        points = axes.transData.transform(self._points()) - axes.bbox.p0
        gaps: dict[Any, float] = {
            name: _clearance(points, _size(axes.bbox), size, corner)
            for name, corner in _CORNERS.items()
        }
        self.legend.set_loc(max(gaps, key=lambda name: gaps[name]))


def _size(box: Bbox) -> Array:
    return np.asarray(box.size)


def _with_title(axes: Axes, box: Bbox, renderer: Any) -> Bbox:
    tops = [title.get_window_extent(renderer).y1 for title in titles_of(axes)]
    return Bbox([box.p0, (box.x1, box.y1 + max([axes.bbox.y1, *tops]) - axes.bbox.y1)])


def _along(path: Array) -> Array:
    """Points at short, even steps along a path, with its corners if they are few."""
    path = path[np.isfinite(path).all(axis=1)]
    if len(path) < 2:
        return path
    sailed = np.append(0, np.hypot(*np.diff(path, axis=0).T).cumsum())
    steps = np.linspace(0, sailed[-1], 150)
    between = np.column_stack([np.interp(steps, sailed, column) for column in path.T])
    extremes = path[[*path.argmin(axis=0), *path.argmax(axis=0)]]
    return np.vstack([between, path if len(path) < 150 else extremes])


def _clearance(points: Array, box: Array, legend: Array, corner: tuple[int, int]) -> Any:
    """How far (..., n, 2) points in a box stay from a legend in its corner; below 0 if under it."""
    return (np.where(corner, box - points, points) - legend).max(axis=-1).min(axis=-1)


def _view(points: Array, box: Array, legend: Array, gap: float) -> tuple[Array, Array]:
    """The closest view, at one scale on both axes, that leaves some corner free for the legend.

    `box`, `legend` and `gap` are in pixels. Returns the lower and the upper limits.
    """
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    half = np.maximum(np.ptp(points, axis=0) / 2, _LEAST_HALF_SPAN_KM)
    inside = np.maximum(box / 2 - 1.3 * gap, box / 4)
    # The most central first.
    shifts = np.array(sorted(product(np.linspace(-1, 1, 7), repeat=2), key=np.linalg.norm))
    for scale in (inside / half).min() * 0.95 ** np.arange(40):
        centres = box / 2 + shifts * (inside - scale * half)
        pixels = centres[:, None] + scale * (points - middle)
        gaps = np.max([_clearance(pixels, box, legend, c) for c in _CORNERS.values()], axis=0)
        if (is_clear := gaps >= gap * legend.any()).any():
            break
    centre = centres[is_clear.argmax()]
    return middle - centre / scale, middle + (box - centre) / scale
