"""Running a study from start to report."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from sim.attacks.regressor import require_scikit_learn
from sim.chain.trackers import OwnTracker
from sim.settings.sources import Source, label_of, stored_study
from sim.studies.attacking import attack_study
from sim.studies.cluster import connected, run_on_dask
from sim.studies.packing import packed
from sim.studies.plan import Plan, load_plan, resized
from sim.studies.record import read_record
from sim.studies.replaying import obstacle, require_tracker
from sim.studies.store import Store, how_to_reopen, opened, reopened
from sim.studies.workers import run_locally
from tracker.errors import InputError, log, require_whole
from tracker.files.text import PathLike, located
from tracker.geometry import Array
from tracker.wording.display import counted


def study(
    source: Source,
    out: PathLike,
    *,
    trials: int | None = None,
    seed: int | None = None,
    changes: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    tracker: OwnTracker | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Path:
    """Run a study, or whatever of it `out` still lacks, and return the path of its `trials.csv`.

    `load_study` and `StudyResults` take that path.

    Parameters
    ----------
    source : a TOML file, a bundled name, a dict, or a stored study's folder or `study.json`
    out : the folder for `trials.csv`, `report.html` and the figures
    trials, seed : replace the study's own
    changes : dotted keys of the scenario to set at every grid point. One that the grid varies is
        held at that value, and ``"grid.sonar.pd": [0.5, 0.9]`` adds or replaces an axis.
    workers : processes on this machine; all cores by default
    scheduler : the address of a running Dask scheduler, in place of local workers
    tracker : replaces the scenario's, as in `run`. Each trial gets a fresh copy.
    progress : called with the number of rows finished and the number in all
    """
    from loky import cpu_count

    from sim.studies.page import write_study_page

    if workers is not None and scheduler is not None:
        raise InputError("both workers and a scheduler are given; expected one or the other")
    workers = cpu_count() if workers is None else require_whole("workers", workers, 1, 1024)
    folder, stored = Path(out), stored_study(source)
    if stored is None:
        plan = load_plan(source, trials, seed, changes)
    elif changes:
        earlier = read_record(stored).plan
        with located(source):
            plan = load_plan(earlier.table(), trials, seed, changes)
    else:
        plan = resized(read_record(stored).plan, trials, seed)
    if tracker is not None and _compares_our_trackers(plan):
        raise InputError(
            f"{label_of(source, 'studies')}: the grid varies tracker.method, which your own "
            "tracker replaces; expected a grid that does not"
        )
    is_unchanged = trials is seed is None and not changes
    as_stored = stored is not None and stored.resolve() == folder.resolve() and is_unchanged
    if stored and not as_stored:
        require_tracker(stored, read_record(stored), tracker)
    if plan.streams_per_trial and not as_stored:
        require_scikit_learn()
    total = plan.points * plan.trials
    with ExitStack() as stack:
        own = stack.enter_context(packed(tracker))
        client = stack.enter_context(connected(scheduler)) if scheduler is not None else None
        store = stack.enter_context(
            reopened(folder, own) if as_stored else opened(folder, plan, own)
        )
        missing = _rows_to_run(store, as_stored)
        tasks = ((int(row), plan.scenario_of(int(row)).table()) for row in missing)
        finished = (
            run_on_dask(tasks, client, own.payload)
            if client
            else run_locally(tasks, max(min(workers, len(missing)), 1), own.payload)
        )
        stack.enter_context(closing(finished))
        failures, first_error = 0, None
        if progress:
            progress(total - len(missing), total)
        for count, (row, results) in enumerate(finished, total - len(missing) + 1):
            store.add(row, results)
            failures += results["verdict"] == "error"
            first_error = first_error or results["error"]
            if progress:
                progress(count, total)
        if failures:
            log.warning(
                "%s ended in an error; trials.csv has each message. The first is %s",
                *(counted(failures, "trial"), first_error),
            )
        store.sort()
        if plan.streams_per_trial and obstacle(store.record, own) is None:
            attack_study(store, workers)
        write_study_page(store)
    return store.path


def _compares_our_trackers(plan: Plan) -> bool:
    return len({plan.scenario_of(point).tracker.method for point in range(plan.points)}) > 1


def _rows_to_run(store: Store, as_stored: bool) -> Array:
    """The missing rows, if those that they would join were made the same way."""
    missing, folder = store.missing(), store.folder
    reason = obstacle(store.record, store.tracker)
    if reason is None:
        if len(missing):
            store.begin_adding()
        return missing
    if len(missing) and not (as_stored and next(store.rows(), None)):
        raise InputError(
            f"{folder}: no rows can be added, as {reason}; expected another folder to run the "
            f"study afresh. {how_to_reopen(folder)}"
        )
    log.warning("%s: the report shows the rows as stored, and none is added: %s", folder, reason)
    return missing[:0]
