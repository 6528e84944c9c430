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


def plain_columns(
    text: str, skipped: int, delimiter: str, width: int, places: Iterable[int]
) -> list[list[str]] | None:
    """The cells at some `places`, if each row starts as a number and has `width` unquoted cells."""
    start = 0
    for _ in range(skipped):
        start = text.find("\n", start) + 1 or len(text)
    if delimiter == " " or text.find('"', start) >= 0:
        return None
    body = text[start:].rstrip("\n").encode(errors="surrogatepass")
    codes = np.frombuffer(b"\n%b\n%b" % (body, bytes(_LONGEST_CELL)), np.uint8)
    del body
    if (ends := _cell_ends(codes, ord(delimiter), width)) is None:
        return None
    columns = []
    for place in places:
        starts = ends[place:-1:width] + 1
        lengths = ends[place + 1 :: width] - starts
        if lengths.max() > _LONGEST_CELL:
            return None
        columns.append(_cells(codes, starts, lengths))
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
    is_regular = (
        (codes[newlines] == ord("\n")).all()
        and np.diff(newlines).max() <= MAX_ROW_CHARACTERS
        and not codes[newlines[:-1] + 1].tobytes().translate(None, b"-+0123456789")
    )
    return ends if is_regular else None


def _cells(codes: Array, starts: Array, lengths: Array) -> list[str]:
    size = max(int(lengths.max()), 1)
    cells = sliding_window_view(codes, size).view(f"S{size}")[starts, 0]
    # What follows a shorter cell is zeroed, which ends a NumPy string.
    padded = cells.view(np.uint8)
    padded *= np.tri(size + 1, size, -1, np.uint8).take(lengths, axis=0).ravel()
    firsts, counts = runs_of(cells)
    joined = b"\n".join(cells[firsts].tolist()).decode(errors="surrogatepass")
    texts = list(map(str.strip, joined.split("\n")))
    return texts if len(texts) == len(cells) else np.array(texts, object).repeat(counts).tolist()
