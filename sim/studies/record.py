"""`study.json`: which study a folder holds, and what made its rows."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sim.settings.scenario import Scenario
from sim.settings.tables import validated
from sim.studies.plan import Plan, check_size
from sim.studies.source import versions
from sim.studies.trial import FIRST_COLUMNS, RESULT_COLUMNS, SECOND_COLUMNS
from tracker.errors import InputError, quoted
from tracker.files.text import PathLike, located, read_text, write_text

FORMAT = "backbearing.study-results/2"
_FIRST_FORMAT = "backbearing.study-results/1"
_COLUMNS: list[tuple[str, ...]] = [FIRST_COLUMNS, SECOND_COLUMNS, RESULT_COLUMNS]

# Raise a part's revision when a correction changes its results, so that no study mixes the two.
# A part that a record does not list is at revision 1.
REVISIONS = {"SNR sonar": 2, "PDAF": 2}


@dataclass(frozen=True)
class Handover:
    """Other software carried a study on. `rows_before` are the [first, stop) spans it found."""

    versions: dict[str, str]
    rows_before: list[list[int]]


@dataclass(frozen=True, eq=False)
class Record:
    """What a study's folder says of itself.

    Attributes
    ----------
    files : digests of the position files that the trials read
    versions : the software that began the study
    columns : the results that `trials.csv` holds
    models : the revision of each part of the simulation that has more than one
    tracker : the name and digest of a user's own tracker. It is compared, and never imported.
    """

    plan: Plan
    files: list[str]
    versions: dict[str, str] = field(default_factory=versions)
    columns: tuple[str, ...] = RESULT_COLUMNS
    models: dict[str, int] = field(default_factory=REVISIONS.copy)
    tracker: dict[str, str] | None = None
    handovers: tuple[Handover, ...] = ()

    def versions_of(self, row: int) -> dict[str, str]:
        """The software that ran a row."""
        found = self.versions
        for handover in self.handovers:
            if any(first <= row < stop for first, stop in handover.rows_before):
                break
            found = handover.versions
        return found

    def is_filled_by(self, tracker: dict[str, str] | None) -> bool:
        """Whether a tracker is the study's. Its name may differ, as when a script is imported."""
        return (self.tracker or {}).get("digest") == (tracker or {}).get("digest")

    @property
    def tracker_name(self) -> str:
        return quoted(self.tracker["name"], 200) if self.tracker else "the scenario's own"

    def other_models(self, row: int | None = None) -> str:
        """The parts behind a row, or any row, that this release models otherwise; "" if none."""
        differing = {part for part, now in REVISIONS.items() if self.models.get(part, 1) != now}
        if not differing:
            return ""
        used = set()
        for point in range(self.plan.points) if row is None else [row]:
            scenario = self.plan.scenario_of(point)
            if self.plan.base.sonar.snr_db is not None or scenario.sonar.snr_db is not None:
                used.add("SNR sonar")
            if scenario.tracker.method == "pdaf" and self.tracker is None:
                used.add("PDAF")
        return " and ".join(f"the {part}" for part in sorted(differing & used))

    def write(self, folder: Path) -> None:
        table = {
            "format": FORMAT,
            **self.plan.table(),
            "files": self.files,
            "versions": self.versions,
            "columns_version": _COLUMNS.index(self.columns) + 1,
            "models": self.models,
            "tracker": self.tracker,
            "handovers": [vars(handover) for handover in self.handovers],
        }
        write_text(folder / "study.json", json.dumps(table, indent=2) + "\n")


def study_folder(place: PathLike) -> Path:
    """A study's folder, given that, or the `trials.csv` or `study.json` in it."""
    path = Path(place)
    return path.parent if path.name in ("trials.csv", "study.json") and not path.is_dir() else path


def read_record(folder: Path) -> Record:
    with located(folder / "study.json"):
        text = read_text(folder / "study.json")
        try:
            return _from_table(json.loads(text))
        except InputError:
            raise
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError, OverflowError):
            raise InputError(
                "is damaged; expected the file that `backbearing study` wrote"
            ) from None


def _from_table(table: dict[str, Any]) -> Record:
    if table["format"] == _FIRST_FORMAT:
        table = table | {"columns_version": 1, "models": {}, "tracker": None, "handovers": []}
    elif table["format"] != FORMAT:
        raise InputError(f"format is {quoted(table['format'])}; expected {FORMAT!r} or earlier")
    plan = Plan(
        str(table["name"]),
        str(table["description"]),
        validated(Scenario, table["scenario"]),
        {key: list(values) for key, values in table["grid"].items()},
        int(table["trials"]),
        int(table["seed"]),
        int(table.get("streams_per_trial", 0)),
    )
    columns, tracker = dict(enumerate(_COLUMNS, 1))[table["columns_version"]], table["tracker"]
    if min(plan.points, plan.trials) < 1 or min(plan.seed, plan.streams_per_trial) < 0:
        raise ValueError
    check_size(plan)
    return Record(
        plan,
        list(table["files"]),
        dict(table["versions"]),
        columns,
        {part: int(revision) for part, revision in table["models"].items()},
        None if tracker is None else {key: str(tracker[key]) for key in ("name", "digest")},
        tuple(
            Handover(dict(each["versions"]), [[int(a), int(b)] for a, b in each["rows_before"]])
            for each in table["handovers"]
        ),
    )
