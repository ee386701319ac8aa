"""Static arbitrage among quotes: bounds, spreads, butterflies and calendars.

Over discount · forward, a call is a convex, falling function of K / F that starts at 1, and it
rises with maturity. Every test is a sum of out-of-the-money values, so that a far quote keeps its
digits. Equality counts as a fault, since no positive, finite variance gives it.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from heapq import merge
from itertools import pairwise
from operator import attrgetter
from typing import Literal

import mpmath
from mpmath import mpf

from glvg_ref.calibration.smile import NOISE_BITS, PricedSmile, Smile, SmilePoint, pricing_bits
from glvg_ref.limits import MAX_GUARD_DIGITS
from glvg_ref.numerics.exact import brief
from glvg_ref.numerics.precision import to_decimal, working_precision
from glvg_ref.numerics.reprs import exact_repr
from glvg_ref.numerics.settings import with_default_settings
from glvg_ref.quotes import Quote

_LEAST_DIGITS = 30  # as by default, so that fewer `digits` do not change what counts as arbitrage
_SPARE_DIGITS = 20  # a vol's rounding is magnified in a price far from the money
_SIZE_DIGITS = 6  # a size only ranks and describes faults
_MONEYNESS = attrgetter("moneyness")


@dataclass(frozen=True)
class Arbitrage:
    """Quotes that contradict each other. `maturity` and `strikes` are those held at fault.

    `size` is the price by which one quote is on the wrong side of the bound that the others set,
    to six digits; zero means that it is on the bound. `quotes` are all that take part.
    """

    kind: Literal["bound", "spread", "butterfly", "calendar"]
    maturity: Fraction
    strikes: tuple[Fraction, ...]
    size: Decimal
    quotes: tuple[Quote, ...]
    detail: str

    __repr__ = exact_repr

    @with_default_settings
    def __str__(self) -> str:
        strikes = ", ".join(map(brief, self.strikes))
        rows = ", ".join(str(quote.row) for quote in self.quotes if quote.row is not None)
        plural = "s" * (len(self.strikes) > 1)
        size = f"by {self.size:.3g}" if self.size else "or exactly on the edge"
        return (
            f"{self.kind} arbitrage at maturity {brief(self.maturity)}, strike{plural} {strikes}: "
            f"{self.detail} {size}" + (f" (row{'s' * (',' in rows)} {rows})" if rows else "")
        )


def digits_to_judge(smiles: Sequence[Smile], digits: int) -> int:
    """The digits to which quotes must be priced, so that rounding is not taken for arbitrage.

    A price that is typed to n digits can lie 10^-n from its bound. A calendar is as small as the
    gap between its maturities, and a butterfly as the square of the gap between its strikes.
    """
    given = (quote.price or quote.implied_vol or 0 for smile in smiles for quote in smile.quotes)
    typed = math.ceil(max(math.log10(abs(number.numerator) or 1) for number in given))
    strikes = max(shared_digits(smile.strikes) for smile in smiles)
    maturities = shared_digits(smile.maturity for smile in smiles)
    needed = min(typed + 2 * strikes + maturities, MAX_GUARD_DIGITS)
    return max(digits, needed, _LEAST_DIGITS) + _SPARE_DIGITS


def shared_digits(numbers: Iterable[Fraction]) -> int:
    """The most leading digits that cancel in a difference between two of these numbers."""
    pairs = pairwise(sorted(set(numbers)))
    return max((math.ceil(math.log10(b // (b - a))) for a, b in pairs), default=0)


def find_arbitrage(smiles: Sequence[PricedSmile]) -> list[Arbitrage]:
    """Faults by rising maturity. The maturities that none names are free of arbitrage together.

    A calendar is laid to the later maturity.
    """
    found: list[Arbitrage] = []
    clean: list[PricedSmile] = []
    with working_precision(pricing_bits(smiles[0].digits)):
        for smile in smiles:
            valid = [point for point in smile.points if point.vol is not None]
            faults = [*_bounds(smile), *_spreads(smile, valid), *_butterflies(smile, valid)]
            if clean:
                faults += _calendars(clean[-1], _lower_hull(valid))
            found += faults
            if not faults:
                clean.append(smile)
        while faults := _distant_calendars(clean):
            found += faults
            blamed = {fault.maturity for fault in faults}
            clean = [smile for smile in clean if smile.maturity not in blamed]
    return sorted(dict.fromkeys(found), key=attrgetter("maturity"))


def _bounds(smile: PricedSmile) -> Iterator[Arbitrage]:
    for point in smile.points:
        if point.vol is None:
            kind, ceiling = point.quote.kind, min(point.moneyness, 1)
            if point.value <= 0:
                excess, detail = -point.value, "is under its intrinsic value"
            else:
                limit = "forward" if kind == "call" else "strike"
                excess, detail = point.value - ceiling, f"is above the discounted {limit}"
            yield _fault("bound", smile, [point], excess, f"the {kind} {detail}")


def _spreads(smile: PricedSmile, points: list[SmilePoint]) -> Iterator[Arbitrage]:
    for low, high in pairwise(points):
        if (excess := _excess(low, high, None)) >= 0:
            yield _fault("spread", smile, [low, high], excess, "the call rises with the strike")
        if (excess := _excess(None, low, high)) >= 0:
            detail = "the lower put is above its strike's share of the higher put"
            yield _fault("spread", smile, [low, high], excess, detail)


def _butterflies(smile: PricedSmile, points: list[SmilePoint]) -> Iterator[Arbitrage]:
    for trio in zip(points, points[1:], points[2:], strict=False):
        if (excess := _excess(*trio)) >= 0:
            detail = "the middle price is above the line through the other two"
            yield _fault("butterfly", smile, trio, excess, detail)


def _calendars(earlier: PricedSmile, hull: list[SmilePoint]) -> Iterator[Arbitrage]:
    """Earlier quotes above the most that the later quotes on `hull` allow, or implying so."""
    for point in earlier.points:
        index = bisect_left(hull, point.moneyness, key=_MONEYNESS)
        left, right = hull[index - 1] if index else None, hull[index] if hull[index:] else None
        if same := next((n for n in (left, right) if n and _level(n, point)), None):
            worst = _sum([point.value, -same.value]), [same], [point]
        else:
            worst = _excess(left, point, right), [n for n in (left, right) if n], [point]
        if worst[0] >= 0 and worst[1]:
            yield _calendar(earlier, *worst)
    yield from _under_extrapolation(earlier, hull)


def _under_extrapolation(earlier: PricedSmile, hull: list[SmilePoint]) -> Iterator[Arbitrage]:
    """Later quotes under the line through the two earlier quotes on one side of them."""
    points: list[SmilePoint | None] = [None, *earlier.points, None]
    for later in hull:
        index = bisect_left(earlier.points, later.moneyness, key=_MONEYNESS)
        below, above = points[index], points[index + 1]
        if any(point and _level(point, later) for point in (below, above)):
            continue
        if below and (excess := _excess(points[index - 1], below, later)) >= 0:
            yield _calendar(earlier, excess, [later], [n for n in (points[index - 1], below) if n])
        elif above and (excess := _excess(later, above, points[index + 2])) >= 0:
            yield _calendar(earlier, excess, [later], [n for n in (above, points[index + 2]) if n])


def _distant_calendars(smiles: Sequence[PricedSmile]) -> list[Arbitrage]:
    """The faults of the last smile that lies above the hull of all later ones.

    Neighbouring maturities can agree while distant ones do not, where strikes differ.
    """
    hull: list[SmilePoint] = []
    for smile in reversed(smiles):
        if faults := list(_calendars(smile, hull)):
            return faults
        hull = _lower_hull(merge(smile.points, hull, key=_MONEYNESS))
    return []


def _lower_hull(points: Iterable[SmilePoint]) -> list[SmilePoint]:
    """The corners of the greatest convex, falling call curve that is under all the points."""
    hull: list[SmilePoint] = []
    for point in points:
        if hull and _level(hull[-1], point):
            point = min(hull.pop(), point, key=attrgetter("value"))
        while hull and _excess(hull[-2] if len(hull) > 1 else None, hull[-1], point) >= 0:
            hull.pop()
        hull.append(point)
    while len(hull) > 1 and _excess(hull[-2], hull[-1], None) >= 0:
        hull.pop()
    return hull


def _excess(left: SmilePoint | None, middle: SmilePoint, right: SmilePoint | None) -> mpf:
    """How far `middle` is above the chord. None is the strike zero, or an infinite strike."""
    a, at_a = (left.moneyness, left.value) if left else (mpf(0), mpf(0))
    b = middle.moneyness
    if right is None:
        return _sum([middle.value, -at_a, -max(min(b, 1) - a, 0)])
    c = right.moneyness
    share = (b - a) / (c - a)
    kink = share * max(c - 1, 0) if b <= 1 else (1 - share) * max(1 - a, 0)
    return _sum([middle.value, -(1 - share) * at_a, -share * right.value, -kink])


def _sum(parts: list[mpf]) -> mpf:
    """The sum, or zero where it is only the rounding of its first part."""
    total = mpmath.fsum(parts)
    return total if abs(total) > mpmath.ldexp(parts[0], NOISE_BITS - mpmath.mp.prec) else mpf(0)


def _level(first: SmilePoint, second: SmilePoint) -> bool:
    return not _sum([first.moneyness, -second.moneyness])


def _fault(
    kind: Literal["bound", "spread", "butterfly"],
    smile: PricedSmile,
    points: Sequence[SmilePoint],
    excess: mpf,
    detail: str,
) -> Arbitrage:
    quotes = tuple(point.quote for point in points)
    strikes = tuple(quote.strike for quote in quotes)
    return Arbitrage(kind, smile.maturity, strikes, _size(smile, excess), quotes, detail)


def _calendar(
    smile: PricedSmile, excess: mpf, later: list[SmilePoint], earlier: list[SmilePoint]
) -> Arbitrage:
    quotes = tuple(point.quote for point in later + earlier)
    maturity = min(point.quote.maturity for point in later)
    strikes = tuple(quote.strike for quote in quotes if quote.maturity == maturity)
    detail = (
        f"at equal forward moneyness, too cheap for maturity {brief(smile.maturity)}, "
        f"strike{'s' * (len(earlier) > 1)} {', '.join(brief(n.quote.strike) for n in earlier)},"
    )
    return Arbitrage("calendar", maturity, strikes, _size(smile, excess), quotes, detail)


def _size(smile: PricedSmile, excess: mpf) -> Decimal:
    return to_decimal(excess * smile.scale, _SIZE_DIGITS)
