"""What the user is told of a reading that was taken."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator

from glvg_ref.numerics.exact import brief, excerpt
from glvg_ref.quotes.candidates import holds_dates
from glvg_ref.quotes.decision import Trial
from glvg_ref.quotes.grid import TOP_ROW
from glvg_ref.quotes.layout import TITLE
from glvg_ref.quotes.names import CLOCKS, DATE_ORDERS, DOUBTFUL, UNITS, VALUE_ROLES
from glvg_ref.quotes.proposals import differ
from glvg_ref.quotes.quote import Quotes
from glvg_ref.quotes.tickers import listed
from glvg_ref.quotes.units import BY_SIZE
from glvg_ref.tables.headers import unit_parts
from glvg_ref.tables.reading import PLAIN_UNITS

_COLUMNS_SHOWN = 12
_UNIT_IN_PROSE = re.compile(r"\bin (months|weeks|days|hours|cents|pence|bps?)\b|% of \w+", re.I)
_PLAIN_UNITS = (*PLAIN_UNITS, *DATE_ORDERS)


def summary(trial: Trial, layout: str, quotes: Quotes) -> tuple[str, str]:
    """What was read, and where each role was found unless under its own name."""
    contents, roles = trial.contents, trial.proposal.roles
    table, clock = contents.table, contents.maturities
    maturities = len({quote.maturity for quote in quotes})
    facts = [
        f"{len(quotes)} quote{'s' * (len(quotes) > 1)} at "
        f"{maturities} maturit{'ies' if maturities > 1 else 'y'}"
    ]
    if clock.now:
        by_title = "date" in roles and roles["date"].evidence == TITLE
        time = f" at {clock.now.time}" * clock.counts_hours
        facts.append(f"on {clock.now.day}{time}{' (by the title)' * by_title}")
    if contents.spot:
        facts.append(f"spot {brief(contents.spot)}")
    sources = []
    for role, column in roles.items():
        source = column.evidence if role in table.derived else table.source(role)
        if role not in contents.spare.values():
            sources.append(role if source.lower() == repr(role) else f"{role} from {source}")
    return f"read as {layout}: {', '.join(facts)}", f"columns: {', '.join(sources)}"


def notes(trial: Trial, given: Collection[str]) -> Iterator[str]:
    """What was assumed, and what was not used. `given` are the keywords that the caller gave."""
    contents, roles = trial.contents, trial.proposal.roles
    used = {role: column for role, column in roles.items() if role not in contents.spare.values()}
    if trial.overturned:
        yield f"the first guess at the reading was dropped, since {trial.overturned}"
    by_unit = defaultdict(list)
    for column in used.values():
        if column.unit not in _PLAIN_UNITS:
            by_size = f", by {BY_SIZE}" * (column.why_unit == BY_SIZE)
            by_unit[f"{column.unit}{by_size}"].append(column.name)
    for unit, names in by_unit.items():
        yield f"read in {unit}: {', '.join(names)}"
    for role in ("forward", "discount"):
        blank = sum(not terms[role] for terms in contents.terms.values())
        if 0 < blank < len(contents.terms):
            yield f"maturities with no {role}, which take the rates': {blank}"
    if contents.own_spot not in (None, contents.spot):
        yield f"`spot` takes the place of the file's own, {brief(contents.own_spot or 0)}"
    yield from _idle_options(trial, given)
    if unused := contents.table.other_columns(used):
        yield f"columns not used: {listed(unused, _COLUMNS_SHOWN)}"


def _idle_options(trial: Trial, given: Collection[str]) -> Iterator[str]:
    (_, roles, pool), table = trial.proposal, trial.contents.table
    clock = trial.contents.maturities
    has_dates = any(holds_dates(table, c) for role in ("date", *CLOCKS) for c in pool.get(role, ()))
    for keyword, is_used, reason in (
        ("date", has_dates, "no dates were read"),
        ("date_order", has_dates, "no dates were read"),
        ("maturity_unit", clock.saw_count, "no maturities without a unit were read"),
        ("vol_unit", any(column.is_vol for column in roles.values()), "no vols were read"),
        ("expiry_day", clock.saw_month, "no expiry names only a month"),
        ("expiry_time", clock.counts_hours, "the quotes have no time of day; `date` takes one"),
    ):
        if keyword in given and not is_used:
            yield f"`{keyword}` was not used: {reason}"
    if clock.saw_date and clock.now and clock.now.time and not clock.counts_hours:
        yield "maturities count whole days, as the expiries have no time; `expiry_time` gives one"


def warnings(trial: Trial) -> Iterator[str]:
    """What casts doubt on the quotes: what the checks found, and guesses that none confirmed."""
    table, (_, roles, pool) = trial.contents.table, trial.proposal
    yield from trial.contents.doubts
    yield from (str(finding) for finding in trial.findings if finding.verdict != "agrees")
    taken = " ".join(table.units.values())
    for row in table.title_rows:
        said = _UNIT_IN_PROSE.search(" ".join(row.cells))
        if said and not all(part in taken for part in unit_parts(said[0])):
            yield f"row {row.number} says {excerpt(said[0])}, but no column is read so; see `units`"
    for header in filter(re.compile("(?i)atmf?").fullmatch, table.other_columns(roles)):
        if TOP_ROW in table.header:
            yield f"the grid's column {excerpt(header)} is not read; head it with its strike"
    confirmed = {role for finding in trial.found("agrees") for role in finding.roles}
    for role, column in roles.items():
        if role in confirmed or role in trial.contents.spare.values():
            continue
        if column.why_unit == BY_SIZE and column.unit in _PLAIN_UNITS:
            keyword = "vol_unit" if column.is_vol else "maturity_unit"
            yield f"{column.name} is read in {column.unit}, by {BY_SIZE}; `{keyword}` gives another"
        if column.unknown and role in UNITS:
            words = excerpt(" ".join(column.unknown))
            yield f"{column.name} is read as {role}, though {words} in its header is not understood"
        for rival in pool.get(role, []) if role in VALUE_ROLES else ():
            is_rival = rival.rank <= DOUBTFUL and rival.number != column.number
            if is_rival and differ(table, column, rival):
                yield f"{column.name} is read as {role}, and not {rival.name}, which differs"
