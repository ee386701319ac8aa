"""Mapping a function over tasks, with the same results however and wherever they run."""

import json
from collections import defaultdict
from collections.abc import Callable, Generator, Hashable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, as_completed
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from glvg_ref import __version__
from glvg_ref.errors import GlvgError, InputError
from glvg_ref.files import PathLike
from glvg_ref.runs.journal import Journal, digest


class WorkersLost(GlvgError):
    """The run stopped through no fault of a task, so it can be resumed."""


@dataclass(frozen=True)
class Runner:
    """How to run a list of tasks.

    `executor` is any `concurrent.futures.Executor`, or None for this process. `journal` is a file
    that keeps each finished result, so that a run started again does only what is left.
    `progress(done, total)` is called at the start and after each task.

    >>> Runner().map(sum, [[1, 2], [3, 4]])
    [3, 7]
    """

    executor: Executor | None = None
    journal: PathLike | None = None
    progress: Callable[[int, int], None] | None = None

    def map(
        self,
        function: Callable[[Any], Any],
        tasks: Iterable[Any],
        group: Callable[[Any], Hashable] | None = None,
    ) -> list[Any]:
        """`function(task)` for each task, in order.

        `function` is defined at the top of a module and depends on nothing but its task. Tasks
        and results always pass through JSON. If tasks raise, the earliest one's error is raised.
        Tasks of one `group(task)` go to one worker together, for the work that they share.
        """
        texts = [json.dumps(task) for task in tasks]
        keys = [_key(function, text) for text in texts]
        journal = None if self.journal is None else Journal(self.journal)
        results = journal.results() if journal else {}
        pending = {key: text for key, text in zip(keys, texts, strict=True) if key not in results}
        total = len(set(keys))
        report = self.progress or (lambda done, total: None)
        if total:
            report(total - len(pending), total)
        with closing(_finished(self.executor, function, pending, group)) as finished:
            for done, (key, result) in enumerate(finished, total - len(pending) + 1):
                results[key] = result
                if journal:
                    journal.record(key, result)
                report(done, total)
        return [json.loads(results[key]) for key in keys]

    def recorded(self, function: Callable[[Any], Any], tasks: Iterable[Any]) -> list[bool]:
        """For each task, whether the journal holds its result."""
        results = {} if self.journal is None else Journal(self.journal).results()
        return [_key(function, json.dumps(task)) in results for task in tasks]


def _key(function: Callable[[Any], Any], task: str) -> str:
    return digest(f"{__version__} {function.__module__}.{function.__qualname__} {task}")


def _finished(
    executor: Executor | None,
    function: Callable[[Any], Any],
    tasks: dict[str, str],
    group: Callable[[Any], Hashable] | None,
) -> Generator[tuple[str, str], None, None]:
    if executor is None:
        for key, text in tasks.items():
            yield from _run(function, {key: text}, __version__)
        return
    batches = defaultdict[Hashable, dict[str, str]](dict)
    for key, text in tasks.items():
        batches[group(json.loads(text)) if group else key][key] = text
    try:
        yield from _in_parallel(executor, function, batches.values())
    except BrokenExecutor:
        raise WorkersLost("a worker process died, perhaps for want of memory") from None


def _in_parallel(
    executor: Executor, function: Callable[[Any], Any], batches: Iterable[dict[str, str]]
) -> Iterator[tuple[str, str]]:
    futures = [executor.submit(_run, function, batch, __version__) for batch in batches]
    waiting = dict.fromkeys(futures)
    try:
        for future in as_completed(futures):
            if future.cancelled() or future.exception():
                break
            del waiting[future]
            yield from future.result()
        # After a failure, go on in the tasks' order: a run in one process would end alike.
        for future in waiting:
            yield from future.result()
    finally:
        for future in futures:
            future.cancel()


def _run(
    function: Callable[[Any], Any], tasks: dict[str, str], version: str
) -> list[tuple[str, str]]:
    if version != __version__:
        raise InputError(f"a worker has glvg-ref {__version__}, but this run needs {version}")
    return [(key, json.dumps(function(json.loads(task)))) for key, task in tasks.items()]
