"""One trial, as a worker runs it, and its row of the results."""

import logging
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from threadpoolctl import ThreadpoolController

from sim.chain.trackers import TrackerMisuse
from sim.running import Run, simulate
from sim.settings.scenario import Scenario
from sim.studies.packing import unpack
from sim.studies.source import DIGEST, versions
from tracker.errors import log, printable

# The results in the first version of trials.csv. Later ones follow, so these keep their places.
FIRST_COLUMNS = (
    "accepted", "target_error_m", "target_bound_m", "nees", "published", "intercepted",
    "verdict", "rspe_m", "error_95_m", "first_identified_s", "model", "error", "trial_seconds",
)  # fmt: skip
SECOND_COLUMNS = (*FIRST_COLUMNS, "bearing_error_deg", "found", "false_track", "heard_false_track")
RESULT_COLUMNS = (
    *SECOND_COLUMNS, "published_error_m", "published_nees", "last_error_m", "last_line_error_deg",
)  # fmt: skip

_THREADS = ThreadpoolController()
_VERSION = versions()["backbearing"]
# A row needs the last answer, and a rough time for the first identification.
_ANSWERS = 3
# ML-PDA is cheap to solve, so a short stream of its reports gets every answer.
_SHORT_STREAM, _ANSWERS_TO_A_LONG_STREAM = 24, 12


def product() -> str:
    """Which backbearing this process runs."""
    return f"backbearing {_VERSION} (source {DIGEST})"


def run_scenario(scenario: Scenario, tracker: bytes | None) -> Run:
    """The run behind a row, with a fresh copy of any packed tracker."""
    is_cheap_to_solve = tracker is None and scenario.tracker.method == "ml-pda"
    if not (is_cheap_to_solve or scenario.eavesdropper.answers):
        scenario = scenario.changed({"eavesdropper.answers": _ANSWERS})
    # One thread keeps workers off each other's cores, and keeps every sum in one order.
    with _THREADS.limit(limits=1):
        return simulate(scenario, scenario.name, unpack(tracker), ration=_ration)


def _ration(intercepts: int) -> int:
    return intercepts if intercepts <= _SHORT_STREAM else _ANSWERS_TO_A_LONG_STREAM


def run_trial(table: dict[str, Any], tracker: bytes | None = None) -> dict[str, Any]:
    """The results of one scenario. A trial that fails is a row too, with the verdict "error"."""
    results: dict[str, Any] = dict.fromkeys(RESULT_COLUMNS)
    began = time.perf_counter()
    try:
        for name in ("platform", "target"):
            os.stat(table.get(name, {}).get("file", os.curdir))
        with only_errors():
            outcome = run_scenario(Scenario.model_validate(table), tracker)
        summary = outcome.summary() | {"model": outcome.identification.model}
        results = {name: summary.get(name) for name in RESULT_COLUMNS}
    except (MemoryError, OSError, TrackerMisuse):
        # The machine or the interface failed, not the trial, so no row may record it.
        raise
    except Exception as error:
        results.update(
            accepted=False,
            found=False,
            verdict="error",
            error=printable(f"{type(error).__name__}: {error}")[:400],
        )
    return {**results, "trial_seconds": round(time.perf_counter() - began, 4)}


@contextmanager
def only_errors() -> Iterator[None]:
    """Whatever there is to say about the input was said when the plan was checked."""
    log.addFilter(_is_error)
    try:
        yield
    finally:
        log.removeFilter(_is_error)


def _is_error(record: logging.LogRecord) -> bool:
    return record.levelno >= logging.ERROR
