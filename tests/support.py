"""Helpers that tests import."""

import json
import os
from pathlib import Path
from typing import NamedTuple

import mpmath
from hypothesis import settings

LONG = os.environ.get("GLVG_PROFILE") == "long"

GOLDEN = json.loads((Path(__file__).parent / "data" / "golden_prices.json").read_text())


class Run(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def examples(count):
    """Hypothesis settings: `count` seeded examples, or 20 times as many in the long profile."""
    return settings(max_examples=count * (20 if LONG else 1))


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
