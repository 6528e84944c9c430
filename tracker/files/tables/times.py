"""A column of times, as seconds or as dates in any usual form."""

import re
from contextlib import suppress
from datetime import datetime

import numpy as np

from tracker.files.dates import DAY_S, EXAMPLE, midnight_readings, seconds_of, split_time
from tracker.files.tables.compact_times import are_six_digit_clocks, is_epoch, spelt_out
from tracker.files.tables.headers import ROLES
from tracker.files.tables.numbers import read_numbers
from tracker.files.tables.options import CsvOptions
from tracker.files.tables.table import Column, Columns
from tracker.files.text import warn
from tracker.geometry import Array
from tracker.limits import MAX_TIME_S

_ISO_COLUMN = re.compile(r"(?:\d{4}-\d\d-\d\d[T ]\d\d:\d\d[-+:.\dZ]*+\n?)++", re.ASCII)
_LOOKS_LIKE_DATE = re.compile(r"\d:\d\d|^\d{6}(\d\d)?[ T]+\d{5}|\d[-/.]\w+[-/.]\d{2}(?!\d[.,])")
_CLOCK_ALONE = re.compile(r"\d{1,3}:[\d:.,]+ ?([AP]\.?M\.?)? ?(Z|UTC|GMT)? ?([-+][\d:]+)?", re.I)
_HOURS = re.compile(r"\d{1,3}(?=:\d\d)", re.ASCII)
# A clock that steps back by all but this much has passed midnight. It is set by judgement.
_LONGEST_GAP_AT_MIDNIGHT_S = 6 * 3600


def holds_dates(column: Column) -> bool:
    first = column.cells[0][:80]
    return bool(_LOOKS_LIKE_DATE.search(first)) and not re.fullmatch(
        r"\d{1,3}(\.\d{3})+(,\d*)?", first
    )


def times_of(columns: Columns, mark: str, options: CsvOptions) -> Array:
    """Seconds for each row, from its time and from any separate column of days."""
    column, dates = columns["time"], columns.get("date")
    date_order, unit = options.date_order, options.time_unit
    column = _with_whole_clocks(spelt_out(column, dates, date_order, unit), unit)
    if dates is not None:
        dates = _days_alone(dates)
    if not holds_dates(column):
        column = column.in_unit(ROLES["time"][1].get(unit or ""))
        return _on_their_days(_plain_seconds(column, mark), dates, date_order)
    if dates is None or not _CLOCK_ALONE.fullmatch(column.cells[0][:80]):
        return _dated(column, date_order)
    day = dates.cells[0]
    if date_order is None and re.fullmatch(r"\d{6}", day) and midnight_readings(day, "dmy"):
        warn("the dates are read as YYMMDD; for NMEA's DDMMYY give --date-order dmy")
    clocks, days = _within_a_day(column.cells, dates.cells)
    joined = [f"{day} {time}" for day, time in zip(dates.cells, clocks, strict=True)]
    column = Column(f"{dates.title} and {column.title}", None, joined, column.lines)
    seconds = _dated(column, date_order) + DAY_S * days
    back = np.flatnonzero(np.diff(seconds) < _LONGEST_GAP_AT_MIDNIGHT_S - DAY_S)
    if len(back) == 1 and len(set(dates.cells)) == 1 and (np.diff(seconds) < 0).sum() == 1:
        warn("the clock passes midnight and the date does not, so the date is taken as the start's")
        seconds[back[0] + 1 :] += DAY_S
    return seconds


def _dated(column: Column, date_order: str | None) -> Array:
    cells, rows, counts = column.runs
    if _ISO_COLUMN.fullmatch("\n".join(cells)):
        # The usual form needs none of the care below, and is many times faster without it.
        with suppress(ValueError):
            return np.repeat([seconds_of(datetime.fromisoformat(cell)) for cell in cells], counts)
    parts: dict[str, tuple[str, float]] = {}
    first_rows: dict[str, int] = {}
    for row, cell in zip(rows.tolist(), cells, strict=True):
        try:
            day, _ = parts[cell] = parts.get(cell) or split_time(cell)
        except ValueError:
            raise column.fault(row, EXAMPLE) from None
        first_rows.setdefault(day, row)
    midnights = _midnights(column, first_rows, date_order)
    seconds = np.repeat([midnights[parts[cell][0]] + parts[cell][1] for cell in cells], counts)
    return _past_midnight(seconds, column) if "" in midnights else seconds


def _past_midnight(clocks: Array, column: Column) -> Array:
    """Times of day with no date, run on past each midnight that the rows' order shows."""
    steps = np.diff(clocks)
    crosses = np.abs(steps) > DAY_S - _LONGEST_GAP_AT_MIDNIGHT_S
    if crosses.any() and clocks.max() <= DAY_S:
        days = np.append(0, np.cumsum(-np.sign(steps) * crosses))
        times = clocks + DAY_S * (days - days.min())
        onward = np.diff(times)
        if np.ptp(times) < DAY_S / 2 or (onward >= 0).all() or (onward <= 0).all():
            return times
    # Shuffled rows of one whole day also jump, but they leave no long gap and are not in order.
    is_in_order = (steps < -DAY_S / 2).any() and (steps < 0).mean() < 0.2
    if is_in_order or np.diff(np.unique(clocks)).max(initial=0) > DAY_S / 2:
        raise column.fault(
            int(clocks.argmin()), "a date too, since the times may or may not cross midnight"
        )
    return clocks


def _within_a_day(clocks: list[str], dates: list[str]) -> tuple[list[str], Array]:
    """Clocks that run on past 24:00, as a time of day and the days to add to their dates."""
    late = {c: m for c in set(clocks) if (m := _HOURS.match(c)) and int(m[0]) >= 24}
    if not late:
        return clocks, np.zeros(1)
    days = np.array([int(late[c][0]) // 24 if c in late else 0 for c in clocks])
    clocks = [f"{int(late[c][0]) % 24}{c[late[c].end() :]}" if c in late else c for c in clocks]
    # If the date moves on as the clock passes 24:00, the day must not be counted twice.
    is_counted = any(dates[k] != dates[k + 1] for k in np.flatnonzero(np.diff(days) > 0))
    return clocks, days * (not is_counted)


def _days_alone(dates: Column) -> Column:
    """A spreadsheet gives a date the time 00:00:00."""
    midnight = re.compile(r"[ T]0?0:00(:00)?$")
    if not midnight.search(dates.cells[0]):
        return dates
    return dates.mapped(lambda cell: midnight.sub("", cell))


def _with_whole_clocks(column: Column, unit: str | None) -> Column:
    """Times such as 31:20 spelt out as 0:31:20, as `unit` says."""
    if not re.fullmatch(r"\d\d?:\d\d([.,]\d+)?", column.cells[0]) or unit == "h":
        return column
    if unit != "min":
        raise column.fault(
            0, "the option --time-unit h for hours:minutes, or min for minutes:seconds"
        )
    return column.mapped(lambda cell: cell if cell.count(":") > 1 else f"0:{cell}")


def _plain_seconds(column: Column, mark: str) -> Array:
    seconds = read_numbers(column, mark)
    if column.unit is None and re.search(r"(?<![a-z])(hh|mm|dd|yy)", column.title.lower()):
        raise column.fault(0, "a time as its header describes, or the option --time-unit")
    distinct = np.unique(seconds)
    if np.abs(seconds).max() > MAX_TIME_S:
        for name, count in (("milliseconds", 1e3), ("microseconds", 1e6), ("nanoseconds", 1e9)):
            # A finer clock that counts from start-up may be as large, but its steps are then days.
            step = np.median(np.diff(distinct)) / count if len(distinct) > 1 else 0
            if column.unit is None and all(map(is_epoch, distinct[[0, -1]] / count)) and step < 900:
                warn("the times are read as %s since 1970; if they are not, give --time-unit", name)
                return seconds / count
        raise column.fault(
            int(np.abs(seconds).argmax()),
            f"seconds within the limit of {MAX_TIME_S:g} of zero; for milliseconds give "
            "--time-unit ms",
        )
    if column.unit is None and len(distinct) > 1:
        if 2e4 < distinct[0] < 8e4 and np.ptp(distinct) < 2:
            raise column.fault(
                0,
                "seconds, but this looks like a spreadsheet's day number; save the column as "
                "dates, or give --time-unit s",
            )
        # Within one minute the two readings give the same intervals.
        spans_minutes = len(distinct) > 4 and distinct[0] // 100 < distinct[-1] // 100
        if _look_like_clocks(distinct) or (spans_minutes and are_six_digit_clocks(column)):
            raise column.fault(
                0,
                "seconds, but the times jump as a clock's digits do; give --time-unit hhmmss or s",
            )
    return seconds


def _on_their_days(seconds: Array, dates: Column | None, order: str | None) -> Array:
    """Seconds that start again on each date are of that day. Those that run on need no date."""
    if seconds.max() > DAY_S + 1:
        return seconds
    if dates is None or len(set(dates.cells)) < 2:
        return _seconds_past_midnight(seconds)
    if np.abs(np.diff(seconds)).max() < DAY_S / 2:
        return seconds
    rows = {day: row for row, day in reversed(list(enumerate(dates.cells)))}
    midnights = _midnights(dates, rows, order)
    return seconds + [midnights[day] for day in dates.cells]


def _seconds_past_midnight(seconds: Array) -> Array:
    """Rows in order that fall from nearly a whole day to nearly nothing, at their usual pace."""
    steps = np.diff(seconds)
    back = np.flatnonzero(steps < 0)
    if len(back) != 1 or seconds.min() < 0 or seconds[0] <= seconds[-1]:
        return seconds
    if steps[back[0]] + DAY_S > min(max(3 * steps.max(), 60), _LONGEST_GAP_AT_MIDNIGHT_S):
        return seconds
    warn("the seconds start again at midnight, so a day is added to those after it")
    return seconds + DAY_S * (np.arange(len(seconds)) > back[0])


def _look_like_clocks(distinct: Array) -> bool:
    """Whether some increasing numbers are all valid as HHMMSS, and more evenly spaced that way."""
    hours, minutes, seconds = distinct // 10_000, distinct // 100 % 100, distinct % 100
    is_valid = distinct[0] >= 0 and hours[-1] <= 23 and max(minutes.max(), seconds.max()) < 60
    if len(distinct) < 5 or not is_valid:
        return False
    return bool(np.diff(3600 * hours + 60 * minutes + seconds).std() < np.diff(distinct).std() / 2)


def _midnights(column: Column, rows: dict[str, int], order: str | None) -> dict[str, float]:
    if set(rows) == {""}:
        return {"": 0.0}
    readings = {day: midnight_readings(day, order) for day in rows}
    orders = {order} if order else {"dmy", "mdy", "ymd"}
    for day, row in rows.items():
        orders &= readings[day].keys()
        if not orders:
            raise column.fault(row, f"{EXAMPLE}, written like the other rows")
    for day, row in rows.items():
        if len({readings[day][order] for order in orders}) > 1:
            raise column.fault(
                row,
                f"the option --date-order {' or '.join(sorted(orders))}, since the order of day "
                "and month is ambiguous",
            )
    midnights = {day: readings[day][min(orders)] for day in rows}
    if order is None and len(rows) > 1 and all(re.fullmatch(r"\d{6}", day) for day in rows):
        # These are taken as YYMMDD, as in Replay, but NMEA's next day would then be a year later.
        others = [midnight_readings(day, "dmy").get("dmy", np.nan) for day in rows]
        if np.ptp(others) < np.ptp(list(midnights.values())):
            raise column.fault(0, "the option --date-order dmy or ymd, since either could be meant")
    return midnights
