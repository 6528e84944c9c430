"""What a reader would object to in a figure, measured on its drawn texts."""

from itertools import combinations

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

TRACKS = ("true platform", "identified platform", "best guess", "alternative")


def drawn_texts(figure):
    """Each text with its box, as it is drawn. A figure also holds texts that it never draws."""
    boxes, draw = {}, Text.draw

    def record(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text():
            boxes[text] = text.get_window_extent(renderer)

    Text.draw = record
    try:
        FigureCanvasAgg(figure).draw()
    finally:
        Text.draw = draw
    return [(text.get_text(), box) for text, box in boxes.items()]


def faults(figure):
    texts, edge = drawn_texts(figure), figure.bbox.padded(0.5)
    assert len(texts) > 3
    found = [
        f"{words!r} leaves the figure"
        for words, box in texts
        if not (edge.contains(*box.p0) and edge.contains(*box.p1))
    ]
    found += [
        f"{one!r} overprints {other!r}"
        for (one, first), (other, second) in combinations(texts, 2)
        if first.padded(-0.3).overlaps(second.padded(-0.3))
    ]
    for axes in figure.axes:
        legend = axes.get_legend()
        for line in axes.lines if legend else ():
            if (label := line.get_label().lstrip("_")) in TRACKS:
                corners = axes.transData.transform(line.get_xydata())
                points = np.linspace(corners[:-1], corners[1:], 50).reshape(-1, 2)
                if legend.get_window_extent().count_contains(points):
                    found.append(f"the legend hides {label}")
                if axes.bbox.count_contains(points) < len(points):
                    found.append(f"{label} leaves the map")
    return found
