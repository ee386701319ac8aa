"""The chain of equations that leads from today to a maturity.

Solvers need exact rationals, so a schedule rounds what is irrational in its model: the forwards of
the forward frame, and what `splines` names. It rounds more finely as the precision rises.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

from glvg_ref.errors import PrecisionError
from glvg_ref.model.clock import Period, periods
from glvg_ref.model.slices import GeneralSlice
from glvg_ref.model.steps import ROUGH_BITS, Domain, Step
from glvg_ref.model.validity import check_forward
from glvg_ref.numerics.exact import brief

if TYPE_CHECKING:
    from glvg_ref.model.model import Model

_SPARE_BITS = 64  # of the rounding over the precision: close knots and steep prices magnify it
_MAX_PLACING_BITS = 2**17  # twice the longest number that a user may give
_MAX_KEPT = 64  # steps to maturities that are no slice's, and roundings


class Schedule:
    """The steps of a model: one for each slice, and a last one for any other maturity."""

    def __init__(self, model: "Model", bits: int = ROUGH_BITS) -> None:
        self.model, self.bits = model, bits
        market, low, high = model.market, model.lower_boundary, model.upper_boundary
        domain = Domain((low or 0) / model.spot, high / model.spot if high else math.inf)
        clock = periods(market, model.slices)
        if model.source == "payoff":
            clock = [Period(market, None, each.maturity, each.span) for each in clock]
        self.steps = [
            Step(period, item, model.source, model.frame, domain, number, bits)
            for number, (period, item) in enumerate(zip(clock, model.slices, strict=True))
        ]
        self._maturities = [item.maturity for item in model.slices]
        self._partial: dict[Fraction, Step] = {}
        self._finer: dict[int, Schedule] = {}

    def to(self, maturity: Fraction) -> tuple[int, Step]:
        """How many of `steps` lead up to the last step to `maturity`, and that step."""
        earlier = bisect_left(self._maturities, maturity)
        count = 0 if self.model.source == "payoff" else earlier
        governing = self.steps[min(earlier, len(self.steps) - 1)]
        if governing.period.maturity == maturity:
            return count, governing
        if (step := self._partial.get(maturity)) is None:
            previous = self.steps[count - 1].period if count else None
            period = Period(self.model.market, previous, maturity, governing.period.span)
            step = replace(governing, period=period)
            check_forward(step)
            _keep(self._partial, maturity, step)
        return count, step

    def leading_to(self, maturity: Fraction) -> list[Step]:
        """Every step from today to `maturity`."""
        count, last = self.to(maturity)
        return [*self.steps[:count], last]

    def at_precision(self, bits: int) -> "Schedule":
        """The schedule whose rounding suits a solution of `bits` bits."""
        if not self.rounding:
            return self
        if (found := self._finer.get(bits)) is None:
            found = Schedule(self.model, bits + _SPARE_BITS)
            _keep(self._finer, bits, found)
        return found

    def bits_to_place(self, maturity: Fraction, strike: Fraction) -> int:
        """The precision that puts the strike and the spot on their true sides of every knot and
        boundary. Without it, two precisions could agree on the density across a jump.
        """
        if not self.rounding:
            return 0
        # Two places are equal by chance only if a rounded number equals a product of at most five
        # inputs: a strike, a knot, the spot and two forwards. A longer rounding rules that out.
        length = 5 * max(_length(strike), self._longest_input)
        bits = ROUGH_BITS * (1 + length // ROUGH_BITS)
        while bits < length + _MAX_PLACING_BITS:
            finer = self.at_precision(bits)
            position = finer.to(maturity)[1].position(strike)
            shared = max(finer._fixed_shared_bits, _shared_bits(position, finer._marks))
            if shared < bits:
                return shared
            bits *= 2
        raise PrecisionError(
            f"at maturity {brief(maturity)}, the strike {brief(strike)} or the forward lies on a "
            "knot at an irrational place, or too near one to tell on which side"
        )

    def intrinsic_option(self, maturity: Fraction, strike: Fraction) -> str | None:
        """At or beyond a boundary, "put" or "call": the one that is worth anything there."""
        if not self.steps[0].domain.boundaries:
            return None
        step = self.placing(maturity, strike).to(maturity)[1]
        x = step.position(strike)
        return None if step.domain.holds(x) else "call" if x < 1 else "put"

    def placing(self, maturity: Fraction, strike: Fraction) -> "Schedule":
        """A schedule whose distances from the strike and the spot to each knot can be trusted."""
        return self.at_precision(
            ROUGH_BITS * (1 + self.bits_to_place(maturity, strike) // ROUGH_BITS)
        )

    @cached_property
    def rounding(self) -> Fraction:
        """A bound on the relative error of each knot, position and exact control of a piece.

        Each has at most two rounded factors. It is zero for a model that has nothing to round.
        """
        general = any(isinstance(item, GeneralSlice) for item in self.model.slices)
        return Fraction(4 * (general or self.model.frame == "forward"), 2**self.bits)

    @cached_property
    def _marks(self) -> list[Fraction]:
        """Every knot and boundary."""
        knots = (x for step in self.steps for x in step.all_knots)
        return sorted({*knots, *self.steps[0].domain.boundaries})

    @cached_property
    def _fixed_shared_bits(self) -> int:
        return max(
            _shared_bits(x, self._marks) for x in (Fraction(1), *self.steps[0].domain.boundaries)
        )

    @cached_property
    def _longest_input(self) -> int:
        model = self.model
        numbers = [model.spot, model.lower_boundary, model.upper_boundary]
        numbers += [each for item in model.slices for each in (item.forward, *item.strikes)]
        return max(map(_length, filter(None, numbers)))


def _length(value: Fraction) -> int:
    return value.numerator.bit_length() + value.denominator.bit_length()


def _shared_bits(x: Fraction, marks: Sequence[Fraction]) -> int:
    """The leading bits that x shares with the nearest mark that differs from it."""
    near = marks[: bisect_left(marks, x)][-1:], marks[bisect_right(marks, x) :][:1]
    return max((int(x / abs(x - mark)).bit_length() for each in near for mark in each), default=0)


def _keep(kept: dict[Any, Any], key: object, value: object) -> None:
    if len(kept) >= _MAX_KEPT:
        kept.clear()
    kept[key] = value
