"""One sheet of an .xlsx workbook as CSV, with a line for each of its rows."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from datetime import datetime, time, timedelta
from itertools import islice
from typing import Any

from tracker.errors import InputError, quoted
from tracker.files.tables.table import UNSAVED
from tracker.files.text import check_limit, warn
from tracker.limits import MAX_COLUMNS, MAX_FILE_BYTES, MAX_WORKBOOK_CELLS

_ROWS_LOOKED_AT = 220
_FORMULA = re.compile(rb"<(\w+:)?f[ >]")
_NEVER_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")


def sheet_as_csv(archive: zipfile.ZipFile, name: str | None) -> bytearray:
    """The sheet of this name, or the only one that holds a table of numbers.

    A formula gives the value that was saved with it. With defusedxml installed, openpyxl refuses
    XML entities.
    """
    from openpyxl import load_workbook

    def sheets(data_only: bool) -> list[Any]:
        book = load_workbook(archive.fp, read_only=True, data_only=data_only, keep_links=False)
        for sheet in stack.enter_context(closing(book)).worksheets:
            sheet.reset_dimensions()  # Some programs state a wrong size.
        return list(book.worksheets)

    try:
        with warnings.catch_warnings(), ExitStack() as stack:
            warnings.simplefilter("ignore")
            sheet = _choose(saved := sheets(data_only=True), name)
            rows = sheet.iter_rows(values_only=True)
            if _has(archive, "xl/worksheets/", _FORMULA):
                formulas = sheets(data_only=False)[saved.index(sheet)]
                is_fresh = _has(archive, "xl/workbook.", _NEVER_CALCULATED)
                rows = _with_unsaved_marked(sheet, formulas, is_fresh)
            return _as_csv(rows)
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever its parsers and validators raise
        raise InputError("is a damaged spreadsheet; expected an .xlsx workbook") from None


def _has(archive: zipfile.ZipFile, prefix: str, pattern: re.Pattern[bytes]) -> bool:
    parts = (part for part in archive.namelist() if part.startswith(prefix))
    return any(pattern.search(archive.read(part)) for part in parts)


def _with_unsaved_marked(sheet: Any, formulas: Any, is_fresh: bool) -> Iterator[list[object]]:
    """A program that writes formulas cannot work them out. It saves no value, or else always 0."""

    def cells() -> Iterator[list[tuple[Any, bool]]]:
        for row, written in zip(sheet.iter_rows(), formulas.iter_rows(), strict=True):
            yield [(c, w.data_type == "f") for c, w in zip(row, written, strict=False)]

    # The zero of a cell that is shown as a time is midnight.
    stand_ins = (None, 0, time(), timedelta())
    are_all_zero = is_fresh and all(
        cell.value in stand_ins
        for row in islice(cells(), _ROWS_LOOKED_AT)
        for cell, is_formula in row
        if is_formula
    )
    unsaved = stand_ins if are_all_zero else (None,)
    for row in cells():
        # A formula whose value is the empty text has the type "str".
        yield [
            UNSAVED if is_formula and c.value in unsaved and c.data_type != "str" else c.value
            for c, is_formula in row
        ]


def _choose(sheets: list[Any], name: str | None) -> Any:
    if name is not None:
        chosen = [sheet for sheet in sheets if sheet.title.casefold() == name.casefold()]
    else:
        chosen = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
        chosen = chosen if len(chosen) == 1 else list(filter(_holds_table, chosen))
    if len(chosen) != 1:
        raise InputError(
            f"has the sheets {quoted([sheet.title for sheet in sheets], 200)}; expected the option "
            "--sheet with the name of one"
        )
    hidden = [s for s in sheets if name is None and s.sheet_state != "visible" and _holds_table(s)]
    if hidden:
        titles = quoted([sheet.title for sheet in hidden], 200)
        warn("the hidden sheets %s are not read; --sheet chooses one", titles)
    return chosen[0]


def _holds_table(sheet: Any) -> bool:
    rows = islice(sheet.iter_rows(values_only=True), _ROWS_LOOKED_AT)
    numbers = (sum(_text(value).lstrip("-+")[:1].isdigit() for value in row) for row in rows)
    return sum(count > 1 for count in numbers) > 1


def _as_csv(rows: Iterable[Any]) -> bytearray:
    lines, cells, size = [], 0, 0
    for row in rows:
        # One more than is searched lets the reader say that there are more.
        fields = [_text(value) for value in row[: MAX_COLUMNS + 1]]
        while fields and not fields[-1]:
            fields.pop()
        cells, size = cells + len(row) + 1, size + sum(map(len, fields))
        # One string may stand in any number of cells, so the text can far exceed the workbook.
        if cells > MAX_WORKBOOK_CELLS or size > MAX_FILE_BYTES:
            raise InputError(
                f"has more than {MAX_WORKBOOK_CELLS:,} cells or {MAX_FILE_BYTES // 2**20} MiB of "
                "text in a sheet, which is the limit"
            )
        lines.append((_line(fields), len(fields)))
    width = max((count for _, count in lines), default=0)
    check_limit(width * len(lines), MAX_WORKBOOK_CELLS, "cells in a sheet")
    padded = (line + "," * (width - count) * bool(count) + "\n" for line, count in lines)
    return bytearray("".join(padded).encode(errors="replace"))


def _line(fields: list[str]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="").writerow(fields)
    return text.getvalue()


def _text(value: object) -> str:
    # A time of day that runs past midnight is stored as a date in the first days of 1900 or 1904.
    if isinstance(value, datetime) and value.year <= 1904:
        start = datetime(1904, 1, 1) if value.year >= 1903 else datetime(1899, 12, 31)
        value = value - start if value.year >= 1900 else value.time()
    if isinstance(value, datetime | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        # As a clock, since a header's "h" or "min" would be taken for the unit of a bare number.
        hours, rest = divmod(abs(value), timedelta(hours=1))
        clock = (datetime.min + rest).time().isoformat()
        return f"{'-' * (value < timedelta())}{hours:02d}{clock[2:]}"
    return "" if value is None else " ".join(str(value).split())
