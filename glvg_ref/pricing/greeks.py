"""Greeks, and the sensitivities of a price to the model's variances and slopes.

Each is a one-sided difference quotient with a step h = 2^-bits, of prices with so many bits that
rounding costs no more than h does. Its error shrinks with `bits`, as the precision loop needs.
Near a kink the step of a Greek is shorter, so that it never crosses one: see `smoothness`. Only
the series method on the exact source has a quicker way to the sensitivities: one adjoint solve.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache, partial
from typing import Any

from mpmath import mpf

from glvg_ref.choices import Method
from glvg_ref.errors import PrecisionError
from glvg_ref.model.curve import Plan
from glvg_ref.model.model import Model
from glvg_ref.model.steps import Schedule
from glvg_ref.numerics.agreement import FIRST_GUARD_BITS, MAX_EXTRA_BITS, Values
from glvg_ref.numerics.exact import brief
from glvg_ref.numerics.precision import bits_for, to_mpf, working_precision
from glvg_ref.numerics.reprs import exact_repr
from glvg_ref.numerics.settings import with_default_settings
from glvg_ref.pricing.agreement import settle
from glvg_ref.pricing.chain import Chain, first_plan, span
from glvg_ref.pricing.cost import cheapest_first, first_answer
from glvg_ref.pricing.smoothness import extra_bits, room_for_the_rates, room_for_the_spot

_OPTIONS = ("put", "call")
_KEPT_CHAINS = 20  # the five models behind the Greeks, at four precisions


@dataclass(frozen=True)
class Greeks:
    """Partial derivatives of the present value. Every digit of every decimal is significant.

    Delta and gamma move the spot with σ fixed in strike; a slice's own forward moves in
    proportion. Rho moves r, and a slice's own discount and forward with it; dividend rho moves q
    likewise. Theta is -∂/∂T, from the left at a slice's maturity.
    """

    maturity: Fraction
    strike: Fraction
    put_delta: Decimal
    call_delta: Decimal
    gamma: Decimal
    put_theta: Decimal
    call_theta: Decimal
    put_rho: Decimal
    call_rho: Decimal
    put_dividend_rho: Decimal
    call_dividend_rho: Decimal

    __repr__ = exact_repr


GREEKS = tuple(field.name for field in fields(Greeks)[2:])


def sensitivity_names(model: Model) -> list[list[str]]:
    """For each slice, the names of the sensitivities to its left slope, variances and right slope.

    >>> from glvg_ref import Slice
    >>> sensitivity_names(Model(100, [Slice(1, [100], ["0.04"])]))
    [['d_slice1_left_slope', 'd_slice1_variance1', 'd_slice1_right_slope']]
    """
    return [
        [
            f"d_slice{number}_left_slope",
            *(f"d_slice{number}_variance{knot + 1}" for knot in range(len(item.strikes))),
            f"d_slice{number}_right_slope",
        ]
        for number, item in enumerate(model.slices, 1)
    ]


class Derivatives:
    """The derivatives of one model's prices. It keeps the solutions that it used last."""

    def __init__(self, model: Model, schedule: Schedule, digits: int, named: Method | None) -> None:
        self._model, self._schedule, self._digits, self._named = model, schedule, digits, named
        self._method: Method = named or "series"  # the one being tried
        self._chain = lru_cache(_KEPT_CHAINS)(lambda m, *how: Chain(Schedule(m), *how))

    @with_default_settings
    def greeks(self, maturity: Fraction, strikes: list[Fraction]) -> list[Greeks]:
        """See `Surface.greeks`."""

        def attempt(method: Method) -> list[dict[str, Any]]:
            self._method = method
            return self._settled(self._greeks, GREEKS, maturity, strikes, strikes)

        ends = span(self._schedule, (strike / self._model.spot for strike in strikes))
        rows = first_answer(cheapest_first(self._schedule, maturity, ends, self._named), attempt)
        return [Greeks(maturity, strike, **row) for strike, row in zip(strikes, rows, strict=True)]

    def sensitivities(self, maturity: Fraction, strikes: list[Fraction]) -> list[dict[str, Any]]:
        """See `Surface.sensitivities`."""
        names, count = sensitivity_names(self._model), self._schedule.to(maturity)[0] + 1
        zeros = {name: Decimal(0) for each in names for name in each}  # of the later slices
        live = [name for each in names[:count] for name in each]
        self._method = self._named or "series"
        if self._method == "series" and self._model.source == "exact":
            knots = [strike for item in self._model.slices[:count] for strike in item.strikes]
            rows = self._settled(self._by_adjoint, live, maturity, strikes, strikes + knots)
        else:
            rows = self._settled(self._by_differences, live, maturity, strikes, strikes)
        return [zeros | row for row in rows]

    def _settled(
        self,
        values: Callable[[Fraction, Fraction, Plan], Values],
        names: Sequence[str],
        maturity: Fraction,
        strikes: list[Fraction],
        reach: list[Fraction],
    ) -> list[dict[str, Any]]:
        plan = first_plan(self._schedule, 0, (strike / self._model.spot for strike in reach))

        def run(strike: Fraction, bits: int, _: Values) -> Values:
            return values(maturity, strike, plan._replace(bits=bits))

        with working_precision(bits_for(self._digits)):
            return [
                settle(
                    partial(run, strike),
                    names,
                    self._digits,
                    (maturity, strike, self._method),
                    signed=True,
                )
                for strike in strikes
            ]

    def _prices(self, model: Model, maturity: Fraction, strike: Fraction, plan: Plan) -> list[mpf]:
        """The put and the call of a changed model, whose spot may have moved a little."""
        down, up = sorted([Fraction(1), self._model.spot / model.spot])
        wider = plan._replace(low=plan.low * down, high=plan.high * up)
        point = self._chain(model, self._method, wider).at(maturity, strike / model.spot)[1]
        return [to_mpf(model.spot) * point.put, to_mpf(model.spot) * point.call]

    def _safe_step(self, maturity: Fraction, strike: Fraction) -> tuple[int, int]:
        """The bits by which to shorten the step so that it meets no kink, and which way the spot
        moves: up (1), unless there is more room below (-1).
        """
        steps, x = self._schedule.leading_to(maturity), strike / self._model.spot
        rates = room_for_the_rates(steps)
        up, down = (
            extra_bits(min(rates, room_for_the_spot(steps, x, way)), FIRST_GUARD_BITS)
            for way in (1, -1)
        )
        gamma_jumps = any(step.interpolated and step.knots[-1] == 1 for step in steps)
        extra, direction = (up, 1) if up <= down or gamma_jumps else (down, -1)
        if extra > MAX_EXTRA_BITS:
            raise PrecisionError(
                f"the Greeks at maturity {brief(maturity)}, strike {brief(strike)} lie so near a "
                f"kink that they need {extra} extra bits, past the limit of {MAX_EXTRA_BITS}"
            )
        return extra, direction

    def _greeks(self, maturity: Fraction, strike: Fraction, plan: Plan) -> Values:
        extra, direction = self._safe_step(maturity, strike)
        model, h = self._model, Fraction(1, 2 ** (plan.bits + extra))
        fine = plan._replace(bits=3 * plan.bits + 2 * extra)  # gamma divides by h²
        dS, dr = direction * h * model.spot, h / max(Fraction(1), model.slices[-1].maturity)
        period = self._schedule.to(maturity)[1].period
        dT = h * (maturity - period.start)
        with working_precision(fine.bits):
            base, up, further = (
                self._prices(_moved(model, spot=n * dS), maturity, strike, fine) for n in range(3)
            )
            moves = {
                "delta": (up, dS),
                "theta": (self._prices(model, maturity - dT, strike, fine), dT),
                "rho": (self._prices(_moved(model, rate=dr), maturity, strike, fine), dr),
                "dividend_rho": (self._prices(_moved(model, q=dr), maturity, strike, fine), dr),
            }
            small = base.index(min(base))  # put and call have one gamma; this one cancels less
            found = {
                f"{option}_{name}": (moved[side] - base[side]) / to_mpf(step)
                for name, (moved, step) in moves.items()
                for side, option in enumerate(_OPTIONS)
            }
            if period.balls().b0 == 1 == period.balls().b01:  # at zero rates, one theta too
                found["put_theta"] = found["call_theta"] = found[f"{_OPTIONS[small]}_theta"]
            return found | {"gamma": (further[small] - 2 * up[small] + base[small]) / to_mpf(dS**2)}

    def _by_differences(self, maturity: Fraction, strike: Fraction, plan: Plan) -> Values:
        count, fine = self._schedule.to(maturity)[0] + 1, plan._replace(bits=2 * plan.bits)
        with working_precision(fine.bits):
            base = self._prices(self._model, maturity, strike, fine)
            small = base.index(min(base))
            return {
                name: (self._prices(model, maturity, strike, fine)[small] - base[small])
                / to_mpf(step)
                for name, model, step in _bumps(self._model, count, Fraction(1, 2**plan.bits))
            }

    def _by_adjoint(self, maturity: Fraction, strike: Fraction, plan: Plan) -> Values:
        from glvg_ref.solvers.series.sensitivity import sensitivities

        model, count = self._model, self._schedule.to(maturity)[0]
        # A far knot's sensitivity is as small as the price there, so no price may be passed over.
        chain, found = self._chain(model, "series", plan._replace(depth=math.inf)), dict[str, mpf]()
        with working_precision(plan.bits):
            curves: list[Any] = [*map(chain.through, range(1, count + 1)), chain.to(maturity)[1]]
            names = sensitivity_names(model)
            # A step past the last slice takes that slice's σ again.
            for each, values in zip(
                [*names, names[-1]], sensitivities(curves, strike / model.spot), strict=False
            ):
                for name, value in zip(each, values, strict=True):
                    found[name] = found.get(name, 0) + to_mpf(model.spot) * value
        return found


def _moved(
    model: Model, spot: Fraction | int = 0, rate: Fraction | int = 0, q: Fraction | int = 0
) -> Model:
    """The model with these small amounts added. Own forwards and discounts move to first order."""
    growth = 1 + spot / model.spot
    slices = [
        replace(
            item,
            forward=item.forward and item.forward * growth * (1 + (rate - q) * item.maturity),
            discount=item.discount and item.discount * (1 - rate * item.maturity),
        )
        for item in model.slices
    ]
    market = model.rate + rate, model.dividend + q, model.discounting
    return Model(model.spot + spot, slices, *market, model.source)


def _bumps(model: Model, count: int, h: Fraction) -> Iterator[tuple[str, Model, Fraction]]:
    """For each parameter of the first `count` slices: its name, a model with a step in it, and
    that step. A slope's step is away from zero, and a variance's is relative to itself, so neither
    can reach a point where the price is not smooth.
    """
    for index, names in enumerate(sensitivity_names(model)[:count]):
        item = model.slices[index]
        values = [item.left_slope, *item.variances, item.right_slope]
        steps = [-h * item.variances[0], *(h * v for v in item.variances), h * item.variances[-1]]
        for place, (name, step) in enumerate(zip(names, steps, strict=True)):
            left, *variances, right = (v + step * (at == place) for at, v in enumerate(values))
            slices = list(model.slices)
            slices[index] = replace(
                item, left_slope=left, variances=tuple(variances), right_slope=right
            )
            yield name, replace(model, slices=tuple(slices)), step
