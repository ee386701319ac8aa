"""A model's prices to any digits, solved as they are asked for."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import Any

import mpmath
from mpmath import mpf

from glvg_ref.choices import DEFAULT_DIGITS, METHODS, Method, one_of
from glvg_ref.errors import InputError, PrecisionError
from glvg_ref.model.dates import Maturity
from glvg_ref.model.model import Model
from glvg_ref.model.near_misses import near_miss_warnings
from glvg_ref.model.schedule import Schedule
from glvg_ref.numerics.agreement import FIRST_GUARD_BITS, GUARD_BITS, Values
from glvg_ref.numerics.exact import Number, brief, checked_digits, exact, excerpt, positive
from glvg_ref.numerics.precision import bits_for, to_decimal, to_mpf, working_precision
from glvg_ref.numerics.reprs import exact_repr
from glvg_ref.numerics.settings import with_default_settings
from glvg_ref.pricing import arbitrage, deltas, variance_swap
from glvg_ref.pricing.agreement import settle
from glvg_ref.pricing.black import black_deviation
from glvg_ref.pricing.chain import Chain, first_plan, span
from glvg_ref.pricing.cost import cancelled_bits, cheapest_first, first_answer
from glvg_ref.pricing.greeks import Derivatives, Greeks

COLUMNS = ("put", "call", "density", "implied_vol", "local_vol")

# In the forward frame a strike's x moves with the maturity. This much more range covers years of a
# usual carry, so the same strikes need no new solve.
_FORWARD_ROOM = Fraction(5, 4)


@dataclass(frozen=True)
class Price:
    """The model at one maturity and strike. Every digit of every decimal is significant.

    `implied_vol` is None only where an interpolated source gives a price that no volatility does.
    `local_vol` is the model's own σ, on the gamma clock. A diffusion needs `Surface.dupire_vols`.
    At and beyond an absorbing boundary prices are intrinsic, and the other three numbers are zero.
    """

    maturity: Fraction
    strike: Fraction
    put: Decimal
    call: Decimal
    density: Decimal
    implied_vol: Decimal | None
    local_vol: Decimal

    __repr__ = exact_repr


@dataclass(frozen=True)
class Digitals:
    """Cash-or-nothing options: ∂put/∂K and -∂call/∂K. Their sum is the discount factor.

    At and beyond an absorbing boundary, the one that is out of the money is worth nothing.
    """

    maturity: Fraction
    strike: Fraction
    digital_put: Decimal
    digital_call: Decimal

    __repr__ = exact_repr


class Surface:
    """A model that is solved as prices are asked for, and keeps its solutions. See `solve`."""

    def __init__(
        self, model: Model, digits: int = DEFAULT_DIGITS, method: Method | None = None
    ) -> None:
        self.model = checked_model(model)
        self.digits = checked_digits(digits)
        self._named = None if method is None else one_of(method, METHODS, "method")
        self.method: Method = self._named or "series"
        """The method that gave the last prices."""
        self._schedule = Schedule(model)
        self._chains: dict[tuple[Method, int], Chain] = {}
        self._derivatives = Derivatives(model, self._schedule, self.digits, self._named)
        self._range = span(self._schedule, [])

    def __reduce__(self) -> tuple[type["Surface"], tuple[Model, int, Method | None]]:
        return Surface, (self.model, self.digits, self._named)

    def price(self, maturity: Maturity, strike: Number) -> Price:
        """Put, call, density, implied and local volatility at one maturity and strike."""
        return self.prices(maturity, [strike])[0]

    def prices(self, maturity: Maturity, strikes: Iterable[Number]) -> list[Price]:
        """`price` at each strike, in the order given."""
        when, exact_strikes = self.model.maturity_of(maturity), checked_strikes(strikes)
        rows = self._rows(when, exact_strikes, COLUMNS)
        return [Price(when, k, **row) for k, row in zip(exact_strikes, rows, strict=True)]

    def implied_vols(self, maturity: Maturity, strikes: Iterable[Number]) -> list[Decimal | None]:
        """The implied volatilities alone: quicker where a tiny variance makes the density hard."""
        when, exact_strikes = self.model.maturity_of(maturity), checked_strikes(strikes)
        rows = self._rows(when, exact_strikes, ("put", "call", "implied_vol"))
        return [row["implied_vol"] for row in rows]

    def dupire_vols(self, maturity: Maturity, strikes: Iterable[Number]) -> list[Decimal | None]:
        """Dupire's local volatilities: those of the diffusion that has the model's prices.

        At a slice's maturity they are taken from the left. One is None where Dupire's variance is
        negative, which is an arbitrage, and zero at and beyond an absorbing boundary.
        """
        rows = self._rows(
            self.model.maturity_of(maturity), checked_strikes(strikes), ["dupire_vol"]
        )
        return [None if row["dupire_vol"] < 0 else row["dupire_vol"] for row in rows]

    def digitals(self, maturity: Maturity, strikes: Iterable[Number]) -> list[Digitals]:
        """The present values of one unit of cash, paid below each strike or above it."""
        when, exact_strikes = self.model.maturity_of(maturity), checked_strikes(strikes)
        rows = self._rows(when, exact_strikes, ("digital_put", "digital_call"))
        return [Digitals(when, k, **row) for k, row in zip(exact_strikes, rows, strict=True)]

    def forward(self, maturity: Maturity) -> Decimal:
        """The forward, S B / A."""
        with working_precision(bits_for(self.digits) + GUARD_BITS):
            terms = self._schedule.to(self.model.maturity_of(maturity))[1].period.terms()
            return to_decimal(to_mpf(self.model.spot) * terms.B / terms.A, self.digits)

    def discount(self, maturity: Maturity) -> Decimal:
        """The discount factor, A."""
        with working_precision(bits_for(self.digits) + GUARD_BITS):
            terms = self._schedule.to(self.model.maturity_of(maturity))[1].period.terms()
            return to_decimal(terms.A, self.digits)

    def fair_variance(self, maturity: Maturity) -> Decimal:
        """A variance swap's strike, per year, by the log contract: -2 E[log(S_T / F)] / T.

        It is infinite if the left wing is so steep that the contract diverges, as it does wherever
        the strike zero absorbs mass.
        """
        when = self.model.maturity_of(maturity)
        if variance_swap.diverges(self._schedule.leading_to(when)):
            return Decimal("Infinity")
        return self._number("fair_variance", when, variance_swap.fair_variance)

    def strike_of_delta(self, maturity: Maturity, delta: Number) -> Decimal:
        """The strike whose Black delta, at its own implied vol, is `delta`: a put's if negative.

        That is the forward delta, N(d1) or -N(-d1). It has no discount and no premium adjustment.
        """
        when, wanted = self.model.maturity_of(maturity), exact(delta, "delta")
        if not 0 < abs(wanted) < 1:
            raise InputError(
                "delta: must lie between 0 and 1 for a call, or between -1 and 0 for a put; "
                f"got {brief(wanted)}"
            )
        return self._number("strike", when, partial(deltas.strike_of_delta, wanted))

    def greeks(self, maturity: Maturity, strikes: Iterable[Number]) -> list[Greeks]:
        """Delta, gamma, theta and the two rhos at each strike."""
        return self._derivatives.greeks(self.model.maturity_of(maturity), checked_strikes(strikes))

    def sensitivities(
        self, maturity: Maturity, strikes: Iterable[Number]
    ) -> list[dict[str, Decimal]]:
        """At each strike, the derivatives of the price (put or call alike) in every variance and
        wing slope, named like `d_slice2_variance3` and `d_slice2_left_slope`, counting from 1.
        A general slice's are like `d_slice2_value3`.
        """
        when = self.model.maturity_of(maturity)
        return self._derivatives.sensitivities(when, checked_strikes(strikes))

    def warnings(self, maturity: Maturity, strikes: Iterable[Number] = ()) -> list[str]:
        """Near misses of a slice or a knot, and the arbitrage that a model of its kind can hold."""
        when, exact_strikes = self.model.maturity_of(maturity), checked_strikes(strikes)
        found = near_miss_warnings(self.model, when, exact_strikes)
        bits = bits_for(self.digits) + FIRST_GUARD_BITS + GUARD_BITS
        with working_precision(bits):
            if self.model.source == "interpolated":
                found += arbitrage.in_interpolated_source(self._chain(bits), when)
            if self.model.source == "payoff":
                found += arbitrage.between_maturities(self._schedule, when, exact_strikes)
            return found + arbitrage.beside_boundaries(self._schedule.leading_to(when))

    def _number(
        self,
        name: str,
        maturity: Fraction,
        compute: Callable[[Schedule, Fraction, Method, int], mpf],
    ) -> Decimal:
        """A positive number that belongs to a whole maturity, once two precisions agree on it."""
        method = self._named or "series"

        def run(bits: int, _: Values) -> Values:
            return {name: compute(self._schedule, maturity, method, bits)}

        with working_precision(bits_for(self.digits)):
            return settle(run, [name], self.digits, (maturity, None, method), signed=False)[name]

    @with_default_settings
    def _rows(
        self, maturity: Fraction, strikes: list[Fraction], names: Sequence[str]
    ) -> list[dict[str, Any]]:
        needed = span(self._schedule, map(self._schedule.to(maturity)[1].position, strikes))

        def attempt(method: Method) -> list[dict[str, Any]]:
            self.method = method
            return self._rows_in_range(maturity, strikes, names, needed)

        return first_answer(cheapest_first(self._schedule, maturity, needed, self._named), attempt)

    def _rows_in_range(
        self,
        maturity: Fraction,
        strikes: list[Fraction],
        names: Sequence[str],
        needed: tuple[Fraction, Fraction],
    ) -> list[dict[str, Any]]:
        lowest, highest = needed
        with working_precision(bits_for(self.digits)):
            # The solved range at least doubles in log x when it grows, so that it rarely has to.
            low, high = self._range
            room = _FORWARD_ROOM if self.model.frame == "forward" else 1
            self._use_range(
                min(lowest / room, _short(low**2)) if lowest < low else low,
                max(highest * room, _short(high**2)) if highest > high else high,
            )
            if self._range != needed:
                with suppress(PrecisionError):  # the range not asked for may be what is too hard
                    return self._settle(maturity, strikes, names)
                self._use_range(*needed)
            return self._settle(maturity, strikes, names)

    def _use_range(self, low: Fraction, high: Fraction) -> None:
        if (low, high) != self._range:
            self._range = low, high
            self._chains.clear()

    def _chain(self, bits: int) -> Chain:
        if (key := (self.method, bits)) not in self._chains:
            plan = first_plan(self._schedule, bits, self._range)
            self._chains[key] = Chain(self._schedule, self.method, plan)
        return self._chains[key]

    def _settle(
        self, maturity: Fraction, strikes: list[Fraction], names: Sequence[str]
    ) -> list[dict[str, Any]]:
        step = self._schedule.to(maturity)[1]
        # The other methods allow for a small v themselves.
        is_dupire = "dupire_vol" in names
        with_density = (
            strikes if self.method == "series" and (is_dupire or "density" in names) else []
        )
        cancelled = cancelled_bits(
            step, [*filter(step.domain.holds, map(step.position, with_density))]
        )
        # A drift against a boundary makes the density negative beside it.
        signed = is_dupire or self.model.source == "interpolated" or bool(step.domain.boundaries)

        def row(strike: Fraction) -> dict[str, Any]:
            placing = self._schedule.bits_to_place(maturity, strike)
            more = cancelled + placing // GUARD_BITS * GUARD_BITS

            def run(bits: int, before: Values) -> Values:
                if is_dupire:
                    return {"dupire_vol": self._dupire_vol(maturity, strike, bits + more)}
                return self._values(maturity, strike, bits + more, names, before.get("implied_vol"))

            where = maturity, strike, self.method
            if option := self._schedule.intrinsic_option(maturity, strike):
                worth = [name for name in names if name.endswith(option)]
                found = settle(run, worth, self.digits, where, signed) if worth else {}
                return dict.fromkeys(names, Decimal(0)) | found
            return settle(run, names, self.digits, where, signed, self._expected(maturity, strike))

        return list(map(row, strikes))

    def _expected(self, maturity: Fraction, strike: Fraction) -> Values:
        """What another computation says the values are; see `settle`."""
        return {}

    def _values(
        self, maturity: Fraction, strike: Fraction, bits: int, names: Sequence[str], vol: mpf | None
    ) -> dict[str, mpf | None]:
        """At least the named values. `vol` is the implied vol at a lower precision, if known."""
        x = strike / self.model.spot
        with working_precision(bits):
            (step, point), spot = self._chain(bits).at(maturity, x), to_mpf(self.model.spot)
            position = step.position(strike)
            found = {
                "put": spot * point.put,
                "call": spot * point.call,
                "digital_put": point.put_slope,
                "digital_call": -point.call_slope,
            }
            if "implied_vol" not in names or not step.domain.holds(position):
                return found
            value, root = min(point.put, point.call), mpmath.sqrt(to_mpf(maturity))
            deviation = black_deviation(point.A, point.B, to_mpf(x), value, vol and vol * root)
            return found | {
                "density": point.curvature / (spot * point.A),
                "implied_vol": deviation and deviation / root,
                "local_vol": mpmath.sqrt(step.piece_at(position).variance(position)),
            }

    def _dupire_vol(self, maturity: Fraction, strike: Fraction, bits: int) -> mpf:
        """The root of |2 (∂c/∂T) / (k² ∂²c/∂k²)|, with that ratio's sign.

        Here c = price / B, and k = K / F is held fixed. The derivative in T is a difference
        quotient with a step of 2^-`bits`, of prices with twice as many bits. Both prices are at one
        position in the step's own frame, so that no knot comes between them. The price's slope then
        carries the earlier one to the same k.
        """
        x = strike / self.model.spot
        with working_precision(2 * bits):
            chain = self._chain(2 * bits)
            step, now = chain.at(maturity, x)
            h = (maturity - step.period.last_change) / 2**bits
            earlier = chain.schedule.to(maturity - h)[1]
            x_before = earlier.strike_at(step.position(strike)) / self.model.spot
            before = chain.at(maturity - h, x_before)[1]
            shift = to_mpf(x) * (before.B / before.A) / (now.B / now.A) - to_mpf(x_before)
            if now.put < now.call:  # they have the same ∂c/∂T, and the smaller cancels less
                value, value_before = now.put, before.put + before.put_slope * shift
            else:
                value, value_before = now.call, before.call + before.call_slope * shift
            growth = (value - value_before * now.B / before.B) / to_mpf(h)
            variance = now.curvature and 2 * growth / (to_mpf(x) ** 2 * now.curvature)
            return mpmath.sign(variance) * mpmath.sqrt(abs(variance))


def solve(model: Model, digits: int = DEFAULT_DIGITS, method: Method | None = None) -> Surface:
    """The model, ready to be priced to `digits` correct significant digits.

    With no `method`, each call takes the one that it expects to be cheapest, and another if that
    refuses; `Surface.method` then names the one that answered.

    >>> from glvg_ref import Model, Slice
    >>> surface = solve(Model(spot=100, slices=[Slice(1, [100], ["0.04"])]), digits=20)
    >>> surface.price(1, 100).put  # 100 / √(1 + 8 / (σ² T))
    Decimal('7.0534561585859826880')
    """
    return Surface(model, digits, method)


def checked_model(model: Model) -> Model:
    """Refuse what is not a model, such as a path or the dictionary of a model file."""
    if not isinstance(model, Model):
        raise InputError(f"model: expected a Model, got {excerpt(model)}; see load_model")
    return model


def checked_strikes(strikes: Iterable[Number]) -> list[Fraction]:
    """The strikes exactly. One string is refused, not read as a list of its characters."""
    if isinstance(strikes, str | bytes) or not isinstance(strikes, Iterable):
        raise InputError(f"strikes: expected a list of numbers, got {excerpt(strikes)}")
    return [positive(strike, "strike") for strike in strikes]


def _short(value: Fraction) -> Fraction:
    """`value` to 16 bits, so that repeated widening does not lengthen the range's ends."""
    unit = Fraction(2) ** (value.numerator.bit_length() - value.denominator.bit_length() - 16)
    return round(value / unit) * unit
