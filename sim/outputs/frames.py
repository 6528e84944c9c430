"""What came of a run or an audit, as pandas tables. docs/python.md lists the columns."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from sim.auditing.comparison import PolicyTrial
from sim.auditing.outcome import Outcome
from sim.auditing.scoring import answer_scores
from sim.auditing.tracks import PublishedOutcome
from sim.settings.plain import require_among
from tracker.geometry import length, path_positions

if TYPE_CHECKING:
    from pandas import DataFrame

_ANSWER = {"verdict": str, "model": str} | dict.fromkeys(
    ["rspe_m", "error_95_m", "line_of_sight_miss_m", "line_of_sight_miss_deg"], float
)
_STATE = ("east_m", "north_m", "v_east_m_s", "v_north_m_s")


def published_frame(audit: PublishedOutcome, rows: str) -> "DataFrame":
    if require_among("rows", rows, ("tracks", "policies")) == "policies":
        return _policies(audit)
    columns = {"track": str, "conclusion": str, "published": int, "coverage": float}
    records = (t.summary() | {"model": t.identification.model} for t in audit.gravest_first)
    return typed_frame(records, columns | _ANSWER | {"conclusion_reason": str})


def typed_frame(records: Iterable[Mapping[str, Any]], columns: Mapping[str, Any]) -> "DataFrame":
    """A table whose columns have these types, even if it is empty or holds nothing but None."""
    import pandas as pd

    records = list(records)
    series = {}
    for name, kind in columns.items():
        values = [record[name] for record in records]
        # Before pandas 3, the type `str` turns None into a word.
        is_old = kind is str and pd.Series([""]).dtype == object
        series[name] = pd.Series(values, dtype=object if is_old else kind)
    return pd.DataFrame(series)


def _intercepts(run: Outcome) -> "DataFrame":
    records = (
        {"time_s": each.time, "report": each.source, "solved": each.solved}
        | {"model": each.identification.model}
        | answer_scores(each.identification, run.scans.waypoints, run.scans.times)
        for each in run.intercepts
    )
    return typed_frame(records, {"time_s": float, "report": int, "solved": bool} | _ANSWER)


def _reports(run: Outcome) -> "DataFrame":
    records = (
        {"time_s": report.times[-1], "scans": len(report.times)}
        | {"accepted": report.accepted, "status": report.status}
        | dict(zip(_STATE, (*report.endpoints[1], *report.velocity), strict=True))
        | {"log_likelihood_ratio": report.log_likelihood_ratio}
        | run._target_scores(index)
        for index, report in enumerate(run.reports)
    )
    numbers = (*_STATE, "log_likelihood_ratio", "target_error_m", "target_bound_m", "nees")
    columns = {"time_s": float, "scans": int, "accepted": bool, "status": str}
    return typed_frame(records, columns | dict.fromkeys(numbers, float))


def _tracks(run: Outcome) -> "DataFrame":
    import pandas as pd

    times, unknown = run.scans.times, np.full((len(run.scans), 2), np.nan)
    answer = run.identification.to_frame(times).reindex(range(len(times)))
    found = answer[["east_m", "north_m"]].to_numpy()
    target = unknown if run.true_target is None else path_positions(run.true_target, times)
    columns = {"time_s": times}
    for name, points in (("platform", run.scans.positions), ("target", target), ("answer", found)):
        columns[f"{name}_east_m"], columns[f"{name}_north_m"] = points.T
    columns["error_m"] = length(found - run.scans.positions)
    return pd.DataFrame(columns | {"band_m": answer["band_m"].to_numpy()})


def _policies(audit: Outcome | PublishedOutcome) -> "DataFrame":
    columns = {each.name: float for each in fields(PolicyTrial)}
    return typed_frame(map(asdict, audit.comparison.trials), {**columns, "policy": str})


RUN_TABLES: dict[str, Callable[[Outcome], "DataFrame"]] = {
    "intercepts": _intercepts,
    "reports": _reports,
    "tracks": _tracks,
    "policies": _policies,
}
