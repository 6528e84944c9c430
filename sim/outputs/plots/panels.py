"""The figure that holds rows of two maps, and lays them out again whenever it is resized."""

import re
import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

from sim.outputs.plots.fonts import with_fonts
from sim.outputs.plots.style import DPI, TEXT_SIZE, TrueTypeFigure, legend_entries, titles_of

# In inches, at full size. A row holds a caption, and below it each panel with its margins.
_WIDTH, _ROW_HEIGHT, CAPTION_HEIGHT, _LEGEND_HEIGHT = 11, 5.95, 0.8, 0.65
_LEFT, _RIGHT, _ABOVE, _BELOW = 1.0, 0.3, 0.28, 0.56
# Letters shrink with the figure down to 7 points. In a smaller one the layout gives way instead.
_LEAST_SCALE = 7 / TEXT_SIZE


class MapFigure(TrueTypeFigure):
    """Two square panels under each title and note.

    They are placed by hand: automatic layout misjudges equal axes, and would make frames jump.
    """

    def __init__(self, captions: Sequence[tuple[str, str]]) -> None:
        self._full_size = _WIDTH, _ROW_HEIGHT * len(captions) + _LEGEND_HEIGHT
        # Each label's whole words, and what it shows of them.
        self._labels: dict[Text, tuple[str, str]] = {}
        super().__init__(figsize=self._full_size, dpi=DPI)
        self.set_layout_engine("none")
        self.rows = [[self.add_axes((0, 0, 1, 1)) for _ in range(2)] for _ in captions]
        self._captions = [
            [self.text(0.01, 0, words, va="top", linespacing=1.15) for words in caption]
            for caption in captions
        ]
        self._keys: list[Any] = []
        self._scale = 1.0

    def finished(self) -> Figure:
        """Lay the figure out, once all is drawn on its panels."""
        with_fonts(self)
        self._arrange()
        return self

    def set_size_inches(self, w: Any, h: float | None = None, forward: bool = True) -> None:
        # Saving at another resolution comes here too, with the size as it was.
        before = tuple(self.get_size_inches())
        super().set_size_inches(w, h, forward)
        is_whole = self._labels and all(axes in self.axes for row in self.rows for axes in row)
        if is_whole and tuple(self.get_size_inches()) != before:
            self._arrange()

    def _arrange(self) -> None:
        width, height = self.get_size_inches()
        shrink = min(width / self._full_size[0], height / self._full_size[1], 1)
        scale, is_small = max(shrink, _LEAST_SCALE), shrink < _LEAST_SCALE
        is_stacked = is_small and height / len(self.rows) > 1.25 * width
        self._rescale(scale)
        foot = self._add_legends(scale, columns=1 if is_small else 2)
        row_height = (height - foot) / len(self.rows)
        for index, (panels, (title, note)) in enumerate(
            zip(self.rows, self._captions, strict=True)
        ):
            top = height - index * row_height
            has_room = row_height > 2.2 or not is_small
            # A page crops the caption off at its usual height, so a long one gets smaller letters.
            for share in (1, 0.85, 0.7):
                used = 0.08 * scale
                for text, size in ((title, 11.5), (note, 9.5)):
                    text.set(y=(top - used) / height, fontsize=size * scale * share)
                    used += self._wrap(text, has_room or text is title) + 0.04 * scale
                if is_small or used <= CAPTION_HEIGHT * scale:
                    break
            used = used if is_small else max(used, CAPTION_HEIGHT * scale)
            cell = (width / (2 - is_stacked), (row_height - used) / (1 + is_stacked))
            for k, axes in enumerate(panels):
                corner = k * cell[0] * (not is_stacked), top - used - k * cell[1] * is_stacked
                self._place(axes, corner, cell, scale)

    def _place(self, axes: Axes, corner: Any, cell: Any, scale: float) -> None:
        """Put a panel in a cell of this width and height, which hangs from its top left corner."""
        across, up = cell[0] - (_LEFT + _RIGHT) * scale, cell[1] - (_ABOVE + _BELOW) * scale
        side = max(min(across, up), 0.1)
        left = corner[0] + _LEFT * scale + (across - side) / 2
        bottom = corner[1] - _ABOVE * scale - side - (up - side) / 2
        width, height = self.get_size_inches()
        axes.set_position((left / width, bottom / height, side / width, side / height))
        for label in (axes.xaxis.label, axes.yaxis.label):
            words = self._words(label)
            # Where "east of the origin (km)" is longer than the panel, "east (km)" has to do.
            is_long = len(words) * 0.55 * TEXT_SIZE * scale / 72 > side and words.endswith("(km)")
            self._show(label, words, f"{words.split()[0]} (km)" if is_long else words)

    def _words(self, text: Text) -> str:
        """A text's whole words, or those that a user has put in their place."""
        words, shown = self._labels.get(text, ("", None))
        return words if shown == text.get_text() else text.get_text()

    def _show(self, text: Text, words: str, shown: str) -> None:
        self._labels[text] = words, shown
        text.set_text(shown)

    def _rescale(self, scale: float) -> None:
        ratio, self._scale = scale / self._scale, scale
        for axes in (axes for row in self.rows for axes in row if ratio != 1):
            axes.tick_params(labelsize=TEXT_SIZE * scale, length=3.5 * scale, pad=3.5 * scale)
            for text in (axes.xaxis.label, axes.yaxis.label, *titles_of(axes)):
                text.set_fontsize(ratio * float(text.get_fontsize()))
            for line in axes.lines:
                line.set_linewidth(ratio * line.get_linewidth())
                line.set_markersize(ratio * line.get_markersize())

    def _wrap(self, text: Text, is_shown: bool) -> float:
        """Break a caption into lines that fit. Returns its height in inches."""
        words = self._words(text)
        self._show(text, words, words if is_shown else "")
        if not (words and is_shown):
            return 0
        tied = re.sub(r"(?<=\d) (?=(mm|m|km)\b)", "\N{NO-BREAK SPACE}", words)
        room, letters, ruler = 0.95 * self.bbox.width, len(words), RendererAgg(1, 1, self.dpi)
        while (extent := text.get_window_extent(ruler)).width > room and letters > 10:
            longest = max(map(len, text.get_text().splitlines()))
            letters = min(letters - 1, int(longest * room / extent.width))
            self._show(text, words, textwrap.fill(tied, max(letters, 10)))
        return extent.height / self.dpi

    def _add_legends(self, scale: float, columns: int) -> float:
        """The target's under the scene and the platform's under its own, so each half stands alone.

        Returns the height that they take, in inches.
        """
        for legend in self._keys:
            if legend in self.legends:
                legend.remove()
        left, right = (legend_entries(panels) for panels in zip(*self.rows, strict=True))
        left = {label: handle for label, handle in left.items() if label not in right}
        lines = -(-max(len(left), len(right)) // columns)
        foot = scale * max(0.19 * lines + 0.08, 0.76 * (columns > 1))
        self._keys = [
            self.legend(
                entries.values(), entries, loc="upper center", ncols=columns, frameon=False,
                bbox_to_anchor=(middle, foot / self.get_figheight()), fontsize=10.5 * scale,
                labelspacing=0.25, columnspacing=1.2, borderpad=0, borderaxespad=0.2,
                handlelength=1.8, handletextpad=0.5,
            )
            for entries, middle in ((left, 0.25), (right, 0.74))
            if entries
        ]  # fmt: skip
        return foot
