"""The same bytes come out of one process, several, a cluster, or a run that was cut short."""

import signal
import subprocess
import sys
from contextlib import ExitStack

import pytest

from glvg_ref.validation import tasks
from tests.support import LONG, loopback_cluster

COMMAND = (
    *("vectors", "--count", "1", "--regime", "degenerate", "--max-maturities", "1"),
    *("--quantity", "prices", "--quantity", "exponents"),
)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain")
    subprocess.run([sys.executable, "-m", "glvg_ref", *COMMAND, "--out", folder], check=True)
    assert len(contents(folder)) == 4
    return contents(folder)


def test_on_a_dask_cluster(glvg, expected, tmp_path):
    with loopback_cluster(2 if LONG else 1) as cluster:
        run = glvg(*COMMAND, "--out", tmp_path, "--scheduler", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks > 1
    assert (run.code, contents(tmp_path)) == (0, expected)


def test_ctrl_c_keeps_finished_work_for_the_same_command(glvg, expected, tmp_path, monkeypatch):
    done, original = [], tasks._formula

    def interrupted(task):
        if len(done) == 3:
            done.append(None)
            raise KeyboardInterrupt
        done.append(task)
        return original(task)

    monkeypatch.setattr(tasks, "_formula", interrupted)
    run = glvg(*COMMAND, "--out", tmp_path)
    assert run.code != 0
    assert "the same command resumes" in run.err
    assert list(contents(tmp_path)) == ["vectors.json.journal"]
    run = glvg(*COMMAND, "--out", tmp_path)
    assert "vectors: 2 of 2" in run.err.splitlines()[0]
    assert not any(task in done[4:] for task in done[:3])
    assert contents(tmp_path) == expected


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs POSIX signals")
def test_two_jobs_resume_after_a_kill_that_leaves_no_worker(glvg, expected, tmp_path):
    options = ("--out", str(tmp_path / "set"), "--resume", str(tmp_path / "journal"), "--jobs", "2")
    script = (
        "import os, signal, sys\n"
        "from glvg_ref.cli import main, output\n"
        "output._SECONDS_BETWEEN_LINES = 0\n"
        "output.note = lambda text: ' 2 of' in text and os.kill(os.getpid(), signal.SIGKILL)\n"
        "main()"
    )
    # The pipes close only when the workers, which share them, have ended too.
    killed = subprocess.run(
        [sys.executable, "-c", script, *COMMAND, *options], capture_output=True, timeout=300
    )
    assert killed.returncode == -signal.SIGKILL
    run = glvg(*COMMAND, *options)
    assert "vectors: 2 of" in run.err.splitlines()[0]
    assert contents(tmp_path / "set") == expected


@pytest.mark.long
def test_losing_the_scheduler_ends_the_run_with_the_cause_and_how_to_resume(tmp_path):
    pytest.importorskip("distributed")
    script = (
        "import asyncio, distributed\n"
        "async def serve():\n"
        "    local = {'host': '127.0.0.1', 'dashboard_address': '127.0.0.1:0'}\n"
        "    async with distributed.Scheduler(port=0, dashboard=False, **local) as scheduler:\n"
        "        print(scheduler.address, flush=True)\n"
        "        while not scheduler.tasks:\n"
        "            await asyncio.sleep(0.1)\n"
        "        print('busy', flush=True)\n"
        "        await scheduler.finished()\n"
        "asyncio.run(serve())"
    )
    with ExitStack() as stack:

        def start(*arguments, **pipes):
            process = subprocess.Popen([sys.executable, *arguments], text=True, **pipes)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        scheduler = start("-c", script, stdout=subprocess.PIPE)
        options = ("--out", tmp_path, "--scheduler", scheduler.stdout.readline().strip())
        run = start("-m", "glvg_ref", *COMMAND, *options, stderr=subprocess.PIPE)
        assert scheduler.stdout.readline() == "busy\n"
        scheduler.kill()
        error = run.communicate(timeout=120)[1]
    assert run.returncode == 1
    assert "the connection was lost; the same command resumes from" in error
    assert "Traceback" not in error
