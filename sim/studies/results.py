"""A study's folder as tables and figures, for a Python user. Nothing here writes or locks it."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from sim.outputs.frames import typed_frame
from sim.settings.plain import require_among
from sim.studies.attacking import read_attacks
from sim.studies.curves import curves_along
from sim.studies.finding import Finding, finding_of
from sim.studies.packing import BUILT_IN
from sim.studies.plan import Plan, as_text, is_numeric
from sim.studies.record import read_record, study_folder
from sim.studies.statistics import digest
from sim.studies.store import Store
from tracker.errors import InputError, log, quoted
from tracker.files.text import PathLike, located
from tracker.wording.display import Summarised, counted, named

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

# Any other result is a float. Counts and flags that a failed trial lacks may be missing.
_TYPES: dict[str, Any] = {
    **dict.fromkeys(["row", "trial", "seed"], "int64"),
    **dict.fromkeys(["published", "intercepted"], "Int64"),
    **dict.fromkeys(["accepted", "found"], "bool"),
    **dict.fromkeys(["false_track", "heard_false_track"], "boolean"),
    **dict.fromkeys(["verdict", "model", "error"], str),
}
# A figure's name does not say what its numbers are, and a column's must.
_MEDIANS = {"target-error": "target_error_over_bound", "rspe": "rspe_m"}
_FLAGS = {"true": True, "false": False}


def load_study(folder: PathLike) -> "DataFrame":
    """A study's rows as a pandas table, from its folder or the path that `study` returns.

    The columns are those of `trials.csv`, and the index is the row's number, as `replay` takes it.
    An unfinished study gives the rows that it has, with a warning.
    """
    store = _opened(folder)
    columns = {
        name: _TYPES.get(name, float) for name in store.columns if name not in store.plan.grid
    }
    with located(store.path):
        records = (_parsed(cells, columns) for cells in store.rows())
        table = typed_frame(sorted(records, key=lambda record: record["row"]), columns)
    grid = _grid_frame(store.plan).iloc[table["row"] % store.plan.points]
    table = table.join(grid.reset_index(drop=True))[store.columns]
    return table.set_axis(table["row"].to_numpy())


class StudyResults(Summarised):
    """What a study found at each grid point, from its folder or the path that `study` returns.

    It reads the folder once, as it stands. `load_study` gives the rows behind it.
    """

    def __init__(self, folder: PathLike) -> None:
        store = _opened(folder)
        if next(store.rows(), None) is None:
            raise InputError(f"{store.folder}: no trial has finished; expected one or more")
        self._folder, self._record, self._found = store.folder, store.record, digest(store)
        self._measures = {measure.key: measure for measure in self._found.measures}
        self._attacks = read_attacks(store.folder, store.plan)

    @cached_property
    def _finding(self) -> Finding:
        return finding_of(self._record, self._found, self._attacks[1] if self._attacks else None)

    @property
    def finding(self) -> str:
        """What the trials show, in the sentences that the command prints."""
        return self._finding.text

    def crossings(self, key: str | None = None) -> list[dict[str, Any]]:
        """Where identification crosses 50% and 90% along a numeric key of the grid.

        By default that is the key that the finding leads with. There is a dict for each `percent`
        at each setting of the other keys. Its `value`, and the `low` and `high` ends of the 95%
        interval, are None where the trials do not place them within the grid.
        """
        plan, endings = self._record.plan, self._found.endings
        if key is None:
            curves = self._finding.curves
        elif not is_numeric(plan.grid[require_among("key", key, plan.grid)]):
            raise InputError(f"key is {quoted(key)}; expected one whose values are numbers")
        else:
            curves = curves_along(plan, endings, key) if len(endings) else []
        return [record for curve in curves for record in curve.records()]

    @property
    def measures(self) -> list[str]:
        """The figures that `plot` can draw, named as under `figures/`."""
        return [*self._measures, *["protection"] * bool(self._attacks)]

    def plot(self, measure: str | None = None) -> "Figure":
        """A Matplotlib figure of one of the `measures` over the grid.

        By default it is "identified", or "protection" for a study that attacks its policies.
        """
        from sim.studies.figures import measure_figure
        from sim.studies.protection import protection_figure

        plan, default = self._record.plan, "protection" if self._attacks else "identified"
        measure = require_among("measure", default if measure is None else measure, self.measures)
        if self._attacks and measure == "protection":
            return protection_figure(self._record, self._attacks[1])
        return measure_figure(self._measures[measure], plan.grid)

    def to_frame(self) -> "DataFrame":
        """A pandas table with a row for each grid point: each measure, and its 95% interval."""
        table = _grid_frame(self._record.plan).assign(trials=self._found.counts)
        for key, measure in self._measures.items():
            name = _MEDIANS.get(key) or key.replace("-", "_") + "_percent" * measure.is_rate
            if key == "accepted" and "found" in self._record.columns:
                name = "found_percent"
            table[[name, f"{name}_low", f"{name}_high"]] = measure.values
        return table

    def _headline(self) -> str:
        plan = self._record.plan
        return (
            f"{named(plan.name)}: {counted(self._found.rows, 'trial')} over "
            f"{counted(plan.points, 'grid point')}"
        )

    def _facts(self) -> dict[str, object]:
        plan, found = self._record.plan, self._found
        to_run = plan.points * plan.trials - found.rows
        return {
            "finding": self.finding,
            "description": plan.description,
            **{key: ", ".join(map(as_text, values)) for key, values in plan.grid.items()},
            "tracker": self._record.tracker and self._record.tracker["name"],
            "platform identified": f"in {found.identified:,} of {found.rows:,}",
            "within the stated radius": found.identified
            and f"{found.radius_held:,} of {found.identified:,}",
            "false tracks": found.false_tracks,
            "ended in an error": found.errors,
            "still to run": max(to_run, 0),
            "folder": self._folder,
        }


def _opened(place: PathLike) -> Store:
    folder = study_folder(place)
    record = read_record(folder)
    store = Store(folder, record.plan, record, BUILT_IN)
    store.survey()
    if missing := len(store.missing()):
        total = record.plan.points * record.plan.trials
        log.warning(
            "%s: the study is unfinished; it has %d of %d rows", folder, total - missing, total
        )
    return store


def _grid_frame(plan: Plan) -> "DataFrame":
    """Each point's values, with their own types. A list or a table is its JSON, to group by."""
    import pandas as pd

    points = (plan.values(point).items() for point in range(plan.points))
    records = [{k: as_text(v) if isinstance(v, list | dict) else v for k, v in p} for p in points]
    return pd.DataFrame(records, index=range(plan.points))


def _parsed(cells: dict[str, str], columns: dict[str, Any]) -> dict[str, Any]:
    record: dict[str, Any] = {}
    for name, kind in columns.items():
        cell = cells[name]
        try:
            if not cell and kind not in ("int64", "bool"):
                record[name] = None
            elif kind in ("bool", "boolean"):
                record[name] = _FLAGS[cell]
            else:
                record[name] = np.int64(cell) if kind in ("int64", "Int64") else kind(cell)
        except (KeyError, ValueError, OverflowError):
            raise InputError(
                f"row {cells['row']} has {name} {quoted(cell)}; expected the file as it was written"
            ) from None
    return record
