"""The executors behind `--jobs` and `--scheduler`."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from multiprocessing.connection import Connection

from glvg_ref.errors import InputError
from glvg_ref.numerics.exact import excerpt
from glvg_ref.runs.cluster import cluster

MAX_JOBS = 256  # more than one machine has cores, so a larger number is a slip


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
    return cluster(scheduler)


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
