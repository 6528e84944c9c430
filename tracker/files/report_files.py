"""One way in for every kind of file that holds what a tracker published."""

import io
import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
from pathlib import Path

from tracker.errors import InputError, log
from tracker.files.foreign import refuse_foreign
from tracker.files.packed import PACKED_MARKS, STANDARD_INPUT, contents, name_of
from tracker.files.reports import Heard, NumberedLines, parse_reports, reports_in_lines
from tracker.files.tables.layout import MOST_TITLE_ROWS
from tracker.files.tables.table import Header
from tracker.files.text import PathLike, decoded, live_lines, located, open_binary, too_long
from tracker.files.tracks.array_files import Arrays, mat_arrays, npz_arrays
from tracker.files.tracks.arrays import reports_in_arrays
from tracker.files.tracks.header import track_header
from tracker.files.tracks.options import TABLE_CHOICES, TRACK_CHOICES, TrackOptions
from tracker.files.tracks.rows import parse_track_file
from tracker.files.tracks.stream import reports_in_rows
from tracker.limits import MAX_REPORT_CHARACTERS, MAX_ROW_CHARACTERS
from tracker.report import Report

UNNAMED = STANDARD_INPUT
_NO_OPTIONS = TrackOptions()
_STARTS_AS_JSON = re.compile(r"\s*+(\{|\[\s*+([\[{\]]|\Z)|\Z)")
_LINE_OF_JSON = re.compile(r'^[ \t]*\{[ \t]*"', re.MULTILINE)
# Five numbers or more, and none of the brackets that the tail of a JSON line has.
_ROW_OF_NUMBERS = re.compile(r"(?:[^\d\]}]*+\d++){5,}+[^\]}]*+")
# A title may hold some numbers, but after this many such lines no header will come.
_ROWS_WITHOUT_HEADER = 5
_TRACK_COLUMNS = "the columns track, time, latitude, longitude, speed and course"
_JSON_SUFFIXES = (".json", ".jsonl", ".ndjson")
# For each kind of file of arrays: how its bytes begin, how its name ends, and what parses it.
_ARRAY_FILES: dict[str, tuple[tuple[bytes, ...], str, Callable[[bytes], Arrays]]] = {
    "MATLAB": ((b"MATLAB 5.0", b"MATLAB 7.3", b"\x89HDF"), ".mat", mat_arrays),
    "NumPy": ((b"PK\x03\x04", b"\x93NUMPY"), ".npz", npz_arrays),
}
_OF_TABLES = {"columns", "state_order", *TRACK_CHOICES}
_OF_ARRAYS = {"arrays", "state_order", *TRACK_CHOICES} - TABLE_CHOICES.keys()


def read_reports(
    path: PathLike,
    *,
    columns: Mapping[str, str | int] | None = None,
    arrays: Mapping[str, str] | None = None,
    state_order: str | Sequence[str] | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    time_unit: str | None = None,
    position_unit: str | None = None,
    velocity_unit: str | None = None,
    covariance_unit: str | None = None,
    course_unit: str | None = None,
    orientation_unit: str | None = None,
    orientation_from: str | None = None,
    velocity_frame: str | None = None,
    sheet: str | None = None,
    zip_member: str | None = None,
) -> Iterator[Report]:
    """The reports in a file, one at a time: JSON Lines, a track file, a .mat or a .npz.

    A track file is CSV or .xlsx, and any of them may be packed in a .gz or a .zip.
    Each update of a track, from its second on, is a report on all the times up to it.

    Parameters
    ----------
    columns : the header or number of each role that is not recognised, as in ``{"v_east": "Vost"}``
    arrays : likewise the names of the "times", "states", "covariances" and "tracks" arrays
    state_order : the elements of the tracker's state, such as "x,vx,y,vy"
    decimal, date_order, time_unit, position_unit, velocity_unit : what the file leaves open
    covariance_unit : "state" or "si", if the state is not in metres and metres a second
    course_unit, orientation_unit : "deg" or "rad", for the course and for the ellipse's angle
    orientation_from : where the ellipse's angle starts: "north" (clockwise), "east"
        (anticlockwise), "north-anticlockwise" or "east-clockwise"
    velocity_frame : "body" or "fixed", for the twist of a ROS message
    sheet, zip_member : which to read, of a workbook or a zip that has several
    """
    options = TrackOptions.among(locals())
    with located(path), open_binary(path) as stream:
        reports = whole_reports(stream, Path(os.fsdecode(path)), options)
    with located(path):
        yield from reports


def each_report(reports: Report | Iterable[Report] | PathLike) -> Iterable[Report]:
    """The reports that a caller gave as one, as many, or as a file of them."""
    if isinstance(reports, str | os.PathLike):
        return read_reports(reports)
    return [reports] if isinstance(reports, Report) else reports


def whole_reports(
    stream: io.BufferedReader, path: Path = UNNAMED, options: TrackOptions = _NO_OPTIONS
) -> Iterator[Report]:
    """The reports in all of a stream. The first fault ends them."""
    data, inner = contents(stream, path, options)
    name = name_of(inner if options.zip_member else path)
    if kind := _kind_of_arrays(data, inner):
        return _in_arrays(kind, data, name, options)
    text = decoded(data)
    refuse_foreign(text, _TRACK_COLUMNS)
    is_json = _STARTS_AS_JSON.match(text) or _LINE_OF_JSON.search(text, 0, MAX_ROW_CHARACTERS)
    if is_json or inner.suffix.lower() in _JSON_SUFFIXES:
        _warn_of_unused(options, "JSON", ())
        return parse_reports(text)
    _warn_of_unused(options, "CSV", _OF_TABLES)
    return parse_track_file(text, name, options)


def live_reports(
    stream: io.BufferedReader, path: Path = UNNAMED, options: TrackOptions = _NO_OPTIONS
) -> Heard:
    """Each line's number with its report, or with its fault: one bad line does not end a stream.

    Arrays have no lines, so they are read whole and numbered 0. A packed file is unpacked first.
    """
    name, head = name_of(path), stream.peek(16)[:16]
    if head.startswith(PACKED_MARKS) or _kind_of_arrays(head, path):
        data, inner = contents(stream, path, options)
        name, path = name_of(inner if options.zip_member else path), inner
        if kind := _kind_of_arrays(data, path):
            yield from ((0, report) for report in _in_arrays(kind, data, name, options))
            return
        stream = io.BufferedReader(io.BytesIO(data))  # type: ignore[arg-type]
    lines: NumberedLines = enumerate(live_lines(stream, MAX_REPORT_CHARACTERS), 1)
    start: list[str | None] = []
    header = None if path.suffix.lower() in _JSON_SUFFIXES else _await_header(lines, start, options)
    if header is None:
        _warn_of_unused(options, "JSON", ())
        yield from reports_in_lines(chain(enumerate(start, 1), lines))
    else:
        _warn_of_unused(options, "CSV", _OF_TABLES)
        rows = chain(enumerate(start[header.line :], header.line + 1), lines)
        yield from reports_in_rows(rows, header, name, options)


def _await_header(
    lines: NumberedLines, start: list[str | None], options: TrackOptions
) -> Header | None:
    """Move lines to `start` until they show a track file's header, or that the stream is JSON."""
    rows, text = 0, ""
    for _, line in islice(lines, MOST_TITLE_ROWS):
        start.append(line)
        if line is None or line.lstrip().startswith("{"):
            return None
        refuse_foreign(text + line, _TRACK_COLUMNS)
        if len(line) > MAX_ROW_CHARACTERS:
            # It may be the tail of a long report.
            if line.rstrip().endswith("}"):
                return None
            raise InputError(f"line {len(start)}: {too_long(MAX_ROW_CHARACTERS)}")
        text += line
        rows = rows + 1 if _ROW_OF_NUMBERS.fullmatch(line) else 0
        if rows:
            try:
                if (header := track_header(text, options)).line < len(start):
                    return header
            except InputError:
                if rows == _ROWS_WITHOUT_HEADER:
                    raise
    if len(start) == MOST_TITLE_ROWS and text.strip() and not rows:
        log.warning(
            "found no track file's header in the first %d lines, which is the limit, so the "
            "stream is read as JSON",
            MOST_TITLE_ROWS,
        )
    return track_header(text, options) if rows else None


def _kind_of_arrays(data: bytes | bytearray, path: Path) -> str | None:
    by_mark = [kind for kind, (marks, _, _) in _ARRAY_FILES.items() if data.startswith(marks)]
    by_name = [kind for kind, (_, end, _) in _ARRAY_FILES.items() if path.suffix.lower() == end]
    return next(chain(by_mark, by_name), None)


def _in_arrays(kind: str, data: bytearray, name: str, options: TrackOptions) -> Iterator[Report]:
    _warn_of_unused(options, kind, _OF_ARRAYS)
    *_, parse = _ARRAY_FILES[kind]
    return reports_in_arrays(parse(bytes(data)), name, options)


def _warn_of_unused(options: TrackOptions, kind: str, used: Collection[str]) -> None:
    if unused := [name for name in options.given() if name not in (*used, "sheet", "zip_member")]:
        log.warning("the file is %s, so these do not apply: %s", kind, ", ".join(unused))
