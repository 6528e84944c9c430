"""One way in for every kind of scan file."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from tracker.errors import InputError
from tracker.files.csv_files import parse_scans
from tracker.files.dates import DAY_S, Time, days_to, span_within
from tracker.files.debrief import Fixes, as_detections, choose_contacts, is_replay, parse_replay
from tracker.files.detections import Detections
from tracker.files.fixes import Recording
from tracker.files.foreign import RADAR_TARGETS, format_of, refuse_foreign
from tracker.files.gps import is_gpx, is_nmea
from tracker.files.packed import name_of, read_log
from tracker.files.path_files import SeveralVessels, read_path, recording_of
from tracker.files.tables.bearings import Convention
from tracker.files.tables.options import CsvOptions
from tracker.files.text import PathLike, reading, warn
from tracker.geometry import Array
from tracker.scans import Scans
from tracker.scans.astern import LEAD_IN_S


def read_scans(
    path: PathLike,
    *,
    start: Time | None = None,
    end: Time | None = None,
    columns: Mapping[str, str | int] | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    bearing_unit: str | None = None,
    time_unit: str | None = None,
    position_unit: str | None = None,
    own_ship: str | None = None,
    sensor: str | None = None,
    own_ship_file: PathLike | None = None,
    sensor_astern_m: float = 0.0,
    bearings_from: str | None = None,
    bearing_correction_deg: float | None = None,
    keep_wild_fixes: bool = False,
    sheet: str | None = None,
    zip_member: str | None = None,
) -> Scans:
    """Read a table of scans (CSV or .xlsx) or a Debrief Replay file (.rep or .dsf).

    The file may be packed in a .gz or a .zip, and "-" is standard input.

    Parameters
    ----------
    start, end : the span to keep, both included, as seconds or ISO 8601 times
    columns : for each role that is not recognised, its header or its number from 1
    decimal, date_order, bearing_unit, time_unit, position_unit : what a table leaves open
    own_ship, sensor : which bearings to take from a Replay file that has several
    own_ship_file : the own ship's track, if `path` lacks it: a table, GPX, NMEA 0183 or Replay
    sensor_astern_m : how far the sensor follows behind the logged positions; see `Scans.astern`
    bearings_from : "north" (clockwise), "east" (anticlockwise) or "heading" (clockwise)
    bearing_correction_deg : added clockwise to every bearing
    keep_wild_fixes : take every position as it is logged
    sheet, zip_member : which to read, of a workbook or a zip that has several
    """
    options = CsvOptions.among(locals())
    implied = "heading" if "heading" in options.columns else None
    if implied and bearings_from not in (None, implied):
        raise InputError(f"a heading column is given, but the bearings are from {bearings_from}")
    convention = Convention(bearings_from or implied, bearing_correction_deg)
    with reading(path):
        text, suffix = read_log(path, options)
        fixes: Fixes = []
        ship = ""
        if is_replay(text, suffix):
            replay = parse_replay(text)
            contacts = choose_contacts(replay, own_ship, sensor, start, end)
            ship, detections = contacts[0].own_ship, as_detections(contacts, convention)
            fixes, own_ship, start, end = replay.fixes.get(ship, []), None, None, None
        elif format_of(text) != RADAR_TARGETS and (is_gpx(text) or is_nmea(text, suffix, options)):
            raise InputError(
                "is a GPS log, which holds no bearings; expected a file of bearings, with this one "
                "as --own-ship-file"
            )
        else:
            refuse_foreign(text, "a time, the sensor's position and a bearing")
            detections = parse_scans(text, options, convention, own_ship_file is not None)
            if sensor or ((own_ship or own_ship_file) and not detections.unplaced.any()):
                warn("it is a table, so the own ship and sensor chosen do not apply")
        del text
        track = None
        if not detections.unplaced.any():
            detections = detections if keep_wild_fixes else detections.without_wild_fixes()
        else:
            if own_ship_file is not None:
                own = CsvOptions(date_order=date_order)
                with reading(own_ship_file):
                    track = read_path(own_ship_file, own_ship, own, ship, keep_wild_fixes)
            elif fixes := fixes or _fixes_beside(path, ship, detections.times):
                track = _named_track(fixes, keep_wild_fixes)
            detections = _placed(detections, track, ship)
        scans = detections.as_scans()
        if sensor_astern_m:
            scans = scans.astern(sensor_astern_m, _on_grid(track, scans) if track else None)
        return scans.between(*span_within(scans.times, start, end, "scans"))


def _named_track(fixes: Fixes, keeps_wild: bool) -> Recording:
    """The fixes that a Replay file gives under the ship's own name, which is taken on trust."""
    try:
        return recording_of(fixes, keeps_wild or min(fixes)[0] == max(fixes)[0])
    except SeveralVessels:
        warn("the own ship's positions jump as those of several vessels would; all are kept")
        return recording_of(fixes, keeps_wild=True)


def _placed(detections: Detections, track: Recording | None, ship: str) -> Detections:
    if track is None and detections.unplaced.all():
        raise InputError(
            f"holds no track of {ship!r} at the times of its bearings; expected one in this file "
            "or in the file given by --own-ship-file"
        )
    if track is None:
        warn("%d bearing(s) have no position and are left out", detections.unplaced.sum())
        return detections.only(~detections.unplaced)
    if detections.times.max() < 2 * DAY_S < track.times[0] and np.ptp(track.times) < DAY_S:
        days = days_to(float(detections.times.min()), track.times)
        warn("the bearings have no date, so they are taken as times of the own ship's day")
        detections = replace(detections, times=detections.times + days)
    return detections.on_track(track)


def _on_grid(track: Recording, scans: Scans) -> Array:
    """The track's waypoints up to the last scan. A long one may range far beyond the grid."""
    first = max(int(np.searchsorted(track.times, scans.times[0] - LEAD_IN_S)) - 1, 0)
    rows = slice(first, np.searchsorted(track.times, scans.times[-1]) + 1)
    places = scans.origin.to_metres(*track.places[rows].T) if scans.origin else track.places[rows]
    return np.column_stack([track.times[rows], places])


def _fixes_beside(path: PathLike, ship: str, times: Array) -> Fixes:
    """The own ship's track from the .rep of the same name, or from the only one that has it."""
    if path == "-":
        return []
    path = Path(os.fsdecode(path))
    replays = (p for p in path.parent.iterdir() if p.name.lower().endswith((".rep", ".rep.gz")))
    nearby = sorted(p for p in replays if p != path)
    holding = {}
    for other in [p for p in nearby if name_of(p) == name_of(path)] or nearby:
        with suppress(InputError), reading(other):
            tracks = parse_replay(read_log(other, CsvOptions())[0]).fixes
            fixes = {name.casefold(): f for name, f in tracks.items()}.get(ship.casefold())
            if fixes and ((min(fixes)[0] <= times) & (times <= max(fixes)[0])).any():
                holding[other] = fixes
    if len(holding) != 1:
        return []
    ((other, fixes),) = holding.items()
    warn("the track of %r is taken from %s", ship, other)
    return fixes
