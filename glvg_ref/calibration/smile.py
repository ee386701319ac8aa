"""A smile is one maturity's quotes: as given, and priced under the model's own forward."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import groupby, pairwise
from statistics import median_low

import mpmath
from flint import arb
from mpmath import mpf

from glvg_ref.errors import InputError
from glvg_ref.limits import MAX_KNOTS, MAX_MATURITIES
from glvg_ref.model.clock import Period
from glvg_ref.numerics.exact import brief, decimal_context, excerpt
from glvg_ref.numerics.precision import bits_for, midpoint, to_ball, to_mpf, working_precision
from glvg_ref.pricing.black import black_deviation, black_value, deviation_by_one_step
from glvg_ref.quotes import Quote
from glvg_ref.quotes.quote import KINDS, grouped

MAX_DEVIATION = 20  # σ √T; here an option is within 1e-22 of its upper bound
MIN_DEVIATION = Fraction(1, 10**12)  # a vol of 1e-8 for a second is more; less is a wrong unit
MAX_DISTANCE = 1000  # |log(K / F)| over σ √T; here an option is worth 1e-217000

# How far a quote out of the money stands in for those in it, in the usual gaps between strikes.
# Exchanges list a chain's wings at up to five times that gap, and this reaches past the middle.
_REACH_IN_GAPS = 3

NOISE_BITS = 48  # of the working precision, which a sum of prices cannot be trusted to
_GUARD_BITS = 16  # of a vol beyond its digits, so that rounding is nearly all of its error


def pricing_bits(digits: int) -> int:
    """The precision at which quotes are priced, so that sums of them keep `digits` digits."""
    return bits_for(digits) + 2 * NOISE_BITS


@dataclass(frozen=True)
class Smile:
    """The quotes of one maturity in rising strike, and its own forward and discount if any."""

    maturity: Fraction
    quotes: tuple[Quote, ...]
    forward: Fraction | None = None
    discount: Fraction | None = None

    @property
    def strikes(self) -> tuple[Fraction, ...]:
        return tuple(quote.strike for quote in self.quotes)

    @property
    def vols(self) -> tuple[Fraction, ...]:
        """The vols of the quotes that are given as vols."""
        return tuple(quote.implied_vol for quote in self.quotes if quote.implied_vol)


@dataclass(frozen=True)
class SmilePoint:
    """A quote in forward terms: its K / F, and its out-of-the-money price over discount · F.

    `vol` is None where the price is outside Black's range. `low` and `high` are the vols of the
    bid and the ask, where they have any. A side that is quoted both as a price and as a vol counts
    as its price, since that vol rests on someone else's forward and clock. `impossible` is for a
    bid and an ask that no vol satisfies, such as an ask under the intrinsic value.
    """

    quote: Quote
    moneyness: mpf
    value: mpf
    vol: Fraction | None
    low: Fraction | None
    high: Fraction | None
    impossible: bool

    @property
    def has_spread(self) -> bool:
        """Whether the quote has a bid and a higher ask."""
        quote = self.quote
        if quote.bid is not None and quote.ask is not None:
            return quote.bid < quote.ask
        if quote.bid is not None:
            return quote.ask_vol is not None
        if quote.ask is not None:
            return quote.bid_vol is not None
        return None not in (quote.bid_vol, quote.ask_vol) and quote.bid_vol != quote.ask_vol

    @property
    def takes_tolerance(self) -> bool:
        """Whether a tolerance stands in for the quote's spread."""
        return not (self.has_spread or self.impossible)

    def admits(self, vol: Fraction) -> bool:
        """Whether the quote's bid and ask, as far as it has them, enclose this vol."""
        return not self.impossible and (self.low or vol) <= vol <= (self.high or vol)

    def near(self, tolerance: Fraction) -> tuple[Fraction, Fraction] | None:
        """The least and the greatest vol that pass for a quote with no spread, if it has a vol.

        A lone bid or ask still binds. A bid that equals its ask is the vol to be near.
        """
        if self.vol is None:
            return None
        middle = max(self.vol, self.low or self.vol)
        middle = min(middle, self.high or middle)
        least, greatest = middle - tolerance, middle + tolerance
        if self.low == self.high:
            return least, greatest
        return max(least, self.low or least), min(greatest, self.high or greatest)

    def holds(self, vol: Fraction, tolerance: Fraction | None) -> bool | None:
        """Whether a vol is inside the spread, or with none, the tolerance. None with neither."""
        if not self.takes_tolerance:
            return self.admits(vol)
        if tolerance is None:
            return None if self.low == self.high or self.admits(vol) else False
        limits = self.near(tolerance)
        return limits is not None and limits[0] <= vol <= limits[1]


@dataclass(frozen=True, kw_only=True)
class PricedSmile(Smile):
    """A smile with one point for each strike, whose vols are right to `digits` digits.

    `scale` turns a point's value into a price. `left_out` are the quotes that have no point,
    each after its reason.
    """

    points: tuple[SmilePoint, ...]
    left_out: tuple[tuple[str, Quote], ...]
    model_forward: mpf
    scale: mpf
    digits: int

    @property
    def has_vols(self) -> bool:
        return any(point.vol for point in self.points)

    def with_vols(self, vols: Iterable[Fraction]) -> Smile:
        """The smile that has these vols at the points' strikes."""
        pairs = zip(self.points, vols, strict=True)
        quotes = tuple(Quote(self.maturity, point.quote.strike, vol) for point, vol in pairs)
        return Smile(self.maturity, quotes, self.forward, self.discount)


def smiles_of(quotes: Iterable[Quote]) -> list[Smile]:
    """The quotes by rising maturity. Refuses what is no quote, and more than the limits."""
    if isinstance(quotes, str | bytes) or not isinstance(quotes, Iterable):
        raise InputError(f"quotes: expected quotes, got {excerpt(quotes)}; see read_quotes")
    items = list(quotes)
    for index, quote in enumerate(items):
        if not isinstance(quote, Quote):
            raise InputError(f"quotes[{index}]: expected a Quote, got {excerpt(quote)}")
    groups = grouped(items, lambda quote: quote.maturity)
    if not groups:
        raise InputError("quotes: there are none")
    if len(groups) > MAX_MATURITIES:
        raise InputError(f"quotes: {len(groups)} maturities are past the limit of {MAX_MATURITIES}")
    return [_smile(maturity, groups[maturity]) for maturity in sorted(groups)]


def _smile(maturity: Fraction, quotes: list[Quote]) -> Smile:
    place = f"quotes: maturity {brief(maturity)}"
    if (count := len(grouped(quotes, lambda quote: quote.strike))) > MAX_KNOTS:
        raise InputError(f"{place}: {count} strikes are past the limit of {MAX_KNOTS}")
    own = []
    for name in ("forward", "discount"):
        values = [value for value, _ in groupby(getattr(quote, name) for quote in quotes)]
        first, *others = sorted({*values} - {None}) or [None]
        if first and others:
            raise InputError(f"{place} has two {name}s, {brief(first)} and {brief(others[0])}")
        own.append(first)
    return Smile(maturity, tuple(sorted(quotes, key=lambda quote: quote.strike)), *own)


def price_smile(smile: Smile, period: Period, digits: int, lenient: bool = False) -> PricedSmile:
    """Price the quotes that are vols and invert those that are prices, to `digits` digits.

    A vol past the limits is refused. `lenient` is for a smooth fit, which need not match every
    quote. Such a vol is then left out, while most are not, and so is a quote in the money that
    has better ones nearby.
    """
    # A price deep in the money cancels against its intrinsic value, by at most its own length.
    typed = max(quote.price.numerator.bit_length() if quote.price else 0 for quote in smile.quotes)
    with working_precision(pricing_bits(digits) + typed):
        terms, spot = period.terms(), to_mpf(period.market.spot)
        forward = spot * terms.B / terms.A
        pricer = _Pricer(smile.maturity, forward, terms.A, digits)
        by_strike = groupby(smile.quotes, key=lambda quote: quote.strike)
        ranked = [_by_preference(list(rivals), pricer) for _, rivals in by_strike]
        taken = [best for best, *_ in ranked]
        left_out = [("another quote has its strike", q) for _, *rest in ranked for q in rest]
        if any(telling := list(map(pricer.bids_for_time_value, taken))):
            pairs = list(zip(taken, telling, strict=True))
            reason = "no bid above the intrinsic value"
            left_out += [(reason, quote) for quote, tells in pairs if not tells]
            taken = [quote for quote, tells in pairs if tells]
        if lenient and (spare := _beside_better_quotes(taken, pricer)):
            reason = "in the money, beside quotes that are out of it"
            left_out += [(reason, quote) for quote in taken if quote in spare]
            taken = [quote for quote in taken if quote not in spare]
        points, errors = [], []
        for quote in taken:
            try:
                points.append(pricer.point(quote))
            except InputError as error:
                errors.append(error)
                left_out.append(("a vol past the limits", quote))
        if errors and not (lenient and len(errors) < len(points)):
            raise errors[0]
        return PricedSmile(
            smile.maturity,
            smile.quotes,
            smile.forward,
            smile.discount,
            points=tuple(points),
            left_out=tuple(left_out),
            model_forward=forward,
            scale=spot * terms.B,
            digits=digits,
        )


def _by_preference(rivals: Sequence[Quote], pricer: "_Pricer") -> list[Quote]:
    """The quotes of one strike, with the out-of-the-money one first."""
    first_of_kind: dict[str | None, Quote] = {}
    for quote in rivals:
        if first_of_kind.setdefault(quote.kind, quote) != quote:
            raise InputError(f"quotes: {quote.place} is given twice, with different values")
    outside = "put" if pricer.moneyness(rivals[0]) < 1 else "call"
    return sorted(rivals, key=lambda quote: quote.kind != outside)


def _beside_better_quotes(quotes: Sequence[Quote], pricer: "_Pricer") -> set[Quote]:
    """The calls in the money at strikes that the puts cover, and likewise the puts.

    Early exercise, a wide spread or a slightly wrong forward moves the vol of an option in the
    money far more than that of one out of it. Quotes out of the money cover the strikes between
    them, except in a wide hole, and less than their usual gap beyond the last.
    """
    typed = [quote for quote in quotes if quote.kind]
    inside: list[Quote] = []
    better: list[Quote] = []
    for quote in typed:
        (inside if _in_the_money(quote, pricer.moneyness(quote)) else better).append(quote)
    if not inside or len(better) < 2:
        return set()
    gap = median_low(high.strike - low.strike for low, high in pairwise(better))
    strikes = {kind: [quote.strike for quote in better if quote.kind == kind] for kind in KINDS}

    def is_covered(quote: Quote) -> bool:
        rivals = strikes["put" if quote.kind == "call" else "call"]
        between = better[0].strike < quote.strike < better[-1].strike
        reach = _REACH_IN_GAPS * gap if between else gap
        return bisect_right(rivals, quote.strike - reach) < bisect_left(
            rivals, quote.strike + reach
        )

    return set(filter(is_covered, inside))


class _Pricer:
    """It computes with the centres of Arb's balls, which are ten times quicker than mpmath's."""

    def __init__(self, maturity: Fraction, forward: mpf, discount: mpf, digits: int) -> None:
        self._root = to_ball(maturity).sqrt().mid()
        self._forward, self._discount = to_ball(forward), to_ball(discount)
        self._context, self._bits = decimal_context(digits), bits_for(digits) + _GUARD_BITS
        self._noise = arb(2) ** (NOISE_BITS - mpmath.mp.prec)

    def moneyness(self, quote: Quote) -> arb:
        return (to_ball(quote.strike) / self._forward).mid()

    def point(self, quote: Quote) -> SmilePoint:
        moneyness, vol = self.moneyness(quote), quote.implied_vol
        if quote.price is not None:
            mid = self._value(quote, quote.price, moneyness)
            value, vol = midpoint(mid), self._vol(mid, moneyness)
        if vol is not None:
            deviation = (to_ball(vol) * self._root).mid()
            _check_range(quote, moneyness, deviation)
            if quote.price is None:
                value = black_value(mpf(1), mpf(1), midpoint(moneyness), midpoint(deviation))
        low, high, impossible = quote.bid_vol or None, quote.ask_vol, False
        if quote.bid is not None:
            bid = self._value(quote, quote.bid, moneyness)
            low = self._vol(bid, moneyness)
            impossible |= low is None and bid > 0
        if quote.ask is not None:
            ask = self._value(quote, quote.ask, moneyness)
            high = self._vol(ask, moneyness)
            impossible |= ask <= 0
        if low and high and low > high:  # one is from a price, and the other is a vol
            impossible = True
        return SmilePoint(quote, midpoint(moneyness), value, vol, low, high, impossible)

    def bids_for_time_value(self, quote: Quote) -> bool:
        """False for a price whose spread holds the intrinsic value: its middle is only noise."""
        if quote.price is None or not quote.bid or quote.ask is None:
            return True
        moneyness = self.moneyness(quote)
        if not _in_the_money(quote, moneyness):
            return True
        bid, ask = (self._value(quote, side, moneyness) for side in (quote.bid, quote.ask))
        return not bid <= 0 < ask

    def _value(self, quote: Quote, price: Fraction, moneyness: arb) -> arb:
        """The out-of-the-money value; exactly at a bound where only rounding says otherwise."""
        whole = to_ball(price) / (self._forward * (1 if quote.undiscounted else self._discount))
        in_the_money = _in_the_money(quote, moneyness)
        value = (whole - abs(moneyness - 1) if in_the_money else whole).mid()
        noise = self._noise * (moneyness + 1 if in_the_money else whole)
        if in_the_money and abs(value) < noise:
            return arb(0)
        ceiling = min(moneyness, arb(1))
        return ceiling if abs(value - ceiling) < noise else value

    def _vol(self, value: arb, moneyness: arb) -> Fraction | None:
        k, share = abs(moneyness.log()), value / min(moneyness, arb(1))
        if (deviation := deviation_by_one_step(k, share, self._bits)) is None:
            found = black_deviation(mpf(1), mpf(1), midpoint(moneyness), midpoint(value))
            if found is None:
                return None
            deviation = to_ball(found)
        mantissa, exponent = map(int, (deviation / self._root).mid().man_exp())
        top, bottom = mantissa << max(exponent, 0), 1 << max(-exponent, 0)
        return Fraction(*self._context.divide(top, bottom).as_integer_ratio())


def _in_the_money(quote: Quote, moneyness: arb) -> bool:
    return moneyness > 1 if quote.kind == "put" else moneyness < 1


def _check_range(quote: Quote, moneyness: arb, deviation: arb) -> None:
    if deviation < to_ball(MIN_DEVIATION) or deviation > MAX_DEVIATION:
        raise InputError(
            f"{quote.place}: vol × √maturity is {mpmath.nstr(midpoint(deviation), 3)}, past the "
            f"limits of {float(MIN_DEVIATION)} to {MAX_DEVIATION}; check the units of both"
        )
    if abs(moneyness.log()) > MAX_DISTANCE * deviation:
        raise InputError(
            f"{quote.place}: the strike is {mpmath.nstr(midpoint(moneyness), 3)} times the "
            f"forward, past the limit of {MAX_DISTANCE} standard deviations; check the spot and "
            "the vol's unit"
        )
