"""A reading's prices, tested against each other and against its vols. Doubles suffice here."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from glvg_ref.numerics.exact import brief
from glvg_ref.quotes.checks import Finding
from glvg_ref.quotes.contents import Contents
from glvg_ref.quotes.entries import Entry
from glvg_ref.quotes.maturity_checks import DAY, days
from glvg_ref.quotes.names import CLOCKS, DATE_ORDERS, VALUE_ROLES, VOL_ROLES
from glvg_ref.quotes.proposals import Proposal
from glvg_ref.quotes.units import GUESSED
from glvg_ref.tables.numerals import double

_PRICE_ROLES = tuple(role for role in VALUE_ROLES if role not in VOL_ROLES)
_WRONG_WAY = 0.8  # of the prices' moves from strike to strike; stale quotes reach about a half
_FEW = 3  # moves or options; so few may be slips in single cells, and no misreading
_DISCOUNTS = 0.15, 5  # no market's discount factors are mostly outside these
_NEAR = 5  # options nearest the money, whose prices tell most about their vols
_RATE, _RATE_YEARS = 0.1, 5  # the most that is allowed for a rate or a carry, and for how long
# The factors by which vols and prices may imply another time to expiry: before a warning; before
# a guessed unit is dropped; and before any reading is. Weeks and months are 4.3 apart.
_WARNING, _WRONG_GUESS, _IMPOSSIBLE = 1.2, 1.6, 4
_FLAT_WARNING = 1.05


class Option(NamedTuple):
    """An option that has a price. Its `vol` is 0 if the file gives none."""

    strike: float
    kind: str
    bid: float
    ask: float
    vol: float
    row: int

    @property
    def mid(self) -> float:
        return (self.bid + self.ask) / 2

    def deviation(self, price: float, forward: float) -> float:
        """The σ √T at which Black's formula gives an undiscounted price, by bisection."""
        sign, moneyness = 1 if self.kind == "call" else -1, math.log(forward / self.strike)
        low, high = 1e-6, 20.0  # twenty steps leave 2e-5 of the answer
        for _ in range(20):
            s = math.sqrt(low * high)
            d1, d2 = (sign * (moneyness / s + half) / math.sqrt(2) for half in (s / 2, -s / 2))
            value = sign * (forward * math.erfc(-d1) - self.strike * math.erfc(-d2)) / 2
            low, high = (s, high) if value < price else (low, s)
        return low


def smiles_of(entries: Iterable[Entry]) -> dict[Fraction, list[Option]]:
    """The options with prices at each maturity, in rising strike."""
    smiles = defaultdict(list)
    for entry in entries:
        if entry.side == "mid" and (prices := entry.prices):
            kind, bid, ask = prices
            vol = double(entry.fields.get("implied_vol"))
            option = Option(double(entry.strike), kind, double(bid), double(ask), vol, entry.row)
            smiles[entry.maturity].append(option)
    return {maturity: sorted(options) for maturity, options in sorted(smiles.items())}


def parity_forward(options: list[Option]) -> float:
    """The forward, roughly, from the call and the put that differ least; 0 if there are none."""
    pairs = sorted(_call_minus_put(options), key=lambda pair: abs(pair[1]))
    return max(pairs[0][0].strike + pairs[0][1], 0) if pairs else 0


def _call_minus_put(options: list[Option]) -> list[tuple[Option, float]]:
    puts = {each.strike: each.mid for each in options if each.kind == "put"}
    calls = {each.strike: each for each in options if each.kind == "call" and each.strike in puts}
    return [(call, call.mid - puts[strike]) for strike, call in calls.items()]


def against_prices(contents: Contents, proposal: Proposal) -> Iterator[Finding]:
    """All the checks of this module. The user vouches for a column by choosing it."""
    smiles = smiles_of(contents.entries)
    vouched = any(
        c.is_chosen for role, c in proposal.roles.items() if role in ("kind", *VALUE_ROLES)
    )
    units = [column.unit for column in proposal.roles.values() if column.why_unit == GUESSED]
    is_guess = any(unit not in DATE_ORDERS for unit in units)
    yield from _inside_the_spread(contents, vouched)
    yield from _under_their_bounds(contents, smiles, vouched)
    yield from _calls_against_puts(contents, smiles, vouched)
    yield from _vols_against_prices(contents, smiles, is_guess)


def _inside_the_spread(contents: Contents, vouched: bool) -> Iterator[Finding]:
    """A price lies between its bid and ask, and so does a vol."""
    for names in (("bid", "price", "ask"), ("bid_vol", "implied_vol", "ask_vol")):
        entries = [entry for entry in contents.entries if names[1] in entry.fields]
        quoted = [(e.row, *(e.fields.get(name, 0) for name in names)) for e in entries]
        quoted = list(filter(all, quoted))
        outside = [(row, *sizes) for row, *sizes in quoted if sorted(sizes) != sizes]
        if 2 * len(outside) > len(quoted):
            row, bid, mid, ask = map(brief, outside[0])
            text = (
                f"{contents.table.name}: row {row}: as on most rows, the {names[1]} {mid} is "
                f"outside its bid and ask, {bid} to {ask}"
            )
            yield Finding("contradiction" if "price" in names else "doubt", text, settled=vouched)


def _under_their_bounds(
    contents: Contents, smiles: dict[Fraction, list[Option]], vouched: bool
) -> Iterator[Finding]:
    """A call is worth less than the underlying, and a put less than its strike."""
    over, count = [], 0
    for maturity, options in smiles.items():
        level = double(contents.terms[maturity]["forward"] or contents.spot) or math.inf
        over += [o.row for o in options if o.bid >= (level if o.kind == "call" else o.strike)]
        count += len(options)
    if len(over) > max(_FEW, count / 2):
        text = (
            f"{contents.table.name}: row {over[0]}: as on most rows, the price is above the "
            "underlying's or the strike"
        )
        advice = "check `spot`, and give the prices' column in `columns` and their unit in `units`"
        yield Finding("contradiction", text, advice, vouched and bool(contents.request.units))


def _calls_against_puts(
    contents: Contents, smiles: dict[Fraction, list[Option]], vouched: bool
) -> Iterator[Finding]:
    """Calls fall with the strike, puts rise, and their difference falls by the discount factor."""
    name = contents.table.name
    for kind, sign, verb in (("call", 1, "rise"), ("put", -1, "fall")):
        moves = [
            (sign * (right.mid - left.mid), left.row, right.row)
            for options in smiles.values()
            for left, right in pairwise(each for each in options if each.kind == kind)
            if left.strike < right.strike
        ]
        wrong = [move for move, _, _ in moves if move > 0]
        if sum(wrong) > _WRONG_WAY * sum(abs(move) for move, _, _ in moves):
            _, left_row, right_row = max(moves)
            text = f"{name}: rows {left_row} and {right_row}: the {kind}s {verb} with the strike"
            advice = "check which are the calls, and name their columns in `columns`"
            yield Finding("contradiction" if len(wrong) > _FEW else "doubt", text, advice, vouched)
            return
    slopes = sorted(
        ((near - far) / (right.strike - left.strike), left.row)
        for options in smiles.values()
        for (left, near), (right, far) in pairwise(_call_minus_put(options))
    )
    slope, row = slopes[len(slopes) // 2] if slopes[1:] else (0, 0)
    if _DISCOUNTS[0] < slope < _DISCOUNTS[1]:
        yield Finding("agrees", "calls and puts keep parity", roles=("kind", *_PRICE_ROLES))
    elif slope > 0:
        text = f"{name}: row {row}: call minus put falls by {slope:.3g} a unit of strike, not by 1"
        advice = "give the unit of the prices or of the strikes in `units`"
        yield Finding("contradiction", text, advice, vouched and bool(contents.request.units))


def _vols_against_prices(
    contents: Contents, smiles: dict[Fraction, list[Option]], is_guess: bool
) -> Iterator[Finding]:
    """A vol repeats a price, if the time to expiry and all units are right."""
    factor = _WRONG_GUESS if is_guess else _IMPOSSIBLE
    # One vol for all options may be a historical one, and so must match more closely.
    is_flat = len({each.vol for options in smiles.values() for each in options}) == 1
    slack = _FLAT_WARNING if is_flat else _WARNING
    tested, warnings, impossible = 0, [], []
    for maturity, options in smiles.items():
        forward = double(contents.terms[maturity]["forward"]) or parity_forward(options)
        level = forward or double(contents.spot)
        with_vols = [each for each in options if each.vol and level]
        if near := sorted(with_vols, key=lambda each: abs(each.strike - level))[:_NEAR]:
            low, years, high = _implied_years(near, level, double(maturity), bool(forward))
            tested += len(near)
            # Where maturities are whole days, up to one is rounding.
            impossible.append(not low / factor - DAY <= maturity <= high * factor + DAY)
            if not low / slack <= maturity <= high * slack:
                warnings.append(
                    f"{contents.table.name}: row {near[0].row}: vols and prices imply a time to "
                    f"expiry of about {days(years)}, and not {days(maturity)}"
                )
    if warnings:
        text = warnings[0] + f", and likewise at {len(warnings) - 1} more" * (len(warnings) > 1)
        advice = 'check `date` and `units`, or choose by `values="price"` or `values="vol"`'
        is_sure = all(impossible) and (tested >= _FEW or is_guess)
        vouched = contents.request.values == "vol" or "implied_vol" in contents.request.columns
        yield Finding("contradiction" if is_sure else "doubt", text, advice, vouched)
    elif tested:
        yield Finding("agrees", "vols and prices agree", roles=(*CLOCKS, *VALUE_ROLES))


def _implied_years(
    options: list[Option], level: float, maturity: float, is_forward: bool
) -> tuple[float, float, float]:
    """The time to expiry that vols and prices imply: at the least, at zero rates, and at the most.

    The bounds allow for the spreads, for the discount, and for a carry if `level` is only the spot.
    """

    def years(option: Option, price: float, carry: float) -> float:
        forward = level * carry if option.kind == "call" else level / carry
        return (option.deviation(price, forward) / option.vol) ** 2

    plain = median(years(each, each.mid, 1) for each in options)
    # Rates act for the maturity, unless the prices show that to be ten times too long.
    growth = math.exp(_RATE * min(maturity, 10 * plain, _RATE_YEARS))
    carry = 1 if is_forward else growth
    low = median(years(each, each.bid, carry) for each in options)
    high = median(years(each, each.ask * growth, 1 / carry) for each in options)
    return low, plain, high
