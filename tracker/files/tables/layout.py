"""Finding a CSV file's header, its delimiter and the columns wanted, as people save them."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice

from tracker.errors import InputError, quoted
from tracker.files.tables.coordinates import FIX_ROLE, parts_of_degrees
from tracker.files.tables.headers import (
    ALL_ROLES,
    column_option,
    may_be_label,
    name_and_unit,
    numbered,
    reference_of,
    unit_named,
    unqualified,
    words_of,
)
from tracker.files.tables.table import Header, fields_of, has_failed, is_missing, is_number, rows_of
from tracker.files.text import lines_of, warn
from tracker.limits import MAX_COLUMNS

MOST_TITLE_ROWS = 200
_DELIMITERS = ",;\t| "
# With no names to go by, a comma may be a decimal mark, so the other delimiters are tried first.
_DELIMITERS_OF_NUMBERS = ";\t|, "
_COMMENT_MARK = re.compile(r"[#%/;!* ]*")
_USUAL_TITLES = ("time_s", "east_m", "north_m", "bearing_deg", "v_east_m_s", "v_north_m_s")
_WORDY = re.compile(r"(?![-+\d.eE ]+$)(?=.*[^\W\d_]).{1,200}", re.DOTALL)
_POSITION = ("east", "north", "latitude", "longitude")


@dataclass(frozen=True)
class _Wanted:
    """The roles to look for, those that must be found, and the header or number given for any."""

    roles: Sequence[str]
    needed: Sequence[str]
    named: Mapping[str, str]
    needs_position: bool

    def places(self, titles: list[str]) -> dict[str, list[int]]:
        """For each role, the columns that could have it."""
        titles = titles[:MAX_COLUMNS]
        found = {role: _places_named(name, titles) for role, name in self.named.items()}
        taken = {place for places in found.values() for place in places}
        free = {k: t for k, t in enumerate(titles) if k not in taken and _WORDY.fullmatch(t)}
        found = {r: found[r] if r in found else _places_known(r, free) for r in self.roles}
        found = {role: places for role, places in found.items() if places}
        if "time" not in found and "time" not in self.named and "date" in found:
            found["time"] = found.pop("date")
        return found

    def position_roles(self, found: Mapping[str, object]) -> Sequence[str]:
        if not self.needs_position:
            return ()
        metres, degrees, named = set(_POSITION[:2]), set(_POSITION[2:]), self.named.keys()
        in_degrees = degrees & named or len(degrees & found.keys()) > len(metres & found.keys())
        return _POSITION[2:] if in_degrees and not metres & named else _POSITION[:2]

    def missing(self, found: Mapping[str, object]) -> list[str]:
        wanted = dict.fromkeys(["time", *self.position_roles(found), *self.needed, *self.named])
        return [role for role in wanted if role not in found]

    def settled(self, titles: list[str], line: int) -> dict[str, int]:
        """One column for each role that is used."""
        found = self.places(titles)
        settled: dict[str, int] = {}
        for role in sorted(found.keys() - set(_POSITION).difference(self.position_roles(found))):
            usual = [k for k in found[role] if titles[k].strip().lower() in _USUAL_TITLES]
            if len(usual or found[role]) > 1:
                raise InputError(
                    f"line {line}: the columns {quoted([titles[k] for k in found[role]], 200)} "
                    f"could each be the {role}; expected one, or the option {column_option(role)}"
                )
            place = (usual or found[role])[0]
            for other in (other for other in settled if settled[other] == place):
                raise InputError(
                    f"{column_option(other)} and {column_option(role)} are the same column; "
                    "expected one for each"
                )
            settled[role] = place
        return settled


def read_header(
    text: str,
    needed: Sequence[str],
    optional: Sequence[str],
    named: Mapping[str, str | int],
    needs_position: bool = True,
) -> Header:
    """Find the header among a text's first lines.

    Time and, by default, a position in metres or in degrees are needed. `named` gives the header or
    the number of any column that would not be recognised. The optional role "label" gives every
    column that might say whose row it is, as "label 0" and so on.
    """
    roles = [role for role in ("time", "date", *_POSITION, *needed, *optional) if role != "label"]
    wanted = _Wanted(roles, needed, {r: str(name) for r, name in named.items()}, needs_position)
    lines = list(islice(lines_of(text), MOST_TITLE_ROWS))
    line, delimiter, titles = _by_numbers(lines, wanted) or _by_titles(text, lines, wanted)
    places, above = wanted.settled(titles, line), lines[: max(line - 1, 0)]
    line, units = _row_of_units(lines, line, delimiter, places)
    if _has_row_names(text, line, delimiter, len(titles)):
        titles, units = ["", *titles], units and ["", *units]
        places = wanted.settled(titles, line)
    if "label" in optional:
        labels = [k for k, title in enumerate(titles[:MAX_COLUMNS]) if may_be_label(title)]
        places |= {f"label {k}": k for k in labels[:8] if k not in places.values()}
    units = units and (units + [""] * len(titles))[: len(titles)]
    header = Header(line, delimiter, titles, places, [*optional, FIX_ROLE], units)
    for title in (t for k, t in enumerate(titles) if has_failed(t) and k not in places.values()):
        warn(
            "line %d: a header is a formula with no value (%s), so its column is not read",
            line,
            title,
        )
    header.warn_of_rows(enumerate(above, 1), "stand above the header")
    return replace(header, places=places | parts_of_degrees(text, header))


def _uncommented(line: str, delimiter: str) -> str:
    """With semicolons between the fields, one at the start is no comment mark."""
    mark = _COMMENT_MARK.match(line)[0]  # type: ignore[index]
    return line[len(mark.partition(";")[0] if delimiter == ";" else mark) :]


def _number_of(name: str) -> int | None:
    return int(name) - 1 if re.fullmatch(r"[1-9]\d{0,3}", name.strip(), re.ASCII) else None


def _places_named(name: str, titles: list[str]) -> list[int]:
    wanted, number = name.strip().casefold(), _number_of(name)
    places = [k for k, title in enumerate(titles) if title.strip().casefold() == wanted]
    return places or ([] if number is None or number >= len(titles) else [number])


def _places_known(role: str, titles: Mapping[int, str]) -> list[int]:
    """The usual name comes before another, a plain header before "Time (Z)", and true first."""
    known = ALL_ROLES[role][0]
    for is_plain in (True, False):
        names = {
            k: name_and_unit(title if is_plain else unqualified(title, role), role)[0]
            for k, title in titles.items()
        }
        places = [k for k, name in names.items() if name in known[:1]]
        if places := places or [k for k, name in names.items() if name in known]:
            true = [k for k in places if reference_of(titles[k]) == "true"]
            return places if is_plain else true or places
    if role == "time":
        return [k for k, title in titles.items() if words_of(title) in (["utc"], ["gmt"], ["zulu"])]
    if role not in ("bearing", "amplitude"):
        return []
    return [k for k, title in titles.items() if numbered(title, role)][:1]


def _by_numbers(lines: list[str], wanted: _Wanted) -> tuple[int, str, list[str]] | None:
    """Where every column is given by number: the header's line (0 for none), delimiter, titles."""
    numbers = [n for name in wanted.named.values() if (n := _number_of(name)) is not None]
    if len(numbers) < len(wanted.named) or wanted.missing(wanted.named):
        return None

    def is_row(fields: list[str]) -> bool:
        cells = [fields[n] for n in numbers if n < len(fields)]
        count = sum(map(is_number, cells))
        is_mostly = count and 2 * (count + sum(is_missing(c.strip()) for c in cells)) >= len(cells)
        return len(cells) == len(numbers) and bool(is_mostly)

    above: list[tuple[int, str]] = []
    for number, line in enumerate(lines, 1):
        for delimiter in _DELIMITERS_OF_NUMBERS if line[0] not in "#%/" else "":
            if not is_row(fields := fields_of(line, delimiter)):
                continue
            counted = [field.strip() for field in fields if field.strip()]
            if any(counted == [str(k + n) for n in range(len(counted))] for k in (0, 1)):
                return None  # A header of numbers, as pandas writes, names the columns itself.
            # The header is the line above, or the one above a row of units.
            for place, earlier in above[-2:]:
                titles = fields_of(_uncommented(earlier, delimiter), delimiter)
                if len(titles) == len(fields) and all(titles[n].strip() for n in numbers):
                    return place, delimiter, titles
            return number - 1, delimiter, [f"column {k + 1}" for k in range(len(fields))]
        if line.strip():
            above.append((number, line))
    return None


def _by_titles(text: str, lines: list[str], wanted: _Wanted) -> tuple[int, str, list[str]]:
    nearest: tuple[int, int, list[str], list[str]] | None = None
    for number, line in enumerate(lines, 1):
        for delimiter in _DELIMITERS:
            titles = fields_of(bare := _uncommented(line, delimiter), delimiter)
            if delimiter == " ":
                titles = _with_brackets_joined(titles)
            found = wanted.places(titles)
            missing = wanted.missing(found)
            if not missing:
                if bare != line.lstrip(" "):
                    delimiter, titles = _under_comment(text, number, delimiter, titles)
                if delimiter != " " or _is_spaced_header(text, number, titles):
                    return number, delimiter, titles
            merit = 1000 * len(found) + (len(titles) if delimiter != " " else 0)
            if missing and (nearest is None or merit > nearest[0]):
                nearest = (merit, number, titles, missing)
    if nearest is None or text.isspace():
        raise InputError("is empty; expected a header and rows")
    merit, number, titles, missing = nearest
    fault = no_column_for(missing, number, titles, wanted.named)
    if len(lines) == MOST_TITLE_ROWS and merit < 1000 and len(titles) <= MAX_COLUMNS:
        limit = f"Only the first {MOST_TITLE_ROWS} lines are searched, which is the limit"
        raise InputError(f"{fault}. {limit}")
    raise fault


def no_column_for(
    missing: list[str], line: int, titles: list[str], named: Mapping[str, str] | None = None
) -> InputError:
    names = " or ".join(repr((named or {}).get(role, role)) for role in missing)
    limit = f". Only the first {MAX_COLUMNS:,} columns are searched, which is the limit"
    return InputError(
        f"line {line}: found no column for {names} among {quoted(titles, 200)}; expected a "
        f"header that names them, or the options {', '.join(map(column_option, missing))}, each "
        f"with a header or a column's number from 1{limit * (len(titles) > MAX_COLUMNS)}"
    )


def _with_brackets_joined(words: list[str]) -> list[str]:
    """Between spaces, "Time (s)" is two words and one header."""
    titles: list[str] = []
    for word in words:
        if titles and word.startswith(("(", "[")):
            titles[-1] += f" {word}"
        else:
            titles.append(word)
    return titles


def _first_rows(text: str, line: int, delimiter: str, count: int) -> list[tuple[int, list[str]]]:
    """The first rows with a number in them. A fault among them is for the reader to name."""
    rows = []
    with suppress(InputError):
        for number, row in islice(rows_of(text, line, delimiter), count + 2):
            if any(map(is_number, row)):
                rows.append((number, row))
    return rows[:count]


def _under_comment(
    text: str, line: int, delimiter: str, titles: list[str]
) -> tuple[str, list[str]]:
    """A header in a comment may have another delimiter than its rows, and one after its mark."""
    for other in delimiter + _DELIMITERS_OF_NUMBERS:
        for _, row in _first_rows(text, line, other, 1):
            width = len(row) - (other == " " and not row[-1])
            if not titles[0].strip() and width == len(titles) - 1:
                return other, titles[1:]
            if width == len(titles) or (other == delimiter and width > 2 and other != " "):
                return other, titles
    return delimiter, titles


def _is_spaced_header(text: str, line: int, titles: list[str]) -> bool:
    """Whether space-separated words head columns, rather than being a title that mentions them."""
    return any(
        len(row) >= min(3, len(titles))
        and len(titles) - len(row) in (-2, -1, 0, 1, 2)
        and any(c.isdigit() for c in row[0])
        for _, row in _first_rows(text, line, " ", 1)
    )


def _row_of_units(
    lines: list[str], line: int, delimiter: str, places: Mapping[str, int]
) -> tuple[int, list[str]]:
    """The header's last line, and the row of units under it if there is one."""
    for number, text in enumerate(lines[line:], line + 1):
        if not text.strip(" \n" + delimiter):
            continue
        row = fields_of(bare := _uncommented(text, delimiter), delimiter)
        if bare != text.lstrip(" ") and delimiter == "\t" and row and not row[0]:
            row = row[1:]
        cells = {role: row[k].strip("()[] ") for role, k in places.items() if k < len(row)}
        units = [unit_named(cell, role) for role, cell in cells.items() if not is_missing(cell)]
        known = sum(unit is None or not math.isnan(unit) for unit in units)
        is_whole = len(cells) == len(places) and not any(map(is_number, cells.values()))
        if is_whole and units and 2 * known >= len(units):
            return number, row
        if text[0] not in "#%/":
            break
    return line, []


def _has_row_names(text: str, line: int, delimiter: str, width: int) -> bool:
    """Whether each row starts with a name that has no header, as R's write.table leaves it."""
    found = _first_rows(text, line, delimiter, 20)
    rows = [row[:-1] if delimiter == " " and not row[-1] else row for _, row in found]
    names = [row[0] for row in rows]
    if {len(row) for row in rows} != {width + 1} or len(set(names)) < len(names):
        return False
    first = next(islice(lines_of(text), found[0][0] - 1, None))
    is_counted = names == [str(k + 1) for k in range(len(names))]
    is_filled = any(row[-1].strip() for row in rows)
    if re.match(r'"[\w.]*"', first) and first.count('"') < 2 * width:
        return is_filled or is_counted
    if is_counted and is_filled:
        warn("the rows have one field more than the header, so the first is taken as their number")
    return is_counted and is_filled
