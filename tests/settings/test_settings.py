"""No result depends on the caller's settings, and the caller keeps them."""

import decimal
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import mpmath
import pytest

from glvg_ref import InputError, paper, solve
from glvg_ref.runs import Runner
from glvg_ref.validation import Case, check_callable
from tests.settings import sample


def test_hostile_settings_change_no_result_and_are_kept(tmp_path):
    command = [sys.executable, "-m", sample.__name__, tmp_path / "results"]
    subprocess.run(command, cwd=Path(__file__).parents[2], check=True)
    hostile, before, after = pickle.loads((tmp_path / "results").read_bytes())
    assert after == before != sample.settings()
    for name, expected in sample.results().items():
        assert hostile[name] == expected, name


def test_settings_are_restored_after_an_error(monkeypatch):
    monkeypatch.setattr(mpmath.mp, "trap_complex", True)
    with decimal.localcontext(prec=3):
        with pytest.raises(InputError):
            paper.put(sample.smile(), 1, -1)
        assert (mpmath.mp.trap_complex, decimal.getcontext().prec) == (True, 3)


def test_the_users_own_code_runs_under_the_users_settings():
    seen = []

    def own(*_):
        seen.append(decimal.getcontext().prec)
        return 1

    with decimal.localcontext(prec=50):
        check_callable(own, Case(sample.smile(), [("0.5", 90)]), explain=False)
        solve(sample.smile(), 3).prices("0.5", map(own, [0]))
    assert seen == [50, 50]


def test_threads_do_not_wait_on_their_caller_or_lose_its_settings(monkeypatch):
    monkeypatch.setattr(mpmath.mp, "trap_complex", True)
    cases = [Case(sample.smile(), [("0.5", strike)]) for strike in (90, 100, 110)]
    with ThreadPoolExecutor(2) as pool:
        report = check_callable(lambda *_: 1, cases, explain=False, runner=Runner(pool))
    assert len(report.grades) == 3
    assert mpmath.mp.trap_complex
