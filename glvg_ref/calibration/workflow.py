"""`calibrate`: from quotes to a model, with a second solve that checks the fit."""

import datetime
import numbers
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from glvg_ref.calibration.arbitrage import digits_to_judge, find_arbitrage
from glvg_ref.calibration.boundaries import with_boundaries
from glvg_ref.calibration.exact.bootstrap import Bootstrap, SmileFit
from glvg_ref.calibration.exact.cures import with_cures
from glvg_ref.calibration.local_vols import absurd_vols, vol_jumps
from glvg_ref.calibration.repair.scope import refusal, too_costly
from glvg_ref.calibration.reprice import quote_digits, quoted_vol, reprice
from glvg_ref.calibration.result import Calibration, Inputs, Misfit, MissingSpot, Move
from glvg_ref.calibration.settings import (
    LEFT_SLOPE,
    RIGHT_SLOPE,
    SHAPE,
    SOURCE,
    OnStage,
    Settings,
    Stage,
    counted,
)
from glvg_ref.calibration.smile import PricedSmile, Smile, price_smile, smiles_of
from glvg_ref.choices import (
    DEFAULT_DIGITS,
    METHODS,
    Discounting,
    Method,
    Shape,
    Source,
    one_of,
)
from glvg_ref.errors import InputError
from glvg_ref.limits import MAX_REPAIR_QUOTES, MAX_SMOOTH_KNOTS
from glvg_ref.model.market import Market
from glvg_ref.model.model import Model
from glvg_ref.numerics.exact import Number, checked_digits, excerpt, positive, rounded, terminating
from glvg_ref.numerics.settings import with_default_settings
from glvg_ref.quotes import Quote, Quotes
from glvg_ref.quotes.forwards import NO_RATE, under_rates

_VOL_TOLERANCE = Fraction(1, 400)  # about half the spread of a liquid index option


def calibrate(
    quotes: Iterable[Quote],
    *,
    spot: Number | None = None,
    rate: Number = NO_RATE,
    dividend: Number = NO_RATE,
    discounting: Discounting = "market",
    shape: Shape = SHAPE,
    left_slope: Number = LEFT_SLOPE,
    right_slope: Number = RIGHT_SLOPE,
    source: Source = SOURCE,
    digits: int = DEFAULT_DIGITS,
    method: Method = "series",
    repair: bool = False,
    progress: Callable[[int, int], None] | None = None,
    smooth: bool = False,
    vol_tolerance: Number | None = None,
    max_knots: int | None = None,
    on_stage: OnStage | None = None,
    variant: str = "glvg",
    lower_boundary: Number | None = None,
    upper_boundary: Number | None = None,
) -> Calibration:
    """Fit a model with a knot at each quoted strike, to `digits` digits of each implied vol.

    This is section 6 of the paper. A maturity that holds arbitrage or is out of the model's reach
    is left out and listed in `misfits`, unless `repair` may move its quotes. The root solve runs
    on the series method; `method` reprices the result. `spot` defaults to that of the quotes'
    file, or to the first forward if every maturity has its own. `progress(done, total)` is called
    after each maturity, and `on_stage(stage, done, total)` throughout. A `rate` or a `dividend`,
    even 0, replaces forwards from put-call parity.

    With `smooth`, the fit is by regularised least squares instead. A slice has at most `max_knots`
    knots: by default 30, or one for each quote if only an exact fit ends inside. It aims inside
    each quote's bid and ask, or within `vol_tolerance` (0.0025) of a quote that has none. `digits`
    are then those of the report, and `outliers` the quotes missed.

    `variant` names another member of the family. It has its own shape and source, and flat wings.
    A source or a slope that is given is honoured, or else refused. A variant that has absorbing
    boundaries puts them well beyond the quotes, unless they are given.

    >>> smile = [Quote(1, 90, "0.22"), Quote(1, 100, "0.2"), Quote(1, 110, "0.19")]
    >>> result = calibrate(smile, spot=100, digits=20)
    >>> result.misfits, result.max_vol_error < 1e-20, result.rows[0].model_vol
    ((), True, Decimal('0.22000000000000000000'))
    """
    digits, method = checked_digits(digits), one_of(method, METHODS, "method")
    slopes, boundaries = (left_slope, right_slope), (lower_boundary, upper_boundary)
    settings = Settings.checked(variant, discounting, shape, slopes, source, boundaries)
    smiles = smiles_of(under_rates(quotes, rate, dividend, discounting))
    market = Market(
        _default_spot(quotes, smiles) if spot is None else spot, rate, dividend, discounting
    )

    def report(stage: Stage, done: int, total: int) -> None:
        if on_stage:
            on_stage(stage, done, total)
        if progress and stage == "maturities" and done:
            progress(done, total)

    date = quotes.date if isinstance(quotes, Quotes) else None
    job = _Job(smiles, market, settings, digits, method, report, date)
    if not smooth:
        for name, value in (("vol_tolerance", vol_tolerance), ("max_knots", max_knots)):
            if value is not None:
                raise InputError(f"{name}: is only for a smooth fit")
        return job.exact(repair)
    if repair:
        raise InputError("repair: a smooth fit needs none; ask for one or the other")
    if source == "interpolated":
        raise InputError("source: a smooth fit takes only the exact source, or the payoff")
    tolerance = (
        _VOL_TOLERANCE if vol_tolerance is None else positive(vol_tolerance, "vol_tolerance")
    )
    if max_knots is None:
        return job.smooth(tolerance, None)
    if not isinstance(max_knots, numbers.Integral) or not 1 <= max_knots <= MAX_SMOOTH_KNOTS:
        raise InputError(
            f"max_knots: must be a whole number from 1 to {MAX_SMOOTH_KNOTS}, "
            f"got {excerpt(max_knots)}"
        )
    return job.smooth(tolerance, int(max_knots))


@dataclass(frozen=True)
class _Job:
    """The checked arguments of `calibrate`."""

    smiles: list[Smile]
    market: Market
    settings: Settings
    digits: int
    method: Method
    report: OnStage
    date: datetime.date | None

    @with_default_settings
    def exact(self, repair: bool) -> Calibration:
        large = sum(len(smile.quotes) for smile in self.smiles) > MAX_REPAIR_QUOTES
        priced, seen = [], []
        for smile in self._priced(digits_to_judge(self.smiles, self.digits)):
            priced.append(smile)
            # Refuse as soon as the faults are too many, since pricing a whole chain takes a while.
            if repair and large and (own := find_arbitrage([smile])):
                seen += own
                if error := too_costly(self.smiles, seen):
                    raise error
        faults = find_arbitrage(priced)
        settings = with_boundaries(self.settings, self.market, priced)
        model, fits = Bootstrap(
            self.market, settings, self.digits, priced, faults, repair, self.report
        ).run()
        may_repair = not (repair or refusal(priced, faults, settings))
        fits = list(with_cures(fits, self.market, settings, may_repair))
        aims = {fit.smile.maturity: fit.vols for fit in fits if fit.vols}
        return replace(
            self._result(model, [fit.smile for fit in fits], aims),
            misfits=tuple(fit.misfit for fit in fits if fit.misfit),
            arbitrage=tuple(faults),
            moves=tuple(_moves(fits, self.digits)),
            overcome=tuple(fit.overcome for fit in fits if fit.overcome),
            _inputs=Inputs(settings, priced, self.digits),
        )

    @with_default_settings
    def smooth(self, tolerance: Fraction, max_knots: int | None) -> Calibration:
        from glvg_ref.calibration.smooth.fit import smooth_slices  # which brings in SciPy

        priced = list(self._priced(quote_digits(self.digits), lenient=True))
        usable, model = [smile for smile in priced if smile.has_vols], None
        if len(usable) < len(priced) and self.market.discounting == "paper":
            # A and B depend on the steps that are taken.
            clock = self.settings.periods(self.market, usable)
            for smile, period in zip(usable, clock, strict=True):
                priced[priced.index(smile)] = price_smile(smile, period, smile.digits, lenient=True)
            usable = [smile for smile in priced if smile.has_vols]
        if usable:
            settings = with_boundaries(self.settings, self.market, usable)
            found = smooth_slices(self.market, settings, usable, tolerance, max_knots)
            slices = [next(found) for _ in counted(usable, "maturities", self.report)]
            model = settings.model(self.market, slices)
        return replace(
            self._result(model, priced, {smile.maturity: () for smile in usable}, tolerance),
            misfits=tuple(Misfit.without_vols(smile) for smile in priced if not smile.has_vols),
            vol_jumps=tuple(vol_jumps(model)) if model else (),
            _inputs=Inputs(settings, priced, self.digits, max_knots) if model else None,
        )

    def _priced(self, digits: int, lenient: bool = False) -> Iterator[PricedSmile]:
        steps = list(zip(self.smiles, self.settings.periods(self.market, self.smiles), strict=True))
        for smile, period in counted(steps, "implied vols", self.report):
            yield price_smile(smile, period, digits, lenient)

    def _result(
        self,
        model: Model | None,
        smiles: Sequence[PricedSmile],
        fitted: Mapping[Fraction, Sequence[Fraction]],
        tolerance: Fraction | None = None,
    ) -> Calibration:
        """What every fit reports, from a fresh solve of its model."""
        rows, worst = reprice(
            model, smiles, fitted, self.digits, self.method, tolerance, self.report
        )
        left_out = defaultdict(list)
        for reason, quote in (pair for smile in smiles for pair in smile.left_out):
            left_out[reason].append(quote)
        return Calibration(
            replace(model, date=self.date) if model and self.date else model,
            tuple(rows),
            worst,
            misfits=(),
            arbitrage=(),
            moves=(),
            overcome=(),
            left_out={reason: tuple(group) for reason, group in left_out.items()},
            absurd_vols=tuple(absurd_vols(model, smiles)) if model else (),
            vol_tolerance=tolerance,
        )


def _default_spot(quotes: Iterable[Quote], smiles: Sequence[Smile]) -> Fraction:
    if isinstance(quotes, Quotes) and quotes.spot:
        return quotes.spot
    if smiles[0].forward and all(smile.forward for smile in smiles):
        return smiles[0].forward
    raise MissingSpot("spot: must be given, since the quotes have neither a spot nor forwards")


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
