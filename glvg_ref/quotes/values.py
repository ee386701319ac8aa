"""Which columns of vols and prices make the quotes, and whose they are."""

import re
from dataclasses import replace

from glvg_ref.errors import InputError
from glvg_ref.quotes.candidates import numbers, texts
from glvg_ref.quotes.layout import LongTable
from glvg_ref.quotes.names import (
    DOUBTFUL,
    FAINT,
    LABELS,
    TRADED,
    VALUE_ROLES,
    Candidate,
    Roles,
    role_for,
)
from glvg_ref.quotes.quote import KINDS
from glvg_ref.quotes.request import Request
from glvg_ref.tables import Table
from glvg_ref.tables.headers import simplified
from glvg_ref.tables.numerals import has_percent_sign

_AS_VOL = {"price": "implied_vol", "bid": "bid_vol", "ask": "ask_vol"}


def with_values(long: LongTable, roles: Roles, request: Request) -> Roles:
    """The roles, with only those columns of vols and prices that make the quotes or check them."""
    table, values = long.table, request.values
    others = {role: column for role, column in roles.items() if role not in VALUE_ROLES}
    found = [column for role, column in roles.items() if role in VALUE_ROLES]
    found = [each for each in found if each.rank < FAINT] or found
    vols = [each for each in found if each.is_vol]
    prices = [each for each in found if not each.is_vol]
    if values in KINDS:
        prices = [each for each in prices if each.kind in (None, values)]
    if values != "vol" and (values or _prices_come_first(long, vols, prices)):
        vols = []
    # Codes such as 1 and -1 for the kinds need a unit, which is asked for only if prices need it.
    if (kinds := others.get("kind")) and not kinds.is_chosen and "kind" not in request.units:
        are_codes = LABELS.keys().isdisjoint(map(simplified, texts(table, kinds)))
        if are_codes and (vols or any(each.kind for each in prices)):
            del others["kind"]
    prices = _of_a_kind(table, others, vols, prices, values)
    if not (vols or prices):
        wanted = "implied_vol" if values in (None, "vol") else "price"
        raise table.missing(wanted, "implied vols or prices" if values is None else None)
    taken = {each.role: each for each in (*prices, *vols)}
    for kind in (None, *KINDS):  # beside a bid and an ask, a stale or a spare price adds nothing
        price = taken.get(role_for(kind, "price"))
        has_spread = role_for(kind, "bid") in taken and role_for(kind, "ask") in taken
        if price and has_spread and not price.is_chosen and (vols or price.rank == TRADED):
            del taken[price.role]
    if len({each.kind for each in taken.values()} - {None}) == len(KINDS):
        others.pop("kind", None)
    return others | taken


def _prices_come_first(long: LongTable, vols: list[Candidate], prices: list[Candidate]) -> bool:
    """Vols come first, unless the user, the vendor or a doubtful header speaks for the prices."""
    if any(each.is_chosen for each in vols):
        return False
    if any(each.is_chosen and each.field == "price" for each in prices):
        return True
    if long.vendor.prices_first and any(each.field == "bid" for each in prices):
        return True
    are_doubtful = all(each.rank >= DOUBTFUL for each in vols)
    return are_doubtful and any(each.rank < TRADED for each in prices)


def _of_a_kind(
    table: Table, others: Roles, vols: list[Candidate], prices: list[Candidate], values: str | None
) -> list[Candidate]:
    """The columns of prices, once it is known whose they are. They may also turn out to be vols."""
    if own := [each for each in prices if each.kind]:
        is_spelled = any(c.is_chosen or re.search("call|put", c.header, re.I) for c in own)
        if "kind" in others and len({each.kind for each in own}) == 1 and not is_spelled:
            return [replace(each, role=each.field) for each in own]  # the type outranks PBid
        return own
    if prices and _are_vols(table, vols, prices, values):
        as_vols = [replace(each, role=_AS_VOL[each.role]) for each in prices]
        return [each for each in as_vols if each.role not in {vol.role for vol in vols}]
    sides = texts(table, others["side"]) if "side" in others else ()
    if "kind" in others or any(text[0] in "cpCP" for text in sides):
        return prices
    if values in KINDS:
        return [replace(each, role=role_for(values, each.role)) for each in prices]
    if prices and not vols:
        raise InputError(
            f"{table.name}: column {prices[0].name} may hold vols, call prices or put prices; "
            'settle it with `values="vol"`, `values="call"` or `values="put"`'
        )
    return []


def _are_vols(
    table: Table, vols: list[Candidate], prices: list[Candidate], values: str | None
) -> bool:
    """Whether a plain mid, bid and ask are vols: as asked, in percent, or around the vol."""
    if not vols:
        in_percent = not prices[0].unit and any(map(has_percent_sign, texts(table, prices[0])))
        return values == "vol" or (values is None and in_percent)
    columns = {each.role: numbers(table, each) for each in (*vols, *prices)}
    rows = zip(*(columns.get(role, ()) for role in ("bid", "implied_vol", "ask")), strict=False)
    enclosed = [0 < bid <= vol <= ask for bid, vol, ask in rows]
    return 2 * sum(enclosed) > len(enclosed)
