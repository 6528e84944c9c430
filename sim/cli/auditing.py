"""`audit`."""

import argparse
import json
import shlex
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NoReturn

from sim import audit, audit_published
from sim.auditing.comparison import NOTE
from sim.auditing.outcome import Outcome
from sim.cli.options import (
    SEARCH_OPTIONS,
    bounds_from,
    changes_from,
    check_sensor,
    scans_from,
    sensor_from,
)
from sim.cli.output import complain, progress_bar, show, show_table
from sim.cli.own_tracker import tracker_from
from sim.cli.reading import PACKING, report_reading_from
from sim.cli.simulating import show_run
from sim.cli.usage.reading import add_report_reading
from sim.outputs.advice import policy_table
from sim.outputs.run_files import check_audit_folder, check_published_audit_folder, writing_audit
from sim.outputs.summaries import track_facts
from sim.published import PublishedAudit
from tracker import InputError, Report, check_fit, read_reports
from tracker.errors import log
from tracker.files.packed import name_of
from tracker.files.text import located, shown_name
from tracker.models.sensor import BY_DETECTION, BY_SNR
from tracker.wording.display import counted

_CHANNEL_OPTIONS = ("matrix", "frame", "digits", "state_digits")
_ONLY_WITH_SCANS = (
    *BY_DETECTION, *BY_SNR, "q2", "tracker", *_CHANNEL_OPTIONS, "own_ship_file", "bearings_from",
    "bearing_correction_deg",
)  # fmt: skip
_ONLY_WITH_PUBLISHED = (
    "published_options",
    "track",
    "origin",
    "time_offset_s",
    "scan_period_s",
    "mmsi",
    "vessel_column",
)
_POSITION_ROLES = ("time", "date", "east", "north", "latitude", "longitude", "vessel")
_MOST_SHOWN = 12


def audit_command(options: argparse.Namespace) -> None:
    has_reports = options.published is not None
    for name in _ONLY_WITH_SCANS if has_reports else _ONLY_WITH_PUBLISHED:
        if getattr(options, name) is not None:
            raise InputError(
                f"--{name.replace('_', '-')} is given, but applies only "
                f"{'without' if has_reports else 'with'} --published"
            )
    name = name_of(options.file)
    folder = Path(options.out or Path("out", f"{name}-audit"))
    (_audit_published if has_reports else _audit_scans)(options, name, folder)


def _audit_scans(options: argparse.Namespace, name: str, folder: Path) -> None:
    from sim.outputs.plots.audit_page import write_audit_page

    changes = {f"tracker.{name}": getattr(options, name) for name in SEARCH_OPTIONS}
    changes |= {
        f"channel.{name}": value
        for name in _CHANNEL_OPTIONS
        if (value := getattr(options, name)) is not None
    }
    check_sensor(options)
    check_audit_folder(folder, [options.file])
    own = tracker_from(options)
    scans = scans_from(options.file, options)
    with located(shown_name(options.file)), progress_bar("window") as progress:
        sensor, used = sensor_from(options, scans)
        if used and options.json:
            complain("sensor", f"{options.file}: {used}")
        elif used:
            show(options.file, {"sensor": used})
        outcome = audit(
            scans,
            sensor,
            name=name,
            changes=changes | changes_from(options),
            tracker=own,
            progress=progress,
        )
    _warn_of_fit(outcome, options)
    if _sent_as_made(outcome):
        outcome = replace(outcome, source=(str(folder / "intercepts.jsonl"),))
    with writing_audit(outcome, folder, [options.file]) as page:
        write_audit_page(outcome, page)
    show_run(outcome, folder / "audit.html", options.json)
    if not options.json:
        _show_advice(outcome)


def _warn_of_fit(outcome: Outcome, options: argparse.Namespace) -> None:
    """Say what is wrong with the fit of our own tracker's last window, if anything is."""
    if outcome.own_tracker is None and outcome.reports and (last := outcome.reports[-1]).warnings:
        window = outcome.scans.between(*last.times[[0, -1]])
        for finding in check_fit(
            last, window, outcome.sensor, bounds=bounds_from(options)
        ).findings:
            log.warning("%s: %s", options.file, finding)


def _sent_as_made(outcome: Outcome) -> bool:
    """Whether the intercepts are the tracker's own reports, and so fit to be masked."""
    changes = outcome.settings.get("channel", {}).keys() - {"matrix", "frame"}
    return outcome.sent is None and not changes


def _show_advice(outcome: Outcome | PublishedAudit) -> None:
    comparison = outcome.comparison
    if table := policy_table(comparison):
        show_table("What each policy would have done", table, NOTE)
    show(
        "recommended", {"advice": comparison.reason, "command": comparison.command(outcome.source)}
    )


def _audit_published(options: argparse.Namespace, name: str, folder: Path) -> None:
    check_published_audit_folder(folder, [options.file, options.published])
    passed_on = (
        "track",
        "origin",
        "start",
        "end",
        "decimal",
        "date_order",
        "time_unit",
        "position_unit",
        *PACKING,
    )
    period = options.scan_period_s
    told = {} if period is None else {"eavesdropper.scan_period_s": period}
    with progress_bar("track") as progress:
        outcome = audit_published(
            options.file,
            _published_reports(options),
            name=name,
            time_offset_s=options.time_offset_s or 0.0,
            sensor_astern_m=options.sensor_astern_m,
            vessel=options.mmsi or options.own_ship,
            changes=told | changes_from(options),
            progress=progress,
            columns={
                role: title
                for role in _POSITION_ROLES
                if (title := getattr(options, f"{role}_column"))
            },
            **{option: getattr(options, option) for option in passed_on},
        )
    source = (options.published, *shlex.split(options.published_options or ""))
    outcome = replace(outcome, files=[options.file, options.published], source=source)
    outcome.save(folder)
    if options.json:
        print(json.dumps(outcome.summary(), allow_nan=False))
    else:
        _show_published(outcome, folder / "audit.html")
        _show_advice(outcome)


class _ReadingParser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"--published-options: {message} (see backbearing identify --help)")


def _published_reports(options: argparse.Namespace) -> Iterator[Report]:
    """The two files have reading options of the same names, so this one's come in one text."""
    parser = _ReadingParser(add_help=False)
    add_report_reading(parser)
    try:
        words = shlex.split(options.published_options or "")
    except ValueError as error:
        parser.error(str(error))
    reading = report_reading_from(parser.parse_args(words))
    try:
        yield from read_reports(
            options.published, **{name: getattr(reading, name) for name in reading.given()}
        )
    except InputError as error:
        hint = " (for this file, inside --published-options='...')" * (" --" in str(error))
        raise InputError(f"{error}{hint}") from None


def _show_published(outcome: PublishedAudit, page: Path) -> None:
    for track in outcome.gravest_first[:_MOST_SHOWN]:
        show(
            f"{track.identification.track}, {counted(len(track.estimates), 'report')}",
            track_facts(track),
        )
    conclusion = outcome.conclusion.replace("_", " ")
    show(
        f"{outcome.name}, {counted(len(outcome.tracks), 'track')}",
        {"conclusion": conclusion, "see": page},
    )
