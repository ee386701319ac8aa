"""The gamma clock and the discounting: p, b0, b1, A and B of each step in maturity."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Generic, NamedTuple, Protocol, TypeVar

import mpmath
from flint import arb
from mpmath import mpf

from glvg_ref.errors import InputError
from glvg_ref.limits import MAX_MATURITY_EXPONENT, MAX_RATE_TIME
from glvg_ref.model.market import Market
from glvg_ref.numerics.balls import MAX_ELEMENTARY_BITS, tighten
from glvg_ref.numerics.exact import brief
from glvg_ref.numerics.precision import (
    log_ratio,
    midpoint,
    rational_near,
    to_ball,
    working_precision,
)

_Real = TypeVar("_Real")
_GUARD_BITS = 32  # covers the rounding of A and B over the most maturities a model may have


class Terms(NamedTuple, Generic[_Real]):
    """The constants of -v x² P'' + b1 x P' + b0 P = P_previous, where v = p σ² / 2.

    P tends to A x - B as x grows. b1 is exactly zero where r = q. `b01` is b0 + b1, free of
    the cancellation in that sum.
    """

    p: _Real
    b0: _Real
    b1: _Real
    b01: _Real
    A: _Real
    B: _Real
    A_previous: _Real
    B_previous: _Real


class Dated(Protocol):
    """A maturity that may bring its own forward and discount factor."""

    @property
    def maturity(self) -> Fraction: ...
    @property
    def forward(self) -> Fraction | None: ...
    @property
    def discount(self) -> Fraction | None: ...


@dataclass(frozen=True)
class _Growth:
    """The factor `ratio` · exp(`exponent`), kept exact so that a zero carry is exactly zero."""

    ratio: Fraction = Fraction(1)
    exponent: Fraction = Fraction(0)

    def log_over(self, earlier: "_Growth") -> arb:
        return log_ratio(self.ratio, earlier.ratio) + to_ball(self.exponent - earlier.exponent)


class Period:
    """The step from the maturity of `previous` (or from today) to `maturity`.

    r and q are constant between the two maturities of `span`. Those are the step's own two ends,
    unless it stops short of a slice, runs past the last one, or comes straight from today.
    """

    def __init__(
        self,
        market: Market,
        previous: "Period | None",
        maturity: Fraction,
        span: tuple[Dated | None, Dated],
    ) -> None:
        self.market = market
        self.previous = previous
        self.maturity = maturity
        self.start: Fraction = previous.maturity if previous else Fraction(0)
        self.span = span
        # The last time before `maturity` at which a step began, or the rates or σ changed.
        self.last_change = max(self.start, span[0].maturity if span[0] else 0)
        self._balls: dict[int, Terms[arb]] = {}
        self._validate()

    def terms(self) -> Terms[mpf]:
        """The constants, each correct to the working precision."""
        return Terms(*map(midpoint, self.balls()))

    def balls(self) -> Terms[arb]:
        """The constants as enclosures, each as narrow as the working precision."""
        bits = mpmath.mp.prec
        pending = []
        period: Period | None = self
        while period and bits not in period._balls:
            pending.append(period)
            period = period.previous
        one = arb(1)
        A, B = (period._balls[bits].A, period._balls[bits].B) if period else (one, one)
        for period in reversed(pending):
            p, b0, b1, b01 = period._coefficients(bits + _GUARD_BITS)
            with working_precision(bits + _GUARD_BITS):
                terms = period._balls[bits] = Terms(p, b0, b1, b01, A / b01, B / b0, A, B)
            A, B = terms.A, terms.B
        return self._balls[bits]

    def forwards(self, bits: int) -> tuple[Fraction, Fraction]:
        """The forward over the spot, at the end of `span` and at `maturity`.

        They are those of `market` discounting. The first, and the ratio of the two, are exact if
        they are rational, and are otherwise rounded to `bits` bits.
        """
        (_, first), (_, last) = map(self._growths, self.span)
        at_end = rational_near(last.ratio, Fraction(1), last.exponent, bits)
        past = self._share(self.span[1].maturity)
        ratio, exponent = last.ratio / first.ratio, last.exponent - first.exponent
        return at_end, at_end * rational_near(ratio, past, exponent * past, bits)

    def rates_over_span(self) -> tuple[arb, arb]:
        """r and r - q, times the length of `span`. Each is exactly zero if it should be."""
        (discount0, forward0), (discount1, forward1) = map(self._growths, self.span)
        return discount0.log_over(discount1), forward1.log_over(forward0)

    def _share(self, since: Fraction) -> Fraction:
        """The time from `since` to `maturity`, over the length of `span`."""
        first, last = self.span
        return (self.maturity - since) / (last.maturity - (first.maturity if first else 0))

    def _coefficients(self, bits: int) -> tuple[arb, arb, arb, arb]:
        """p, b0, b1 and b0 + b1. None of them is zero unless Arb finds it exactly zero."""
        formulas = self._paper if self.market.discounting == "paper" else self._market
        return tighten(formulas, bits, "the clock", limit=MAX_ELEMENTARY_BITS)[0]

    def _paper(self) -> tuple[arb, arb, arb, arb]:
        """p = X(T_j) - X(T_{j-1}), as in `finDupPutM`."""
        r, q = self.market.rate, self.market.dividend
        length = self.maturity - self.start
        if r == q:
            b0 = to_ball(1 + length * q)
            return to_ball(length), b0, arb(0), b0
        b1 = -to_ball((q - r) * self.start).exp() * to_ball((q - r) * length).expm1()
        p = b1 / to_ball(r - q)
        return p, 1 + p * to_ball(q), b1, 1 + p * to_ball(r)

    def _market(self) -> tuple[arb, arb, arb, arb]:
        """p = e^{rΔ} X(Δ), which makes A and B the market's own discount factors."""
        interest, carry = self._interest_and_carry()
        b0 = (interest - carry).exp()
        b1 = b0 * carry.expm1()
        p = to_ball(self.maturity - self.start) * (b0 if carry.is_zero() else b1 / carry)
        return p, b0, b1, interest.exp()

    def _interest_and_carry(self) -> tuple[arb, arb]:
        """r Δ and (r - q) Δ."""
        interest, carry = self.rates_over_span()
        if self.start == self.last_change:
            share = to_ball(self._share(self.start))
            return share * interest, share * carry
        # A step from today has all that leads to the span's end, and then goes on or back.
        past, today = to_ball(self._share(self.span[1].maturity)), _Growth()
        discount, forward = self._growths(self.span[1])
        return today.log_over(discount) + past * interest, forward.log_over(today) + past * carry

    def _growths(self, end: Dated | None) -> tuple[_Growth, _Growth]:
        """The discount factor, and the forward in units of spot."""
        if end is None:
            return _Growth(), _Growth()
        market = self.market
        discount = _Growth(exponent=-market.rate * end.maturity)
        forward = _Growth(exponent=(market.rate - market.dividend) * end.maturity)
        return (
            _Growth(end.discount) if end.discount else discount,
            _Growth(end.forward / market.spot) if end.forward else forward,
        )

    def _validate(self) -> None:
        market, place = self.market, f"maturity {brief(self.maturity)}"
        if max(self.maturity, 1 / self.maturity) > 10**MAX_MATURITY_EXPONENT:
            raise InputError(f"{place} is past the limit of 1e±{MAX_MATURITY_EXPONENT}")
        for name in ("rate", "dividend"):
            if abs(getattr(market, name)) * self.maturity > MAX_RATE_TIME:
                raise InputError(
                    f"{name}: |{name}| × maturity is past the limit of {MAX_RATE_TIME} at {place}"
                )
        if market.discounting == "market":
            with working_precision(64):  # the carry r - q may be twice the limit on each
                if any(abs(part) > 2 * MAX_RATE_TIME for part in self._interest_and_carry()):
                    raise InputError(
                        f"forward, discount: the rate or carry that they imply, times the step "
                        f"to {place}, is past the limit of {2 * MAX_RATE_TIME}"
                    )
            return
        for name in ("forward", "discount"):
            if getattr(self.span[1], name) is not None:
                raise InputError(
                    f'{name}: {place} may have its own only under "market" discounting'
                )
        _, b0, _, b01 = self._coefficients(20)  # the five digits of the message
        for name, formula, value in (("dividend", "1 + p q", b0), ("rate", "1 + p r", b01)):
            if not value > 0:
                raise InputError(
                    f'{name}: too negative for "paper" discounting, which needs {formula} > 0; '
                    f"it is {value.str(5, radius=False)} in the step to {place}"
                )


def periods(market: Market, ends: Iterable[Dated]) -> list[Period]:
    """The steps from today through each of `ends`, whose maturities must rise."""
    chain: list[Period] = []
    for end in ends:
        previous = chain[-1] if chain else None
        start = previous.span[1] if previous else None
        chain.append(Period(market, previous, end.maturity, (start, end)))
    return chain
