"""Maturities and strikes that miss one of the model's by less than a double can tell.

121/365 printed with 17 digits lies past the slice at 121/365, where the next slice's σ holds.
"""

import sys
from collections.abc import Iterable
from fractions import Fraction

from glvg_ref.model.model import Model
from glvg_ref.numerics.exact import exact_text, excerpt, rounded


def near_maturities(model: Model, maturities: Iterable[Fraction]) -> dict[Fraction, Fraction]:
    """For each maturity that is no slice's but rounds to the same double as one, that one."""
    return _near_misses(maturities, {item.maturity for item in model.slices})


def near_knots(model: Model, strikes: Iterable[Fraction]) -> dict[Fraction, Fraction]:
    """For each strike that is no knot but rounds to the same double as one, that knot."""
    return _near_misses(strikes, {strike for item in model.slices for strike in item.strikes})


def near_miss_warnings(model: Model, maturity: Fraction, strikes: Iterable[Fraction]) -> list[str]:
    """A warning for each near miss, for those who price the inputs exactly as they are given."""
    found = {
        ("maturity", "slice"): near_maturities(model, [maturity]),
        ("strike", "knot"): near_knots(model, strikes),
    }
    return [
        f"the {what} {float(value)} lies {rounded(abs(value - meant), 2):e} "
        f"{'past' if value > meant else 'short of'} the {place} at {excerpt(exact_text(meant))}, "
        f"which rounds to the same double; it is priced as given, not at that {place}"
        for (what, place), misses in found.items()
        for value, meant in misses.items()
    ]


def _near_misses(values: Iterable[Fraction], targets: set[Fraction]) -> dict[Fraction, Fraction]:
    by_double: dict[float, list[Fraction]] = {}
    for target in sorted(filter(_in_range, targets)):
        by_double.setdefault(float(target), []).append(target)
    return {
        value: min(by_double[float(value)], key=lambda target: abs(target - value))
        for value in values
        if value not in targets and _in_range(value) and float(value) in by_double
    }


def _in_range(value: Fraction) -> bool:
    return sys.float_info.min <= value <= sys.float_info.max
