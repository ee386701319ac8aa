"""Put-call parity at one maturity: call - put = discount · (forward - strike).

The line is fitted in decimal arithmetic, to the precision of the prices themselves.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal, localcontext
from fractions import Fraction
from statistics import median
from typing import NamedTuple

from glvg_ref.numerics.exact import decimal_context, rounded
from glvg_ref.quotes.quote import Quote, grouped

NEAR_THE_MONEY = 15  # strikes; a median over these survives seven stale ones
_OUTLIER = Decimal("4.5")  # median absolute residuals: three standard deviations of normal noise
_ROUNDS = 4  # of choosing strikes and refitting; each reaches further from the money
_LEAST_SPREAD = Decimal("1e-12")  # of the strike: prices computed in doubles are no better
_LEAST_FOR_A_BEND = 5  # strikes; with fewer, one stale quote at an end makes one
_LEAST_DIGITS = 8  # of a forward: far finer than any tick


class Pair(NamedTuple):
    """Call minus put at one strike, and how far their bids and asks let that move either way.

    `in_the_money` is the ask of the dearer of the two.
    """

    strike: Decimal
    difference: Decimal
    spread: Decimal
    in_the_money: Decimal


@dataclass(frozen=True)
class Parity:
    """The line through the pairs of one maturity.

    `pairs` lie on it, and `stale` do not. `uncertainty` is the standard error of the discount
    factor if each pair is off by its whole spread; it is infinite for a single strike.
    The spreads of `pairs` are widened to their scatter, and `quoted` are the same pairs as given.
    """

    forward: Fraction
    discount: Fraction
    uncertainty: Decimal
    pairs: tuple[Pair, ...]
    stale: tuple[Pair, ...]
    quoted: tuple[Pair, ...]

    @property
    def leeway(self) -> tuple[Decimal, Decimal]:
        """The least and the greatest change of the discount factor that keeps `pairs` on the line.

        The line turns about its centre, and by no more than the uncertainty. It must stay within
        the quoted spreads, unless it misses some of those already.
        """
        low, high = -self.uncertainty, self.uncertainty
        with localcontext(decimal_context(2 * _LEAST_DIGITS)):
            forward, slope = (rounded(x, 2 * _LEAST_DIGITS) for x in (self.forward, self.discount))
            centre = _centre(self.pairs)
            misses = [pair.difference - slope * (forward - pair.strike) for pair in self.pairs]
            fits = all(abs(m) <= pair.spread for m, pair in zip(misses, self.quoted, strict=True))
            pairs = self.quoted if fits else self.pairs
            for (strike, _, spread, _), miss in zip(pairs, misses, strict=True):
                if arm := centre - strike:
                    least, most = sorted([(miss - spread) / arm, (miss + spread) / arm])
                    low, high = max(low, least), min(high, most)
        return min(low, Decimal(0)), max(high, Decimal(0))


def pairs_by_maturity(quotes: Iterable[Quote]) -> dict[Fraction, list[Pair]]:
    """The strikes that have the price of both a call and a put, in rising order."""
    found = {}
    priced = [quote for quote in quotes if quote.kind]
    for maturity, group in grouped(priced, lambda quote: quote.maturity).items():
        ranges = []
        for strike, rivals in grouped(group, lambda quote: quote.strike).items():
            both = {quote.kind: sides for quote in rivals if (sides := _sides(quote))}
            if (call := both.get("call")) and (put := both.get("put")):
                ranges.append((strike, call[0] - put[1], call[1] - put[0], max(call[1], put[1])))
        if ranges:
            found[maturity] = _pairs(ranges)
    return dict(sorted(found.items()))


def _sides(quote: Quote) -> tuple[Fraction, Fraction] | None:
    if quote.bid and quote.ask:
        return quote.bid, quote.ask
    return (quote.price, quote.price) if quote.price else None


def _pairs(ranges: Sequence[tuple[Fraction, ...]]) -> list[Pair]:
    """A price with no bid and ask is taken to be good to its last digit."""
    bits = max(number.numerator.bit_length() for each in ranges for number in each)
    digits = _LEAST_DIGITS + bits // 2  # a digit is 3.3 bits, so every typed one is kept
    with localcontext(decimal_context(digits)):
        decimals = sorted([Decimal(x.numerator) / x.denominator for x in each] for each in ranges)
        tick = Decimal(10) ** min(int(low.as_tuple().exponent) for _, low, _, _ in decimals)
        return [
            Pair(
                strike,
                (low + high) / 2,
                max((high - low) / 2 or tick, strike * _LEAST_SPREAD),
                dearer,
            )
            for strike, low, high, dearer in decimals
        ]


def fit_parity(pairs: Sequence[Pair], discount: Fraction | None = None) -> Parity:
    """The forward, and the discount factor unless it is given.

    Siegel's repeated median draws a first line near the money. Least squares, weighted by the
    spreads, then refits it to the pairs that lie within their spread of it, or within the scatter.
    """
    digits = max(_LEAST_DIGITS, *(len(pair.difference.as_tuple().digits) + 2 for pair in pairs))
    with localcontext(decimal_context(2 * digits)):
        near = nearest_the_money(pairs)
        if discount or len(near) == 1:
            slope = rounded(discount or Fraction(1), digits)
        else:
            slope = median(median(_slope(a, b) for b in near if b is not a) for a in near)
        level = median(pair.difference + slope * pair.strike for pair in near)

        def residual(pair: Pair) -> Decimal:
            return abs(pair.difference + slope * pair.strike - level)

        scatter = _OUTLIER * median(map(residual, near))
        widened = [pair._replace(spread=max(pair.spread, scatter)) for pair in pairs]
        kept, moment = widened, Decimal(0)
        for done in range(_ROUNDS):
            before, kept = kept, [pair for pair in widened if residual(pair) <= pair.spread] or kept
            if done and kept == before:
                break
            total, centre = _sum(1 / h**2 for _, _, h, _ in kept), _centre(kept)
            mean = _sum(y / h**2 for _, y, h, _ in kept) / total
            if len(kept) > 1:
                moment = _sum(((K - centre) / h) ** 2 for K, _, h, _ in kept)
                if not discount:
                    slope = _sum((centre - K) * (y - mean) / h**2 for K, y, h, _ in kept) / moment
            level = mean + slope * centre
        short, on_line = decimal_context(digits), {pair.strike for pair in kept}
        return Parity(
            Fraction(short.divide(level, slope)) if slope else Fraction(0),
            Fraction(short.plus(slope)),
            1 / moment.sqrt(),
            tuple(kept),
            tuple(pair for pair in pairs if pair.strike not in on_line),
            tuple(pair for pair in pairs if pair.strike in on_line),
        )


def nearest_the_money(pairs: Iterable[Pair]) -> list[Pair]:
    """The pairs whose call and put differ least."""
    return sorted(pairs, key=lambda pair: abs(pair.difference))[:NEAR_THE_MONEY]


def looks_american(pairs: Sequence[Pair], line: Parity, spot: Fraction) -> bool:
    """Whether call minus put shows the premium for early exercise, which grows in the money.

    It bends the line. It holds options deep in the money at their intrinsic value, above their
    European price. And it steepens the line as a negative dividend yield would: that counts if the
    rate comes out negative too, or if the line is concave at every strike, however slightly.
    """
    concave = len(pairs) >= _LEAST_FOR_A_BEND and min(_bends(pairs, 1)) > 0
    steep = (
        line.forward > spot
        and line.discount - spot / line.forward > line.uncertainty
        and (concave or line.discount - 1 > line.uncertainty)
    )
    at_intrinsic = {
        pair
        for pair in line.stale
        if abs(Fraction(pair.in_the_money) - abs(Fraction(pair.strike) - spot)) <= pair.spread
    }
    wings = {*pairs[:2]}, {*pairs[-2:]}  # two strikes, since one stale quote may land there
    return steep or any(wing <= at_intrinsic for wing in wings) or _is_bent(pairs)


def _is_bent(pairs: Sequence[Pair]) -> bool:
    """Stale quotes make spikes and steps, which bend both ways; early exercise bends one way."""
    if len(pairs) < _LEAST_FOR_A_BEND:
        return False
    wide = sorted(_bends(pairs, len(pairs) // 3), key=abs)
    bend = wide[(len(wide) - 1) // 2]
    return abs(bend) > median(pair.spread for pair in pairs) and all(
        -local * bend.compare(0) < max(abs(bend) / 2, pair.spread)
        for local, pair in zip(_bends(pairs, 1), pairs[1:], strict=False)
    )


def _bends(pairs: Sequence[Pair], step: int) -> list[Decimal]:
    """How far each pair lies above the chord between those `step` strikes to either side."""
    triples = zip(pairs, pairs[step:], pairs[2 * step :], strict=False)
    return [(_slope(a, c) - _slope(a, b)) * (b.strike - a.strike) for a, b, c in triples]


def _centre(pairs: Sequence[Pair]) -> Decimal:
    """The mean strike, weighted as in the least squares."""
    return _sum(K / h**2 for K, _, h, _ in pairs) / _sum(1 / h**2 for _, _, h, _ in pairs)


def _sum(terms: Iterable[Decimal]) -> Decimal:
    return sum(terms, Decimal(0))


def _slope(a: Pair, b: Pair) -> Decimal:
    return (a.difference - b.difference) / (b.strike - a.strike)
