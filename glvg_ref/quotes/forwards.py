"""Forwards and discount factors from put-call parity, and rates checked against it."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal, localcontext
from fractions import Fraction
from typing import NamedTuple

from glvg_ref.model.clock import periods
from glvg_ref.model.market import Market
from glvg_ref.model.model import Model
from glvg_ref.model.schedule import Schedule
from glvg_ref.numerics.exact import Number, brief, decimal_context, positive, rounded
from glvg_ref.numerics.precision import to_decimal, working_precision
from glvg_ref.numerics.settings import with_default_settings
from glvg_ref.quotes.discount_curve import smoothed
from glvg_ref.quotes.parity import (
    Pair,
    Parity,
    fit_parity,
    looks_american,
    nearest_the_money,
    pairs_by_maturity,
)
from glvg_ref.quotes.quote import Quote, Quotes, grouped

# A mid is good to about a quarter of its spread, and a guess of the rate to about 5%. So the
# line's own slope beats a guess where the spreads bound the rate to 20%, and the discount to 5%.
_RATE_UNCERTAINTY = Fraction(1, 5)
_DISCOUNT_UNCERTAINTY = Fraction(1, 20)
_DIGITS = 10  # of an interpolated forward or discount factor: far finer than the guess it is
_CHECK_DIGITS = 20  # finer than the least spread of a pair
_MATURITIES_SHOWN = 3


class _NotGiven(int):
    """A zero that can be told from the caller's own."""


NO_RATE: int = _NotGiven(0)
"""The default of a rate or a dividend yield: that of parity if there is one, or else zero."""


class _Forward(NamedTuple):
    maturity: Fraction
    forward: Fraction | None
    discount: Fraction | None


def imply_forwards(quotes: Iterable[Quote], spot: Number | None = None) -> Quotes:
    """The quotes with the forward and the discount factor that put-call parity gives each maturity.

    The discount factors lie on one smooth curve, as far as the spreads allow. Maturities that lack
    calls or puts are interpolated from the others and from `spot`. Quotes with forwards of their
    own, or with nothing to imply one from, come back as they are.

    >>> calls = [Quote(1, K, price=p, kind="call") for K, p in ((90, "13.5"), (110, "3.1"))]
    >>> puts = [Quote(1, K, price=p, kind="put") for K, p in ((90, "2.1"), (110, "10.7"))]
    >>> quote = imply_forwards(calls + puts)[0]
    >>> quote.forward, quote.discount
    (Fraction(102, 1), Fraction(19, 20))
    """
    given = quotes if isinstance(quotes, Quotes) else Quotes(tuple(quotes), {}, (), None)
    return _with_forwards(given, spot)


@with_default_settings
def _with_forwards(given: Quotes, spot: Number | None) -> Quotes:
    if any(quote.forward for quote in given) or all(
        quote.strike == given[0].strike for quote in given
    ):
        return given
    own = {quote.maturity: quote.discount for quote in given if quote.discount}
    undiscounted = any(quote.undiscounted for quote in given)
    pairs = pairs_by_maturity(given)
    lines = {T: fit_parity(pairs[T], Fraction(1) if undiscounted else own.get(T)) for T in pairs}
    lines = {T: line for T, line in lines.items() if _is_plausible(T, line)}
    if not lines:
        return given
    today = {Fraction(0): Fraction(1)}
    sloped = {T: line for T, line in lines.items() if _has_slope(T, line)}
    discounts = today if undiscounted else smoothed(sloped, today | own)
    guessed = [] if undiscounted else [T for T in lines if T not in discounts]
    for T, line in lines.items():
        if not undiscounted and T not in own and discounts.get(T) != line.discount:
            lines[T] = fit_parity(pairs[T], _interpolated(discounts, T))
    forwards = {T: line.forward for T, line in lines.items()}
    if level := given.spot if spot is None else positive(spot, "spot"):
        forwards[Fraction(0)] = level
    terms = {
        T: {
            "forward": _interpolated(forwards, T),
            "discount": own.get(T) if undiscounted else _interpolated(discounts, T),
            "from_parity": ("forward",) if T in own or undiscounted else ("forward", "discount"),
        }
        for T in {quote.maturity for quote in given}
    }
    return replace(
        given,
        items=tuple(_with(quote, terms[quote.maturity]) for quote in given),
        notes=(*given.notes, _note(lines, len(terms), len(guessed))),
    )


def under_rates(
    quotes: Iterable[Quote], rate: Number, dividend: Number, discounting: str
) -> Iterable[Quote]:
    """The quotes without what parity implied, if the caller's own rates are to hold instead."""
    by_parity = rate is NO_RATE and dividend is NO_RATE and discounting == "market"
    if by_parity or isinstance(quotes, str | bytes) or not isinstance(quotes, Iterable):
        return quotes
    items = tuple(
        _with(quote, {**dict.fromkeys(quote.from_parity), "from_parity": ()})
        if isinstance(quote, Quote) and quote.from_parity
        else quote
        for quote in quotes
    )
    return replace(quotes, items=items) if isinstance(quotes, Quotes) else items


def parity_warnings(quotes: Iterable[Quote], market: Market | Model) -> list[str]:
    """Where the quotes break parity, look American, or contradict the forwards in use.

    Those are a model's, or else the quotes' own, or else the ones that the market's rates give.
    """
    return _warnings(list(quotes), market)


@with_default_settings
def _warnings(quotes: list[Quote], market: Market | Model) -> list[str]:
    if not (by_maturity := pairs_by_maturity(quotes)):
        return []
    in_use = _in_use(quotes, market)
    undiscounted = any(quote.undiscounted for quote in quotes)
    broken, american, contradicted = [], [], []
    for T, pairs in by_maturity.items():
        line, (forward, discount) = fit_parity(pairs), in_use[T]
        discount = Fraction(1) if undiscounted else discount
        if not _is_plausible(T, line):
            broken.append(f"{_short(-line.discount)} at maturity {brief(T)}")
            continue
        if looks_american(pairs, line, market.spot):
            american.append(brief(T))
        if not _has_slope(T, line):
            line = fit_parity(pairs, discount)
        if _contradicts(line.pairs, forward, discount):
            contradicted.append(
                f"at maturity {brief(T)} it implies forward {_short(line.forward)} and discount "
                f"{_short(line.discount)}, not {_short(forward)} and {_short(discount)}"
            )
    messages = {
        "calls and puts break put-call parity; check their units and which is which: call minus "
        "put should have a slope near -1 in strike, but has {}": broken,
        "the quotes look American at maturity {}: call minus put shows a premium for early "
        "exercise. They are fitted as European, so vols and implied forwards are biased": american,
        "the forwards in use contradict put-call parity by more than the spreads: {}": contradicted,
    }
    return [message.format(_listed(found)) for message, found in messages.items() if found]


def _in_use(
    quotes: Sequence[Quote], market: Market | Model
) -> dict[Fraction, tuple[Fraction, Fraction]]:
    """Each maturity's forward and discount factor."""
    smiles = grouped(quotes, lambda quote: quote.maturity)
    own = {T: _Forward(T, smile[-1].forward, smile[-1].discount) for T, smile in smiles.items()}
    if isinstance(market, Model):
        schedule = Schedule(market)
        steps = [schedule.to(T)[1].period for T in own]
    else:
        steps = periods(market, sorted(own.values()))
    with working_precision(64):  # finer than the least spread of a pair
        return {
            step.maturity: (
                market.spot * Fraction(to_decimal(step.terms().B / step.terms().A, 18)),
                Fraction(to_decimal(step.terms().A, 18)),
            )
            for step in steps
        }


def _contradicts(pairs: Sequence[Pair], forward: Fraction, discount: Fraction) -> bool:
    """Whether most pairs miss: of those near the money, which fix the forward, or of all."""
    F, D = (rounded(value, _CHECK_DIGITS) for value in (forward, discount))
    missed = {pair for pair in pairs if abs(pair.difference - D * (F - pair.strike)) > pair.spread}
    return any(2 * len(missed & {*some}) > len(some) for some in (nearest_the_money(pairs), pairs))


def _has_slope(maturity: Fraction, line: Parity) -> bool:
    """Whether the strikes fix the discount factor well, or at least rule out a zero rate."""
    well = min(_RATE_UNCERTAINTY * maturity, _DISCOUNT_UNCERTAINTY)
    return line.uncertainty <= max(well, abs(line.discount - 1))


def _is_plausible(maturity: Fraction, line: Parity) -> bool:
    """Rates have stayed within -10% and 100%; a tenth more allows for early exercise."""
    years, slack = float(min(maturity, Fraction(100))), 3 * float(line.uncertainty)
    low, high = 0.9 * math.exp(-years) - slack, 1.1 * math.exp(years / 10) + slack
    return line.forward > 0 and max(low, 0) < line.discount < high


def _interpolated(known: Mapping[Fraction, Fraction], maturity: Fraction) -> Fraction:
    """Log-linear in maturity. Past the last, the mean rate of growth goes on."""
    times = sorted(known)
    if maturity in known or len(times) == 1:
        return known.get(maturity, known[times[0]])
    index = bisect_left(times, maturity)
    start, end = (times[index - 1 : index + 1]) if 0 < index < len(times) else (times[0], times[-1])
    share = (maturity - start) / (end - start)
    with localcontext(decimal_context(_DIGITS)):
        growth = rounded(known[end] / known[start], _DIGITS) ** rounded(share, _DIGITS)
        value = rounded(known[start], _DIGITS) * growth
    return Fraction(value) if Decimal(0) < value < Decimal("inf") else known[end]


def _with(quote: Quote, fields: Mapping[str, object]) -> Quote:
    """`dataclasses.replace`, without checking a whole chain's numbers a second time."""
    changed = object.__new__(Quote)
    vars(changed).update(vars(quote), **fields)
    return changed


def _note(lines: Mapping[Fraction, Parity], maturities: int, guessed: int) -> str:
    def parts() -> Iterator[str]:
        ends = dict.fromkeys((min(lines), max(lines)))
        yield "forwards and discounts are from put-call parity: " + " to ".join(
            f"{_short(lines[T].forward)} and {_short(lines[T].discount)} at maturity {_short(T)}"
            for T in ends
        )
        if stale := sum(len(line.stale) for line in lines.values()):
            yield f"strikes off the line, and not counted: {stale}"
        if guessed:
            yield f"maturities too narrow to give a rate, which take the others' or 0: {guessed}"
        if missing := maturities - len(lines):
            yield f"maturities interpolated: {missing}"

    return "; ".join(parts())


def _short(value: Fraction) -> str:
    return str(rounded(value, 6)).lower()


def _listed(items: Sequence[str]) -> str:
    more = len(items[_MATURITIES_SHOWN:])
    return "; ".join(items[:_MATURITIES_SHOWN]) + f"; and at {more} more" * bool(more)
