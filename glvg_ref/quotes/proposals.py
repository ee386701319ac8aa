"""The readings that a table may have, each with a cost: the first guess costs nothing."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import product
from statistics import median_low
from typing import NamedTuple

from glvg_ref.errors import InputError
from glvg_ref.quotes.candidates import Pool, holds_dates, numbers, texts
from glvg_ref.quotes.dates import is_month, read_moment
from glvg_ref.quotes.layout import GIVEN_MATURITY, LongTable
from glvg_ref.quotes.names import CLOCKS, DOUBTFUL, FAINT, VALUE_ROLES, Candidate, Roles
from glvg_ref.quotes.quote import KINDS
from glvg_ref.quotes.request import Request
from glvg_ref.quotes.units import GUESS, unit_questions
from glvg_ref.quotes.values import with_values
from glvg_ref.tables import Table

# What a departure from the first guess costs. In rising order: another column for a role; doing
# without a doubtful column; a guessed unit; and doing without the prices that check the vols.
WITHOUT_DOUBTFUL, _UNCHECKED = GUESS // 2, 10 * GUESS
_TWIN = Fraction(1, 50)  # two columns that differ by less say one thing twice, as a mid and a mark


class Proposal(NamedTuple):
    """A reading, and the pool that it was drawn from."""

    cost: int
    roles: Roles
    pool: Pool


def proposals(long: LongTable, pool: Pool, request: Request) -> Iterator[Proposal]:
    """The first guess, and then the readings that differ from it in one column or in units."""
    table = long.table
    if "strike" not in pool:
        raise table.missing("strike")
    clocks = _clocks(table, pool, request)
    first = {
        role: best
        for role, (best, *_) in pool.items()
        if role not in CLOCKS and best.number != clocks[0].number
        if best.rank < FAINT or role in ("strike", *VALUE_ROLES)
    }
    first = _with_date(table, first, clocks, request) | {clocks[0].role: clocks[0]}
    yield from _completed(long, Proposal(0, first, pool), request)
    for cost, roles in _rivals(table, pool, first, clocks):
        try:
            yield from _completed(long, Proposal(cost, roles, pool), request)
        except InputError:  # a rival that lacks a column or a unit is no reading
            continue


def differ(table: Table, one: Candidate, other: Candidate) -> bool:
    """Whether two columns of numbers say different things. Under one name, any gap counts."""
    pairs = zip(numbers(table, one), numbers(table, other), strict=True)
    gaps = [abs(a / b - 1) for a, b in pairs if a and b]
    return any(gaps) and (one.header == other.header or median_low(gaps) > _TWIN)


def _completed(long: LongTable, proposal: Proposal, request: Request) -> Iterator[Proposal]:
    """The proposal with its values chosen, and with each answer to the questions of units."""
    roles = with_values(long, proposal.roles, request)
    choices = [(proposal.cost, roles)]
    # A bid and an ask may contradict the price between them, and a vol the price beside it.
    rest = {role: c for role, c in roles.items() if role not in ("price", *KINDS) or c.is_chosen}
    fields = {VALUE_ROLES[role][1] for role in rest if role in VALUE_ROLES}
    if fields and rest != roles:
        choices.append((proposal.cost + (1 if {"bid", "ask"} <= fields else _UNCHECKED), rest))
    for cost, roles in choices:
        for answers in product(*unit_questions(long, roles, proposal.pool, request)):
            with_units = {each.role: each for answer in answers for each in answer.columns}
            total = cost + sum(answer.cost for answer in answers)
            yield Proposal(total, roles | with_units, proposal.pool)


def _clocks(table: Table, pool: Pool, request: Request) -> list[Candidate]:
    """The columns that may give the maturities, the best first."""
    found = [each for role in CLOCKS for each in pool.get(role, ())]
    if not found:  # beside a `date`, a column of dates can only hold the expiries
        spare = pool.get("expiry_time") or (pool.get("date", []) if request.date else [])
        found = [replace(each, role="expiry") for each in spare[:1] if each.number <= table.width]
    if not found:
        error = table.missing("maturity", "maturities or expiry dates")
        raise InputError(f"{error}, or give the one maturity of all rows with `maturity`")
    own = [each for each in found if each.number <= table.width and each.rank < DOUBTFUL]
    if given := [each for each in found if each.evidence == GIVEN_MATURITY]:
        if own:
            raise InputError(f"`maturity`: {table.name} has its own, {own[0].name}")
        return given

    def order(column: Candidate) -> tuple[int, ...]:
        """Dates come first only if the caller has given the day that they count from."""
        is_dated = holds_dates(table, column)
        lacks_date = not (request.date or pool.keys() & {"date", "time"})
        lacks_day = not request.expiry_day and any(map(is_month, texts(table, column)))
        dates_first = bool(request.date) and column in own
        unusable = is_dated and (lacks_date or lacks_day)
        is_later = is_dated != dates_first
        return unusable, column.rank >= DOUBTFUL, column not in own, is_later, column.place

    return [each for each in found if each.is_chosen] or sorted(found, key=order)


def _with_date(table: Table, roles: Roles, clocks: list[Candidate], request: Request) -> Roles:
    """A timestamp, a title or a doubtful column gives the day only if nothing better does."""
    if "date" in roles and roles["date"].rank < DOUBTFUL:
        return roles
    if request.date or "date" in request.columns:
        return _without(roles, "date")
    others = _without(roles, "date", "time")
    for column in filter(None, (roles.get("date"), roles.get("time"))):
        # Expiry dates need it. If it is one day, it may also check a count of days.
        is_wanted = holds_dates(table, clocks[0]) or (clocks[1:] and _is_one_day(table, column))
        if is_wanted and holds_dates(table, column):
            kept = others if column.role == "time" else roles
            return kept | {"date": replace(column, role="date", rank=DOUBTFUL)}
    return others


def _is_one_day(table: Table, column: Candidate) -> bool:
    try:
        return len({read_moment(text, None, "").day for text in texts(table, column)}) == 1
    except InputError:
        return len(texts(table, column)) == 1


def _rivals(
    table: Table, pool: Pool, first: Roles, clocks: list[Candidate]
) -> Iterator[tuple[int, Roles]]:
    """The first guess with one column changed. A rival of the same rank costs nothing."""
    for role, column in first.items():
        if role in ("strike", "forward", "spot", *VALUE_ROLES) and not column.is_chosen:
            for other in pool[role][1:]:
                if other.number <= table.width and differ(table, column, other):
                    yield other.rank - column.rank, first | {role: other}
    for cost, clock in enumerate(clocks[1:], 1):
        if clock.rank < DOUBTFUL:
            yield cost, _without(first, *CLOCKS) | {clock.role: clock}
    spot = first.get("spot")
    if spot and spot.is_of_underlying and not spot.unknown and "forward" not in pool:
        forward = replace(spot, role="forward", evidence="it differs by expiry")
        yield 1, _without(first, "spot") | {"forward": forward}
    doubtful = [each for each in first.values() if each.rank == DOUBTFUL]
    for extra, words in enumerate(dict.fromkeys(each.unknown for each in doubtful)):
        dropped = {each.role for each in doubtful if each.unknown == words} - {"strike", *CLOCKS}
        if dropped:
            yield WITHOUT_DOUBTFUL + extra, _without(first, *dropped)


def _without(roles: Roles, *dropped: str) -> Roles:
    return {role: column for role, column in roles.items() if role not in dropped}
