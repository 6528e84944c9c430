"""Where trials run: in this process, or on this machine's cores."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from functools import partial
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
        # On Windows, Ctrl-C is noticed only when a wait ends.
        submit = partial(pool.submit, work, tracker=tracker)
        yield from filter(None, as_finished(submit, tasks, 3 * workers, _PATIENCE_S))
    except BrokenExecutor:
        raise InputError("a worker process died; the same command carries on from here") from None
    finally:
        pool.shutdown(kill_workers=True)


def as_finished(
    submit: Callable[..., Future[Any]], tasks: Iterable[Task], backlog: int, patience_s: float
) -> Iterator[Task | None]:
    """Each task's results, or None whenever a wait runs out.

    Only a few tasks are submitted ahead, so that memory does not grow with the study.
    """
    waiting, running = iter(tasks), dict[Future[Any], int]()
    while True:
        for row, table in islice(waiting, backlog - len(running)):
            running[submit(table)] = row
        if not running:
            return
        done = wait(running, patience_s, FIRST_COMPLETED).done
        yield from ((running.pop(each), each.result()) for each in done) if done else [None]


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
