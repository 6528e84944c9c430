"""Where trials run: in this process, or on this machine's cores."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from itertools import chain, islice
from typing import Any

from sim.studies.trial import run_trial
from tracker.compiled import announce_first_run
from tracker.errors import InputError
from tracker.files.system import IS_WINDOWS

Task = tuple[int, dict[str, Any]]
Work = Callable[[dict[str, Any], bytes | None], dict[str, Any]]

_PATIENCE_S = 0.5
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


def run_locally(
    tasks: Iterable[Task], workers: int, tracker: bytes | None, work: Work | None = None
) -> Generator[Task, None, None]:
    """Each task's results, as they finish. The work is a trial unless another is given."""
    work, waiting = work or run_trial, iter(tasks)
    if (first := next(waiting, None)) is None:
        return
    tasks = chain([first], waiting)
    announce_first_run()
    if workers == 1:
        yield from ((row, work(table, tracker)) for row, table in tasks)
        return
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(
        workers, initializer=_follow, initargs=(os.getpid(),), env=_ONE_THREAD
    )
    try:
        yield from _as_finished(pool, tasks, 3 * workers, tracker, work)
    except BrokenExecutor:
        raise InputError("a worker process died; the same command carries on from here") from None
    finally:
        pool.shutdown(kill_workers=True)


def _as_finished(
    executor: Executor, tasks: Iterable[Task], backlog: int, tracker: bytes | None, work: Work
) -> Iterator[Task]:
    """Submit only a few tasks ahead, so that memory does not grow with the study."""
    waiting = iter(tasks)
    running: dict[Future[dict[str, Any]], int] = {}
    while True:
        for row, table in islice(waiting, backlog - len(running)):
            running[executor.submit(work, table, tracker)] = row
        if not running:
            return
        # On Windows, Ctrl-C is noticed only when a wait ends.
        for future in wait(running, _PATIENCE_S, FIRST_COMPLETED).done:
            yield running.pop(future), future.result()


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it does, even if it is killed."""

    def watch() -> None:
        if IS_WINDOWS and (process := multiprocessing.parent_process()):
            # There an orphan keeps its parent's number, but loky gives it a handle to wait on.
            process.join()
        else:
            while os.getppid() == parent:
                time.sleep(_PATIENCE_S)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
