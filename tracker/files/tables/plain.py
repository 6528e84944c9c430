"""The cells of a table whose rows are so regular that none needs a look of its own.

A scan file repeats a scan's time and position on each of its rows. Here such repeats are found
among the bytes, so that each becomes one string and not hundreds.
"""

from collections.abc import Iterable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tracker.geometry import Array
from tracker.limits import MAX_DETECTIONS, MAX_ROW_CHARACTERS

# A column is copied at the width of its longest cell, so one with a longer cell is left to `csv`.
_LONGEST_CELL = 40
_QUOTE = ord('"')
_NO_SPACES = bytes(range(33, 127)) + b"\n"


class Cells(list[str]):
    """A column's cells, with the runs that were found on the way. See `Column.runs`."""

    runs: tuple[list[str], Array, Array]


def plain_columns(
    text: str, skipped: int, delimiter: str, width: int, places: Iterable[int]
) -> list[Cells] | None:
    """The cells at some `places`, if each row starts as a number and has `width` simple cells."""
    start = 0
    for _ in range(skipped):
        start = text.find("\n", start) + 1 or len(text)
    if delimiter == " ":
        return None
    body = text[start:].rstrip("\n").encode(errors="surrogatepass")
    codes = np.frombuffer(b"\n%b\n%b" % (body, bytes(_LONGEST_CELL + 1)), np.uint8)
    del body
    if (ends := _cell_ends(codes, ord(delimiter), width)) is None:
        return None
    starts, stops = ends[:-1] + 1, ends[1:]
    if quotes := text.find('"', start) >= 0 and np.count_nonzero(codes == _QUOTE):
        is_quoted = (codes[starts] == _QUOTE) & (codes[stops - 1] == _QUOTE) & (stops > starts + 1)
        if quotes != 2 * np.count_nonzero(is_quoted):
            return None
        starts, stops = starts + is_quoted, stops - is_quoted
    if codes[starts[::width]].tobytes().translate(None, b"-+0123456789"):
        return None
    columns = []
    for place in places:
        lengths = stops[place::width] - starts[place::width]
        if lengths.max() > _LONGEST_CELL:
            return None
        columns.append(_cells(codes, starts[place::width], lengths))
    return columns


def runs_of(values: Array) -> tuple[Array, Array]:
    """Where each run of equal values starts, and its length."""
    is_edge = np.ones(len(values) + 1, bool)
    is_edge[1:-1] = values[1:] != values[:-1]
    edges = is_edge.nonzero()[0]
    return edges[:-1], edges[1:] - edges[:-1]


def _cell_ends(codes: Array, delimiter: int, width: int) -> Array | None:
    """The place of the first newline and of each cell's end, if the rows are regular."""
    is_end = codes == ord("\n")
    rows = np.count_nonzero(is_end) - 1
    is_end |= codes == delimiter
    if rows > MAX_DETECTIONS or np.count_nonzero(is_end) != rows * width + 1:
        return None
    ends = is_end.nonzero()[0]
    newlines = ends[::width]
    is_regular = (codes[newlines] == ord("\n")).all()
    return ends if is_regular and np.diff(newlines).max() <= MAX_ROW_CHARACTERS else None


def _cells(codes: Array, starts: Array, lengths: Array) -> Cells:
    size = int(lengths.max()) + 1
    cells = sliding_window_view(codes, size).view(f"S{size}")[starts, 0]
    # Each cell is followed by zeros, which no text holds, and then by a newline.
    padded = cells.view(np.uint8).reshape(-1, size)
    padded *= np.tri(size, size, -1, np.uint8).take(lengths, axis=0)
    padded[:, -1] = ord("\n")
    firsts, counts = runs_of(cells)
    joined = cells[firsts].tobytes().translate(None, b"\0")[:-1]
    texts = joined.decode(errors="surrogatepass").split("\n")
    if joined.translate(None, _NO_SPACES):
        texts = list(map(str.strip, texts))
    whole = Cells(np.array(texts, object).repeat(counts).tolist() if counts.max() > 1 else texts)
    whole.runs = texts, firsts, counts
    return whole
