"""Times written as seconds or as dates. A date becomes seconds since 1970 in UTC."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import numpy as np

from tracker.errors import InputError, quoted
from tracker.files.numbers import read_numbers
from tracker.files.table import Column
from tracker.geometry import Array

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NAIVE_EPOCH = datetime(1970, 1, 1)
_MONTHS = (
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
)  # fmt: skip
_CLOCK = re.compile(
    r"(?P<date>.*?)[ ,T_]*(?<![\d:])(?P<h>\d\d?):(?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))? *"
    r"(?P<half>[AP]\.?M\.?)? *(?P<zone>Z|UTC|GMT)? *(?P<offset>[-+]\d\d(?::?\d\d)?)?",
    re.IGNORECASE | re.ASCII,
)
_ISO_COLUMN = re.compile(r"(?:\d{4}-\d\d-\d\d[T ]\d\d:\d\d[-+:.\dZ]*+\n?)++", re.ASCII)
_COMPACT = re.compile(r"(\d{6}|\d{8})[ T]+(\d{1,6}(?:\.\d+)?)Z?", re.ASCII)
_LOOKS_LIKE_DATE = re.compile(r"\d:\d\d|^\d{6}(\d\d)?[ T]+\d{5}|\d[-/.]\w+[-/.]\d{2}(?!\d[.,])")
_EXAMPLE = "a time such as 2016-01-12T14:01:39Z"


def holds_dates(column: Column) -> bool:
    first = column.cells[0][:80]
    return bool(_LOOKS_LIKE_DATE.search(first)) and not re.fullmatch(
        r"\d{1,3}(\.\d{3})+(,\d*)?", first
    )


def read_times(
    column: Column, dates: Column | None, mark: str, date_order: str | None, unit: float | None
) -> Array:
    """Seconds for each cell. `dates` is a separate column of days, if the file has one."""
    if not holds_dates(column):
        return _plain_seconds(column, mark, unit)
    if (
        dates is not None
        and (clock := _CLOCK.fullmatch(column.cells[0][:80]))
        and not clock["date"]
    ):
        joined = [f"{day} {time}" for day, time in zip(dates.cells, column.cells, strict=True)]
        column = Column(f"{dates.title} and {column.title}", None, joined, column.lines)
    if _ISO_COLUMN.fullmatch("\n".join(column.cells)):
        # The usual form needs none of the care below, and is many times faster without it.
        with suppress(ValueError):
            return np.array([_seconds(datetime.fromisoformat(cell)) for cell in column.cells])
    first_rows: dict[str, int] = {}
    for row, cell in enumerate(column.cells):
        first_rows.setdefault(cell, row)
    days, clocks = {}, {}
    for cell, row in first_rows.items():
        try:
            days[cell], clocks[cell] = _split(cell)
        except ValueError:
            raise column.fault(row, _EXAMPLE) from None
    day_rows: dict[str, int] = {}
    for cell, day in days.items():
        day_rows.setdefault(day, first_rows[cell])
    midnights = _midnights(column, day_rows, date_order)
    seconds = np.array([midnights[days[cell]] + clocks[cell] for cell in column.cells])
    if "" in midnights and np.diff(np.unique(seconds), prepend=seconds.min()).max() > 12 * 3600:
        raise column.fault(
            int(seconds.argmin()), "a date too, since the times seem to cross midnight"
        )
    return seconds


def parse_time(text: str | float | datetime) -> float:
    """One time from an option or a scenario: seconds, a time of day, or an ISO 8601 date."""
    try:
        if isinstance(text, str) and re.fullmatch(r"\d\d?:[\d:.]+", text):
            return _split(text)[1]
        if isinstance(text, str) and not re.fullmatch(r"[-+]?[\d.]+([eE][-+]?\d+)?", text):
            text = datetime.fromisoformat(text)
        if isinstance(text, datetime):
            return _seconds(text)
        if np.isfinite(seconds := float(text)):
            return seconds
    except (ValueError, OverflowError):
        pass
    raise InputError(f"the time is {quoted(text)}; expected seconds or {_EXAMPLE}")


def moment(seconds: float) -> datetime:
    """The UTC date of a time in seconds."""
    try:
        return _EPOCH + timedelta(seconds=float(seconds))
    except OverflowError:
        raise InputError(f"the time {seconds:g} s is not a date in the calendar") from None


def describe_time(seconds: float) -> str:
    """A time for a message: as a date too once it is more than a day from zero."""
    plain = f"{seconds:.15g} s"
    return f"{moment(seconds):%Y-%m-%dT%H:%M:%SZ} ({plain})" if 86400 < seconds < 1e11 else plain


def compact_time(day: str, clock: str) -> float:
    """YYMMDD or YYYYMMDD with HHMMSS, any leading zeros lost or not. Raises ValueError."""
    return _compact_midnight(day) + _compact_clock(clock)


def _seconds(when: datetime) -> float:
    return (when - (_EPOCH if when.tzinfo else _NAIVE_EPOCH)).total_seconds()


def _plain_seconds(column: Column, mark: str, unit: float | None) -> Array:
    declared = unit or column.unit
    seconds = read_numbers(Column(column.title, declared, column.cells, column.lines), mark)
    steps = np.diff(np.unique(seconds))
    if np.abs(seconds).max() > 1e11:
        raise column.fault(
            int(np.abs(seconds).argmax()), "seconds; for milliseconds give --time-unit ms"
        )
    if declared is None and len(steps) and 2e4 < seconds.min() < 8e4 and np.ptp(seconds) < 2:
        raise column.fault(
            0,
            "seconds, but this looks like a spreadsheet's day number; save the column as dates, "
            "or give --time-unit s",
        )
    return seconds


def _split(cell: str) -> tuple[str, float]:
    """The date as written, and seconds from its midnight in UTC."""
    cell = cell[:80].replace("\u202f", " ").replace("\u00a0", " ")
    if compact := _COMPACT.fullmatch(cell):
        return compact[1], _compact_clock(compact[2])
    match = _CLOCK.fullmatch(cell)
    if not match:
        raise ValueError
    hours = int(match["h"])
    if match["half"]:
        if not 1 <= hours <= 12:
            raise ValueError
        hours = hours % 12 + 12 * (match["half"][0] in "pP")
    seconds = _clock(hours, int(match["m"]), float((match["s"] or "0").replace(",", ".")))
    if offset := match["offset"]:
        ahead = _clock(int(offset[1:3]), int(offset[3:].lstrip(":") or 0), 0)
        seconds -= ahead if offset[0] == "+" else -ahead
    return match["date"].strip(), seconds


def _clock(hours: int, minutes: int, seconds: float) -> float:
    if hours > 23 or minutes > 59 or not 0 <= seconds <= 60:
        raise ValueError
    return 3600 * hours + 60 * minutes + seconds


def _compact_clock(clock: str) -> float:
    whole, _, fraction = clock.partition(".")
    if not (whole + fraction).isdecimal() or len(whole) > 6:
        raise ValueError
    whole = whole.zfill(6)
    return _clock(int(whole[:2]), int(whole[2:4]), float(f"{whole[4:]}.{fraction}"))


def _compact_midnight(day: str) -> float:
    if not day.isdecimal() or len(day) > 8 or len(day) == 7:
        raise ValueError
    day = day.zfill(6)
    return _midnight(day[:-4], day[-4:-2], day[-2:])


def _midnight(year: str, month: str, day: str) -> float:
    number = int(year) + (0 if len(year) > 2 else 1900 if int(year) >= 70 else 2000)
    return (datetime(number, int(month), int(day), tzinfo=UTC) - _EPOCH).total_seconds()


def _readings(day: str) -> dict[str, float]:
    """The midnight that a date means under each order of its parts that makes sense of it."""
    parts = re.findall(r"\d+|[A-Za-z]{3,}", day)
    months = [
        str(k)
        for part in parts
        for k, name in enumerate(_MONTHS, 1)
        if name.startswith(part.lower())
    ]
    numbers = [part for part in parts if part.isdecimal()]
    orders = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2)}
    options = {}
    if len(months) == 1 and len(numbers) == 2:
        year, date = numbers if len(numbers[0]) == 4 else numbers[::-1]
        options = dict.fromkeys(orders, (year, months[0], date))
    elif len(numbers) == 1 and len(day) in (6, 8):
        options = dict.fromkeys(orders, (day[:-4], day[-4:-2], day[-2:]))
    elif len(numbers) == 3 and len(numbers[0]) == 4:
        options = dict.fromkeys(orders, (numbers[0], numbers[1], numbers[2]))
    elif len(numbers) == 3:
        options = {
            order: (numbers[y], numbers[m], numbers[d]) for order, (y, m, d) in orders.items()
        }
    readings = {}
    for order, option in options.items():
        with suppress(ValueError, OverflowError):
            readings[order] = _midnight(*option)
    return readings


def _midnights(column: Column, rows: dict[str, int], order: str | None) -> dict[str, float]:
    if set(rows) == {""}:
        return {"": 0.0}
    readings = {day: _readings(day) for day in rows}
    orders = {order} if order else {"dmy", "mdy", "ymd"}
    for day, row in rows.items():
        orders &= readings[day].keys()
        if not orders:
            raise column.fault(row, f"{_EXAMPLE}, written like the other rows")
    for day, row in rows.items():
        if len({readings[day][order] for order in orders}) > 1:
            raise column.fault(
                row,
                f"the option --date-order {' or '.join(sorted(orders))}, since the order of day "
                "and month is ambiguous",
            )
    return {day: readings[day][min(orders)] for day in rows}
