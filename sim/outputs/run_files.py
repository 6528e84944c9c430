"""The files that a run or an audit leaves in its folder."""

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sim.auditing.outcome import Outcome
from sim.auditing.tracks import PublishedOutcome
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


def check_audit_folder(folder: Path, reads: Iterable[PathLike]) -> None:
    check_folder(folder, _OWNER, ["audit.html", *_MESSAGES], reads)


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


@contextmanager
def writing_audit(outcome: Outcome, folder: Path, reads: Iterable[PathLike]) -> Iterator[Path]:
    """Where to write an audit's page, which then enters the folder along with its messages."""
    with replacing_set(folder, _OWNER, reads) as scratch:
        _write_messages(outcome, scratch)
        yield scratch / "audit.html"


def write_published_audit(audit: PublishedOutcome, folder: Path) -> None:
    from sim.outputs.plots.audit_page import write_published_page

    with replacing_set(folder, _OWNER, audit.files) as scratch:
        answers = "".join(track.identification.to_json() + "\n" for track in audit.tracks)
        write_text(scratch / "identifications.jsonl", answers)
        summary = json.dumps(audit.summary(), indent=2, allow_nan=False)
        write_text(scratch / "summary.json", summary + "\n")
        write_published_page(audit, scratch / "audit.html")


def check_published_audit_folder(folder: Path, reads: Iterable[PathLike]) -> None:
    check_folder(folder, _OWNER, ["audit.html", "identifications.jsonl", "summary.json"], reads)


def _files_read(settings: Mapping[str, Any]) -> list[str]:
    vessels = (settings.get(name) or {} for name in ("platform", "target"))
    return [vessel["file"] for vessel in vessels if vessel.get("file")]


def _write_messages(outcome: Outcome, folder: Path) -> None:
    answers = (
        each.identification.to_dict()
        | {"intercept_time_s": each.time, "rspe_m": outcome.error_of(each.identification)}
        for each in outcome.intercepts
    )
    _write_lines(folder / "intercepts.jsonl", (each.message for each in outcome.intercepts))
    _write_lines(
        folder / "identifications.jsonl", (json.dumps(a, allow_nan=False) for a in answers)
    )
    _write_lines(
        folder / "summary.json", [json.dumps(outcome.summary(), indent=2, allow_nan=False)]
    )


def _write_lines(path: Path, lines: Iterable[str]) -> None:
    """One at a time, since a long run's would take hundreds of megabytes together."""
    with open(path, "w", encoding="utf-8", errors="backslashreplace", newline="") as stream:
        stream.writelines(line + "\n" for line in lines)
