"""A model as a program in doubles sees it: numbers, and the formulas that it applies to them.

Each is a field, so that a fault of such a program is a replaced field. `doubles` solves it.
"""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.special import exprel

from glvg_ref.model.model import Model

Array: TypeAlias = np.ndarray
Clock: TypeAlias = tuple[float, float, float]
"""p, b0 and b1."""

_LEAST_VARIANCE = 1e-4  # where a wrong wing would turn negative, programs floor it about here


@dataclass(frozen=True, eq=False)
class Curve:
    """The put and the call of one maturity: `values` at the solver's `strikes`.

    `at(strikes)` gives the two prices, then K P' for both, then K² P'' for both.
    """

    strikes: Array
    values: Array
    at: Callable[[Any], Array]
    A: float
    B: float


class Step(NamedTuple):
    """One step in maturity, with the σ² of the slice `number`, counted from 0."""

    number: int
    start: float
    end: float
    spot: float
    rate: float
    dividend: float
    strikes: tuple[float, ...]
    variances: tuple[float, ...]
    shape: str
    left_slope: float
    right_slope: float
    clock: Callable[["Step"], Clock]
    variance: Callable[["Step", Array], Array]
    source: Callable[["Step", Curve], Array]
    convexity: float = 1  # the weight of -P_χ in K² P'' = P_χχ - P_χ
    breaks: tuple[float, ...] = ()  # strikes, besides the knots, at which σ² or the source bends


class Scheme(NamedTuple):
    """The step to each slice, and what else a program decides. Its mesh is in log-strike."""

    model: Model
    slices: tuple[Step, ...]
    boundaries: tuple[float, float] = (-np.inf, np.inf)
    route: Callable[[list[Step]], list[Step]] = list
    report: Callable[[Any], dict[str, Array]] = lambda prices: {}  # columns given otherwise
    mesh: Array | None = None

    def steps_to(self, maturity: float) -> list[Step]:
        """The steps from today."""
        count = bisect_left(self.slices, maturity, key=lambda step: step.end)
        last = self.slices[min(count, len(self.slices) - 1)]
        start = self.slices[count - 1].end if count else 0
        return self.route([*self.slices[:count], last._replace(start=start, end=maturity)])


def scheme_of(model: Model) -> Scheme:
    """The model itself. Own forwards and discounts become the rates between maturities."""
    steps, start, before = [], 0.0, np.zeros(2)
    for number, item in enumerate(model.slices):
        end = float(item.maturity)
        interest = -np.log(float(item.discount)) if item.discount else float(model.rate) * end
        carry = float(model.rate - model.dividend) * end
        carry = np.log(float(item.forward / model.spot)) if item.forward else carry
        totals = np.array([interest, interest - carry])
        rate, dividend = (totals - before) / (end - start)
        smile = tuple(map(float, item.strikes)), tuple(map(float, item.variances)), item.shape
        slopes = float(item.left_slope), float(item.right_slope)
        formulas: list[Any] = [CLOCKS[model.discounting], variance, SOURCES[model.source]]
        steps.append(
            Step(number, start, end, float(model.spot), rate, dividend, *smile, *slopes, *formulas)
        )
        start, before = end, totals
    return Scheme(model, tuple(steps))


def gamma_time(step: Step, length: float) -> float:
    """X(`length`)."""
    return length * exprel((step.dividend - step.rate) * length)


def printed_terms(step: Step, p: float) -> Clock:
    """The terms of the paper's equation, for any p."""
    return p, 1 + p * step.dividend, p * (step.rate - step.dividend)


def _paper_clock(step: Step) -> Clock:
    decay = np.exp((step.dividend - step.rate) * step.start)
    return printed_terms(step, decay * gamma_time(step, step.end - step.start))


def _market_clock(step: Step) -> Clock:
    length = step.end - step.start
    p = np.exp(step.rate * length) * gamma_time(step, length)
    return p, np.exp(step.dividend * length), p * (step.rate - step.dividend)


def variance(step: Step, K: Array) -> Array:
    """σ². Besides the model's shapes it knows "vol-log-strike"."""
    knots, power = np.array(step.strikes), 2 if step.shape.startswith("vol") else 1
    axis = np.log if "log" in step.shape else np.asarray
    inside = np.interp(axis(K), axis(knots), np.power(step.variances, 1 / power)) ** power
    left, right = np.minimum(np.log(K / knots[0]), 0), np.maximum(np.log(K / knots[-1]), 0)
    return floored(step, inside + step.left_slope * left + step.right_slope * right)


def floored(step: Step, variances: Array) -> Array:
    """The variances, kept positive. The model's own never reach the floor."""
    floor = min(_LEAST_VARIANCE, *step.variances)
    return np.maximum(variances, floor if floor > 0 else np.nan)


def _interpolated_source(step: Step, previous: Curve) -> Array:
    """`linNew` between the knots, `int3` to their left and `int2` to their right."""
    K, knots = previous.strikes, np.array(step.strikes)
    puts, calls, _, call_slopes = previous.at(knots)[:4]
    left = np.minimum(K / knots[0], 1)
    put = np.interp(K**2, knots**2, puts) * left
    put /= 1 + step.left_slope / step.variances[0] * np.log(left)
    distance, rise = np.log(np.maximum(K / knots[-1], 1)), step.right_slope / step.variances[-1]
    distance = np.log1p(rise * distance) / rise if rise else distance
    call = calls[-1] * np.exp(call_slopes[-1] / calls[-1] * distance)
    parity = previous.A * K - previous.B * step.spot
    return np.where(knots[-1] < K, [call + parity, call], [put, put - parity])


CLOCKS = {"paper": _paper_clock, "market": _market_clock}
SOURCES = {"exact": lambda step, previous: previous.values, "interpolated": _interpolated_source}
