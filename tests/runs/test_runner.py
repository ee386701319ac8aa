import math
import os
import socket
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import pytest

from glvg_ref import GlvgError, InputError
from glvg_ref.numerics.exact import checked_digits
from glvg_ref.runs import Runner, executors, open_executor, runner

TASKS = [5, 3, 20, 3, 0]
RESULTS = [120, 6, 2432902008176640000, 6, 1]


@pytest.fixture
def counted():
    def factorial(n):
        factorial.calls.append(n)
        return math.factorial(n)

    factorial.calls = []
    return factorial


def interrupt_at(count):
    def progress(done, total):
        if done == count:
            raise KeyboardInterrupt

    return progress


@pytest.mark.parametrize("executor", [open_executor, lambda: open_executor(2), ThreadPoolExecutor])
def test_results_come_in_order_with_progress(executor):
    seen = []
    with executor() as pool:
        run = Runner(pool, progress=lambda *step: seen.append(step))
        assert run.map(math.factorial, TASKS) == RESULTS
    assert seen == [(done, 4) for done in range(5)]


def test_the_tasks_of_a_group_go_to_one_worker_together(counted):
    with ThreadPoolExecutor(1) as pool:
        assert Runner(pool).map(counted, TASKS, lambda n: n % 5) == RESULTS
    assert counted.calls == [5, 20, 0, 3]


def test_an_interrupted_run_does_only_what_is_left(tmp_path, counted):
    journal = tmp_path / "journal"
    with pytest.raises(KeyboardInterrupt):
        Runner(journal=journal, progress=interrupt_at(2)).map(counted, TASKS)
    assert counted.calls == [5, 3]
    assert Runner(journal=journal).map(counted, TASKS) == RESULTS
    assert counted.calls == [5, 3, 20, 0]


@pytest.mark.parametrize("spoil", [lambda text: text[:-4], lambda text: text[:-1] + "7"])
def test_a_torn_or_altered_line_is_computed_again_once(tmp_path, counted, spoil):
    journal = tmp_path / "journal"
    Runner(journal=journal).map(counted, [5, 20])
    journal.write_text(spoil(journal.read_text()))
    for _ in range(2):
        assert Runner(journal=journal).map(counted, [5, 20]) == [RESULTS[0], RESULTS[2]]
    assert counted.calls == [5, 20, 20]


def test_a_journal_serves_no_other_function_or_version(tmp_path, counted, monkeypatch):
    run = Runner(journal=tmp_path / "journal")
    assert run.map(math.isqrt, [5]) == [2]
    assert run.map(counted, [5]) == [120]
    monkeypatch.setattr(runner, "__version__", "99")
    run.map(counted, [5])
    assert counted.calls == [5, 5]


def test_another_file_is_not_taken_for_a_journal(tmp_path):
    path = tmp_path / "quotes.csv"
    path.write_text("strike\n100\n")
    with pytest.raises(InputError, match="not a journal"):
        Runner(journal=path).map(math.factorial, TASKS)
    assert path.read_text() == "strike\n100\n"


def test_the_earliest_task_gives_the_error_even_if_it_fails_last():
    second_failed = Event()

    def fail(n):
        if n == 1:
            second_failed.wait()
        second_failed.set()
        raise InputError(f"task {n}")

    with ThreadPoolExecutor(2) as pool, pytest.raises(InputError, match="task 1"):
        Runner(pool).map(fail, [1, 2])


def test_errors_and_deaths_of_workers_are_our_errors():
    with open_executor(2) as pool:
        with pytest.raises(InputError, match="digits: must be from 1"):
            Runner(pool).map(checked_digits, [1, 0])
        with pytest.raises(GlvgError, match="worker process died"):
            Runner(pool).map(os._exit, [1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((0,), "from 1 to"), ((10**6,), "limit"), ((2, "x"), "own workers"), ((1, " "), "address")],
)
def test_bad_options_are_refused(arguments, message):
    with pytest.raises(InputError, match=message), open_executor(*arguments):
        pass


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(executors, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(InputError, match="cannot connect"), open_executor(scheduler=address):
            pass
