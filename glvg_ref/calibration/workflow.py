"""`calibrate`: from quotes to a model, with a second solve that checks the fit."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction

from glvg_ref.calibration.arbitrage import find_arbitrage
from glvg_ref.calibration.bootstrap import Bootstrap, Settled
from glvg_ref.calibration.reprice import quoted_vol, reprice
from glvg_ref.calibration.result import Calibration, Move
from glvg_ref.calibration.smile import Design
from glvg_ref.calibration.terms import Expiry, expiries_of, term_of
from glvg_ref.choices import (
    DEFAULT_DIGITS,
    METHODS,
    SHAPES,
    SOURCES,
    Discounting,
    Method,
    Shape,
    Source,
    one_of,
)
from glvg_ref.errors import InputError
from glvg_ref.model.clock import periods
from glvg_ref.model.market import Market
from glvg_ref.model.slices import wing_slopes
from glvg_ref.numerics.exact import Number, checked_digits, rounded, terminating
from glvg_ref.quotes import Quote, Quotes


def calibrate(
    quotes: Iterable[Quote],
    *,
    spot: Number | None = None,
    rate: Number = 0,
    dividend: Number = 0,
    discounting: Discounting = "market",
    shape: Shape = "variance-strike",
    left_slope: Number = "-0.3",
    right_slope: Number = "0.1",
    source: Source = "exact",
    digits: int = DEFAULT_DIGITS,
    method: Method = "series",
    repair: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> Calibration:
    """Fit a model with a knot at each quoted strike, to `digits` digits of each implied vol.

    This is section 6 of the paper. A maturity that holds arbitrage or is out of the model's reach
    is left out and listed in `misfits`, unless `repair` may move its quotes. The root solve runs
    on the series method; `method` reprices the result. `spot` defaults to that of the quotes'
    file, or to the first forward if every maturity has its own. `progress(done, total)` is called
    after each maturity.

    >>> smile = [Quote(1, 90, "0.22"), Quote(1, 100, "0.2"), Quote(1, 110, "0.19")]
    >>> result = calibrate(smile, spot=100, digits=20)
    >>> result.misfits, result.max_vol_error < 1e-20, result.rows[0].model_vol
    ((), True, Decimal('0.22000000000000000000'))
    """
    digits, method = checked_digits(digits), one_of(method, METHODS, "method")
    slopes = wing_slopes(left_slope, right_slope)
    design = Design(one_of(shape, SHAPES, "shape"), *slopes, one_of(source, SOURCES, "source"))
    expiries = expiries_of(quotes)
    market = Market(
        _default_spot(quotes, expiries) if spot is None else spot, rate, dividend, discounting
    )
    terms = [
        term_of(expiry, period, digits)
        for expiry, period in zip(expiries, periods(market, expiries), strict=True)
    ]
    faults = find_arbitrage(terms, digits)
    model, settled = Bootstrap(market, design, digits, terms, faults, repair).run(progress)
    rows, worst = reprice(model, [(item.term, item.vols) for item in settled], digits, method)
    blamed = {fault.maturity for fault in faults}
    left_out = defaultdict(list)
    for reason, quote in (pair for item in settled for pair in item.term.spare):
        left_out[reason].append(quote)
    return Calibration(
        model,
        tuple(rows),
        worst,
        misfits=tuple(item.misfit for item in settled if item.misfit),
        arbitrage=tuple(faults),
        moves=tuple(_moves(settled, digits)),
        overcome=tuple(
            item.overcome for item in settled if item.overcome and item.term.maturity not in blamed
        ),
        left_out={reason: tuple(spare) for reason, spare in left_out.items()},
    )


def _default_spot(quotes: Iterable[Quote], expiries: Sequence[Expiry]) -> Fraction:
    if isinstance(quotes, Quotes) and quotes.spot:
        return quotes.spot
    if expiries[0].forward and all(expiry.forward for expiry in expiries):
        return expiries[0].forward
    raise InputError("spot: the quotes give neither a spot nor forwards; give it with --spot")


def _moves(settled: Sequence[Settled], digits: int) -> Iterator[Move]:
    for term, vols, *_ in settled:
        for node, vol in zip(term.nodes, vols or (), strict=False):
            if vol != node.vol:
                yield Move(
                    node.quote,
                    quoted_vol(node, digits),
                    terminating(vol) or rounded(vol, digits),
                    outside_spread=not node.admits(vol),
                )
