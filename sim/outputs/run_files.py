"""The files that a run or an audit leaves in its folder."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from sim.auditing.outcome import Outcome
from sim.auditing.tracks import PublishedOutcome
from sim.chain.exchange import Intercept
from sim.outputs.ownership import check_folder, replacing_set
from tracker.files.csv_files import scans_as_csv
from tracker.files.text import PathLike, write_text

_OWNER = "run"
_MESSAGES = ("intercepts.jsonl", "identifications.jsonl", "summary.json")


def check_run_folder(folder: Path, settings: Mapping[str, Any], animate: bool) -> None:
    """Refuse a folder that a run of the scenario with these settings could not be saved in."""
    pictures = ["tracks.png", "bearings.png", "errors.png", *["closing-in.gif"] * animate]
    check_folder(
        folder, _OWNER, ["run.html", "scans.csv", *_MESSAGES, *pictures], _files_read(settings)
    )


def check_audit_folder(folder: Path, reads: Iterable[PathLike], is_published: bool) -> None:
    """An audit of what was published writes no copy of the messages."""
    check_folder(folder, _OWNER, ["audit.html", *_MESSAGES[is_published:]], reads)


def write_run(outcome: Outcome, folder: Path, animate: bool) -> None:
    # Matplotlib is slow to load, and a study's workers never draw.
    from sim.outputs.plots.pictures import save_pictures
    from sim.outputs.plots.run_page import write_run_page

    check_run_folder(folder, outcome.settings, animate)
    with replacing_set(folder, _OWNER, _files_read(outcome.settings)) as scratch:
        write_text(scratch / "scans.csv", scans_as_csv(outcome.scans))
        _write_messages(outcome, scratch)
        save_pictures(outcome, scratch, animate)
        write_run_page(outcome, scratch / "run.html")


def write_messages(outcome: Outcome, folder: Path) -> None:
    reads = _files_read(outcome.settings)
    with replacing_set(folder, _OWNER, reads, adds_to_same=True) as scratch:
        _write_messages(outcome, scratch)


def write_audit(audit: Outcome | PublishedOutcome, folder: Path, reads: Iterable[PathLike]) -> None:
    from sim.outputs.plots.audit_page import write_audit_page

    with replacing_set(folder, _OWNER, reads) as scratch:
        _write_messages(audit, scratch)
        write_audit_page(audit, scratch / "audit.html")


def _files_read(settings: Mapping[str, Any]) -> list[str]:
    vessels = (settings.get(name) or {} for name in ("platform", "target"))
    return [vessel["file"] for vessel in vessels if vessel.get("file")]


def _write_messages(outcome: Outcome | PublishedOutcome, folder: Path) -> None:
    if isinstance(outcome, Outcome):
        _write_lines(folder / "intercepts.jsonl", (each.message for each in outcome.intercepts))
        answers = (_answer_line(outcome, each) for each in outcome.intercepts)
    else:
        answers = (track.identification.to_json() for track in outcome.tracks)
    _write_lines(folder / "identifications.jsonl", answers)
    summary = json.dumps(outcome.summary(), indent=2, allow_nan=False)
    _write_lines(folder / "summary.json", [summary])


def _answer_line(run: Outcome, intercept: Intercept) -> str:
    answer = intercept.identification
    stamp = {"intercept_time_s": intercept.time, "rspe_m": run.error_of(answer)}
    return json.dumps(answer.to_dict() | stamp, allow_nan=False)


def _write_lines(path: Path, lines: Iterable[str]) -> None:
    """One at a time, since a long run's would take hundreds of megabytes together."""
    with open(path, "w", encoding="utf-8", errors="backslashreplace", newline="") as stream:
        stream.writelines(line + "\n" for line in lines)
