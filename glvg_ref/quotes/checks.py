"""A reading's contracts and underlying, tested against what the file says of them twice."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from statistics import median_low
from typing import Literal, NamedTuple

from glvg_ref.errors import InputError
from glvg_ref.numerics.exact import brief, excerpt
from glvg_ref.quotes.candidates import holds_dates, texts
from glvg_ref.quotes.contents import Contents
from glvg_ref.quotes.layout import GIVEN_MATURITY, SYMBOLS
from glvg_ref.quotes.maturities import Maturities
from glvg_ref.quotes.names import CLOCKS, DOUBTFUL, PLAIN, WEAK, Candidate
from glvg_ref.quotes.proposals import Proposal
from glvg_ref.tables import Row
from glvg_ref.tables.numerals import is_blank, is_number
from glvg_ref.tables.reading import YEARS_PER

DAY = YEARS_PER["days"]

_STRIKE_ROUNDING = Fraction(1, 1000)  # a symbol's 33.375 may stand as 33.38
# Two counts of one period differ by a long weekend, and by Actual/360 against Actual/365.
_DAYS_APART, _SHARE_APART = 4 * DAY, Fraction(1, 50)
_ROUNDING_THAT_MATTERS = Fraction(1, 100)  # of a maturity; it moves a vol of 20% by 0.1 points
_STEPS = (1, Fraction(1, 10), YEARS_PER["months"], YEARS_PER["weeks"], Fraction(1, 100), DAY)
_TENOR_STEPS = YEARS_PER["months"], YEARS_PER["weeks"], DAY
_OTHER_SCALE = 10  # no market lists only strikes this many times above the underlying, or below it
_NEAR_SCALE = 2
# How far a price may move from row to row. An underlying's is sampled over the minutes that a
# download takes, and bitcoin has moved 2% in those. A stated forward has little more than rounding.
_NOISE = {"spot": Fraction(1, 50), "forward": Fraction(1, 200), "discount": Fraction(0)}
# A smaller spread over the expiries is no carry: that is 1% a year over less than three weeks.
_LEAST_CARRY = Fraction(1, 2000)
_LEVELS = ("forward", "spot", "spot_bid", "spot_ask")


class Finding(NamedTuple):
    """What a check found. An agreement confirms the columns of some `roles`.

    A contradiction is `settled` if the user has vouched for the reading, and is then only a doubt.
    """

    verdict: Literal["agrees", "doubt", "contradiction"]
    text: str
    advice: str = ""
    settled: bool = False
    roles: tuple[str, ...] = ()

    def __str__(self) -> str:
        return "; ".join(filter(None, (self.text, self.advice)))


def against_symbols(contents: Contents, proposal: Proposal) -> Iterator[Finding]:
    """A symbol repeats the strike and the kind."""
    table = contents.table
    rows = {row.number: row for row in table.rows}
    for role in filter(table.__contains__, ("strike", "kind")):
        symbols = table.under(each for each in proposal.pool[role] if each.evidence == SYMBOLS)
        if role not in symbols or proposal.roles[role].evidence == SYMBOLS:
            continue
        for entry in contents.entries:
            row = rows[entry.row]
            if role == "kind":
                agrees = entry.kind is None or symbols.text(row, role) in ("", entry.kind)
            else:
                strike = symbols.number(row, role) or entry.strike
                agrees = (
                    entry.strike == strike
                    or abs(entry.strike - strike) <= _STRIKE_ROUNDING * strike
                )
            if not agrees:
                text = (
                    f"{table.place(row, role)}: {excerpt(table.text(row, role))} is not the "
                    f"{role} in the row's symbol, {symbols.text(row, role)}"
                )
                advice = "to trust the column, name it in `columns`"
                yield Finding("contradiction", text, advice, role in contents.request.columns)
                break
        else:
            yield Finding("agrees", "the symbols agree", roles=(role,))


class _Witness(NamedTuple):
    """Another column of maturities: each of ours beside its own, with a row that has both."""

    pairs: dict[tuple[Fraction, Fraction], Row]
    step: Fraction
    counts_hours: bool

    @property
    def worst(self) -> tuple[Fraction, Fraction]:
        return max(self.pairs, key=lambda pair: abs(pair[0] - pair[1]))


def against_other_maturities(contents: Contents, proposal: Proposal) -> Iterator[Finding]:
    """A day count repeats two dates, and a symbol the expiry. Of two, the finer must be used."""
    table, clock, request = contents.table, contents.maturities, contents.request
    used, step = proposal.roles[clock.role], _step(clock, list(contents.rows))
    vouched = used.is_chosen or bool(request.date and clock.saw_date)
    for column in (each for role in CLOCKS for each in proposal.pool.get(role, ())):
        if column.number == used.number or column.rank > WEAK:
            continue
        if not (readings := list(_witnesses(contents, proposal, column, step))):
            continue
        witness = min(readings, key=lambda each: abs(each.worst[0] - each.worst[1]))
        ours, theirs = witness.worst
        gap, rounding = abs(ours - theirs), max(step, witness.step, DAY)
        matters = _ROUNDING_THAT_MATTERS * (not witness.counts_hours)
        rounded = [(T, other) for T, other in witness.pairs if abs(other - T) > matters * T]
        is_coarser = bool(rounded) and step >= DAY and step > witness.step
        is_far = gap > rounding + _DAYS_APART + _SHARE_APART * ours
        # A weak name or a bare number may be another period, such as a swap's tenor.
        is_firm = column.rank == PLAIN and (
            column.unit
            or not any(map(is_number, texts(table, column)))
            or holds_dates(table, column)
        )
        ours, theirs = rounded[0] if is_coarser else witness.worst
        text = (
            f"{table.place(witness.pairs[ours, theirs], clock.role)} gives {days(ours)}, "
            f"but {column.name} gives {days(theirs)}"
        )
        if used.evidence == GIVEN_MATURITY:  # which may be the finer: it can count the hours
            if gap > DAY or len(witness.pairs) > 1:
                yield Finding("contradiction", text, "leave out `maturity`")
        elif (is_coarser and not is_far) or (is_far and is_firm):
            advice = "check `date`, or name the column to trust in `columns`"
            yield Finding("contradiction", text, advice, vouched)
        elif gap > rounding:
            yield Finding("doubt", text)
        else:
            yield Finding("agrees", f"{column.name} agrees", roles=CLOCKS)


def _witnesses(
    contents: Contents, proposal: Proposal, column: Candidate, our_step: Fraction
) -> Iterator[_Witness]:
    """The column in each unit that it may be in."""
    table, request = contents.table, contents.request
    others = [each for role, each in proposal.roles.items() if role not in CLOCKS]
    is_dated = holds_dates(table, column)
    units: list[str | None] = [column.unit] if is_dated or column.unit else list(YEARS_PER)
    # With no day of the quotes, dates still give the days from the first expiry to the others.
    if is_relative := is_dated and contents.maturities.now is None:
        request = request._replace(date="1980-01-01")
    for unit in units + ["trading days"] * (units == ["days"]):
        view = table.under([*others, replace(column, unit=unit)])
        with suppress(InputError):  # a column that cannot be read is no witness
            clock = Maturities(view, request)
            pairs = {
                (maturity, clock.of(row)): row
                for maturity, rows in contents.rows.items()
                for text, row in {view.text(row, column.role): row for row in rows[::-1]}.items()
                if not is_blank(text)
            }
            if pairs and not is_relative:
                step = (
                    _DAYS_APART if unit == "trading days" else _step(clock, [T for _, T in pairs])
                )
                yield _Witness(pairs, step, clock.counts_hours)
            elif len(pairs) > 1:
                first, start = min(pairs)
                shifted = {(T, other - start + first): row for (T, other), row in pairs.items()}
                yield _Witness(shifted, our_step, False)


def _step(clock: Maturities, maturities: list[Fraction]) -> Fraction:
    """What a column's maturities are rounded to. Dates rank as finer than a count of days."""
    if clock.saw_date:
        return Fraction(0) if clock.counts_hours else DAY / 2
    if not clock.saw_count:  # tenors, each in its own unit
        return max(next((s for s in _TENOR_STEPS if not T % s), Fraction(0)) for T in maturities)
    return Fraction(next((step for step in _STEPS if not any(T % step for T in maturities)), 0))


def days(maturity: Fraction | float) -> str:
    """A maturity, for a message."""
    count = f"{float(min(max(maturity / DAY, -(10**100)), 10**100)):.5g}"
    return f"{count} day{'s' * (count != '1')}"


def against_the_underlying(contents: Contents, proposal: Proposal) -> Iterator[Finding]:
    """Strikes lie around the underlying. It has one spot, and each maturity one forward."""
    table, request = contents.table, contents.request
    level = next((each["forward"] for each in contents.terms.values() if each["forward"]), None)
    level, strikes = level or contents.spot, [entry.strike for entry in contents.entries]
    low, high = min(strikes), max(strikes)
    # A column that may hold something else, such as forward points, must lie closer.
    source = proposal.roles.get("forward") or (None if request.spot else proposal.roles.get("spot"))
    is_doubtful = source and (source.rank == DOUBTFUL or re.search("(?i)points|pts", source.header))
    factor = _NEAR_SCALE if is_doubtful else _OTHER_SCALE
    if level and (low > factor * level or high < level / factor):
        text = (
            f"{table.name}: the strikes, {brief(low)} to {brief(high)}, are on "
            f"another scale than the underlying, {brief(level)}"
        )
        advice = 'check `spot`, or give their unit, as in `units={"strike": "percent of spot"}`'
        yield Finding("contradiction", text, advice)
    elif level and low <= level <= high:
        yield Finding("agrees", "the strikes lie around it", roles=_LEVELS)
    for role in filter(table.__contains__, ("forward", "discount", "spot", "spot_bid")):
        column = proposal.roles[role]
        groups = [
            found for rows in contents.rows.values() if (found := contents.levels(rows, role))
        ]
        may_be_forward = role == "spot" and column.is_of_underlying and "forward" not in table
        if may_be_forward and _differs_by_expiry([[value for value, _ in each] for each in groups]):
            text = f"{table.name}: {column.name} differs by expiry, as a forward does"
            yield Finding("contradiction", text, settled="forward" in request.columns)
        is_spot = role.startswith("spot")
        noise = _NOISE["spot" if is_spot or column.is_of_underlying else role]
        advice = f'a maturity has only one; do without it by `columns={{"{role}": "none"}}`'
        if is_spot:
            groups = [[pair for group in groups for pair in group]] * bool(groups)
            advice = "check that the file holds one underlying, and settle it with `spot`"
        for group in groups:
            middle, rows = median_low(value for value, _ in group), dict(reversed(group))
            if odd := [value for value in rows if abs(value - middle) > noise * middle]:
                text = (
                    f"{table.place(rows[odd[0]], role)}: {brief(odd[0])} differs from the "
                    f"{brief(middle)} of row {rows[middle].number}"
                )
                yield Finding("contradiction", text, advice, is_spot and bool(request.spot))
                break


def _differs_by_expiry(groups: list[list[Fraction]]) -> bool:
    """Whether an underlying's price differs more between expiries than within them."""
    middles = list(map(median_low, groups))
    if len(middles) < 2:
        return False
    within = max(max(group) - min(group) for group in groups)
    return max(middles) - min(middles) > max(2 * within, _LEAST_CARRY * min(middles))
