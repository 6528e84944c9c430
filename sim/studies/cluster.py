"""Running trials on a Dask cluster that the user has started."""

import asyncio
import logging
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, closing, contextmanager
from typing import Any

from sim.studies.trial import product
from sim.studies.workers import Task, as_finished
from tracker.errors import InputError, log, quoted

_BACKLOG = 512
_CONNECT_S = 10
# How long a study may be quiet before it asks whether the cluster is still there.
_QUIET_S = 2.0
_CARRY_ON = "the same command carries on from here"


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A client of the scheduler. Dask's own log is silenced, since each fault is reported here."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask: install backbearing with its 'dask' extra"
        ) from None
    with ExitStack() as stack:
        for logger in map(logging.getLogger, ("distributed", "distributed.client")):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        try:
            client = Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"the scheduler at {quoted(address)} cannot be reached: {error}"
            ) from None
        yield stack.enter_context(closing(client))


def run_on_dask(
    tasks: Iterable[Task], client: Any, tracker: bytes | None
) -> Generator[Task, None, None]:
    """Each row's results, as they finish. The scheduler runs a lost worker's trials elsewhere."""
    address = client.scheduler.address
    try:
        yield from _watched(tasks, client, tracker)
    except InputError:
        raise
    # Older Dask gives a lost trial a plain cancellation, which asyncio makes no Exception.
    except (Exception, asyncio.CancelledError) as error:
        if _workers(client) is None:
            raise InputError(
                f"the scheduler at {address} was lost; once it is back, {_CARRY_ON}"
            ) from None
        raise InputError(
            f"a trial failed on the cluster ({type(error).__name__}: {str(error)[:200]}); check "
            f"that each worker has the memory and the files, then {_CARRY_ON}"
        ) from None


def _watched(tasks: Iterable[Task], client: Any, tracker: bytes | None) -> Iterator[Task]:
    def submit(table: dict[str, Any]) -> Future[Any]:
        return _fetched(client, client.submit(trial, ours, table, tracker, pure=False))

    trial, ours = _guarded_trial(), product()
    is_waiting, had_workers = False, bool(_workers(client))
    for done in as_finished(submit, tasks, _BACKLOG, _QUIET_S):
        if done is None:
            if (workers := _workers(client)) is None:
                raise ConnectionError
            if not workers and not is_waiting:
                state = "has lost its last worker" if had_workers else "has no workers yet"
                log.warning(
                    "the scheduler %s (%s); waiting for one. After Ctrl-C, %s",
                    *(state, time.strftime("%H:%M:%S"), _CARRY_ON),
                )
            is_waiting, had_workers = not workers, had_workers or bool(workers)
            continue
        if isinstance(results := done[1], tuple):
            raise InputError(
                "the worker at {} has {}; expected {}, as here. Restart it with the same one, "
                "then {}".format(*results, ours, _CARRY_ON)
            )
        is_waiting, had_workers = False, True
        yield done


def _fetched(client: Any, remote: Any) -> Future[Any]:
    """A future that is done only when the result is here.

    Dask's own is done while the result is still on the worker. If that worker then dies, asking
    for the result blocks until another joins, and the study could not say why it waits.
    """

    async def fetch() -> Any:
        return await client.gather(remote, asynchronous=True)

    return asyncio.run_coroutine_threadsafe(fetch(), client.loop.asyncio_loop)


def _workers(client: Any) -> int | None:
    """How many workers the scheduler has, or None if it does not answer."""
    try:
        if client.status != "running":
            return None
        return len(client.sync(client.scheduler.ncores, callback_timeout=3 * _CONNECT_S))
    except Exception:
        return None


def _guarded_trial() -> Callable[..., Any]:
    """A trial that first checks its worker's product, so one that joins late is checked too.

    Being nested, the function is sent whole, and runs whatever the worker has installed.
    """

    def trial(wanted: str, table: dict[str, Any], tracker: bytes | None) -> Any:
        from distributed import get_worker

        try:
            from sim.studies import trial as theirs

            found = theirs.product()
        except (ImportError, AttributeError):
            found = "an earlier backbearing, or none"
        if found != wanted:
            return get_worker().address, found
        return theirs.run_trial(table, tracker)

    return trial
