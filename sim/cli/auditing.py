"""`audit`."""

import argparse
import shlex
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from sim import Run, audit, audit_published
from sim.auditing.comparison import NOTE
from sim.cli.options import (
    SEARCH_OPTIONS,
    bounds_from,
    changes_from,
    check_sensor,
    scans_from,
    sensor_from,
)
from sim.cli.output import complain, progress_bar, show, show_json, show_table
from sim.cli.own_tracker import tracker_from
from sim.cli.reading import PACKING, chosen, columns_from, report_reading_from
from sim.cli.simulating import show_run
from sim.cli.usage import Parser
from sim.cli.usage.declaring import Options
from sim.cli.usage.reading import add_report_reading
from sim.outputs.run_files import check_audit_folder, write_audit
from sim.outputs.summaries import policy_table, track_facts
from sim.published import PublishedAudit
from tracker import InputError, Report, check_fit, read_reports
from tracker.errors import log
from tracker.files.packed import name_of
from tracker.files.tables.options import CHOICES
from tracker.files.text import located, shown_name
from tracker.models.sensor import BY_DETECTION, BY_SNR
from tracker.wording.display import counted

_CHANNEL_OPTIONS = ("matrix", "frame", "digits", "state_digits")
_ONLY_WITH_SCANS = (
    *BY_DETECTION, *BY_SNR, "q2", "tracker", *_CHANNEL_OPTIONS, "own_ship_file", "bearings_from",
    "bearing_correction_deg",
)  # fmt: skip
_POSITION_ROLES = ("time", "date", "east", "north", "latitude", "longitude", "vessel")
_POSITION_OPTIONS = (
    "start",
    "end",
    "sensor_astern_m",
    *CHOICES.keys() - {"bearing_unit"},
    *PACKING,
)
_MOST_SHOWN = 12


def audit_command(options: argparse.Namespace) -> None:
    has_reports = options.published is not None
    for name in _ONLY_WITH_SCANS if has_reports else options.only_with_published:
        if getattr(options, name) is not None:
            raise InputError(
                f"--{name.replace('_', '-')} is given, but applies only "
                f"{'without' if has_reports else 'with'} --published"
            )
    name = name_of(options.file)
    folder = Path(options.out or Path("out", f"{name}-audit"))
    reads = [options.file, *[options.published] * has_reports]
    check_audit_folder(folder, reads, has_reports)
    outcome = _of_published(options, name) if has_reports else _of_scans(options, name, folder)
    write_audit(outcome, folder, reads)
    if options.json:
        show_json(outcome.summary())
        return
    if isinstance(outcome, Run):
        show_run(outcome, folder / "audit.html")
    else:
        _show_published(outcome, folder / "audit.html")
    comparison = outcome.comparison
    if table := policy_table(comparison):
        show_table("What each policy would have done", table, NOTE)
    command = comparison.command(outcome.source)
    show("recommended", {"advice": comparison.reason, "command": command})


def _of_scans(options: argparse.Namespace, name: str, folder: Path) -> Run:
    changes = {f"tracker.{key}": value for key, value in chosen(options, SEARCH_OPTIONS).items()}
    changes |= {f"channel.{key}": value for key, value in chosen(options, _CHANNEL_OPTIONS).items()}
    changes |= changes_from(options)
    check_sensor(options)
    own = tracker_from(options)
    scans = scans_from(options.file, options)
    with located(shown_name(options.file)), progress_bar("window") as progress:
        sensor, used = sensor_from(options, scans)
        if used and options.json:
            complain("sensor", f"{options.file}: {used}")
        elif used:
            show(options.file, {"sensor": used})
        outcome = audit(scans, sensor, name=name, changes=changes, tracker=own, progress=progress)
    _warn_of_fit(outcome, options)
    # Only the tracker's own reports are fit to be masked, so only then are the intercepts named.
    if outcome.sent is None and outcome.settings.get("channel", {}).keys() <= {"matrix", "frame"}:
        return replace(outcome, source=(str(folder / "intercepts.jsonl"),))
    return outcome


def _warn_of_fit(outcome: Run, options: argparse.Namespace) -> None:
    """Say what is wrong with the fit of our own tracker's last window, if anything is."""
    if outcome.own_tracker is None and outcome.reports and (last := outcome.reports[-1]).warnings:
        window = outcome.scans.between(*last.times[[0, -1]])
        check = check_fit(last, window, outcome.sensor, bounds=bounds_from(options))
        for finding in check.findings:
            log.warning("%s: %s", options.file, finding)


def _of_published(options: argparse.Namespace, name: str) -> PublishedAudit:
    period = options.scan_period_s
    told = {} if period is None else {"eavesdropper.scan_period_s": period}
    with progress_bar("track") as progress:
        outcome = audit_published(
            options.file,
            _published_reports(options),
            name=name,
            vessel=options.mmsi or options.own_ship,
            changes=told | changes_from(options),
            progress=progress,
            columns=columns_from(options, _POSITION_ROLES),
            **chosen(options, ("track", "origin", "time_offset_s", *_POSITION_OPTIONS)),
        )
    source = (options.published, *shlex.split(options.published_options or ""))
    return replace(outcome, source=source)


def _published_reports(options: argparse.Namespace) -> Iterator[Report]:
    """The two files have reading options of the same names, so this one's come in one text."""
    parser = Parser("backbearing identify", add_help=False)
    add_report_reading(Options(parser))
    with located("--published-options"):
        try:
            words = shlex.split(options.published_options or "")
        except ValueError as error:
            parser.error(str(error))
        parsed = parser.parse_args(words)
    reading = report_reading_from(parsed)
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
