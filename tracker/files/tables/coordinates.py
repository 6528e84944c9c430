"""Columns of positions, in metres or in any usual notation for degrees. NaN stands for no fix."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from tracker.errors import InputError
from tracker.files.fixes import at_zero
from tracker.files.tables.headers import ROLES, words_of
from tracker.files.tables.numbers import TYPOGRAPHY, read_numbers
from tracker.files.tables.options import CsvOptions
from tracker.files.tables.table import Column, Columns, Header, rows_of
from tracker.geometry import Array
from tracker.limits import MAX_COLUMNS

_SEXAGESIMAL = re.compile(
    r"([NSEW]?) *([-+]?)([\d.]+)[°º: ]*"
    r"(?:(?<![\d.])([\d.]+)['\u2032: ]*)?"
    r"(?:(?<![\d.])([\d.]+)[\"\u2033' ]*)?([NSEW]?)"
)
_DASH_BETWEEN_PARTS = re.compile(r"(?<=\d)-(?=\d)")
_RUN_TOGETHER = re.compile(r"([NSEW]?) *[-+]?(\d+)(?:[.,]\d*)? *([NSEW]?)", re.IGNORECASE)
# For each role: its hemispheres, its largest size, and AIS's value for "not available".
_ANGLES = {"latitude": ("NS", 90, 91), "longitude": ("EW", 360, 181)}
FIX_ROLE = "latitude fix"
_FIX_TITLE = re.compile(
    r"status|(gps|gnss)?fix(type|quality|status|valid)?|(gps|gnss)(quality|status)"
)
_HEMISPHERES = {"latitude": ("n", "s", "north", "south"), "longitude": ("e", "w", "east", "west")}
_VOID = {"0", "v", "false", "none", "no fix", "nofix", "invalid"}
_NINES = (999, 999.9, 999.99, 999.999, 9999, 9999.9, 99999)


def is_filler(values: Array) -> Array:
    """Which angles are the nines that loggers write for no value."""
    return np.isin(np.abs(values), _NINES)


def parts_of_degrees(text: str, header: Header) -> dict[str, int]:
    """The columns with a latitude's or a longitude's hemisphere, minutes, seconds or validity."""
    if "latitude" not in header.places:
        return {}
    # A row with no fix has no hemisphere either.
    fix: list[str] = []
    place = header.places["latitude"]
    with suppress(InputError):
        rows = (row for _, row in rows_of(text, header.line, header.delimiter) if len(row) > place)
        fix = next((row for row in rows if re.search("[1-9]", row[place])), [])
    free = {k: "".join(words_of(title)) for k, title in enumerate(header.titles[:MAX_COLUMNS])}
    free = {k: name for k, name in free.items() if k not in header.places.values()}
    qualities = [k for k, name in free.items() if _FIX_TITLE.fullmatch(name)]
    parts = {FIX_ROLE: qualities[0]} if qualities else {}
    for role, sides in _HEMISPHERES.items():
        stem, place = f"(?:{'|'.join(ROLES[role][0])})", header.places[role]
        titled = {
            "minutes": f"{stem}(m|min|mins|minutes)",
            "seconds": f"{stem}(s|sec|secs|seconds)",
            "side": f"({stem})?({sides[0]}{sides[1]}|{sides[2]}{sides[3]})(ind|indicator)?"
            f"|{stem}(dir|direction|hem|hemi|hemisphere|ref)",
        }
        for part, pattern in titled.items():
            for k in (k for k, name in free.items() if re.fullmatch(pattern, name)):
                parts[f"{role} {part}"] = k
        last = max([place] + [k for r, k in parts.items() if r.startswith(role) and r != FIX_ROLE])
        # A title alone may mislead, as "ns" for nanoseconds does, so a letter must bear it out.
        for k in (parts.pop(f"{role} side", -1), last + 1, place - 1):
            has_letter = 0 <= k < len(fix) and fix[k].strip().lower() in sides
            if k in free and (has_letter or (not fix and re.fullmatch(titled["side"], free[k]))):
                parts.setdefault(f"{role} side", k)
    return parts


def metres_of(columns: Columns, mark: str, options: CsvOptions) -> Array:
    """(n, 2) east and north."""
    if options.position_unit == "ddmm":
        raise InputError(
            "the position unit is ddmm; expected a latitude and a longitude, or the options "
            "--latitude-column and --longitude-column"
        )
    east, north = (
        columns[role].in_unit(ROLES[role][1].get(options.position_unit or ""))
        for role in ("east", "north")
    )
    places = np.column_stack([read_numbers(column, mark, True) for column in (east, north)])
    if east.unit is None and _look_like_degrees(places):
        raise InputError(
            f"{east.title} and {north.title} change by under 2, which looks like degrees; "
            "expected the options --longitude-column and --latitude-column, or --position-unit"
        )
    return places


def _look_like_degrees(places: Array) -> bool:
    known = places[~np.isnan(places).any(axis=1)]
    # A lost fix at 0, 0 must not hide that the others are degrees.
    if len(away := known[known.any(axis=1)]) > len(known) / 2 > 1:
        known = away
    is_in_range = len(known) and (np.abs(known) <= (180, 90)).all()
    return bool(is_in_range and 0 < np.ptp(known, axis=0).max() < 2)


def degrees_of(columns: Columns, mark: str, options: CsvOptions, is_strict: bool = True) -> Array:
    """(n, 2) latitude and longitude.

    A path is cleaned later, so it need not be strict: then an impossible value is only no fix, and
    0, 0 is left to be counted among the wild ones.
    """
    pairs = 1 if options.position_unit == "ddmm" else _pairs_run_together(columns)
    both = []
    for role, (hemispheres, most, not_available) in _ANGLES.items():
        column = _with_minutes(columns, role)
        values = _read_degrees(column, mark, hemispheres, pairs)
        values[is_filler(values) | (values == not_available)] = np.nan
        outside = np.abs(values) > most
        if is_strict or outside.mean() > 0.5:
            hint = "" if pairs else ", or the option --position-unit ddmm if minutes follow them"
            column.refuse(outside, f"degrees from -{most} to {most}{hint}")
        values[outside] = np.nan
        both.append(_signed(values, column, columns.get(f"{role} side"), role))
    places = np.column_stack(both)
    if FIX_ROLE in columns:
        places[_is_void(columns[FIX_ROLE])] = np.nan
    places[at_zero(places) & is_strict] = np.nan
    return places


def _is_void(quality: Column) -> Array:
    """Where a receiver says that it has no fix, while it repeats its last position."""
    kinds = {cell.lower() for cell in quality.cells}
    if words_of(quality.title) == ["status"]:
        void = {"v"} if kinds == {"a", "v"} else set()
    else:
        # A column with many values counts the fixes, and one with only zeros was never filled in.
        is_code = len(kinds) <= min(6, len(quality.cells) / 2) and kinds - _VOID
        void = _VOID if is_code else set()
    return np.array([cell.lower() in void for cell in quality.cells])


def _pairs_run_together(columns: Columns) -> int:
    """1 for NMEA's DDMM.MM, 2 for DDMMSS with a hemisphere, and 0 for anything else."""
    if re.search("ddmm(?!ss)", columns["latitude"].title.lower()):
        return 1
    cells = columns["latitude"].cells
    sample = [cell for cell in cells[:: len(cells) // 200 + 1] if re.search("[1-9]", cell)]
    found = [match for cell in sample if (match := _RUN_TOGETHER.fullmatch(cell[:60]))]
    sided = "latitude side" in columns
    if 2 * sum(len(m[2]) == 6 and bool(sided or m[1] or m[3]) for m in found) > len(sample):
        return 2
    return int(2 * sum(len(match[2]) == 4 for match in found) > len(sample))


def _with_minutes(columns: Columns, role: str) -> Column:
    """Degrees, minutes and seconds from columns of their own, as one."""
    column = columns[role]
    parts = [columns[name] for name in (f"{role} minutes", f"{role} seconds") if name in columns]
    if f"{role} minutes" not in columns or any(re.search(r"[.,]0*[1-9]", c) for c in column.cells):
        return column
    rows = zip(*(part.blanked().cells for part in (column, *parts)), strict=True)
    return replace(column, cells=[" ".join(row) if all(row) else "" for row in rows])


def _read_degrees(column: Column, mark: str, hemispheres: str, pairs: int) -> Array:
    try:
        values = read_numbers(column, mark, may_be_empty=True)
    except InputError:
        cells = column.blanked().cells
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            try:
                values[row] = _sexagesimal(cell, mark, hemispheres) if cell else np.nan
            except ValueError:
                example = f"degrees, such as -1.25 or 1°15'00\"{hemispheres[1]}"
                raise column.fault(row, example) from None
    if not pairs:
        return values
    values[np.isin(np.abs(values), _NINES[-3:])] = np.nan
    rest, fraction = np.abs(values), np.zeros(len(values))
    for _ in range(pairs):
        rest, part = np.divmod(rest, 100)
        column.refuse(part > 60, "degrees, or DDMM.MM with minutes to 60")
        fraction = (part + fraction) / 60
    return np.copysign(rest + fraction, values)


def _sexagesimal(cell: str, mark: str, hemispheres: str) -> float:
    plain = cell[:60].translate(TYPOGRAPHY).replace(mark, ".").upper()
    plain = re.sub("DEG(REES)?", "°", plain)
    match = _SEXAGESIMAL.fullmatch(_DASH_BETWEEN_PARTS.sub(" ", plain))
    if not match:
        raise ValueError
    if (letter := match[1] + match[6]) not in ("", *hemispheres) or (letter and match[2] == "-"):
        raise ValueError
    degrees, minutes, seconds = (float(part or 0) for part in match.group(3, 4, 5))
    if max(minutes, seconds) > 60 or (minutes and degrees % 1):
        raise ValueError
    sign = -1 if match[2] == "-" or letter == hemispheres[1] else 1
    return sign * (degrees + minutes / 60 + seconds / 3600)


def _signed(values: Array, column: Column, side: Column | None, role: str) -> Array:
    """With the hemisphere from a column of its own, or from a header such as "Lon (W)"."""
    signs = dict(zip(_HEMISPHERES[role], (1, -1, 1, -1), strict=True))
    if side is None:
        is_flipped = {signs.get(word) for word in words_of(column.title)} - {None} == {-1}
        if not is_flipped or not (values > 0).any():
            return values
        column.refuse(values < 0, "no sign under a header with a hemisphere")
        return -values
    spelt = {cell: signs.get(cell.lower(), 0) for cell in set(side.cells)}
    sign = np.fromiter(map(spelt.__getitem__, side.cells), int, len(values))
    side.refuse((sign == 0) & (np.abs(values) > 0), " or ".join(_ANGLES[role][0]))
    column.refuse(values < 0, "no sign beside a hemisphere")
    return values * sign
