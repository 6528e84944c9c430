"""A table's columns of bearings, as radians clockwise from north."""

import re
from dataclasses import dataclass, replace

import numpy as np

from tracker.errors import InputError, quoted, require_between, require_choice
from tracker.files.tables.coordinates import is_filler
from tracker.files.tables.headers import ROLES, numbered, reference_of
from tracker.files.tables.numbers import read_numbers
from tracker.files.tables.options import CsvOptions
from tracker.files.tables.table import Column, Columns, Header, listed
from tracker.files.text import check_limit, warn
from tracker.geometry import Array
from tracker.limits import MAX_COLUMNS, MAX_DETECTIONS
from tracker.wording.choices import BEARINGS_FROM

_RADIAN_SLACK = 0.01
_NO_HEADING = 511  # as AIS writes it
_NOT_A_BEARING = re.compile("err|sig|std|sd|var|acc|rate|res|unc|conf|qual|width")


@dataclass(frozen=True)
class Convention:
    """What a file's bearings are measured from, and degrees to add. None is for not stated."""

    bearings_from: str | None = None
    correction_deg: float | None = None

    def __post_init__(self) -> None:
        require_choice("bearings_from", self.bearings_from, (None, *BEARINGS_FROM))
        require_between("bearing_correction_deg", self.correction_deg or 0, -360, 360)

    def from_north(self, degrees: Array) -> Array:
        """Radians clockwise from north, given degrees to which any heading has been added."""
        clockwise = 90 - degrees if self.bearings_from == "east" else degrees
        return np.radians(clockwise + (self.correction_deg or 0))


def with_all_bearings(header: Header, options: CsvOptions, convention: Convention) -> Header:
    """The header with a role such as "bearing 2" for each further column of detections."""
    if "bearing" in options.columns:
        return header
    if len(header.titles) > MAX_COLUMNS:
        warn("only the first %s columns are searched, which is the limit", f"{MAX_COLUMNS:,}")
    places, titles = dict(header.places), header.titles[:MAX_COLUMNS]
    free = [k for k in range(len(titles)) if k not in places.values()]
    about = [k for k in free if re.search("bearing|brg|azimuth|^az", titles[k].lower())]
    is_from_heading = convention.bearings_from == "heading"
    if is_from_heading and reference_of(titles[places["bearing"]]) != "relative":
        relative = [k for k in about if reference_of(titles[k]) == "relative"]
        places["bearing"] = relative[0] if relative else places["bearing"]
    first = titles[places["bearing"]]
    about = [k for k in about if k != places["bearing"]]
    alike = [k for k in about if _reference(titles[k]) == _reference(first)]
    more = {k: which for k in alike if (which := numbered(titles[k], "bearing"))}
    others = [titles[k] for k in alike if k not in more]
    if unread := [title for title in others if not _NOT_A_BEARING.search(title.lower())]:
        warn("the bearings are read from %s, and not from %s", quoted(first), quoted(unread, 200))
    if not more:
        return replace(header, places=places)
    names = quoted([first, *(titles[k] for k in more)], 200)
    placed = {numbered(titles[k], role) for k in free for role in ("east", "latitude")}
    if placed.intersection(more.values()):
        raise InputError(
            f"line {header.line}: the columns {names} seem to be from different places; expected a "
            "row for each place, or the option --bearing-column"
        )
    warn("the columns %s are each read as a detection; --bearing-column chooses one", names)
    amplitudes = {numbered(titles[k], "amplitude"): k for k in free}
    for place, which in more.items():
        places[f"bearing {place}"] = place
        if "amplitude" in places and which in amplitudes:
            places[f"amplitude {place}"] = amplitudes[which]
    # A scan with fewer detections may leave out the last cells.
    optional = [*header.optional, *places.keys() - header.places]
    return replace(header, places=places, optional=optional)


def detections_in(
    columns: Columns, mark: str, unit: str | None, convention: Convention
) -> tuple[Array, Array | None]:
    """(n, k) bearings from k columns, with NaN for none, and their amplitudes if there are any."""
    roles = [role for role in columns if role.split()[0] == "bearing"]
    check_limit(len(roles) * len(columns["bearing"].cells), MAX_DETECTIONS, "cells of bearings")
    _check_reference(columns, convention)
    first = columns["bearing"].in_unit(ROLES["bearing"][1].get(unit or ""))
    given = [
        c if c.unit and not unit else c.in_unit(first.unit) for c in map(columns.get, roles) if c
    ]
    # A further column is often the first plus an angle, and not brought back within a turn.
    degrees = np.column_stack([_angles(c, mark, turns=2 if k else 1) for k, c in enumerate(given)])
    if unit is None and first.unit in (None, 1.0):
        _check_not_radians(first, degrees)
    if convention.bearings_from == "heading":
        degrees += _headings(columns["heading"], mark, unit)[:, None]
    bearings = convention.from_north(degrees)
    if "amplitude" not in columns or not any(columns["amplitude"].blanked().cells):
        return bearings, None
    # One column of amplitudes serves a bearing and its mirror image.
    strengths = (
        columns.get(r.replace("bearing", "amplitude"), columns["amplitude"]) for r in roles
    )
    return bearings, np.column_stack([read_numbers(c, mark, may_be_empty=True) for c in strengths])


def _reference(title: str) -> str:
    return reference_of(title) or "true"


def _check_reference(columns: Columns, convention: Convention) -> None:
    """A header that says magnetic or relative must not be read as true."""
    title, is_relative = columns["bearing"].title, convention.bearings_from == "heading"
    if reference_of(title) == "relative" and convention.bearings_from is None:
        raise InputError(
            f"the column {quoted(title)} is relative; expected the option --bearings-from heading, "
            "or --bearing-column with a column of true bearings"
        )
    if is_relative and reference_of(title) in ("true", "magnetic"):
        raise InputError(
            f"the column {quoted(title)} is from north, but --bearings-from is heading; expected "
            "the option --bearing-column with a column of relative bearings"
        )
    title = columns["heading"].title if is_relative else title
    if reference_of(title) == "magnetic" and convention.correction_deg is None:
        raise InputError(
            f"the column {quoted(title)} is magnetic; expected the option --bearing-correction-deg "
            "with the variation, east positive"
        )


def _angles(column: Column, mark: str, no_value: float = np.nan, turns: int = 1) -> Array:
    degrees = read_numbers(column, mark, may_be_empty=True)
    fillers = is_filler((degrees / (column.unit or 1)).round(6)) | (degrees == no_value)
    if fillers.any():
        cell = quoted(column.cells[int(fillers.argmax())])
        warn("%s in the column %s is taken as no value", cell, quoted(column.title))
        degrees[fillers] = np.nan
    column.refuse(np.abs(degrees) > 360 * turns + 0.5, "a bearing within one turn of north")
    below = degrees[degrees < 0]
    if len(below) and (below == -1).all() and not ((degrees >= 0) & (degrees < 5)).any():
        warn(
            "-1 in the column %s is read as 359; if it means no value, leave the cell empty",
            quoted(column.title),
        )
    return degrees


def _headings(column: Column, mark: str, unit: str | None) -> Array:
    is_stated = column.unit is not None and not np.isnan(column.unit)
    column = column if is_stated else column.in_unit(ROLES["heading"][1].get(unit or ""))
    degrees = _angles(column, mark, _NO_HEADING)
    if column.unit is None:
        _check_not_radians(column, degrees)
    if (unknown := np.isnan(degrees)).any():
        lines = listed(np.asarray(column.lines)[unknown])
        warn("%d row(s) have no heading, so their bearings are left out: %s", unknown.sum(), lines)
    return degrees


def _check_not_radians(column: Column, degrees: Array) -> None:
    seen = degrees[~np.isnan(degrees)]
    if len(seen) > 4 and np.ptp(seen) > 0:
        low, high = seen.min() + _RADIAN_SLACK, seen.max() - _RADIAN_SLACK
        if (low >= 0 and high <= 2 * np.pi) or (low >= -np.pi and high <= np.pi):
            raise InputError(
                f"{column.title} runs only from {seen.min():g} to {seen.max():g}, which looks like "
                "radians; expected degrees, or the option --bearing-unit rad or deg"
            )
