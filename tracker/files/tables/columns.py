"""What every table of timed positions needs: its decimal mark, its times and its usable rows."""

import numpy as np

from tracker.errors import InputError
from tracker.files.tables.numbers import decimal_mark
from tracker.files.tables.options import CsvOptions
from tracker.files.tables.table import Columns, is_missing, listed
from tracker.files.tables.times import holds_dates
from tracker.files.text import warn
from tracker.geometry import Array

_OF_TEXT = ("date", "vessel", "label", "track", "station")


class NoRowsLeft(InputError):
    """Every row lacks something that it needs."""


def mark_of(columns: Columns, delimiter: str, options: CsvOptions) -> str:
    """The decimal mark, from the columns that hold numbers."""
    numeric = [
        column
        for role, column in sorted(columns.items())
        if role.split()[0] not in _OF_TEXT and not (role == "time" and holds_dates(column))
    ]
    return options.decimal or decimal_mark(numeric, delimiter)


def with_times(columns: Columns) -> Columns:
    """Less the rows whose time is NaN or the like. An empty one may mean "as above", and stays."""
    if not columns["time"].has_missing:
        return columns
    cells = columns["time"].cells
    return only(columns, np.array([not (cell and is_missing(cell)) for cell in cells]), "time")


def only(columns: Columns, kept: Array, lacking: str) -> Columns:
    """The rows that are `kept`, with a warning that the others have no such thing as `lacking`."""
    if kept.all():
        return columns
    lines = np.asarray(columns["time"].lines)[~kept]
    if not kept.any():
        raise NoRowsLeft(f"line {lines[0]}: neither this row nor any other has a {lacking}")
    warn("%d row(s) have no %s and are left out: %s", len(lines), lacking, listed(lines))
    flags = kept.tolist()
    return {role: column.only(flags) for role, column in columns.items()}
