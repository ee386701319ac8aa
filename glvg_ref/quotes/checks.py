"""A reading's contracts and underlying, tested against what the file says of them twice."""

import re
from collections.abc import Iterator
from fractions import Fraction
from statistics import median_low
from typing import Literal, NamedTuple

from glvg_ref.numerics.exact import brief, excerpt
from glvg_ref.quotes.contents import Contents
from glvg_ref.quotes.layout import SYMBOLS
from glvg_ref.quotes.names import DOUBTFUL
from glvg_ref.quotes.proposals import Proposal
from glvg_ref.tables import Row

_STRIKE_ROUNDING = Fraction(1, 1000)  # a symbol's 33.375 may stand as 33.38
_OTHER_SCALE = 10  # no market lists only strikes this many times above the underlying, or below it
# A column that may hold something else, such as forward points, must lie closer to the strikes.
_DOUBTFUL_SCALE, _POINTS = 2, re.compile("points|pts", re.IGNORECASE)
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
                agrees = strike == entry.strike or abs(entry.strike / strike - 1) < _STRIKE_ROUNDING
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


def against_the_scale(contents: Contents, proposal: Proposal) -> Iterator[Finding]:
    """Strikes lie around the underlying."""
    forwards = [terms["forward"] for terms in contents.terms.values() if terms["forward"]]
    if not (level := forwards[0] if forwards else contents.spot):
        return
    role = "forward" if forwards else "spot"
    source = None if role == "spot" and contents.request.spot else proposal.roles.get(role)
    may_be_other = source and (source.rank == DOUBTFUL or _POINTS.search(source.header))
    factor = _DOUBTFUL_SCALE if may_be_other else _OTHER_SCALE
    strikes = [entry.strike for entry in contents.entries]
    low, high = min(strikes), max(strikes)
    if low > factor * level or high < level / factor:
        text = (
            f"{contents.table.name}: the strikes, {brief(low)} to {brief(high)}, are on another "
            f"scale than the {role}, {brief(level)}"
        )
        mend = f'do without {source.name} by `columns={{"{role}": "none"}}`' if source else ""
        advice = 'give their unit, as in `units={"strike": "percent of spot"}`, or '
        yield Finding("contradiction", text, advice + (mend or "check `spot`"))
    elif low <= level <= high:
        yield Finding("agrees", "the strikes lie around it", roles=_LEVELS)


def against_one_value(contents: Contents, proposal: Proposal) -> Iterator[Finding]:
    """One underlying has one spot, and each maturity one forward and one discount factor."""
    table, request, groups = contents.table, contents.request, contents.rows.values()
    for role in ("forward", "discount"):
        if column := proposal.roles.get(role):
            noise = _NOISE["spot" if column.is_of_underlying else role]
            advice = f'a maturity has only one; do without it by `columns={{"{role}": "none"}}`'
            for text in filter(None, (_odd_value(contents, rows, role, noise) for rows in groups)):
                yield Finding("contradiction", text, advice)
    spot = proposal.roles.get("spot")
    if spot and spot.is_of_underlying and "forward" not in table and _differs_by_expiry(contents):
        text = f"{table.name}: {spot.name} differs by expiry, as a forward does"
        yield Finding("contradiction", text, settled="forward" in request.columns)
    every_row = [row for rows in groups for row in rows]
    for role in ("spot", "spot_bid"):
        if role in table and (text := _odd_value(contents, every_row, role, _NOISE["spot"])):
            advice = "check that the file holds one underlying, and settle it with `spot`"
            yield Finding("contradiction", text, advice, settled=bool(request.spot))


def _odd_value(contents: Contents, rows: list[Row], role: str, noise: Fraction) -> str:
    """A cell that is further than a relative `noise` from its column's median, if there is one."""
    if not (levels := contents.levels(rows, role)):
        return ""
    middle, row_of = median_low(value for value, _ in levels), dict(reversed(levels))
    for value, row in row_of.items():
        if abs(value - middle) > noise * middle:
            return (
                f"{contents.table.place(row, role)}: {brief(value)} differs from the "
                f"{brief(middle)} of row {row_of[middle].number}"
            )
    return ""


def _differs_by_expiry(contents: Contents) -> bool:
    """Whether the column of the spot differs more between expiries than within them."""
    groups = [[v for v, _ in contents.levels(rows, "spot")] for rows in contents.rows.values()]
    if len(groups := list(filter(None, groups))) < 2:
        return False
    middles, within = list(map(median_low, groups)), max(max(each) - min(each) for each in groups)
    return max(middles) - min(middles) > max(2 * within, _LEAST_CARRY * min(middles))
