"""The rows and columns of a CSV file, once its header is known."""

import csv
import math
import re
from array import array
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress, islice, product
from operator import itemgetter

import numpy as np

from tracker.errors import InputError, quoted
from tracker.files.tables.headers import ALL_ROLES, name_and_unit, unit_named, unqualified
from tracker.files.tables.plain import Cells, plain_columns, runs_of
from tracker.files.text import lines_of, warn
from tracker.geometry import Array
from tracker.limits import MAX_DETECTIONS
from tracker.wording.display import counted

# How R, pandas, MATLAB, SQL, C libraries, spreadsheets and people write that there is no value.
_MISSING_WORDS = {
    "", "nan", "-nan", "+nan", "nan(ind)", "-nan(ind)", "1.#qnan", "-1.#ind", "nat", "na", "<na>",
    "n/a", "n.a.", "#n/a", "#nv", "null", "\\n", "none", "nil", "missing", "-", "--", "---",
    "\u2013", "\u2014", "?",
}  # fmt: skip
# In every mixture of cases, so that a million cells can be looked up as they are.
_BLANKS = {
    "".join(letters): ""
    for word in _MISSING_WORDS
    for letters in product(*({c, c.upper()} for c in word))
}
_UNIT_AFTER_NUMBER = re.compile(r"[-+\u2212]?[\d.,' ]*\d\s*([A-Za-z°º][A-Za-z°º/() ]*)")
_COMMENT_MARKS = "#%/"
_LOOKS_LIKE_NUMBER = re.compile(r"\s*([NSEW] ?)?[-+\u2212]?[.,]?\d")
# What a spreadsheet shows for a failed formula, in any language, or for a cell that is too narrow.
_ERROR = r"#[¡¿]?[^\W\d_][\w/.]{1,15}[!?]|#GETTING_DATA|#{4,}+(?=[,;\t|]|\Z)|Err:\d{3}"
# A spreadsheet's #DIV/0! or #N/A starts like a comment, but is a cell.
_SPREADSHEET_ERROR = re.compile(rf"(?:{_ERROR}|#N/A|#NV)(?=[,;\t|]| +[-+\d#]|\s*$)")
_FAILED_CELL = re.compile(_ERROR)
UNSAVED = "#UNSAVED!"


def is_number(cell: str) -> bool:
    """Whether a cell starts as a number, a time or a latitude does."""
    return bool(_LOOKS_LIKE_NUMBER.match(cell))


def listed(lines: Sequence[int] | Array) -> str:
    """Some line numbers, for a warning."""
    lines = np.unique(lines)
    return f"line {', '.join(map(str, lines[:5]))}" + " and more" * (len(lines) > 5)


def warn_left_out(count: int, noun: str, why: str, where: str = "") -> None:
    if count:
        verb = "is" if count == 1 else "are"
        warn("%s %s %s left out%s", counted(count, noun), why, verb, where and f": {where}")


def has_failed(cell: str) -> bool:
    return bool(_FAILED_CELL.fullmatch(cell))


def is_missing(cell: str) -> bool:
    return cell in _BLANKS


@dataclass(frozen=True, eq=False)
class Column:
    """One column's cells, as text."""

    title: str
    unit: float | None  # the size of the header's unit in ours, if it names one; NaN if unknown
    cells: list[str]
    lines: Sequence[int]

    def fault(self, row: int, expected: str) -> InputError:
        value = quoted(self.cells[row]) if self.cells[row] else "empty"
        return InputError(f"line {self.lines[row]}: {self.title} is {value}; expected {expected}")

    def in_unit(self, unit: float | None) -> "Column":
        """The column with the header's unit replaced, if there is one to replace it with."""
        return self if unit in (None, self.unit) else replace(self, unit=unit)

    def refuse(self, is_wrong: Array, expected: str) -> None:
        """Raise the fault of the first row that is wrong, if any is."""
        if is_wrong.any():
            raise self.fault(int(is_wrong.argmax()), expected)

    def mapped(self, rewrite: Callable[[str], str]) -> "Column":
        return replace(self, cells=list(map(rewrite, self.cells)))

    def only(self, kept: Sequence[bool]) -> "Column":
        lines = array("q", compress(self.lines, kept))
        return Column(self.title, self.unit, list(compress(self.cells, kept)), lines)

    def blanked(self) -> "Column":
        """The column with NaN, NA and the like as empty cells."""
        return replace(self, cells=list(map(_BLANKS.get, self.cells, self.cells)))

    @cached_property
    def runs(self) -> tuple[list[str], Array, Array]:
        """The cell of each run of equal ones, the row at which it starts, and its length."""
        if isinstance(self.cells, Cells):
            return self.cells.runs
        cells = np.fromiter(self.cells, object, len(self.cells))
        rows, counts = runs_of(cells)
        return self.cells if len(rows) == len(cells) else cells[rows].tolist(), rows, counts

    @property
    def has_missing(self) -> bool:
        return not _BLANKS.keys().isdisjoint(self.runs[0])

    def refuse_failed_formulas(self) -> None:
        """They must not pass for names, for a receiver's status or for no value."""
        cells, rows, _ = self.runs
        if "#" not in (joined := "".join(cells)) and "Err:" not in joined:
            return
        for cell, row in zip(cells, rows, strict=True):
            if cell == UNSAVED:
                raise InputError(
                    f"line {self.lines[row]}: {self.title} is a formula with no saved value; "
                    "expected the workbook opened and saved in a spreadsheet program, which works "
                    "the values out"
                )
            if has_failed(cell):
                raise self.fault(
                    row, "a value and not a spreadsheet's error, so mend it or clear it"
                )

    def labelled(self, unit_text: str, role: str) -> "Column":
        """The column with a unit from outside its header. One that disagrees makes it unknown."""
        unit = unit_named(unit_text, role)
        if unit is not None and self.unit not in (None, unit):
            unit = math.nan
        return replace(self, title=f"{self.title} ({unit_text})").in_unit(unit)


Columns = Mapping[str, Column]  # by role


@dataclass(frozen=True, eq=False)
class Header:
    """A file's header: its last line, which column has each role, and any row of units."""

    line: int
    delimiter: str
    titles: list[str]
    places: dict[str, int]
    optional: Sequence[str]
    units: Sequence[str] = ()

    def title(self, role: str) -> str:
        return self.titles[self.places[role]] if role in self.places else ""

    def columns(self, text: str) -> Columns:
        """The columns by role, from the text of the whole file."""
        plain = plain_columns(
            text, self.line, self.delimiter, len(self.titles), self.places.values()
        )
        if plain is None:
            return self.columns_of(*self.cells(text, self.line))
        lines = self.line + 1 + np.arange(len(plain[0]), dtype=np.int64)
        return self._named(plain, array("q", lines.tobytes()))

    def cells(self, text: str, skipped: int, before: int = 0) -> tuple[list[str], Sequence[int]]:
        """The wanted cells, row after row, and each row's line number.

        `skipped` lines of the text hold no rows, and `before` lines came before the text.
        """
        cells: list[str] = []
        header, delimiter = self.titles, self.delimiter
        wanted = itemgetter(*self.places.values())
        needed = (k for r, k in self.places.items() if {r, r.split()[0]}.isdisjoint(self.optional))
        least = 1 + max(needed)
        lines = array("q")
        comments: list[tuple[int, str]] = []
        for number, row in rows_of(text, skipped, delimiter, before, comments):
            if len(row) != len(header):
                if len(row) < least or "".join(row[len(header) :]).strip():
                    raise self._misfit(number, row, is_split=delimiter == "," and len(row) > least)
                row += [""] * (len(header) - len(row))
            if (row[1] == header[1] and self._is_repeated(row)) or row == self.units:
                continue
            if len(lines) == MAX_DETECTIONS:
                raise InputError(f"has more than {MAX_DETECTIONS:,} rows, which is the limit")
            lines.append(number)
            cells += wanted(row)
        self.warn_of_rows(comments, "start with a comment mark")
        return cells, lines

    def _misfit(self, line: int, row: list[str], is_split: bool) -> InputError:
        hint = "; a decimal comma needs quotes here" if is_split else ""
        return InputError(
            f"line {line}: found {len(row)} field(s) in {quoted(self.delimiter.join(row))}; "
            f"expected {len(self.titles)}, as in the header{hint}"
        )

    def warn_of_rows(self, lines: Iterable[tuple[int, str]], why: str) -> None:
        """Of some numbered lines that are passed over, warn of those that look like rows."""
        rows = []
        for number, line in lines:
            cells = fields_of(line.lstrip(_COMMENT_MARKS), self.delimiter)
            wanted = [cells[k] for k in self.places.values() if k < len(cells)]
            if len(cells) == len(self.titles) and 2 * sum(map(is_number, wanted)) > len(wanted):
                rows.append(number)
        if rows:
            warn("%d row(s) %s and are left out: %s", len(rows), why, listed(rows))

    def _is_repeated(self, row: list[str]) -> bool:
        """Whether a row is the header again, as where files were joined. It may carry a mark."""
        first = row[0].lstrip(_COMMENT_MARKS + ";!* ")
        is_same = first.strip() == self.titles[0].strip() or not is_number(first)
        return is_same and row[1 : len(self.titles)] == self.titles[1:]

    def columns_of(self, cells: list[str], lines: Sequence[int]) -> Columns:
        """The columns by role, from what `cells` gave."""
        stride = len(self.places)
        return self._named((list(map(str.strip, cells[k::stride])) for k in range(stride)), lines)

    def _named(self, columns: Iterable[list[str]], lines: Sequence[int]) -> Columns:
        if not lines:
            raise InputError("has a header but no rows")
        named = {}
        for (role, place), cells in zip(self.places.items(), columns, strict=True):
            title, kind = self.titles[place].strip(), role.split()[0]
            column = Column(title, None, cells, lines)
            if kind != "label":
                column.refuse_failed_formulas()
            if kind in ALL_ROLES and not role.startswith(("latitude ", "longitude ")):
                column = column.in_unit(name_and_unit(unqualified(title, kind), kind)[1])
                if self.units and not is_missing(text := self.units[place].strip("()[] ")):
                    column = column.labelled(text, kind)
                column = _without_unit_in_cells(column, kind)
            named[role] = column
        return named


def _without_unit_in_cells(column: Column, role: str) -> Column:
    """A unit after the first number, as in 40°T or 1.2 km, is taken off each cell that has it."""
    first = next((cell for cell in column.cells if not is_missing(cell)), "")
    match = _UNIT_AFTER_NUMBER.fullmatch(first[:80])
    if not match or role in ("latitude", "longitude") or not ALL_ROLES[role][1]:
        return column
    unit = unit_named(match[1], role)
    is_reference = unit is None and role in ("bearing", "heading")
    if not is_reference and (unit is None or math.isnan(unit)):
        return column
    cells = [c if is_missing(c) else c.removesuffix(match[1]).rstrip() for c in column.cells]
    return replace(column, cells=cells).labelled(match[1], role)


def fields_of(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line.strip("\n ")], delimiter=delimiter, skipinitialspace=True), [])


def rows_of(
    text: str,
    skipped: int,
    delimiter: str,
    before: int = 0,
    comments: list[tuple[int, str]] | None = None,
) -> Iterator[tuple[int, list[str]]]:
    """The rows that hold anything, each with its line number. Comments go into `comments`."""
    lines = islice(lines_of(text), skipped, None)
    number = skipped = skipped + before

    def unless_comment(line: str) -> str:
        is_row = line[1:2] not in " /" and line.count(delimiter) >= 3
        if is_row or _SPREADSHEET_ERROR.match(line):
            return line
        if comments is not None:
            comments.append((skipped + reader.line_num + 1, line))
        return "\n"

    bare = (unless_comment(x) if x[0] in _COMMENT_MARKS else x.lstrip(" ") for x in lines)
    reader = csv.reader(bare, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            first, number = number + 1, skipped + reader.line_num
            # A stray quote would swallow the rows after it without a word.
            if number > first and any(c.partition("\n")[2].count(delimiter) > 2 for c in row):
                raise InputError(
                    f"line {first}: a quote runs on into the rows below; expected it closed"
                )
            if row and (row[0].strip() or "".join(row).strip()):
                yield first, row
    except csv.Error as error:
        raise InputError(f"line {skipped + reader.line_num}: is not valid CSV ({error})") from None
