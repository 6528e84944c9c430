"""A study's folder. `study.json` names the study, and `trials.csv` grows as trials finish."""

import csv
import io
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from itertools import islice, takewhile
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from sim.outputs.ownership import check_folder
from sim.settings.tables import flattened
from sim.studies.packing import BUILT_IN, Packed
from sim.studies.plan import MAX_ROWS, Plan, as_text
from sim.studies.record import Handover, Record, read_record
from sim.studies.source import versions
from tracker.errors import InputError, log, printable, quoted
from tracker.files.system import IS_WINDOWS, command_line
from tracker.files.text import located, open_binary, replacing, spreadsheet_text, write_text
from tracker.geometry import Array

OWNER = "study"
ATTACKS_FILE = "attacks.json"
_LOCK = ".lock"
_FIGURES = (
    "accepted", "false-tracks", "target-error", "identified", "rspe", "typical", "worst", "failed",
    "protection", "target-error-m", "nees", "published-error-m", "published-nees",
)  # fmt: skip
_REPORT_FILES = (
    "report.html",
    *(f"figures/{name}.{kind}" for name in _FIGURES for kind in ("png", "pdf")),
)


class Store:
    """The rows of one study. Only where each row lies in the file is held in memory."""

    def __init__(self, folder: Path, plan: Plan, record: Record, tracker: Packed) -> None:
        self.folder, self.plan, self.path = folder, plan, folder / "trials.csv"
        self.record, self.tracker = record, tracker
        self.columns = ["row", "trial", *plan.grid, "seed", *record.columns]
        self._places: Array = np.zeros(plan.points * plan.trials, np.int64)

    def missing(self) -> Array:
        """The numbers of the rows still to run."""
        return np.flatnonzero(self._places[: self.plan.points * self.plan.trials] == 0)

    def begin_adding(self) -> None:
        """Record the trials asked for, and which rows were here if other software made them."""
        record = self.record
        handovers = record.handovers
        if (handovers[-1] if handovers else record).versions != versions():
            log.warning(
                "this study was begun with other versions of the software; study.json records "
                "which rows came from which"
            )
            edges = np.flatnonzero(np.diff(self._places > 0, prepend=False, append=False))
            handovers += (Handover(versions(), edges.reshape(-1, 2).tolist()),)
        plan = replace(self.plan, trials=max(self.plan.trials, record.plan.trials))
        self.record = replace(record, plan=plan, handovers=handovers)
        self.record.write(self.folder)

    def add(self, row: int, results: dict[str, Any]) -> None:
        """Append one row. If it is cut short, the next start drops it and runs it again."""
        plan = self.plan
        cells = [row, row // plan.points, *plan.values(row).values(), plan.seed_of(row)]
        with self._writing(), open(self.path, "ab") as stream:
            place = stream.tell()
            stream.write(_line([*cells, *(results[name] for name in self.record.columns)]))
        self._places[row] = place

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            # On Windows a spreadsheet locks the file that it shows.
            is_held = IS_WINDOWS and isinstance(error, PermissionError)
            raise InputError(
                f"{self.path}: cannot be written: {error.strerror}; "
                f"{'close any program that has it open, and ' * is_held}the same command carries "
                "on from here"
            ) from None

    def sort(self) -> None:
        """Put the rows in order, so that the file does not show which worker was faster."""
        places = self._places[self._places > 0]
        if (np.diff(places) > 0).all():
            return
        with (
            replacing(self.path) as scratch,
            open(self.path, "rb") as old,
            open(scratch, "wb") as new,
        ):
            new.write(old.readline())
            for place in places:
                old.seek(place)
                new.write(old.readline())
        self.index()

    def rows(self) -> Iterator[dict[str, str]]:
        """The finished rows. A study that is running, or was killed, may have half of another."""
        with open(self.path, encoding="utf-8", errors="replace", newline="") as stream:
            yield from csv.DictReader(takewhile(lambda line: line[-1] == "\n", stream))

    def index(self) -> None:
        """Find the finished rows, and drop a last one that was cut short."""
        if not (end := self.survey()):
            write_text(self.path, _line(self.columns).decode())
        elif end < self.path.stat().st_size:
            with self._writing():
                os.truncate(self.path, end)

    def survey(self) -> int:
        """Check and find the finished rows, writing nothing. Returns where the last one ends."""
        header = _line(self.columns)
        self._places[:] = 0
        with located(self.path), open_binary(self.path) as stream:
            first = stream.readline()
            if not header.startswith(first.rstrip(b"\r\n")) or (
                first.endswith(b"\n") and first.rstrip() != header.rstrip()
            ):
                raise InputError(
                    "line 1: is not this study's header; expected the file as it was written"
                )
            place = len(first) if first.endswith(b"\n") else 0
            for number, line in enumerate(stream, 2):
                if not line.endswith(b"\n"):
                    break
                row = self._row_number(line, number)
                if row >= len(self._places):
                    self._places = np.pad(self._places, (0, 2 * row - len(self._places) + 1))
                if self._places[row]:
                    raise InputError(f"line {number}: repeats row {row}; expected each row once")
                self._places[row], place = place, place + len(line)
        return place

    def _row_number(self, line: bytes, number: int) -> int:
        try:
            cells = dict(zip(self.columns, next(csv.reader([line.decode()])), strict=True))
            row = int(cells["row"])
            for name in self.record.columns:
                if name.endswith(("_m", "_s", "_seconds", "_deg")):
                    float(cells[name] or 0)
            if 0 <= row < MAX_ROWS and int(cells["seed"]) == self.plan.seed_of(row):
                return row
        except (ValueError, csv.Error):
            pass
        raise InputError(
            f"line {number}: is not a row of this study; delete that line to run it again"
        )


@contextmanager
def opened(folder: Path, plan: Plan, tracker: Packed = BUILT_IN) -> Iterator[Store]:
    """Claim a folder for a plan. One that holds anything else is refused and left untouched."""
    wanted = Record(plan, plan.fingerprints(), tracker=tracker.identity)
    _earlier_record(folder, wanted)
    with _locked(folder):
        check_folder(folder, OWNER, _REPORT_FILES)
        record = _earlier_record(folder, wanted)
        if record is None:
            wanted.write(folder)
            write_text(folder / "trials.csv", "")
        store = Store(folder, plan, record or wanted, tracker)
        store.index()
        yield store


@contextmanager
def reopened(folder: Path, tracker: Packed = BUILT_IN) -> Iterator[Store]:
    """Claim a folder for the study that it holds, whatever made it."""
    with _locked(folder):
        record = read_record(folder)
        store = Store(folder, record.plan, record, tracker)
        store.index()
        yield store


def how_to_reopen(folder: Path) -> str:
    command = command_line(
        ["backbearing", "study", str(folder / "study.json"), "--out", str(folder)]
    )
    return f"`{command}` redraws the stored study"


def _locked(folder: Path) -> AbstractContextManager[object]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        return FileLock(folder / _LOCK).acquire(timeout=0)
    except Timeout:
        raise InputError(f"{folder}: another study is running in this folder") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from None


def _earlier_record(folder: Path, wanted: Record) -> Record | None:
    """The record of the same study in this folder, if it has any rows."""
    if not os.path.exists(folder / "study.json"):
        for name in ("trials.csv", ATTACKS_FILE, *_REPORT_FILES):
            if os.path.lexists(folder / name):
                raise InputError(
                    f"{folder}: holds a {name} but no study.json; expected another folder "
                    "for this study"
                )
        return None
    record, has_rows = read_record(folder), _has_rows(folder / "trials.csv")
    earlier, plan = record.plan, wanted.plan
    there, here = _settings(earlier), _settings(plan)
    key = next((key for key in there | here if there.get(key) != here.get(key)), "")
    value = "not set" if there.get(key) is None else quoted(there[key])
    differences = {
        "seed": earlier.seed != plan.seed,
        "streams_per_trial": earlier.streams_per_trial != plan.streams_per_trial,
        "grid": list(earlier.grid.items()) != list(plan.grid.items()),
        f"scenario ({key} is {value} there)": key,
        "file of positions": record.files != wanted.files,
        f"tracker ({record.tracker_name}, as its code and settings then were)": has_rows
        and not record.is_filled_by(wanted.tracker),
    }
    for what in (what for what, differs in differences.items() if differs):
        raise InputError(
            f"{folder}: holds the study {quoted(earlier.name)}, with a different {what}; "
            f"expected another folder for this one. {how_to_reopen(folder)}"
        )
    return record if has_rows else None


def _settings(plan: Plan) -> dict[str, Any]:
    """All of the base scenario that bears on a row, with the defaults filled in."""
    table = plan.base.model_dump(exclude={"name", "description", "seed"})
    # Beside an SNR, clutter_per_deg counts only if it is given, so its value does not tell.
    table["sonar"]["false-alarm probability"] = plan.base.sonar.sensor().pfa
    return flattened(table)


def _has_rows(path: Path) -> bool:
    """Whether the file holds more than a header of ours, or the start of one."""
    if not path.exists():
        return False
    with located(path), open_binary(path) as stream:
        header, *rest = list(islice(stream, 2)) or [b""]
    return bool(rest) or b"\r" in header.rstrip() or not b"row,trial,".startswith(header[:10])


def _line(cells: list[Any]) -> bytes:
    def written(cell: Any) -> str:
        if isinstance(cell, str):
            return spreadsheet_text(printable(cell))
        return "" if cell is None else as_text(cell)

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(map(written, cells))
    return text.getvalue().encode()
