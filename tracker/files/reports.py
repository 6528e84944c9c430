"""Reports as JSON, in a file or a live stream."""

import json
import re
import sys
from collections.abc import Iterator
from typing import Any

from tracker.errors import InputError, quoted
from tracker.files.text import check_nesting, lines_of, located, too_long
from tracker.limits import MAX_NESTING, MAX_REPORT_CHARACTERS
from tracker.report import Report

# None stands for a line that was too long to keep.
NumberedLines = Iterator[tuple[int, str | None]]
Heard = Iterator[tuple[int, Report | InputError]]

_BETWEEN_REPORTS = re.compile(r"[\s,]*")


def parse_reports(text: str) -> Iterator[Report]:
    """The reports in a text. The first fault ends it, with the line on which that report starts."""
    for number, line in enumerate(lines_of(text, MAX_REPORT_CHARACTERS), 1):
        with located(f"line {number}"):
            check_nesting(line)
    body = text.rstrip()
    place = len(body) - len(body.lstrip())
    if re.match(r"\[\s*\{", body[place : place + 1000]) and body.endswith("]"):
        body, place = body[:-1], place + 1
    if place >= len(body):
        raise InputError("holds no reports; expected one JSON object a line")
    number, counted = 1, 0
    while (place := _BETWEEN_REPORTS.match(body, place).end()) < len(body):  # type: ignore[union-attr]
        number, counted = number + body.count("\n", counted, place), place
        with located(f"line {number}"):
            record, place = _decode(body, place)
            report = Report.from_dict(record)
        yield report


def parse_report(line: str) -> Report:
    """One line of JSON."""
    check_nesting(line)
    line = line.strip()
    record, end = _decode(line, 0)
    if end < len(line):
        raise InputError(f"found {quoted(line[end:])} after the report; expected one report a line")
    return Report.from_dict(record)


def reports_in_lines(lines: NumberedLines) -> Heard:
    """Each line's number with its report, or with its fault: one bad line does not end a stream."""
    for number, line in lines:
        try:
            if line is None:
                raise too_long(MAX_REPORT_CHARACTERS)
            if line.strip():
                yield number, parse_report(line)
        except InputError as error:
            yield number, error


def _refuse_constant(name: str) -> None:
    raise InputError(f"found {name}; expected a finite number, or null for a lost entry")


def _refuse_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record: dict[str, Any] = {}
    for name, value in pairs:
        if name in record:
            raise InputError(f"the field {quoted(name)} appears twice; expected it once")
        record[name] = value
    return record


_DECODER = json.JSONDecoder(parse_constant=_refuse_constant, object_pairs_hook=_refuse_repeats)


def _decode(text: str, place: int) -> tuple[Any, int]:
    try:
        return _DECODER.raw_decode(text, place)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        found = quoted(text[error.pos : error.pos + 20]) if error.pos < len(text) else "the end"
        raise InputError(
            f"is not valid JSON ({error.msg.removesuffix(' at')}, at {found})"
        ) from None
    except RecursionError:
        raise InputError(f"brackets nest deeper than the limit of {MAX_NESTING}") from None
    except ValueError:
        most = sys.get_int_max_str_digits()
        raise InputError(f"holds a number longer than the limit of {most:,} digits") from None
