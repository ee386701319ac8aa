"""The executors of a run: processes on this machine, or a Dask cluster."""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, InvalidStateError, ProcessPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from multiprocessing.connection import Connection
from typing import Any

from glvg_ref.errors import GlvgError, InputError
from glvg_ref.numerics.exact import excerpt
from glvg_ref.runs.runner import WorkersLost

MAX_JOBS = 256  # more than one machine has cores, so a larger number is a slip

_CONNECT_SECONDS = 10  # a scheduler that is up answers in under one
_WATCH_SECONDS = 0.2  # between looks at the connection: prompt to a person, and costs nothing


def open_executor(
    jobs: int = 1, scheduler: str | None = None
) -> AbstractContextManager[Executor | None]:
    """A context that gives `jobs` processes, or the Dask cluster at the address `scheduler`.

    One job gives None, which `Runner` takes for this process.
    """
    if not isinstance(jobs, int) or not 1 <= jobs <= MAX_JOBS:
        raise InputError(f"jobs: must be from 1 to the limit of {MAX_JOBS}, got {excerpt(jobs)}")
    if scheduler is None:
        return nullcontext() if jobs == 1 else _processes(jobs)
    if jobs > 1:
        raise InputError("jobs: a scheduler has its own workers; give jobs or a scheduler")
    return _cluster(scheduler)


@contextmanager
def _processes(jobs: int) -> Iterator[Executor]:
    # A forked worker could inherit the precision lock while another thread holds it.
    context = multiprocessing.get_context("spawn")
    lifeline, ours = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(jobs, context, _end_with_parent, (lifeline,))
    with lifeline, ours, pool:
        try:
            yield pool
        except BaseException:
            ours.close()
            raise


def _end_with_parent(lifeline: Connection) -> None:
    """Leave Ctrl-C to the parent, and stop mid-task once it closes the pipe or dies."""

    def watch() -> None:
        try:
            lifeline.poll(None)
        finally:
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    """The cluster whose scheduler is at `address`."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError('scheduler: this needs Dask; install "glvg-ref[dask]"') from None
    place = f"scheduler {excerpt(address)}"
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError(f"{place}: expected an address such as tcp://host:8786")
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{place}: cannot connect: {error}") from None
    try:
        with _WatchedExecutor(client, WorkersLost(f"{place}: the connection was lost")) as pool:
            yield pool
    except KilledWorker:
        raise WorkersLost(f"{place}: workers died, perhaps for want of memory") from None
    except ImportError as error:
        raise GlvgError(f"{place}: {error}; each worker needs this glvg-ref") from None
    finally:
        # Closing a client that is trying to connect again makes Dask log tracebacks.
        disabled = logging.root.manager.disable
        logging.disable()
        try:
            client.close()
        finally:
            logging.disable(disabled)


class _WatchedExecutor(Executor):
    """Fails its open futures with `lost` once the client loses the scheduler.

    Dask's own executor then cancels them, or in some versions leaves them open for ever.
    """

    def __init__(self, client: Any, lost: WorkersLost) -> None:
        self._client, self._lost = client, lost
        self._dask = client.get_executor(pure=False)
        self._open: set[Future] = set()
        self._stop = threading.Event()
        threading.Thread(target=self._watch, daemon=True).start()

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future:
        ours: Future = Future()

        def pass_on(theirs: Future) -> None:
            with suppress(InvalidStateError):  # ours was cancelled, or failed already
                if theirs.cancelled() or (theirs.exception() and self._is_lost()):
                    ours.set_exception(self._lost)
                elif theirs.exception():
                    ours.set_exception(theirs.exception())
                else:
                    ours.set_result(theirs.result())

        self._open.add(ours)
        ours.add_done_callback(self._open.discard)
        try:
            self._dask.submit(function, *args, **kwargs).add_done_callback(pass_on)
        except Exception:  # its class depends on Dask's version
            if not self._is_lost():
                raise
        return ours

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Stop watching. Closing the client drops the tasks that are left."""
        self._stop.set()

    def _is_lost(self) -> bool:
        return self._client.status != "running"

    def _watch(self) -> None:
        lost = False
        while not self._stop.wait(_WATCH_SECONDS):
            lost = lost or self._is_lost()  # a client that connects again has forgotten its tasks
            for future in list(self._open) if lost else ():
                with suppress(InvalidStateError):
                    future.set_exception(self._lost)
