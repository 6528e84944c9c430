"""Times whose digits are run together, spelt out with separators."""

import re
from collections.abc import Callable

from tracker.files.dates import whole_year
from tracker.files.tables.headers import ROLES, words_of
from tracker.files.tables.table import Column

_ZONE = r"(?P<zone> ?(?:Z|UTC|[-+]\d\d(?::?\d\d)?)?)"
_FRACTION = r"(?P<fraction>[.,]\d+)?"
# Forms with few separators or none. The first that fits a column's first cell is the column's.
_COMPACT_FORMS = [
    re.compile(form + _ZONE, re.ASCII)
    for form in (
        r"(?P<date>(?:19|20)\d\d[01]\d[0-3]\d)(?P<h>\d\d)(?P<m>\d\d)(?P<s>\d\d)"
        r"(?P<fraction>[.,]\d+|\d{3})?",
        r"(?P<date>\d{4}-\d\d-\d\d|\d{8}|\d{6})[ T_-](?P<h>\d\d)(?P<mark>[-._]?)(?P<m>\d\d)"
        rf"(?:(?P=mark)(?P<s>\d\d){_FRACTION})?",
        rf"(?P<h>\d\d)(?P<m>\d\d)(?:(?P<s>\d\d){_FRACTION})?(?= ?Z)",
    )
]
_FOUR_DIGIT_CLOCK = re.compile(r"([01]\d|2[0-3])[0-5]\d")
# A naval date-time group, such as 011230Z MAY 24.
_DTG = re.compile(r"(\d\d)(\d\d)(\d\d)(\d\d)? ?([A-IK-Z]) ?([A-Z]{3}) ?(\d\d|\d{4})", re.I | re.A)
_ZONE_LETTERS = "YXWVUTSRQPONZABCDEFGHIKLM"
# Times since 1970 in a finer unit are known by their size, if they fall from 2000 to 2100.
_EPOCH_SPAN_S = (946_684_800, 4_102_444_800)


def spelt_out(column: Column, dates: Column | None, order: str | None, unit: str | None) -> Column:
    """Compact timestamps and date-time groups, with separators put in."""
    first, words = column.cells[0][:80], words_of(column.title)
    if _DTG.fullmatch(first):
        return _rewritten(column, _DTG, _from_dtg)
    is_number = re.fullmatch(r"[\d.,]+", first)
    if is_number and (column.unit is not None or unit in ROLES["time"][1]):
        return column
    if "dtg" in words and re.fullmatch(r"\d{6} ?Z", first) and unit != "hhmmss":
        raise column.fault(0, "a month and a year, as in 011230Z MAY 24, or --time-unit hhmmss")
    for form in _COMPACT_FORMS:
        if form.fullmatch(first):
            return _rewritten(column, form, _from_compact)
    if re.fullmatch(r"\d{12}", first) and not is_epoch(float(first) / 1000):
        return _from_twelve_digits(column, order)
    if re.fullmatch(r"[0-3]\d[0-3]\d(19|20)\d{8}", first):
        if order is None:
            raise column.fault(0, "the option --date-order dmy or mdy for a date and HHMMSS")
        return column.mapped(lambda cell: f"{cell[:8]} {cell[8:]}")
    # Seconds of a day never have six digits, unless they are padded as a clock's are.
    is_of_a_day = dates is not None or {"z", "zulu", "utc", "gmt"}.intersection(words)
    if "hhmmss" in words or unit == "hhmmss" or (is_of_a_day and are_six_digit_clocks(column)):
        return column.mapped(_from_hhmmss)
    is_naval = {"z", "zulu"}.intersection(words) or (is_of_a_day and first.startswith("0"))
    if "hhmm" in words or (is_naval and all(map(_FOUR_DIGIT_CLOCK.fullmatch, column.cells))):
        return column.mapped(lambda cell: f"{cell.zfill(4)[:2]}:{cell.zfill(4)[2:]}:00")
    return column


def _rewritten(column: Column, form: re.Pattern[str], write: Callable[..., str]) -> Column:
    return column.mapped(lambda cell: write(m) if (m := form.fullmatch(cell[:80])) else cell)


def _from_hhmmss(cell: str) -> str:
    whole, point, fraction = cell.replace(",", ".").partition(".")
    digits = whole and whole.zfill(6) + point + fraction
    return digits if ":" in digits or not digits else f"{digits[:2]}:{digits[2:4]}:{digits[4:]}"


def _from_compact(match: re.Match[str]) -> str:
    fraction = (match["fraction"] or "").lstrip(".,")
    clock = f"{match['h']}:{match['m']}:{match['s'] or '00'}{'.' * bool(fraction)}{fraction}"
    return f"{match.groupdict().get('date', '')} {clock}{match['zone']}".lstrip()


def _from_dtg(match: re.Match[str]) -> str:
    day, hours, minutes, seconds, zone, month, year = match.groups("00")
    ahead = _ZONE_LETTERS.index(zone.upper()) - 12
    return f"{day} {month} {whole_year(int(year))} {hours}:{minutes}:{seconds}{ahead:+03d}"


def _from_twelve_digits(column: Column, order: str | None) -> Column:
    """YYYYMMDDHHMM, or six digits of date and then HHMMSS."""
    to_minutes = r"(?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d[0-2]\d[0-5]\d"
    if order is not None:
        return column.mapped(lambda cell: f"{cell[:6]} {cell[6:]}")
    if all(re.fullmatch(to_minutes, cell) and cell[2:4] > "12" for cell in column.cells):
        return column.mapped(lambda cell: f"{cell[:8]} {cell[8:10]}:{cell[10:]}")
    raise column.fault(
        0, "the option --date-order ymd, dmy or mdy for a date and HHMMSS, or else --time-unit ms"
    )


def are_six_digit_clocks(column: Column) -> bool:
    clock = re.compile(r"([01]\d|2[0-3])[0-5]\d[0-5]\d([.,]\d*)?")
    return all(map(clock.fullmatch, column.cells))


def is_epoch(seconds: float) -> bool:
    return _EPOCH_SPAN_S[0] < seconds < _EPOCH_SPAN_S[1]
