"""Times written as seconds or as dates. A date becomes seconds since 1970 in UTC."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import numpy as np

from tracker.errors import InputError, scalar, unexpected
from tracker.geometry import Array

Time = float | str | datetime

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
_DURATION = re.compile(r"(-?)(\d{1,7}):(\d\d):(\d\d(?:[.,]\d+)?)", re.ASCII)
_COMPACT = re.compile(r"(\d{6}|\d{8})[ T]+(\d{1,6}(?:\.\d+)?)Z?", re.ASCII)
_TIME_OF_DAY = re.compile(r"\d\d?:[\d:.]+")
DAY_S = 86400
EXAMPLE = "a time such as 2016-01-12T14:01:39Z"


def parse_time(text: Time) -> float:
    """One time from an option or a scenario: seconds, a time of day, or an ISO 8601 date."""
    text = scalar(text)
    try:
        if isinstance(text, str) and _TIME_OF_DAY.fullmatch(text):
            return split_time(text)[1]
        if isinstance(text, str) and not re.fullmatch(r"[-+]?[\d.]+([eE][-+]?\d+)?", text):
            text = datetime.fromisoformat(text)
        if isinstance(text, datetime):
            return seconds_of(text)
        if np.isfinite(seconds := float(text)):
            return seconds
    except (TypeError, ValueError, OverflowError):
        pass
    raise unexpected("the time", text, f"seconds or {EXAMPLE}")


def time_within(value: Time | None, times: Array) -> float | None:
    """An option's time on a file's clock. A time of day falls on the file's own date."""
    if value is None:
        return None
    seconds, days = parse_time(value), np.array([times.min(), times.max()]) // DAY_S
    if isinstance(value, str) and _TIME_OF_DAY.fullmatch(value) and days[1] > 0:
        if np.ptp(times) < DAY_S or days[0] == days[1]:
            return seconds + days_to(seconds, times)
        if days[0] > 0:
            raise InputError(
                f"the time is {value!r}, but the file spans several days; expected {EXAMPLE}"
            )
    if days[0] > 365 and 0 < seconds < 1e6:
        raise InputError(
            f"the time is {value!r}, but the file's times are dates: they run "
            + describe_span(times)
        )
    return seconds


def span_within(times: Array, start: Time | None, end: Time | None, of: str) -> tuple[float, float]:
    """The first and the last of a file's times from `start` to `end`. There must be some."""
    first, last = time_within(start, times), time_within(end, times)
    inside = times if first is None else times[times >= first]
    inside = inside if last is None else inside[inside <= last]
    if not len(inside):
        raise InputError(f"holds no {of} in the time asked for; they run {describe_span(times)}")
    return inside.min(), inside.max()


def days_to(clock: float, times: Array) -> float:
    """The whole days, in seconds, that bring a time of day to a file that spans under a day."""
    first, last = times.min() // DAY_S, times.max() // DAY_S
    nearest = round(((times.min() + times.max()) / 2 - clock) / DAY_S)
    return float(np.clip(nearest, first, last) * DAY_S)


def moment(seconds: float) -> datetime:
    """The UTC date of a time in seconds."""
    try:
        return _EPOCH + timedelta(seconds=float(seconds))
    except OverflowError:
        raise InputError(f"the time {seconds:g} s is not a date in the calendar") from None


def describe_time(seconds: float) -> str:
    """A time for a message: as a date too once it is more than a day from zero."""
    plain = f"{seconds:.15g} s"
    return f"{moment(seconds):%Y-%m-%dT%H:%M:%SZ} ({plain})" if DAY_S < seconds < 1e11 else plain


def describe_span(times: Array) -> str:
    return f"from {describe_time(times.min())} to {describe_time(times.max())}"


def compact_time(day: str, clock: str) -> float:
    """YYMMDD or YYYYMMDD with HHMMSS, any leading zeros lost or not. Raises ValueError."""
    if not day.isdecimal() or len(day) > 8 or len(day) == 7:
        raise ValueError
    day = day.zfill(6)
    return _midnight(day[:-4], day[-4:-2], day[-2:]) + _compact_clock(clock)


def seconds_of(when: datetime) -> float:
    return (when - (_EPOCH if when.tzinfo else _NAIVE_EPOCH)).total_seconds()


def split_time(cell: str) -> tuple[str, float]:
    """The date as written, and seconds from its midnight in UTC."""
    cell = cell[:80].replace("\u202f", " ").replace("\u00a0", " ")
    if compact := _COMPACT.fullmatch(cell):
        return compact[1], _compact_clock(compact[2])
    if duration := _DURATION.fullmatch(cell):
        sign, hours, minutes, rest = duration.groups()
        seconds = 3600 * int(hours) + _clock(0, int(minutes), float(rest.replace(",", ".")))
        return "", -seconds if sign else seconds
    match = _CLOCK.fullmatch(cell)
    if not match:
        raise ValueError
    hours = int(match["h"])
    if match["half"]:
        if not 1 <= hours <= 12:
            raise ValueError
        hours = hours % 12 + 12 * (match["half"][0] in "pP")
    # With no date the hours may run on past midnight, as timetables and stopwatches have them.
    days, hours = divmod(hours, 24) if not match["date"] or hours == 24 else (0, hours)
    seconds = _clock(hours, int(match["m"]), float((match["s"] or "0").replace(",", ".")))
    seconds += days * DAY_S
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


def whole_year(year: int) -> int:
    """A year of two digits is one from 1970 to 2069."""
    return year if year >= 100 else year + (1900 if year >= 70 else 2000)


def _midnight(year: str, month: str, day: str) -> float:
    number = int(year) if len(year) > 2 else whole_year(int(year))
    return (datetime(number, int(month), int(day), tzinfo=UTC) - _EPOCH).total_seconds()


def midnight_readings(day: str, given: str | None) -> dict[str, float]:
    """The midnight that a date means under each order of its parts that makes sense of it."""
    parts = re.findall(r"\d+|[A-Za-z]{3,}", day)
    months = [k for k, name in enumerate(_MONTHS, 1) for p in parts if name.startswith(p.lower())]
    numbers = [part for part in parts if part.isdecimal()]
    orders = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2)}
    options = {}
    if len(months) == 1 and len(numbers) == 2:
        year, date = numbers if len(numbers[0]) == 4 or given == "ymd" else numbers[::-1]
        options = dict.fromkeys(orders, (year, str(months[0]), date))
    elif len(numbers) == 1 and len(day) in (6, 8):
        compact = {"dmy": (day[4:], day[2:4], day[:2]), "mdy": (day[4:], day[:2], day[2:4])}
        options = dict.fromkeys(orders, compact.get(given or "", (day[:-4], day[-4:-2], day[-2:])))
    elif len(numbers) == 3 and len(numbers[0]) == 4:
        options = dict.fromkeys(orders, (numbers[0], numbers[1], numbers[2]))
    elif len(numbers) == 3:
        options = {k: (numbers[y], numbers[m], numbers[d]) for k, (y, m, d) in orders.items()}
    readings = {}
    for order, option in options.items():
        with suppress(ValueError, OverflowError):
            readings[order] = _midnight(*option)
    return readings
