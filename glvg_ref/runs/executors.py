"""The executors behind `--jobs` and `--scheduler`."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor, ProcessPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from multiprocessing.connection import Connection

from glvg_ref.errors import GlvgError, InputError
from glvg_ref.numerics.exact import excerpt

MAX_JOBS = 256

_CONNECT_SECONDS = 10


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
    with client:
        try:
            yield client.get_executor(pure=False)
        except (CancelledError, KilledWorker, ImportError) as error:
            raise GlvgError(
                f"{place}: the cluster dropped a task ({type(error).__name__}); "
                "each worker needs this version of glvg-ref"
            ) from None
