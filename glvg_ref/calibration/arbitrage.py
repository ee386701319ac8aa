"""Static arbitrage among quotes: bounds, spreads, butterflies and calendars.

Over discount · forward, a call is a convex, falling function of K / F that starts at 1, and it
rises with maturity. Every test is a sum of out-of-the-money values, so that a far quote keeps its
digits. Equality counts as a fault, since no positive, finite variance gives it.
"""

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

from glvg_ref.calibration.terms import NOISE_BITS, Node, Term, check_bits
from glvg_ref.numerics.exact import brief
from glvg_ref.numerics.precision import to_decimal, working_precision
from glvg_ref.quotes import Quote

_SIZE_DIGITS = 6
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

    def __str__(self) -> str:
        strikes = ", ".join(map(brief, self.strikes))
        rows = ", ".join(str(quote.row) for quote in self.quotes if quote.row is not None)
        plural = "s" * (len(self.strikes) > 1)
        size = f"by {self.size:.3g}" if self.size else "or exactly on the edge"
        return (
            f"{self.kind} arbitrage at maturity {brief(self.maturity)}, strike{plural} {strikes}: "
            f"{self.detail} {size}" + (f" (row{'s' * (',' in rows)} {rows})" if rows else "")
        )


def find_arbitrage(terms: Sequence[Term], digits: int) -> list[Arbitrage]:
    """Faults by rising maturity. The maturities that none names are free of arbitrage together.

    A calendar is laid to the later maturity.
    """
    found: list[Arbitrage] = []
    sound: list[Term] = []
    with working_precision(check_bits(digits)):
        for term in terms:
            valid = [node for node in term.nodes if node.vol is not None]
            faults = [*_bounds(term), *_spreads(term, valid), *_butterflies(term, valid)]
            if sound:
                faults += _calendars(sound[-1], _lower_hull(valid))
            found += faults
            if not faults:
                sound.append(term)
        while faults := _distant_calendars(sound):
            found += faults
            blamed = {fault.maturity for fault in faults}
            sound = [term for term in sound if term.maturity not in blamed]
    return sorted(dict.fromkeys(found), key=attrgetter("maturity"))


def _bounds(term: Term) -> Iterator[Arbitrage]:
    for node in term.nodes:
        if node.vol is None:
            kind, ceiling = node.quote.kind, min(node.moneyness, 1)
            if node.value <= 0:
                excess, detail = -node.value, "is under its intrinsic value"
            else:
                limit = "forward" if kind == "call" else "strike"
                excess, detail = node.value - ceiling, f"is above the discounted {limit}"
            yield _fault("bound", term, [node], excess, f"the {kind} {detail}")


def _spreads(term: Term, nodes: list[Node]) -> Iterator[Arbitrage]:
    for low, high in pairwise(nodes):
        if (excess := _excess(low, high, None)) >= 0:
            yield _fault("spread", term, [low, high], excess, "the call rises with the strike")
        if (excess := _excess(None, low, high)) >= 0:
            detail = "the lower put is above its strike's share of the higher put"
            yield _fault("spread", term, [low, high], excess, detail)


def _butterflies(term: Term, nodes: list[Node]) -> Iterator[Arbitrage]:
    for trio in zip(nodes, nodes[1:], nodes[2:], strict=False):
        if (excess := _excess(*trio)) >= 0:
            detail = "the middle price is above the line through the other two"
            yield _fault("butterfly", term, trio, excess, detail)


def _calendars(earlier: Term, hull: list[Node]) -> Iterator[Arbitrage]:
    """Earlier quotes above the most that the later quotes on `hull` allow, or implying so."""
    for node in earlier.nodes:
        index = bisect_left(hull, node.moneyness, key=_MONEYNESS)
        left, right = hull[index - 1] if index else None, hull[index] if hull[index:] else None
        if same := next((n for n in (left, right) if n and _level(n, node)), None):
            worst = _sum([node.value, -same.value]), [same], [node]
        else:
            worst = _excess(left, node, right), [n for n in (left, right) if n], [node]
        if worst[0] >= 0 and worst[1]:
            yield _calendar(earlier, *worst)
    yield from _under_extrapolation(earlier, hull)


def _under_extrapolation(earlier: Term, hull: list[Node]) -> Iterator[Arbitrage]:
    """Later quotes under the line through the two earlier quotes on one side of them."""
    nodes: list[Node | None] = [None, *earlier.nodes, None]
    for later in hull:
        index = bisect_left(earlier.nodes, later.moneyness, key=_MONEYNESS)
        below, above = nodes[index], nodes[index + 1]
        if any(node and _level(node, later) for node in (below, above)):
            continue
        if below and (excess := _excess(nodes[index - 1], below, later)) >= 0:
            yield _calendar(earlier, excess, [later], [n for n in (nodes[index - 1], below) if n])
        elif above and (excess := _excess(later, above, nodes[index + 2])) >= 0:
            yield _calendar(earlier, excess, [later], [n for n in (above, nodes[index + 2]) if n])


def _distant_calendars(terms: Sequence[Term]) -> list[Arbitrage]:
    """The faults of the last term that lies above the hull of all later ones.

    Neighbouring maturities can agree while distant ones do not, where strikes differ.
    """
    hull: list[Node] = []
    for term in reversed(terms):
        if faults := list(_calendars(term, hull)):
            return faults
        hull = _lower_hull(merge(term.nodes, hull, key=_MONEYNESS))
    return []


def _lower_hull(nodes: Iterable[Node]) -> list[Node]:
    """The corners of the greatest convex, falling call curve that is under all the nodes."""
    hull: list[Node] = []
    for node in nodes:
        if hull and _level(hull[-1], node):
            node = min(hull.pop(), node, key=attrgetter("value"))
        while hull and _excess(hull[-2] if len(hull) > 1 else None, hull[-1], node) >= 0:
            hull.pop()
        hull.append(node)
    while len(hull) > 1 and _excess(hull[-2], hull[-1], None) >= 0:
        hull.pop()
    return hull


def _excess(left: Node | None, middle: Node, right: Node | None) -> mpf:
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


def _level(first: Node, second: Node) -> bool:
    return not _sum([first.moneyness, -second.moneyness])


def _fault(
    kind: Literal["bound", "spread", "butterfly"],
    term: Term,
    nodes: Sequence[Node],
    excess: mpf,
    detail: str,
) -> Arbitrage:
    quotes = tuple(node.quote for node in nodes)
    strikes = tuple(quote.strike for quote in quotes)
    return Arbitrage(kind, term.maturity, strikes, _size(term, excess), quotes, detail)


def _calendar(term: Term, excess: mpf, later: list[Node], earlier: list[Node]) -> Arbitrage:
    quotes = tuple(node.quote for node in later + earlier)
    maturity = min(node.quote.maturity for node in later)
    strikes = tuple(quote.strike for quote in quotes if quote.maturity == maturity)
    detail = (
        f"at equal forward moneyness, too cheap for maturity {brief(term.maturity)}, "
        f"strike{'s' * (len(earlier) > 1)} {', '.join(brief(n.quote.strike) for n in earlier)},"
    )
    return Arbitrage("calendar", maturity, strikes, _size(term, excess), quotes, detail)


def _size(term: Term, excess: mpf) -> Decimal:
    return to_decimal(excess * term.scale, _SIZE_DIGITS)
