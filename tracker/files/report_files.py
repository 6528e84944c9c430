"""One way in for every kind of file that holds what a tracker published."""

import io
import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from tracker.errors import InputError, log
from tracker.files.foreign import refuse_foreign, refuse_foreign_tracks
from tracker.files.packed import PACKED_MARKS, STANDARD_INPUT, contents, name_of
from tracker.files.reports import Heard, NumberedLines, parse_reports, reports_in_lines
from tracker.files.tables.layout import MOST_TITLE_ROWS
from tracker.files.tables.table import Header
from tracker.files.text import PathLike, decoded, live_lines, located, open_binary
from tracker.files.tracks.array_files import mat_arrays, npz_arrays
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


@dataclass(frozen=True)
class Reader:
    """One kind of file.

    Attributes
    ----------
    kind : as a message calls it
    options : those that apply to it
    read : its reports, from its content, a name for a track that it does not name, and the options
    suffixes : how its name may end
    marks : how its bytes begin. A kind with none is text, and `read` is given that.
    """

    kind: str
    options: Collection[str]
    read: Callable[..., Iterator[Report]]
    suffixes: tuple[str, ...] = ()
    marks: tuple[bytes, ...] = ()


_OF_PACKING = ("sheet", "zip_member")
_OF_ARRAYS = {"arrays", "state_order", *TRACK_CHOICES} - TABLE_CHOICES.keys()
_JSON = Reader("JSON", (), lambda text, *_: parse_reports(text), (".json", ".jsonl", ".ndjson"))
_CSV = Reader("CSV", {"columns", "state_order", *TRACK_CHOICES}, parse_track_file)
READERS = (
    _JSON,
    _CSV,
    Reader(
        "MATLAB",
        _OF_ARRAYS,
        lambda data, *rest: reports_in_arrays(mat_arrays(data), *rest),
        (".mat",),
        (b"MATLAB 5.0", b"MATLAB 7.3", b"\x89HDF"),
    ),
    Reader(
        "NumPy",
        _OF_ARRAYS,
        lambda data, *rest: reports_in_arrays(npz_arrays(data), *rest),
        (".npz",),
        (b"PK\x03\x04", b"\x93NUMPY"),
    ),
)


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
    options = TrackOptions(
        columns or {},
        decimal,
        date_order,
        time_unit=time_unit,
        position_unit=position_unit,
        velocity_unit=velocity_unit,
        covariance_unit=covariance_unit,
        course_unit=course_unit,
        orientation_unit=orientation_unit,
        orientation_from=orientation_from,
        velocity_frame=velocity_frame,
        state_order=state_order,
        arrays=arrays or {},
        sheet=sheet,
        zip_member=zip_member,
    )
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
    return _reports_in(data, inner, _track_name(path, inner, options), options)


def _track_name(path: Path, inner: Path, options: TrackOptions) -> str:
    return name_of(inner if options.zip_member else path)


def _reports_in(data: bytearray, path: Path, name: str, options: TrackOptions) -> Iterator[Report]:
    if reader := _binary_reader(bytes(data[:16]), path):
        return _using(reader, options).read(bytes(data), name, options)
    refuse_foreign(bytes(data[:16]))
    text = decoded(data)
    refuse_foreign_tracks(text)
    is_json = _STARTS_AS_JSON.match(text) or _LINE_OF_JSON.search(text, 0, MAX_ROW_CHARACTERS)
    reader = _JSON if is_json or path.suffix.lower() in _JSON.suffixes else _CSV
    return _using(reader, options).read(text, name, options)


def live_reports(
    stream: io.BufferedReader, path: Path = UNNAMED, options: TrackOptions = _NO_OPTIONS
) -> Heard:
    """Each line's number with its report, or with its fault: one bad line does not end a stream.

    Arrays have no lines, so they are read whole and numbered 0. A packed file is unpacked first.
    """
    name, head = name_of(path), stream.peek(16)[:16]
    if head.startswith(PACKED_MARKS) or _binary_reader(head, path):
        data, inner = contents(stream, path, options)
        name, path = _track_name(path, inner, options), inner
        if _binary_reader(bytes(data[:16]), path):
            yield from ((0, report) for report in _reports_in(data, path, name, options))
            return
        stream = io.BufferedReader(io.BytesIO(data))  # type: ignore[arg-type]
    refuse_foreign(stream.peek(16)[:16])
    lines: NumberedLines = enumerate(live_lines(stream, MAX_REPORT_CHARACTERS), 1)
    start: list[str | None] = []
    if (
        path.suffix.lower() in _JSON.suffixes
        or (header := _await_header(lines, start, options)) is None
    ):
        _using(_JSON, options)
        yield from reports_in_lines(chain(enumerate(start, 1), lines))
    else:
        _using(_CSV, options)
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
        refuse_foreign_tracks(text + line)
        if len(line) > MAX_ROW_CHARACTERS:
            # It may be the tail of a long report.
            if line.rstrip().endswith("}"):
                return None
            raise InputError(
                f"line {len(start)}: is longer than the limit of {MAX_ROW_CHARACTERS:,} characters"
            )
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


def _binary_reader(head: bytes, path: Path) -> Reader | None:
    binary = [reader for reader in READERS if reader.marks]
    by_mark = (reader for reader in binary if head.startswith(reader.marks))
    by_name = (reader for reader in binary if path.suffix.lower() in reader.suffixes)
    return next(chain(by_mark, by_name), None)


def _using(reader: Reader, options: TrackOptions) -> Reader:
    if unused := [name for name in options.given() if name not in (*reader.options, *_OF_PACKING)]:
        log.warning("the file is %s, so these do not apply: %s", reader.kind, ", ".join(unused))
    return reader
