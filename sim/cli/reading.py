"""Reading the files that a command is given, as its options say."""

import argparse
import csv
import io
import sys
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from sim.cli.usage.reading import COVARIANCE_ROLES, TRACK_COLUMN_ROLES
from tracker import InputError
from tracker.files.report_files import UNNAMED, live_reports, whole_reports
from tracker.files.reports import Heard
from tracker.files.text import open_binary
from tracker.files.tracks.options import ARRAY_ROLES, TRACK_CHOICES, TrackOptions
from tracker.wording.display import counted

PACKING = ("sheet", "zip_member")


def chosen(options: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Those of some options that have a value."""
    return {name: value for name in names if (value := getattr(options, name)) is not None}


def columns_from(options: argparse.Namespace, roles: Iterable[str]) -> dict[str, Any]:
    return {role: title for role in roles if (title := getattr(options, f"{role}_column"))}


def report_reading_from(options: argparse.Namespace) -> TrackOptions:
    columns = columns_from(options, TRACK_COLUMN_ROLES)
    if options.covariance_columns is not None:
        titles = next(csv.reader([options.covariance_columns.replace("\n", " ")]), [])
        if len(titles) != len(COVARIANCE_ROLES):
            raise InputError(
                f"--covariance-columns has {counted(len(titles), 'header')}; expected one for each "
                "of " + ",".join(COVARIANCE_ROLES)
            )
        columns |= {
            role: title for role, title in zip(COVARIANCE_ROLES, titles, strict=True) if title
        }
    arrays = {role: name for role in ARRAY_ROLES if (name := getattr(options, f"{role}_array"))}
    given = chosen(options, ("state_order", *TRACK_CHOICES, *PACKING))
    return TrackOptions(columns, arrays=arrays, **given)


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
