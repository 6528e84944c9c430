"""CSV files of scans and of positions."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from tracker.errors import InputError, quoted
from tracker.files.detections import Detections
from tracker.files.tables.bearings import Convention, detections_in, with_all_bearings
from tracker.files.tables.columns import mark_of, only, with_times
from tracker.files.tables.coordinates import degrees_of, metres_of
from tracker.files.tables.headers import ROLES, name_and_unit, words_of
from tracker.files.tables.layout import read_header
from tracker.files.tables.options import CsvOptions
from tracker.files.tables.ros import header_of, stamps_of
from tracker.files.tables.table import Column, Columns, Header, is_missing, listed, warn_left_out
from tracker.files.tables.times import times_of
from tracker.geometry import Array
from tracker.scans import Scans

_STATION = re.compile(r"(station|site|receiver|rx|sensor|node|buoy|observer)(id|name|number|no)?")


def parse_scans(
    text: str, options: CsvOptions, convention: Convention, has_track: bool = False
) -> Detections:
    """A scan file: a row for each detection, with the platform's position at that time.

    If the platform's track is known from elsewhere, the rows need no position.
    """
    header = _scan_header(text, options, convention, has_track)
    columns = with_times(header.columns(text))
    mark = mark_of(columns, header.delimiter, options)
    if "east" in columns or "latitude" in columns:
        columns, places = _placed(columns, mark, options, is_strict=True)
    else:
        places = np.full((len(columns["time"].cells), 2), np.nan)
    bearings, amplitudes = detections_in(columns, mark, options.bearing_unit, convention)
    rows = np.repeat(np.arange(len(bearings)), bearings.shape[1])
    return Detections(
        times_of(columns, mark, options)[rows],
        places[rows],
        "latitude" in columns,
        bearings.ravel(),
        None if amplitudes is None else amplitudes.ravel(),
        np.asarray(columns["time"].lines)[rows],
        _numbered(columns["station"])[rows] if "station" in columns else None,
        "station" in options.columns,
    )


def _scan_header(text: str, options: CsvOptions, convention: Convention, has_track: bool) -> Header:
    needed = ["bearing"] + ["heading"] * (convention.bearings_from == "heading")
    wanted = (text, needed, ["amplitude", "station"], options.columns)
    header = None
    if has_track:
        with suppress(InputError):
            header = read_header(*wanted)
    header = header or read_header(*wanted, needs_position=not has_track)
    for place, title in enumerate(header.titles):
        if _STATION.fullmatch("".join(words_of(title))):
            header = replace(header, places={"station": place} | header.places)
    return with_all_bearings(header, options, convention)


def _numbered(names: Column) -> Array:
    numbers: dict[str, int] = {}
    return np.array([numbers.setdefault(name.casefold(), len(numbers)) for name in names.cells])


def _placed(
    columns: Columns, mark: str, options: CsvOptions, is_strict: bool
) -> tuple[Columns, Array]:
    """The rows that have a fix, and their (n, 2) positions."""
    if "east" in columns:
        places = metres_of(columns, mark, options)
    else:
        places = degrees_of(columns, mark, options, is_strict)
    known = np.asarray(~np.isnan(places).any(axis=1))
    return only(columns, known, "position"), places[known]


def parse_fixes(text: str, vessel: str | None, options: CsvOptions) -> tuple[Array, Array, bool]:
    """One vessel's times, its (n, 2) positions, and whether those are latitude and longitude."""
    header = header_of(text, ["vessel", "label"], options.columns)
    columns = with_times(header.columns(text))
    mark = mark_of(columns, header.delimiter, options)
    labels = [column for role, column in columns.items() if role.startswith("label")]
    named = columns.get("vessel")
    if named is None and vessel is not None:
        holding = [label for label in labels if _vessel_name(vessel) in _vessel_names(label)]
        if not labels:
            raise InputError(
                f"mmsi is {vessel}, but found no column for 'vessel'; expected a header that "
                "names it, or the option --vessel-column"
            )
        # A column of row numbers may hold the same number, once.
        named = min(holding or labels, key=lambda label: len(set(label.cells)))
    if named is not None:
        rows = _rows_of_vessel(named, vessel)
        columns = {role: column.only(rows) for role, column in columns.items()}
    columns, places = _placed(columns, mark, options, is_strict=False)
    times = stamps_of(columns, mark, options)
    for role, column in columns.items() if named is None else ():
        if role.startswith("label") and tells_vessels_apart(column, times):
            raise _which_vessel(column, None)
    if any(name_and_unit(title, "bearing")[0] in ROLES["bearing"][0] for title in header.titles):
        # A scan file gives its one position again with each detection.
        is_new = np.append(True, np.diff(np.column_stack([times, places]), axis=0).any(axis=1))
        times, places = times[is_new], places[is_new]
    return times, places, "east" not in columns


def _vessel_name(cell: str | None) -> str:
    """A number as it was before a spreadsheet dropped its zeros or gave it a decimal."""
    return (cell or "").removesuffix(".0").lstrip("0") or (cell or "")[:1]


def _vessel_names(column: Column) -> list[str]:
    return list(map(_vessel_name, column.cells))


def _rows_of_vessel(column: Column, vessel: str | None) -> list[bool]:
    column.refuse_failed_formulas()
    names = _vessel_names(column)
    wanted = names[0] if vessel is None else _vessel_name(vessel)
    rows = [name == wanted for name in names]
    if not (all(rows) if vessel is None else any(rows)):
        raise _which_vessel(column, vessel)
    cells = zip(column.lines, column.cells, rows, strict=True)
    unnamed = [line for line, cell, is_kept in cells if not is_kept and is_missing(cell)]
    warn_left_out(len(unnamed), "row", "with no vessel", listed(unnamed))
    return rows


def _which_vessel(column: Column, vessel: str | None) -> InputError:
    present = quoted(sorted(set(_vessel_names(column))), 200)
    return InputError(
        f"mmsi is {vessel or 'not given'}; expected one of {present}, to say which vessel of the "
        f"column {quoted(column.title)} to follow"
    )


def tells_vessels_apart(label: Column, times: Array) -> bool:
    """False for row numbers, one name, and the parts of a voyage that follow straight on."""
    order = [row for row in np.argsort(times, kind="stable") if label.cells[row]]
    names, which = np.unique(np.array(_vessel_names(label), object)[order], return_inverse=True)
    if not 1 < len(names) <= len(order) / 2:
        return False
    changes, gaps = np.diff(which) != 0, np.diff(times[order])
    return bool(changes.sum() >= len(names) or gaps[changes].max() > 3 * gaps[~changes].max())


def scans_as_csv(scans: Scans) -> str:
    """The scan file for some scans, with every digit kept."""
    header, nothing = "time_s,east_m,north_m,bearing_deg", ""
    detections = list(map(repr, np.degrees(scans.bearings).tolist()))
    if scans.amplitudes is not None:
        header, nothing = f"{header},amplitude", ","
        pairs = zip(detections, scans.amplitudes.tolist(), strict=True)
        detections = [f"{bearing},{amplitude!r}" for bearing, amplitude in pairs]
    lines = [header]
    for scan, (time, east, north) in enumerate(scans.waypoints.tolist()):
        found = detections[scans.offsets[scan] : scans.offsets[scan + 1]]
        lines += [f"{time!r},{east!r},{north!r},{detection}" for detection in found or [nothing]]
    return "\n".join(lines) + "\n"
