"""The units that a reading's columns may be in: as stated, as usual, or by the numbers' size."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from statistics import median_low
from typing import NamedTuple, TypeAlias

from glvg_ref.quotes.candidates import Pool, holds_dates, numbers, texts
from glvg_ref.quotes.contents import is_placeholder
from glvg_ref.quotes.dates import date_orders, is_date
from glvg_ref.quotes.layout import GIVEN_MATURITY, SYMBOLS, LongTable
from glvg_ref.quotes.names import CLOCKS, DATE_ORDERS, UNITS, VALUE_ROLES, Candidate, Roles
from glvg_ref.quotes.request import Request
from glvg_ref.tables import Table
from glvg_ref.tables.numerals import double, has_percent_sign, is_number
from glvg_ref.tables.reading import check_unit
from glvg_ref.tables.table import cell

GUESS = 100  # the cost of a unit that nothing states or suggests
GUESSED = "no other unit fits the file"
BY_SIZE = "only the size of its numbers"

# Vols below these are fractions: markets have few above 250%, and none above 1000%. Vols above
# them are percentages: markets have few below 5%, and none below 1%.
_FRACTION_MEDIAN, _FRACTION_MAX = 2.5, 10
_PERCENT_MEDIAN, _PERCENT_MIN = 5, 1
_SAME_UNIT = 10  # the vols of calls and of puts, or of bids and asks, are within this factor
# With no unit in the header, a larger maturity is more likely a count of days.
_MOST_YEARS, _MOST_WHOLE_YEARS_OF_AN_EXPIRY = 50, 10
_LEAST_COIN = 200  # dollars; options on bitcoin and on ether have always had greater strikes
_PLAIN_YEARS = 3  # whole numbers up to this are taken for years with no warning


class Answer(NamedTuple):
    """Some columns with a unit for them, and what taking it costs."""

    cost: int
    columns: list[Candidate]


Question: TypeAlias = list[Answer]


def unit_questions(
    long: LongTable, roles: Roles, pool: Pool, request: Request
) -> Iterator[Question]:
    """A question for each group of columns that share a unit. A later answer prevails."""
    table, usual, undecided = long.table, long.vendor.units, []
    for role, column in roles.items():
        unit = request.units.get(role)
        is_dated = role in CLOCKS and not any(map(is_number, texts(table, column)))
        if unit and (unit in DATE_ORDERS or not is_dated):
            column = replace(column, unit=unit, why_unit="your unit")
            if role != "kind":
                check_unit(column, UNITS.get(role, ()), table.name)
            yield [Answer(0, [column])]
        elif column.unit and column.unit.startswith("x"):  # it was multiplied, or is to be
            yield _either([column], f"1/{column.unit[1:]}", column.unit[1:])
        elif role in UNITS:
            check_unit(column, UNITS[role], table.name)
            undecided.append(column)
    amounts = [each for each in undecided if not each.unit and "money" in UNITS[each.role]]
    yield _rather(amounts, "money")
    prices = [each for each in undecided if each.role in VALUE_ROLES and not each.is_vol]
    if stated := next((each.unit for each in prices if each.unit), None):
        prices = [replace(each, unit=each.unit or stated) for each in prices]
        yield [Answer(0, prices)]
    elif prices:
        yield from _coin(long, prices, roles, request.ticker)
    yield from _cents([*prices, *(each for each in undecided if each.role not in VALUE_ROLES)])
    yield from _vols(table, [each for each in undecided if each.is_vol], usual)
    for column in undecided:
        if column.role == "strike":
            yield from _strikes(long, column, roles, pool)
        elif column.role in CLOCKS and not column.unit:
            yield from _counts(table, column)
    if not request.date_order and set(request.units.values()).isdisjoint(DATE_ORDERS):
        yield from _date_order(long, roles, pool, request)


def _either(columns: list[Candidate], *units: str) -> Question:
    """Units between which only the checks can choose."""
    return [Answer(0, [replace(c, unit=u, why_unit=GUESSED) for c in columns]) for u in units]


def _rather(columns: list[Candidate], unit: str, *others: str, why: str = "") -> Question:
    """One unit, and others for when the file contradicts it."""
    first = [replace(each, unit=unit, why_unit=why) for each in columns]
    return [Answer(0, first), *(each._replace(cost=GUESS) for each in _either(columns, *others))]


def _coin(
    long: LongTable, prices: list[Candidate], roles: Roles, ticker: str | None
) -> Iterator[Question]:
    """Most options are worth less than one coin. A root such as SOL_USDC is priced in money."""
    table = long.table
    names = {name for r in roles.keys() & {"root", "ticker"} for name in texts(table, roles[r])}
    chosen = {ticker} if ticker else names
    # Funds are called BTC and ETH too, but have small strikes.
    is_coin = any(name.upper().startswith(("BTC", "ETH")) for name in chosen)
    is_coin = is_coin and max(numbers(table, roles["strike"])) > _LEAST_COIN
    if (is_coin or "coin" in long.vendor.units) and not any("_" in name for name in chosen):
        values = [value for column in prices for value in numbers(table, column) if value]
        has_others = any("_" in name for name in names)  # whose prices say nothing of ours
        if has_others or median_low(values or [Fraction(1)]) < 1:
            yield _rather(prices, "coin", "money", why="the underlying is a coin")


def _cents(amounts: list[Candidate]) -> Iterator[Question]:
    """Where the strikes are in cents, so may the spot be, and then nothing needs converting."""
    if cents := [each for each in amounts if each.unit == "cents"]:
        has_strikes = any(each.role == "strike" for each in cents)
        if has_strikes and all(each.unit != "money" for each in amounts):
            yield _rather(cents, "money", "cents")
        else:
            yield _rather(cents, "cents", "money")


def _strikes(long: LongTable, column: Candidate, roles: Roles, pool: Pool) -> Iterator[Question]:
    table = long.table
    signs = set(map(has_percent_sign, texts(table, column)))
    if column.unit == "fraction of spot":  # which is how a header says moneyness, of either size
        yield _rather([column], column.unit, "percent of spot")
    elif column.unit == "bp of spot" and "spot" not in column.header.lower():  # a rate
        yield _rather([column], "money", column.unit)
    elif column.unit:
        return
    elif signs == {True, False}:  # each cell has its own unit
        yield [Answer(0, [column])]
    elif signs == {True}:
        yield _rather([column], "percent of spot", why="its cells")
    elif "thousandths" in long.vendor.units:
        # A put is worth less than its strike, and so is a call with a strike above the spot.
        strikes = numbers(table, column)
        bids, middle = numbers(table, roles["bid"]) if "bid" in roles else [], median_low(strikes)
        if any(1000 * bid >= K >= middle for K, bid in zip(strikes, bids, strict=False)):
            yield _rather([column], "money", "thousandths")
        else:
            yield _rather([column], "thousandths", "money", why=long.vendor.name)
    elif column.evidence != SYMBOLS and any(each.evidence == SYMBOLS for each in pool["strike"]):
        yield _rather([column], "money", "thousandths", "cents")


def _vols(table: Table, columns: list[Candidate], usual: tuple[str, ...]) -> Iterator[Question]:
    """Percent or fraction, for the vols that carry no percent sign of their own."""
    sizes = {}
    for column in columns:
        cells = (cell(row, column.number - 1) for row in table.rows)
        pairs = zip(cells, map(double, numbers(table, column, every=True)), strict=True)
        bare = [vol for text, vol in pairs if not has_percent_sign(text)]
        sizes[column] = [vol for vol in bare if vol > 0 and not is_placeholder(vol)]
    columns = sorted((each for each in sizes if sizes[each]), key=lambda each: not each.unit)
    while columns:
        unit, level = columns[0].unit, median_low(sizes[columns[0]])
        alike = [c for c in columns if 1 / _SAME_UNIT < median_low(sizes[c]) / level < _SAME_UNIT]
        group = [each for each in alike if each.unit in (None, unit)]
        columns = [each for each in columns if each not in group]
        vols = [vol for each in group for vol in sizes[each]]
        low, typical, high = min(vols), median_low(vols), max(vols)
        if unit and (unit != "percent" or high > _PERCENT_MIN):
            yield _rather(group, unit)
        elif not unit and typical <= _FRACTION_MEDIAN and high <= _FRACTION_MAX:
            is_close = typical > _PERCENT_MIN and "fraction" not in usual
            yield _rather(group, "fraction", "percent", why=BY_SIZE * is_close)
        elif typical >= _PERCENT_MEDIAN and low > _PERCENT_MIN and high <= 100 * _FRACTION_MAX:
            yield _rather(group, "percent", why=BY_SIZE * ("percent" not in usual))
        elif "fraction" in usual:
            yield _rather(group, "fraction", "percent")
        elif "percent" in usual:
            yield _rather(group, "percent", "fraction")
        else:
            yield _either(group, "percent", "fraction")


def _counts(table: Table, column: Candidate) -> Iterator[Question]:
    """The unit of maturities that are bare numbers."""
    if any(is_number(text) and not is_date(text) for text in texts(table, column)):
        counts = set(numbers(table, column, every=True))
        are_whole = all(count.denominator == 1 for count in counts)
        is_expiry = are_whole and column.role == "expiry"
        if column.evidence == GIVEN_MATURITY:
            yield _rather([column], "years")
        elif max(counts) > (_MOST_WHOLE_YEARS_OF_AN_EXPIRY if is_expiry else _MOST_YEARS):
            yield _either([column], "days", "months", "weeks")
        else:
            why = BY_SIZE * (are_whole and max(counts) > _PLAIN_YEARS)
            yield _rather([column], "years", "days", "months", "weeks", why=why)


def _date_order(long: LongTable, roles: Roles, pool: Pool, request: Request) -> Iterator[Question]:
    """Day or month first, for dates such as 03/04/2016. Any date in the table may prove it."""
    table, of_dates = long.table, (*CLOCKS, "date")
    dated = [each for role, each in roles.items() if role in of_dates and holds_dates(table, each)]
    if not dated or any(each.unit in DATE_ORDERS for each in dated):
        return
    columns = [*dated, *(each for role in of_dates for each in pool.get(role, ()))]
    cells = [text for column in columns for text in texts(table, column)]
    orders = date_orders([*cells, request.date or ""])
    if "mdy" in long.vendor.units and orders[1:]:
        yield _rather(dated, "mdy", "dmy")
    elif orders[1:]:
        yield _either(dated, *orders)
    elif orders:
        yield _rather(dated, *orders)
