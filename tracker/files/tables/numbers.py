"""Numbers as spreadsheets in any locale write them."""

import re
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from tracker.errors import InputError
from tracker.files.tables.table import Column
from tracker.geometry import Array

TYPOGRAPHY = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2019": "'"}
)
_PLAIN = b"-+0123456789eE\n"
# Python is slow on a number of more digits than this. Pydantic's JSON parser rounds it to the same
# value four times as fast. It takes time to load, so it is kept for long columns.
_QUICK_DIGITS, _MANY_DIGITS = 16, 50_000
# 1,234 is a thousand and more in one country, and one and a bit in the next.
_COULD_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([.,]\d{3})+")
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(\d*|[1-9]\d{{0,2}}([{group} ']\d{{3}})+)(\{mark}\d*)?([eE][-+]?\d+)?", re.ASCII
    )
    for mark, group in (".,", ",.")
}


def decimal_mark(columns: Iterable[Column], delimiter: str) -> str:
    """The first mark that cannot be a thousands separator decides for the whole file."""
    doubtful = None
    for column in columns:
        for cell, row in zip(*column.runs[:2], strict=True):
            if ("." not in cell and "," not in cell) or ":" in cell or cell.count(".") == 2:
                continue
            mark = "." if cell.rfind(".") > cell.rfind(",") else ","
            grouped = _COULD_BE_THOUSANDS.fullmatch(cell.translate(TYPOGRAPHY))
            if not grouped or ("." in cell and "," in cell):
                return mark
            if doubtful is None and (mark == "," or delimiter == ";"):
                doubtful = column.fault(
                    row,
                    f"the option --decimal, since '{mark}' could mark decimals or thousands "
                    "throughout this file",
                )
    if doubtful:
        raise doubtful
    return "."


def read_numbers(column: Column, mark: str, may_be_empty: bool = False) -> Array:
    """A column's finite numbers in our units, with NaN for a missing one where that is allowed."""
    if column.unit is not None and np.isnan(column.unit):
        raise InputError(
            f"the unit of the column {column.title!r} is not known; expected a usual one, or "
            "the option --time-unit, --position-unit or --bearing-unit"
        )
    cells, rows, counts = column.runs
    values = _plain_numbers(cells, mark)
    if values is None and may_be_empty and column.has_missing:
        column = column.blanked()
        cells, rows, counts = column.runs
        values = _plain_numbers(cells, mark)
    if values is None:
        values = np.array([_number(column, row, mark, may_be_empty) for row in rows.tolist()])
    values = values.repeat(counts)
    with np.errstate(over="ignore"):
        values *= column.unit or 1.0
    bad = np.isinf(values) if may_be_empty else ~np.isfinite(values)
    column.refuse(bad, "a finite number")
    return values


def _plain_numbers(cells: list[str], mark: str) -> Array | None:
    """The numbers, if each cell is empty or holds only a sign, digits, the mark and a power."""
    joined = "\n".join(cells)
    if not joined.isascii() or joined.encode().translate(None, _PLAIN + mark.encode()):
        return None
    if joined.count("\n") >= len(cells):
        return None
    if mark == ",":
        cells = joined.replace(",", ".").split("\n")
    if not all(cells):
        cells = [cell or "NaN" for cell in cells]
    if len(joined) > max(_MANY_DIGITS, _QUICK_DIGITS * len(cells)):
        from pydantic_core import from_json

        # JSON refuses some numbers, such as +1 and .5, which are left to Python.
        with suppress(ValueError, OverflowError):
            return np.fromiter(from_json(f"[{','.join(cells)}]"), float, len(cells))
    with suppress(ValueError):
        return np.fromiter(map(float, cells), float, len(cells))
    return None


def _number(column: Column, row: int, mark: str, may_be_empty: bool) -> float:
    cell = column.cells[row].translate(TYPOGRAPHY).removesuffix("°").strip()
    if not column.cells[row]:
        return np.nan
    digits = re.sub(r"[ ']|" + ("," if mark == "." else r"\."), "", cell).replace(",", ".")
    with suppress(ValueError):
        if _NUMBER[mark].fullmatch(cell):
            return float(digits)
    raise column.fault(row, f"a number such as 12{mark}5" + ", or nothing" * may_be_empty)
