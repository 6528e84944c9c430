"""Reading the files that a command is given, as its options say."""

import argparse
import csv
import io
import sys
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from sim.cli.usage.reading import COLUMN_ROLES, COVARIANCE_ROLES, TRACK_COLUMN_ROLES
from tracker import InputError, Scans, read_scans
from tracker.files.report_files import UNNAMED, live_reports, whole_reports
from tracker.files.reports import Heard
from tracker.files.tables.options import CHOICES
from tracker.files.text import open_binary
from tracker.files.tracks.options import ARRAY_ROLES, TRACK_CHOICES, TrackOptions
from tracker.wording.display import counted

PACKING = ("sheet", "zip_member")
_SCAN_OPTIONS = (
    "start", "end", *CHOICES, "own_ship", "sensor", "own_ship_file", "sensor_astern_m",
    "bearings_from", "bearing_correction_deg", "keep_wild_fixes", *PACKING,
)  # fmt: skip


def read_scan_file(path: str, options: argparse.Namespace) -> Scans:
    """The scans in a file, or on standard input if its name is "-"."""
    columns = {
        role: title for role in COLUMN_ROLES if (title := getattr(options, f"{role}_column"))
    }
    given = {name: getattr(options, name) for name in _SCAN_OPTIONS}
    return read_scans(path, columns=columns, **given)


def report_reading_from(options: argparse.Namespace) -> TrackOptions:
    columns = {role: getattr(options, f"{role}_column") for role in TRACK_COLUMN_ROLES}
    if options.covariance_columns is not None:
        titles = next(csv.reader([options.covariance_columns.replace("\n", " ")]), [])
        if len(titles) != len(COVARIANCE_ROLES):
            raise InputError(
                f"--covariance-columns has {counted(len(titles), 'header')}; expected one for each "
                "of " + ",".join(COVARIANCE_ROLES)
            )
        columns |= zip(COVARIANCE_ROLES, titles, strict=True)
    return TrackOptions(
        {role: title for role, title in columns.items() if title},
        arrays={role: name for role in ARRAY_ROLES if (name := getattr(options, f"{role}_array"))},
        **{name: getattr(options, name) for name in ("state_order", *TRACK_CHOICES, *PACKING)},
    )


def reports_in(
    file: str, reading: TrackOptions, is_live: Callable[[io.BufferedReader], bool]
) -> Heard:
    """The reports in a file, or on standard input for "-": a line at a time if live, else whole."""
    if file == "-" and sys.stdin is None:
        raise InputError("is closed; expected reports")
    source: Any = nullcontext(sys.stdin.buffer) if file == "-" else open_binary(file)
    path = UNNAMED if file == "-" else Path(file)
    with source as stream:
        if is_live(stream):
            yield from live_reports(stream, path, reading)
        else:
            yield from enumerate(whole_reports(stream, path, reading))
