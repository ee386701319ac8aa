"""Greeks, and the sensitivities of a price to the model's variances and slopes.

Each is a one-sided difference quotient with a step h = 2^-bits, of prices with so many bits that
rounding costs no more than h does. Its error shrinks with `bits`, as the precision loop needs.
Near a kink the step of a Greek is shorter, so that it never crosses one: see `smoothness`. Only
the series method has a quicker way to delta, gamma and the sensitivities: one adjoint solve.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache, partial
from typing import Any

from mpmath import mpf

from glvg_ref.choices import Method
from glvg_ref.errors import PrecisionError
from glvg_ref.model.clock import Period
from glvg_ref.model.curve import Plan, TooShallow
from glvg_ref.model.model import Model
from glvg_ref.model.schedule import Schedule
from glvg_ref.model.slices import Slice
from glvg_ref.model.steps import Step
from glvg_ref.numerics.agreement import FIRST_GUARD_BITS, GUARD_BITS, MAX_EXTRA_BITS, Values
from glvg_ref.numerics.exact import brief
from glvg_ref.numerics.precision import bits_for, to_mpf, working_precision
from glvg_ref.numerics.reprs import exact_repr
from glvg_ref.numerics.settings import with_default_settings
from glvg_ref.pricing.agreement import settle
from glvg_ref.pricing.chain import Chain, first_plan, span
from glvg_ref.pricing.cost import cheapest_first, first_answer
from glvg_ref.pricing.smoothness import extra_bits, room_for_the_rates, room_for_the_spot

_OPTIONS = ("put", "call")
# Each strike needs an adjoint of its own, at the cost of a price. The differences that it spares
# cost about this many prices, and serve all strikes.
_MAX_ADJOINTS = 8
_KEPT_CHAINS = 20  # the five models behind the Greeks, at four precisions


@dataclass(frozen=True)
class Greeks:
    """Partial derivatives of the present value. Every digit of every decimal is significant.

    Delta and gamma move the spot with σ fixed in strike; a slice's own forward moves in
    proportion. Rho moves r, and a slice's own discount and forward with it; dividend rho moves q
    likewise. Theta is -∂/∂T, from the left at a slice's maturity. At and beyond an absorbing
    boundary they are those of the intrinsic value.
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


def sensitivity_names(model: Model) -> list[dict[int, str]]:
    """For each slice, the names of its sensitivities, by the number of the parameter.

    A general slice has none for a slope of zero, on one side of which there may be no model.

    >>> sensitivity_names(Model(100, [Slice(1, [100], ["0.04"])]))
    [{0: 'd_slice1_left_slope', 1: 'd_slice1_variance1', 2: 'd_slice1_right_slope'}]
    """
    found = []
    for number, item in enumerate(model.slices, 1):
        glvg = isinstance(item, Slice)
        word = "variance" if glvg else "value"
        names = {index: f"{word}{index}" for index in range(1, len(item.values) + 1)}
        if glvg or item.left_slope:
            names = {0: "left_slope"} | names
        if glvg or item.right_slope:
            names[len(item.values) + 1] = "right_slope"
        found.append({index: f"d_slice{number}_{name}" for index, name in names.items()})
    return found


class Derivatives:
    """The derivatives of one model's prices. It keeps the solutions that it used last."""

    def __init__(self, model: Model, schedule: Schedule, digits: int, named: Method | None) -> None:
        self._model, self._schedule, self._digits, self._named = model, schedule, digits, named
        self._method: Method = named or "series"  # the one being tried
        self._chain = lru_cache(_KEPT_CHAINS)(lambda m, *how: Chain(Schedule(m), *how))

    @with_default_settings
    def greeks(self, maturity: Fraction, strikes: list[Fraction]) -> list[Greeks]:
        """See `Surface.greeks`."""

        def attempt(method: Method) -> list[Greeks]:
            self._method = method
            return [Greeks(maturity, strike, **row(strike)) for strike in strikes]

        def row(strike: Fraction) -> dict[str, Any]:
            names = list(GREEKS)
            if option := self._schedule.intrinsic_option(maturity, strike):
                names = [name for name in names if name.startswith(option)]
                if _has_no_rates(self._schedule.to(maturity)[1].period):
                    names.remove(f"{option}_theta")
            found = self._settled(values, names, maturity, strike, points)
            return dict.fromkeys(GREEKS, Decimal(0)) | found

        points = list(map(self._schedule.to(maturity)[1].position, strikes))
        values = partial(self._greeks, try_adjoint=len(strikes) <= _MAX_ADJOINTS)
        ends = span(self._schedule, points)
        return first_answer(cheapest_first(self._schedule, maturity, ends, self._named), attempt)

    def sensitivities(self, maturity: Fraction, strikes: list[Fraction]) -> list[dict[str, Any]]:
        """See `Surface.sensitivities`."""
        names, steps = sensitivity_names(self._model), self._schedule.leading_to(maturity)
        zeros = {name: Decimal(0) for each in names for name in each.values()}
        live = [names[step.number][n] for step in steps for n in step.parameters]
        self._method = self._named or "series"
        points, values = list(map(steps[-1].position, strikes)), self._by_differences
        if self._method == "series" and _has_adjoint(steps):
            points, values = points + [x for step in steps for x in step.knots], self._by_adjoint
        return [
            zeros
            if self._schedule.intrinsic_option(maturity, strike)
            else zeros | self._settled(values, live, maturity, strike, points)
            for strike in strikes
        ]

    def _settled(
        self,
        values: Callable[[Fraction, Fraction, Plan], Values],
        names: Sequence[str],
        maturity: Fraction,
        strike: Fraction,
        points: list[Fraction],
    ) -> dict[str, Any]:
        """The named values, from plans that span the x in `points`."""
        plan = first_plan(self._schedule, 0, points)
        more = self._schedule.bits_to_place(maturity, strike) // GUARD_BITS * GUARD_BITS

        def run(bits: int, _: Values) -> Values:
            return values(maturity, strike, plan._replace(bits=bits + more))

        with working_precision(bits_for(self._digits)):
            return settle(run, names, self._digits, (maturity, strike, self._method), signed=True)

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
        steps = self._schedule.placing(maturity, strike).leading_to(maturity)
        x = steps[-1].position(strike)
        rates = room_for_the_rates(steps, x)
        up, down = (
            extra_bits(min(rates, room_for_the_spot(steps, x, way)), FIRST_GUARD_BITS)
            for way in (1, -1)
        )
        gamma_jumps = any(
            (step.interpolated and step.knots[-1] == 1) or (step.slice.jumps and 1 in step.knots)
            for step in steps
        )
        extra, direction = (up, 1) if up <= down or gamma_jumps else (down, -1)
        if extra > MAX_EXTRA_BITS:
            raise PrecisionError(
                f"the Greeks at maturity {brief(maturity)}, strike {brief(strike)} lie so near a "
                f"kink that they need {extra} extra bits, past the limit of {MAX_EXTRA_BITS}"
            )
        return extra, direction

    def _greeks(
        self, maturity: Fraction, strike: Fraction, plan: Plan, try_adjoint: bool
    ) -> Values:
        model, steps = self._model, self._schedule.leading_to(maturity)
        beyond = self._schedule.intrinsic_option(maturity, strike)
        by_adjoint = try_adjoint and not beyond and self._in_the_spot(maturity, strike, plan)
        extra, direction = self._safe_step(maturity, strike)
        h = Fraction(1, 2 ** (plan.bits + extra))
        order = 1 if by_adjoint else 2  # of the highest derivative, which divides by h^order
        fine = plan._replace(bits=plan.bits + order * (plan.bits + extra))

        def prices(changed: Model, when: Fraction = maturity) -> list[mpf]:
            return (_intrinsic_values if beyond else self._prices)(changed, when, strike, fine)

        def quotients(moved: list[mpf], step: Fraction) -> list[mpf]:
            return [(new - old) / to_mpf(step) for new, old in zip(moved, base, strict=True)]

        with working_precision(fine.bits):
            base, period = prices(model), steps[-1].period
            small = base.index(min(base))  # where put and call share a Greek, this one cancels less
            dT = h * (maturity - period.last_change)
            theta = quotients(prices(model, maturity - dT), dT)
            if _has_no_rates(period):
                theta = 2 * [theta[small]]

            dr = h / max(Fraction(1), model.slices[-1].maturity)
            rho = quotients(prices(_moved(model, rate=dr)), dr)
            # Under market discounting, raising r and q alike only discounts a price. An
            # interpolated source takes its step in q anyway, since there may be no model there.
            if model.discounting == "market" and model.source != "interpolated":
                dividend_rho = [-to_mpf(maturity) * a - b for a, b in zip(base, rho, strict=True)]
            else:
                dividend_rho = quotients(prices(_moved(model, q=dr)), dr)

            if by_adjoint:
                *delta, gamma = by_adjoint
            else:
                dS = direction * h * model.spot
                up, further = (prices(_moved(model, spot=n * dS)) for n in (1, 2))
                delta = quotients(up, dS)
                gamma = (further[small] - 2 * up[small] + base[small]) / to_mpf(dS**2)
        pairs = {"delta": delta, "theta": theta, "rho": rho, "dividend_rho": dividend_rho}
        return {"gamma": gamma} | {
            f"{option}_{name}": value
            for name, pair in pairs.items()
            for option, value in zip(_OPTIONS, pair, strict=True)
        }

    def _in_the_spot(self, maturity: Fraction, strike: Fraction, plan: Plan) -> list[mpf] | None:
        """The two deltas and gamma by the adjoint; None where that does not serve."""
        from glvg_ref.solvers.series.sensitivity import in_the_spot

        steps = self._schedule.at_precision(plan.bits).leading_to(maturity)
        if self._method != "series" or not _has_adjoint(steps):
            return None
        with working_precision(plan.bits):
            try:
                put, call, gamma = in_the_spot(steps, plan, steps[-1].position(strike))
            except (TooShallow, PrecisionError):  # its steps come in reverse, and may be steeper
                return None
            scale = steps[-1].scale()
            return [scale * put, scale * call, scale * gamma / to_mpf(self._model.spot)]

    def _by_differences(self, maturity: Fraction, strike: Fraction, plan: Plan) -> Values:
        names, fine = sensitivity_names(self._model), plan._replace(bits=2 * plan.bits)
        found, h = {}, Fraction(1, 2**plan.bits)
        with working_precision(fine.bits):
            base = self._prices(self._model, maturity, strike, fine)
            small = base.index(min(base))
            for step in self._schedule.leading_to(maturity):
                for parameter in step.parameters:
                    model, change = _bumped(self._model, step.number, parameter, h)
                    rise = self._prices(model, maturity, strike, fine)[small] - base[small]
                    found[names[step.number][parameter]] = rise / to_mpf(change)
        return found

    def _by_adjoint(self, maturity: Fraction, strike: Fraction, plan: Plan) -> Values:
        from glvg_ref.solvers.series.sensitivity import sensitivities

        model, names, found = self._model, sensitivity_names(self._model), dict[str, mpf]()
        # A far knot's sensitivity is as small as the price there, so no price may be passed over.
        chain = self._chain(model, "series", plan._replace(depth=math.inf))
        steps = chain.schedule.leading_to(maturity)
        with working_precision(plan.bits):
            curves: list[Any] = [chain.to(step.period.maturity)[1] for step in steps]
            unit = to_mpf(model.spot) * steps[-1].scale()
            derivatives = sensitivities(curves, steps[-1].position(strike))
            # A step past the last slice takes that slice's σ again.
            for step, values in zip(steps, derivatives, strict=True):
                for parameter in step.parameters:
                    name = names[step.number][parameter]
                    found[name] = found.get(name, 0) + unit * values.get(parameter, 0)
        return found


def _has_adjoint(steps: list[Step]) -> bool:
    """Whether `series.sensitivity` serves these steps."""
    with working_precision(53):
        drifts = any(step.terms().b1 for step in steps)
    return steps[0].source != "interpolated" and not (drifts and steps[0].domain.boundaries)


def _has_no_rates(period: Period) -> bool:
    """Whether r and q are both zero at the period's end."""
    with working_precision(53):
        return all(part.is_zero() for part in period.rates_over_span())


def _intrinsic_values(model: Model, maturity: Fraction, strike: Fraction, _: Plan) -> list[mpf]:
    """Stands in for `Derivatives._prices` at and beyond a boundary, for the option in the money."""
    terms = Schedule(model).to(maturity)[1].period.terms()
    parity = terms.A * to_mpf(strike) - terms.B * to_mpf(model.spot)
    return [parity, -parity]


def _moved(
    model: Model, spot: Fraction | int = 0, rate: Fraction | int = 0, q: Fraction | int = 0
) -> Model:
    """The model with these small amounts added. Own forwards and discounts move to first order."""
    growth = 1 + spot / model.spot
    slices = tuple(
        replace(
            item,
            forward=item.forward and item.forward * growth * (1 + (rate - q) * item.maturity),
            discount=item.discount and item.discount * (1 - rate * item.maturity),
        )
        for item in model.slices
    )
    rate, q = model.rate + rate, model.dividend + q
    return replace(model, spot=model.spot + spot, slices=slices, rate=rate, dividend=q)


def _bumped(model: Model, number: int, parameter: int, h: Fraction) -> tuple[Model, Fraction]:
    """The model with a small change in one parameter of one slice, and that change.

    Each change raises σ, so that it leads to a model, and to no point where the price is not
    smooth. It is h times the value; for a slope, or a value of zero, h times a value nearby.
    """
    item = model.slices[number]
    values = [item.left_slope, *item.values, item.right_slope]
    if parameter == 0:
        change = -h * abs(values[1] or values[0])
    elif parameter == len(values) - 1:
        change = h * abs(values[-2] or values[-1])
    else:
        change = h * abs(values[parameter] or max(item.values))
    values[parameter] += change
    changed = replace(item.with_values(values[1:-1]), left_slope=values[0], right_slope=values[-1])
    return replace(
        model, slices=(*model.slices[:number], changed, *model.slices[number + 1 :])
    ), change
