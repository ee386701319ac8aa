"""Helpers that tests import."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import mpmath
import pytest
from hypothesis import Phase, settings

LONG = os.environ.get("GLVG_PROFILE") == "long"

GOLDEN, MORE_GOLDEN = (
    json.loads((Path(__file__).parent / "data" / name).read_text())
    for name in ("golden_prices.json", "more_golden_prices.json")
)


class Run(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def examples(count, quick=None):
    """`count` seeded examples, or only `quick` where they are costly.

    The long profile draws 20 times `count`, and shrinks a failure.
    """
    if LONG:
        return settings(max_examples=20 * count)
    return settings(max_examples=quick or count, phases=[Phase.explicit, Phase.generate])


def long_case(*values):
    """A case of a parametrized test that runs only in the long profile."""
    return pytest.param(*values, marks=pytest.mark.long)


def long_except(cases, *quick):
    """Cases of one argument. All but those in `quick` run only in the long profile."""
    assert all(case in cases for case in quick)
    return [case if case in quick else long_case(case) for case in cases]


def loaded_by(package):
    """The modules that a new interpreter holds once it has imported every module of `package`."""
    script = (
        f"import pkgutil, sys, {package}\n"
        f"for module in pkgutil.walk_packages({package}.__path__, '{package}.'):\n"
        "    __import__(module.name)\n"
        "print(*sys.modules)"
    )
    return subprocess.check_output([sys.executable, "-c", script], text=True).split()


def loopback_cluster(workers):
    """A Dask cluster on this machine alone. Without Dask the test is skipped."""
    distributed = pytest.importorskip("distributed")
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        worker_dashboard_address="127.0.0.1:0",
    )


def number(value):
    """Text, a Decimal, a Fraction or an mpmath number, as an mpmath number."""
    if hasattr(value, "denominator"):
        return mpmath.mpf(value.numerator) / value.denominator
    return mpmath.mpmathify(str(value) if hasattr(value, "as_tuple") else value)


def assert_digits(actual, expected, digits):
    """Assert a relative error of at most 10^-digits."""
    with mpmath.workdps(2 * digits + 30):
        got, wanted = number(actual), number(expected)
        assert abs(got - wanted) <= abs(wanted) * mpmath.mpf(10) ** -digits, (
            f"{mpmath.nstr(got, digits + 3)} is not {mpmath.nstr(wanted, digits + 3)}"
        )


def black_put(A, B, x, deviation):
    """Black's put in units of spot, straight from the textbook."""
    d1 = mpmath.log(B / (A * x)) / deviation + deviation / 2
    return A * x * mpmath.ncdf(deviation - d1) - B * mpmath.ncdf(-d1)


def golden_rows(case):
    """The maturity and the strikes of a golden case."""
    return case["rows"][0]["maturity"], [row["strike"] for row in case["rows"]]


each_golden_case = pytest.mark.parametrize("case", GOLDEN, ids=lambda case: case["name"])
