"""`calibrate`: from quotes to a model, with a second solve that checks the fit."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction

from glvg_ref.calibration.arbitrage import find_arbitrage
from glvg_ref.calibration.exact.bootstrap import Bootstrap, SmileFit
from glvg_ref.calibration.reprice import quoted_vol, reprice
from glvg_ref.calibration.result import Calibration, Move
from glvg_ref.calibration.settings import Settings
from glvg_ref.calibration.smile import Smile, price_smile, smiles_of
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
from glvg_ref.quotes.forwards import NO_RATE, under_rates

# Quotes are priced to this many digits beyond the fit's, since a fit magnifies their errors; and
# as for a fit of at least this many, so that what counts as arbitrage does not depend on `digits`.
_GUARD_DIGITS, _LEAST_DIGITS = 20, 30


def calibrate(
    quotes: Iterable[Quote],
    *,
    spot: Number | None = None,
    rate: Number = NO_RATE,
    dividend: Number = NO_RATE,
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
    after each maturity. A `rate` or a `dividend`, even 0, replaces forwards from put-call parity.

    >>> smile = [Quote(1, 90, "0.22"), Quote(1, 100, "0.2"), Quote(1, 110, "0.19")]
    >>> result = calibrate(smile, spot=100, digits=20)
    >>> result.misfits, result.max_vol_error < 1e-20, result.rows[0].model_vol
    ((), True, Decimal('0.22000000000000000000'))
    """
    digits, method = checked_digits(digits), one_of(method, METHODS, "method")
    slopes = wing_slopes(left_slope, right_slope)
    settings = Settings(one_of(shape, SHAPES, "shape"), *slopes, one_of(source, SOURCES, "source"))
    smiles = smiles_of(under_rates(quotes, rate, dividend, discounting))
    market = Market(
        _default_spot(quotes, smiles) if spot is None else spot, rate, dividend, discounting
    )
    priced = [
        price_smile(smile, period, max(digits, _LEAST_DIGITS) + _GUARD_DIGITS)
        for smile, period in zip(smiles, periods(market, smiles), strict=True)
    ]
    faults = find_arbitrage(priced)
    model, fits = Bootstrap(market, settings, digits, priced, faults, repair).run(progress)
    rows, worst = reprice(model, [(fit.smile, fit.vols) for fit in fits], digits, method)
    blamed = {fault.maturity for fault in faults}
    left_out = defaultdict(list)
    for reason, quote in (pair for fit in fits for pair in fit.smile.left_out):
        left_out[reason].append(quote)
    return Calibration(
        model,
        tuple(rows),
        worst,
        misfits=tuple(fit.misfit for fit in fits if fit.misfit),
        arbitrage=tuple(faults),
        moves=tuple(_moves(fits, digits)),
        overcome=tuple(
            fit.overcome for fit in fits if fit.overcome and fit.smile.maturity not in blamed
        ),
        left_out={reason: tuple(group) for reason, group in left_out.items()},
    )


def _default_spot(quotes: Iterable[Quote], smiles: Sequence[Smile]) -> Fraction:
    if isinstance(quotes, Quotes) and quotes.spot:
        return quotes.spot
    if smiles[0].forward and all(smile.forward for smile in smiles):
        return smiles[0].forward
    raise InputError("spot: must be given, since the quotes have neither a spot nor forwards")


def _moves(fits: Sequence[SmileFit], digits: int) -> Iterator[Move]:
    for smile, vols, *_ in fits:
        for point, vol in zip(smile.points, vols or (), strict=False):
            if vol != point.vol:
                yield Move(
                    point.quote,
                    quoted_vol(point, digits),
                    terminating(vol) or rounded(vol, digits),
                    outside_spread=not point.admits(vol),
                )
