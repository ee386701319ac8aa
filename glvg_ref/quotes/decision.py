"""Choosing the reading that the file bears out, or refusing the file."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from glvg_ref.errors import InputError
from glvg_ref.numerics.exact import excerpt
from glvg_ref.quotes import checks
from glvg_ref.quotes.candidates import numbers, pools
from glvg_ref.quotes.checks import Finding
from glvg_ref.quotes.contents import Contents
from glvg_ref.quotes.entries import nothing_left
from glvg_ref.quotes.layout import LongTable
from glvg_ref.quotes.maturity_checks import against_other_maturities
from glvg_ref.quotes.names import CLOCKS, DATE_ORDERS, VOCABULARY, VOL_ROLES, Roles
from glvg_ref.quotes.price_checks import against_prices
from glvg_ref.quotes.proposals import WITHOUT_DOUBTFUL, Proposal, proposals
from glvg_ref.quotes.request import Request
from glvg_ref.quotes.unused_columns import against_unused_columns
from glvg_ref.tables import Column, Table, Unreadable

_CHECKS = (
    checks.against_symbols,
    against_other_maturities,
    checks.against_the_scale,
    checks.against_one_value,
    against_unused_columns,
    against_prices,
)


class Trial(NamedTuple):
    """A reading, what the table holds under it, and what the checks found of that.

    `overturned` is what was wrong with the first guess, if this reading is another.
    """

    proposal: Proposal
    contents: Contents
    findings: list[Finding]
    overturned: str = ""

    def found(self, verdict: str) -> list[Finding]:
        return [finding for finding in self.findings if finding.verdict == verdict]


def decide(long: LongTable, request: Request) -> Trial:
    """The reading that survives the checks. A refusal carries the first guess, to be edited."""
    table, every_pool = long.table, pools(long, request)
    guess = {role: best for role, (best, *_) in every_pool[0].items()}
    try:
        found = [each for pool in every_pool for each in proposals(long, pool, request)]
        found.sort(key=lambda proposal: proposal.cost)
        guess = found[0].roles
        return _best(table, found, request)
    except InputError as error:
        raise Unreadable(str(error), reading_of(table, guess)) from None


def _best(table: Table, found: list[Proposal], request: Request) -> Trial:
    """Of the readings that nothing contradicts, that with the fewest doubts, and then the cheapest.

    A dearer reading is tried only while there is no survivor, or while other columns may remove a
    survivor's doubts. If two are equally good, their quotes must be the same.
    """
    trials: list[Trial] = []
    errors, survivors, cost = [], list[Trial](), 0
    for proposal in found:
        if proposal.cost > cost and not trials:
            break  # a bad cell is for the user to mend, and no reason to read another column
        if proposal.cost > cost and survivors:
            has_doubts = all(each.found("doubt") for each in survivors)
            if not has_doubts or proposal.cost >= WITHOUT_DOUBTFUL:
                break
        cost = proposal.cost
        try:
            trials.append(_trial(table, proposal, request))
        except InputError as error:
            errors.append(error)
        survivors = [trial for trial in trials if not trial.found("contradiction")]
    if not trials:
        raise errors[0]
    if not survivors:
        for finding in trials[0].found("contradiction"):
            if not finding.settled:
                raise InputError(str(finding))
        return trials[0]
    best = min(survivors, key=_merit)
    for rival in survivors:
        if rival is not best and _merit(rival) == _merit(best) and _quotes(rival) != _quotes(best):
            raise InputError(_left_open(table, best.proposal.roles, rival.proposal.roles))
    if best.proposal.cost == found[0].cost and _numbers(best.proposal) == _numbers(found[0]):
        return best
    if trials[0].proposal is not found[0]:
        return best._replace(overturned=str(errors[0]))
    faults = trials[0].found("contradiction") or trials[0].found("doubt")
    return best._replace(overturned=faults[0].text)


def _numbers(proposal: Proposal) -> set[int]:
    return {column.number for column in proposal.roles.values()}


def _trial(table: Table, proposal: Proposal, request: Request) -> Trial:
    contents = Contents(table.under(proposal.roles.values()), request)
    if not contents.entries:
        raise nothing_left(table.name, contents.left_out)
    findings = [finding for check in _CHECKS for finding in check(contents, proposal)]
    return Trial(proposal, contents, findings)


def _merit(trial: Trial) -> tuple[int, int]:
    return len(trial.found("doubt")), trial.proposal.cost


def _quotes(trial: Trial) -> object:
    contents = trial.contents
    return [replace(entry, spare=None) for entry in contents.entries], contents.terms, contents.spot


def _left_open(table: Table, one: Roles, other: Roles) -> str:
    """Where two readings that both survive part, and the keyword that chooses between them."""
    for role in sorted(one.keys() & other.keys(), key=list(VOCABULARY).index):
        if one[role].number != other[role].number:
            names = [f"{each.number} ({each.name})" for each in (one[role], other[role])]
            choices = (f'`columns={{"{role}": "{c.number}"}}`' for c in (one[role], other[role]))
            return (
                f"{table.name}: columns {' and '.join(names)} may each be the {role}; "
                f"choose with {' or '.join(choices)}"
            )
    for role in sorted(one.keys() & other.keys()):
        if one[role].unit != other[role].unit:
            return _open_unit(table, one[role], str(other[role].unit))
    return f"{table.name}: it can be read in two ways; choose its columns with `columns`"


def _open_unit(table: Table, column: Column, other: str) -> str:
    role, units = str(column.role), (column.unit, other)
    keyword = "maturity_unit" if role in CLOCKS else "vol_unit" * (role in VOL_ROLES)
    keyword = "date_order" if other in DATE_ORDERS else keyword * other.isalpha()
    choices = (f'`{keyword}="{u}"`' if keyword else f'`units={{"{role}": "{u}"}}`' for u in units)
    view, sizes = table.under([column]), numbers(table, column, every=True)
    row = table.rows[sizes.index(max(sizes))]
    return (
        f"{view.place(row, role)}: {excerpt(view.text(row, role))} may be in {units[0]} or in "
        f"{units[1]}; settle it with {' or '.join(choices)}"
    )


def reading_of(table: Table, roles: Roles, agreed: Iterable[Finding] = ()) -> tuple[Column, ...]:
    """Every column of the table with its role, if it has one, and the evidence for that."""

    def evidence(role: str) -> Iterator[str]:
        yield from filter(None, (roles[role].evidence, roles[role].why_unit))
        yield from (finding.text for finding in agreed if role in finding.roles)

    known = {c.number: (role, c.unit, "; ".join(evidence(role))) for role, c in roles.items()}
    numbered = enumerate(table.header, 1)
    return tuple(Column(number, header, *known.get(number, ())) for number, header in numbered)
