"""Where trials run: in this process, on this machine's cores, or on a Dask cluster."""

import os
import signal
import threading
import time
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from itertools import islice
from typing import Any

from sim.studies.trial import run_trial
from tracker.errors import InputError, log, quoted

Task = tuple[int, dict[str, Any]]

_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
_DASK_BACKLOG = 512


def run_locally(tasks: Iterable[Task], workers: int) -> Generator[Task, None, None]:
    """Each row's results, as they finish."""
    if workers == 1:
        yield from ((row, run_trial(table)) for row, table in tasks)
        return
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(
        workers, initializer=_follow, initargs=(os.getpid(),), env=_ONE_THREAD
    )
    try:
        yield from _as_finished(pool, tasks, 3 * workers)
    except BrokenExecutor:
        raise InputError("a worker process died; the same command carries on from here") from None
    finally:
        pool.shutdown(kill_workers=True)


def connect(address: str) -> Any:
    """A client of a Dask scheduler that the user has started."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask: install backbearing with its 'dask' extra"
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"the scheduler at {quoted(address)} cannot be reached: {error}") from None
    if not client.nthreads():
        log.warning("the scheduler has no workers yet; waiting for one")
    return client


def run_on_dask(tasks: Iterable[Task], client: Any) -> Generator[Task, None, None]:
    """As `run_locally`. The scheduler runs a lost worker's trials again elsewhere."""
    try:
        yield from _as_finished(client.get_executor(pure=False), tasks, _DASK_BACKLOG)
    except Exception as error:
        raise InputError(
            f"the cluster failed ({type(error).__name__}: {str(error)[:200]}); check that "
            "each worker "
            "has backbearing and the files, then the same command carries on from here"
        ) from None


def _as_finished(executor: Executor, tasks: Iterable[Task], backlog: int) -> Iterator[Task]:
    """Submit only a few tasks ahead, so that memory does not grow with the study."""
    waiting = iter(tasks)
    running: dict[Future[dict[str, Any]], int] = {}
    while True:
        for row, table in islice(waiting, backlog - len(running)):
            running[executor.submit(run_trial, table)] = row
        if not running:
            return
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            yield running.pop(future), future.result()


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it does, even if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
