"""The look that every figure shares, and how figures are saved."""

import io
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import rc_context, rcParams
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_hex, to_rgb, to_rgba
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import LogLocator, NullLocator
from PIL import Image

from sim.outputs.ownership import replacing_export
from sim.outputs.plots.fonts import with_fonts
from tracker.files.text import PathLike, replacing

# From the Okabe-Ito set. Lines also differ in dashes and markers, for print in grey.
INK, GREY, PALE = "#222222", "#8a8a8a", "#f6d7bd"
BLUE, ORANGE, GREEN, PURPLE, SKY = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#56b4e9"
# In points. A panel five inches wide, shrunk to a phone's width, then has letters of 11 pixels.
TEXT_SIZE = 11
DPI = 110


@dataclass(frozen=True)
class Palette:
    """The colour of each part of a figure, and the width in points of an ordinary line."""

    true: str = BLUE
    found: str = ORANGE
    other: str = PURPLE
    band: str = PALE
    sight: str = SKY
    ink: str = INK
    faint: str = GREY
    paper: str = "white"
    width: float = 1.8

    @classmethod
    def of(cls, axes: Axes) -> "Palette":
        """The next colours of a user's axes, and blends of them with its background."""
        grounds = (axes.get_facecolor(), axes.figure.get_facecolor(), "white")
        paper = to_hex(next(colour for colour in grounds if to_rgba(colour)[3]))
        ink = to_hex(axes.xaxis.label.get_color())

        def next_colour() -> str:
            (line,) = axes.plot([], [])
            line.remove()
            return to_hex(line.get_color())

        # Opaque, since the band's discs overlap.
        def faded(colour: str, share: float) -> str:
            return to_hex(tuple(np.array([share, 1 - share]) @ [to_rgb(colour), to_rgb(paper)]))

        true, found = next_colour(), next_colour()
        # Of two greys, the thin line needs the one that stands out more.
        if all(len(set(to_rgb(colour))) == 1 for colour in (true, found)):
            true, found = sorted((true, found), key=lambda c: abs(to_rgb(c)[1] - to_rgb(paper)[1]))
        return cls(
            true, found, ink, faded(found, 0.25), faded(ink, 0.4), ink, faded(ink, 0.5), paper,
            rcParams["lines.linewidth"],
        )  # fmt: skip


class TrueTypeFigure(Figure):
    """Saves PDF and PostScript with TrueType fonts. Journals refuse Matplotlib's usual Type 3."""

    def savefig(self, fname: Any, **options: Any) -> None:  # type: ignore[override]
        # A `PdfPages` embeds its fonts when it closes, under whatever setting holds then.
        is_page = hasattr(fname, "get_pagecount")
        with rc_context({} if is_page else {"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(fname, **options)

    def _repr_png_(self) -> bytes:
        """For a notebook. Pyplot would show the figure twice, and keep it alive in a loop."""
        return as_png(self)


def new_figure(width: float, height: float) -> Figure:
    """A figure that needs no screen and leaves pyplot's state alone."""
    return TrueTypeFigure(figsize=(width, height), dpi=DPI, layout="constrained")


def dress(axes: Axes, across: str | None = None, up: str | None = None, title: str = "") -> None:
    """A label that is not given keeps its words."""
    axes.set_xlabel(axes.get_xlabel() if across is None else across, fontsize=TEXT_SIZE)
    axes.set_ylabel(axes.get_ylabel() if up is None else up, fontsize=TEXT_SIZE)
    axes.tick_params(labelsize=TEXT_SIZE)
    # A title with no stated height costs a measurement of every tick, at each drawing.
    axes.set_title(title, fontsize=11.5, loc="left", y=1)
    axes.grid(color="#e4e4e4", linewidth=0.6)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)


def titles_of(axes: Axes) -> list[Text]:
    """Matplotlib names only the central one of the three."""
    titles = {axes.get_title("left"), axes.get_title(), axes.get_title("right")} - {""}
    return [t for t in axes.get_children() if isinstance(t, Text) and t.get_text() in titles]


def plain_log_labels(axis: Axis) -> None:
    """0.3 rather than 3 x 10^-1, with labels between the decades when there are few of them."""
    low, high = axis.get_view_interval()
    between = () if high > 300 * low else (3,) if high > 12 * low else (1.5, 2, 3, 5, 7)
    axis.set_major_locator(LogLocator(subs=(1, *between), numticks=9))
    axis.set_major_formatter(lambda value, _: f"{value:,g}")
    axis.set_minor_locator(NullLocator())


def legend_entries(panels: Iterable[Axes]) -> dict[str, Any]:
    """What the panels draw, by label."""
    entries: dict[str, Any] = {}
    for axes in panels:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    return entries


def finished(figure: Figure, columns: int = 4) -> Figure:
    """Give a figure its fonts, and one legend below all its panels."""
    if keys := legend_entries(figure.axes):
        figure.legend(keys.values(), keys, loc="outside lower center", ncols=columns, frameon=False)
    return with_fonts(figure)


def export_picture(figure: Figure, path: PathLike) -> None:
    with replacing_export(path) as scratch:
        save_figure(figure, scratch)


def save_figure(figure: Figure, path: PathLike) -> None:
    with replacing(path) as scratch:
        _laid_out(figure).savefig(scratch, dpi=DPI)


def as_png(figure: Figure, dpi: float = DPI) -> bytes:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=dpi)
    return picture.getvalue()


def halves(png: bytes, caption_inches: float) -> list[bytes]:
    """A picture of two panels cut in two, less its caption, so that a phone stacks them."""
    whole, parts = Image.open(io.BytesIO(png)).convert("RGB"), []
    middle = whole.width // 2
    for left, right in ((0, middle), (middle, whole.width)):
        part = io.BytesIO()
        whole.crop((left, round(caption_inches * DPI), right, whole.height)).save(part, "png")
        parts.append(part.getvalue())
    return parts


def _laid_out(figure: Figure) -> Figure:
    """Fix the layout. A figure with a layout engine is drawn twice each time that it is saved."""
    if engine := figure.get_layout_engine():
        if figure.get_constrained_layout():
            engine.execute(figure)
        with rc_context({"figure.constrained_layout.use": False, "figure.autolayout": False}):
            figure.set_layout_engine(None)
    return figure
