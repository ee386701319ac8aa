"""One maturity's quotes under the model's own forward and discount factor."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import mpmath
from mpmath import mpf

from glvg_ref.calibration.smile import Smile
from glvg_ref.errors import InputError
from glvg_ref.limits import MAX_KNOTS, MAX_MATURITIES
from glvg_ref.model.clock import Period
from glvg_ref.numerics.exact import brief, excerpt
from glvg_ref.numerics.precision import bits_for, to_decimal, to_mpf, working_precision
from glvg_ref.pricing.black import black_deviation, black_value
from glvg_ref.quotes import Quote

MAX_DEVIATION = 20  # σ √T; here an option is within 1e-22 of its upper bound
MIN_DEVIATION = Fraction(1, 10**12)
MAX_DISTANCE = 1000  # |log(K / F)| over σ √T; here an option is worth 1e-217000

_GUARD_DIGITS = 20
_LEAST_DIGITS = 30
NOISE_BITS = 48  # of the working precision, which a sum of prices cannot be trusted to


def check_bits(digits: int) -> int:
    """The precision at which quotes are priced and compared."""
    return bits_for(max(digits, _LEAST_DIGITS) + _GUARD_DIGITS) + 2 * NOISE_BITS


@dataclass(frozen=True)
class Expiry:
    """The quotes of one maturity, in rising strike."""

    maturity: Fraction
    quotes: tuple[Quote, ...]
    forward: Fraction | None
    discount: Fraction | None


@dataclass(frozen=True)
class Node:
    """A quote in forward terms: its K / F, and its out-of-the-money price over discount · F.

    `vol` is None where the price is outside Black's range. `low` and `high` are the vols of the
    bid and the ask, where they have any.
    """

    quote: Quote
    moneyness: mpf
    value: mpf
    vol: Fraction | None
    low: Fraction | None
    high: Fraction | None

    def admits(self, vol: Fraction) -> bool:
        """Whether the quote's bid and ask, as far as it has them, enclose this vol."""
        if self.vol is None:  # a side that has no vol either may rule out every vol
            beyond = (self.quote.ask, self.high) if self.value <= 0 else (self.quote.bid, self.low)
            if beyond[0] and beyond[1] is None:
                return False
        return (self.low or vol) <= vol <= (self.high or vol)


@dataclass(frozen=True)
class Term:
    """An expiry with one node for each strike. `scale` turns a node's value into a price.

    `spare` are the quotes passed over, each after its reason.
    """

    expiry: Expiry
    nodes: tuple[Node, ...]
    spare: tuple[tuple[str, Quote], ...]
    forward: mpf
    scale: mpf

    @property
    def maturity(self) -> Fraction:
        return self.expiry.maturity

    def smile(self, vols: Iterable[Fraction]) -> Smile:
        """The root solve's input, with these vols at the term's strikes."""
        strikes = tuple(node.quote.strike for node in self.nodes)
        return Smile(self.maturity, strikes, tuple(vols), self.expiry.forward, self.expiry.discount)


def expiries_of(quotes: Iterable[Quote]) -> list[Expiry]:
    """The quotes by rising maturity. Refuses what is no quote, and more than the limits."""
    if isinstance(quotes, str | bytes) or not isinstance(quotes, Iterable):
        raise InputError(f"quotes: expected quotes, got {excerpt(quotes)}; see read_quotes")
    groups = defaultdict(list)
    for index, quote in enumerate(quotes):
        if not isinstance(quote, Quote):
            raise InputError(f"quotes[{index}]: expected a Quote, got {excerpt(quote)}")
        groups[quote.maturity].append(quote)
    if not groups:
        raise InputError("quotes: there are none")
    if len(groups) > MAX_MATURITIES:
        raise InputError(f"quotes: {len(groups)} maturities are past the limit of {MAX_MATURITIES}")
    return [_expiry(maturity, groups[maturity]) for maturity in sorted(groups)]


def _expiry(maturity: Fraction, quotes: list[Quote]) -> Expiry:
    place = f"quotes: maturity {brief(maturity)}"
    if (count := len({quote.strike for quote in quotes})) > MAX_KNOTS:
        raise InputError(f"{place}: {count} strikes are past the limit of {MAX_KNOTS}")
    own = []
    for name in ("forward", "discount"):
        first, *others = sorted({getattr(quote, name) for quote in quotes} - {None}) or [None]
        if first and others:
            raise InputError(f"{place} has two {name}s, {brief(first)} and {brief(others[0])}")
        own.append(first)
    return Expiry(maturity, tuple(sorted(quotes, key=lambda quote: quote.strike)), *own)


def term_of(expiry: Expiry, period: Period, digits: int) -> Term:
    """Price the quotes that are vols and invert those that are prices, well beyond `digits`."""
    # A price deep in the money cancels against its intrinsic value, by at most its own length.
    typed = max(quote.price.numerator.bit_length() if quote.price else 0 for quote in expiry.quotes)
    with working_precision(check_bits(digits) + typed):
        terms, spot = period.terms(), to_mpf(period.market.spot)
        forward = spot * terms.B / terms.A
        by_strike = defaultdict(list)
        for quote in expiry.quotes:
            by_strike[quote.strike].append(quote)
        ranked = [_by_preference(rivals, forward) for rivals in by_strike.values()]
        pricer = _Pricer(expiry.maturity, forward, terms.A, max(digits, _LEAST_DIGITS))
        taken = [best for best, *_ in ranked]
        spare = [("another quote has its strike", quote) for _, *rest in ranked for quote in rest]
        if telling := [quote for quote in taken if pricer.bids_for_time_value(quote)]:
            reason, kept = "no bid above the intrinsic value", set(telling)
            spare, taken = spare + [(reason, q) for q in taken if q not in kept], telling
        nodes = tuple(map(pricer.node, taken))
        return Term(expiry, nodes, tuple(spare), forward, spot * terms.B)


def _by_preference(rivals: Sequence[Quote], forward: mpf) -> list[Quote]:
    """The quotes of one strike, with the out-of-the-money one first."""
    first_of_kind: dict[str | None, Quote] = {}
    for quote in rivals:
        if first_of_kind.setdefault(quote.kind, quote) != quote:
            raise InputError(f"quotes: {quote.place} is given twice, with different values")
    outside = "put" if to_mpf(rivals[0].strike) < forward else "call"
    return sorted(rivals, key=lambda quote: quote.kind != outside)


class _Pricer:
    def __init__(self, maturity: Fraction, forward: mpf, discount: mpf, digits: int) -> None:
        self._root, self._forward, self._discount = mpmath.sqrt(to_mpf(maturity)), forward, discount
        self._digits = digits + _GUARD_DIGITS

    def node(self, quote: Quote) -> Node:
        one, moneyness = mpf(1), to_mpf(quote.strike) / self._forward
        vol = quote.implied_vol
        if quote.price is not None:
            value = self._value(quote, quote.price, moneyness)
            vol = self._vol(value, moneyness)
        if vol is not None:
            deviation = to_mpf(vol) * self._root
            _check_range(quote, moneyness, deviation)
            if quote.price is None:
                value = black_value(one, one, moneyness, deviation)
        low, high = (
            given or (price and self._vol(self._value(quote, price, moneyness), moneyness)) or None
            for given, price in ((quote.bid_vol, quote.bid), (quote.ask_vol, quote.ask))
        )
        return Node(quote, moneyness, value, vol, low, high)

    def bids_for_time_value(self, quote: Quote) -> bool:
        """False for a price whose spread holds the intrinsic value: its middle is only noise."""
        if quote.price is None or not quote.bid or quote.ask is None:
            return True
        moneyness = to_mpf(quote.strike) / self._forward
        bid, ask = (self._value(quote, side, moneyness) for side in (quote.bid, quote.ask))
        return not bid <= 0 < ask

    def _value(self, quote: Quote, price: Fraction, moneyness: mpf) -> mpf:
        """The out-of-the-money value; exactly at a bound where only rounding says otherwise."""
        whole = to_mpf(price) / (self._forward * (1 if quote.undiscounted else self._discount))
        intrinsic = max(moneyness - 1 if quote.kind == "put" else 1 - moneyness, 0)
        noise = mpmath.ldexp(max(moneyness, 1) if intrinsic else whole, NOISE_BITS - mpmath.mp.prec)
        value = whole - intrinsic
        bounds = (mpf(0), min(moneyness, mpf(1)))
        return next((bound for bound in bounds if abs(value - bound) < noise), value)

    def _vol(self, value: mpf, moneyness: mpf) -> Fraction | None:
        deviation = black_deviation(mpf(1), mpf(1), moneyness, value)
        return deviation and Fraction(to_decimal(deviation / self._root, self._digits))


def _check_range(quote: Quote, moneyness: mpf, deviation: mpf) -> None:
    if not to_mpf(MIN_DEVIATION) <= deviation <= MAX_DEVIATION:
        raise InputError(
            f"{quote.place}: vol × √maturity is {mpmath.nstr(deviation, 3)}, past the limits of "
            f"{float(MIN_DEVIATION)} to {MAX_DEVIATION}; check the units of both"
        )
    if abs(mpmath.log(moneyness)) > MAX_DISTANCE * deviation:
        raise InputError(
            f"{quote.place}: the strike is {mpmath.nstr(moneyness, 3)} times the forward, past the "
            f"limit of {MAX_DISTANCE} standard deviations; check the spot and the vol's unit"
        )
