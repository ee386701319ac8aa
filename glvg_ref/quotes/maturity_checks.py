"""A reading's maturities, tested against each other column that gives them."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from glvg_ref.errors import InputError
from glvg_ref.quotes.candidates import holds_dates
from glvg_ref.quotes.checks import Finding
from glvg_ref.quotes.contents import Contents
from glvg_ref.quotes.layout import GIVEN_MATURITY
from glvg_ref.quotes.maturities import Maturities
from glvg_ref.quotes.names import CLOCKS, PLAIN, WEAK, Candidate
from glvg_ref.quotes.proposals import Proposal
from glvg_ref.tables import Row
from glvg_ref.tables.numerals import is_blank
from glvg_ref.tables.reading import YEARS_PER

DAY, _WEEK, _MONTH = YEARS_PER["days"], YEARS_PER["weeks"], YEARS_PER["months"]

# Two counts of one period differ by a long weekend, and by Actual/360 against Actual/365.
_DAYS_APART, _SHARE_APART = 4 * DAY, Fraction(1, 50)
_ROUNDING_THAT_MATTERS = Fraction(1, 100)  # of a maturity; it moves a vol of 20% by 0.1 points
_STEPS = (1, Fraction(1, 10), _MONTH, _WEEK, Fraction(1, 100), DAY)  # that counts are rounded to


class _Witness(NamedTuple):
    """Another column of maturities, in one unit."""

    pairs: dict[tuple[Fraction, Fraction], Row]  # our maturity and its own, and a row with both
    step: Fraction  # what its maturities are rounded to
    clock: Maturities

    @property
    def worst(self) -> tuple[Fraction, Fraction]:
        return max(self.pairs, key=lambda pair: abs(pair[0] - pair[1]))

    @property
    def gap(self) -> Fraction:
        return abs(self.worst[0] - self.worst[1])


def against_other_maturities(contents: Contents, proposal: Proposal) -> Iterator[Finding]:
    """A day count repeats two dates, and a symbol the expiry. Of two, the finer must be used."""
    used = proposal.roles[contents.maturities.role]
    for column in (each for role in CLOCKS for each in proposal.pool.get(role, ())):
        if column.number != used.number and column.rank <= WEAK:
            witnesses = list(_witnesses(contents, proposal, column))
            if witnesses:
                yield _judged(contents, used, column, min(witnesses, key=lambda each: each.gap))


def _judged(contents: Contents, used: Candidate, column: Candidate, witness: _Witness) -> Finding:
    clock, step = contents.maturities, _step(contents.maturities, list(contents.rows))
    rounding = max(step, witness.step, DAY)
    vouched = used.is_chosen or bool(contents.request.date and clock.saw_date)
    advice = "check `date`, or name the column to trust in `columns`"

    def described(pair: tuple[Fraction, Fraction]) -> str:
        place = contents.table.place(witness.pairs[pair], clock.role)
        return f"{place} gives {days(pair[0])}, but {column.name} gives {days(pair[1])}"

    if used.evidence == GIVEN_MATURITY:  # within a day, it may be the better: it can count hours
        if witness.gap > DAY or len(witness.pairs) > 1:
            return Finding("contradiction", described(witness.worst), "leave out `maturity`")
    elif witness.gap > rounding + _DAYS_APART + _SHARE_APART * witness.worst[0]:
        # Under a weak name, or as a bare number, it may be another period, such as a swap's tenor.
        is_firm = column.rank == PLAIN and (column.unit or not witness.clock.saw_count)
        return Finding(
            "contradiction" if is_firm else "doubt", described(witness.worst), advice, vouched
        )
    elif step >= DAY and step > witness.step:  # ours may be a rounding of the other
        allowed = 0 if witness.clock.counts_hours else _ROUNDING_THAT_MATTERS
        for ours, theirs in witness.pairs:
            if abs(ours - theirs) > allowed * ours:
                return Finding("contradiction", described((ours, theirs)), advice, vouched)
    if witness.gap > rounding:
        return Finding("doubt", described(witness.worst))
    return Finding("agrees", f"{column.name} agrees", roles=CLOCKS)


def _witnesses(contents: Contents, proposal: Proposal, column: Candidate) -> Iterator[_Witness]:
    """The column in each unit that it may be in."""
    table, request = contents.table, contents.request
    others = [each for role, each in proposal.roles.items() if role not in CLOCKS]
    is_dated = holds_dates(table, column)
    units: list[str | None] = [column.unit] if is_dated or column.unit else list(YEARS_PER)
    if units == ["days"]:
        units.append("trading days")
    # With no day of the quotes, dates still give the days from the first expiry to the others.
    is_relative = is_dated and contents.maturities.now is None
    if is_relative:
        request = request._replace(date="1980-01-01")
    for unit in units:
        view = table.under([*others, replace(column, unit=unit)])
        with suppress(InputError):  # a column that cannot be read is no witness
            clock = Maturities(view, request)
            pairs = {
                (maturity, clock.of(row)): row
                for maturity, rows in contents.rows.items()
                for text, row in {view.text(row, column.role): row for row in rows[::-1]}.items()
                if not is_blank(text)
            }
            if is_relative and len(pairs) > 1:
                first, start = min(pairs)
                shifted = {(T, other - start + first): row for (T, other), row in pairs.items()}
                yield _Witness(shifted, _step(contents.maturities, list(contents.rows)), clock)
            elif pairs and not is_relative:
                step = _step(clock, [other for _, other in pairs])
                yield _Witness(pairs, _DAYS_APART if unit == "trading days" else step, clock)


def _step(clock: Maturities, maturities: list[Fraction]) -> Fraction:
    """What a column's maturities are rounded to. Dates rank as finer than a count of days."""
    if clock.saw_date:
        return Fraction(0) if clock.counts_hours else DAY / 2
    if clock.saw_count:
        steps = [step for step in _STEPS if not any(T % step for T in maturities)]
    else:  # tenors, each in a unit of its own
        steps = [step for step in (_MONTH, _WEEK, DAY) if not all(T % step for T in maturities)]
    return Fraction(max(steps, default=0))


def days(maturity: Fraction | float) -> str:
    """A maturity, for a message."""
    count = f"{float(min(max(maturity / DAY, -(10**100)), 10**100)):.5g}"
    return f"{count} day{'s' * (count != '1')}"
