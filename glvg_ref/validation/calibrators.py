"""Grading a calibrator: its model against the quotes, and beside our own fit of them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction

import mpmath

from glvg_ref.calibration import Calibration, Residual, calibrate, compare_quotes
from glvg_ref.calibration.settings import SHAPE
from glvg_ref.choices import Shape
from glvg_ref.errors import GlvgError, InputError
from glvg_ref.model.model import Model
from glvg_ref.model.near_misses import near_knots, near_maturities
from glvg_ref.model.schedule import Schedule
from glvg_ref.model.slices import AnySlice, Slice
from glvg_ref.model.variants import VARIANTS, Spline
from glvg_ref.numerics.exact import Number, brief, excerpt, positive
from glvg_ref.numerics.precision import bits_for, to_decimal, working_precision
from glvg_ref.numerics.reprs import exact_repr
from glvg_ref.numerics.settings import with_default_settings
from glvg_ref.pricing.surface import checked_model
from glvg_ref.quotes import Quote
from glvg_ref.validation.grading import digits_for

DEFAULT_VOL_TOLERANCE = "1e-4"  # a hundredth of a vol point, the last digit that a desk quotes


@dataclass(frozen=True)
class QuoteGrade:
    """One quote beside the graded model and our fit. Each error is model less quote."""

    maturity: Fraction
    strike: Fraction
    quoted_vol: Decimal | None
    vol_error: Decimal | None
    passed: bool
    local_vol: Decimal
    our_vol_error: Decimal | None = None
    ours_passed: bool = False
    our_local_vol: Decimal | None = None

    __repr__ = exact_repr


@dataclass(frozen=True)
class FitReport:
    """The grade of each quote, our own fit if there is one, and things to know."""

    rows: tuple[QuoteGrade, ...]
    tolerance: Fraction
    ours: Calibration | None
    notes: tuple[str, ...]

    @property
    def passed(self) -> bool:
        """Whether the model prices every quote inside its spread, or within the tolerance."""
        return bool(self.rows) and all(row.passed for row in self.rows)

    @property
    def verdict(self) -> str:
        """The outcome in one line."""
        missed = sum(not row.passed for row in self.rows)
        ours = f"; our own fit misses {sum(not row.ours_passed for row in self.rows)}"
        return (
            f"{'passed' if self.passed else 'FAILED'}: the model misses {missed} of "
            f"{len(self.rows)} quotes, by their spread or else by {brief(self.tolerance)} in vol"
            + ours
            * bool(self.ours)
        )


def check_fit(
    model: Model,
    quotes: Iterable[Quote],
    vol_tolerance: Number = DEFAULT_VOL_TOLERANCE,
    *,
    smooth: bool = False,
) -> FitReport:
    """Grade a calibrator's model by our prices of it, and fit the quotes ourselves to compare.

    Our fit takes the model's market, forwards, variant, shape, slopes, source and boundaries. It is
    exact, unless `smooth` or the quotes have spreads.

    >>> report = check_fit(Model(100, [Slice(1, [100], ["0.04"])]), [Quote(1, 100, "0.2")])
    >>> report.passed, round(report.rows[0].vol_error, 4), report.rows[0].ours_passed
    (False, Decimal('-0.0230'), True)
    """
    tolerance = positive(vol_tolerance, "vol_tolerance")
    given, notes = _on_the_model(checked_model(model), quotes)
    return _graded_fit(model, given, notes, tolerance, smooth)


@with_default_settings
def _graded_fit(
    model: Model, given: list[Quote], notes: list[str], tolerance: Fraction, smooth: bool
) -> FitReport:
    digits = digits_for(Decimal(brief(tolerance)))
    theirs, first = compare_quotes(model, given, digits), model.slices[0]
    if len({(_kind(item), item.left_slope, item.right_slope) for item in model.slices}) > 1:
        notes.append("our fit takes the first slice's shape and wing slopes for every slice")
    if len(theirs) < len(given):
        notes.append(f"{len(given) - len(theirs)} quotes share a strike with one that was graded")
    try:
        ours = calibrate(
            given,
            **vars(model.market),
            variant=_variant(model),
            shape=first.shape if isinstance(first, Slice) else SHAPE,
            left_slope=first.left_slope,
            right_slope=first.right_slope,
            source=model.source,
            lower_boundary=model.lower_boundary,
            upper_boundary=model.upper_boundary,
            digits=digits,
            smooth=smooth or any(row.inside is not None for row in theirs),
        )
        notes += [
            f"we have no fit at maturity {brief(m.maturity)}: {m.reason}" for m in ours.misfits
        ]
    except GlvgError as error:
        ours = None
        notes.append(f"we have no fit of our own: {error}")

    with_spread = {(row.maturity, row.strike) for row in theirs if row.inside is not None}

    def passes(row: Residual) -> bool:
        if (row.maturity, row.strike) in with_spread:
            return bool(row.inside)
        return row.vol_error is not None and row.vol_error.copy_abs() <= tolerance

    fitted = {(row.maturity, row.strike): row for row in (ours.rows if ours else ()) if row.fitted}
    schedule, ours_schedule = (
        Schedule(model),
        Schedule(ours.model if ours and ours.model else model),
    )
    rows = []
    for row in theirs:
        point, local_vol = (row.maturity, row.strike), _local_vol(schedule, row, digits)
        own = fitted.get(point)
        beside = (own.vol_error, passes(own), _local_vol(ours_schedule, own, digits)) if own else ()
        rows.append(
            QuoteGrade(*point, row.quoted_vol, row.vol_error, passes(row), local_vol, *beside)
        )
    return FitReport(tuple(rows), tolerance, ours, tuple(notes))


def _kind(item: AnySlice) -> Spline | Shape:
    if isinstance(item, Slice):
        return item.shape
    # Steps are fitted with their jumps half way between the quotes, wherever the model has its own.
    return Spline(item.quantity, item.coordinate, "nearest" if item.jumps else item.interpolation)


def _variant(model: Model) -> str:
    """The name of the variant that has the model's frame and its first kind of slice."""
    kind = _kind(model.slices[0])
    spline = kind if isinstance(kind, Spline) else None
    for name, variant in VARIANTS.items():
        if (variant.spline, variant.frame) == (spline, model.frame):
            return name
    described = "a {2} {0} in {1}".format(*spline) if spline else "GLVG's slices"
    raise InputError(f"no variant has {described} in the {model.frame} frame")


def _on_the_model(model: Model, quotes: Iterable[Quote]) -> tuple[list[Quote], list[str]]:
    """The quotes with the model's forwards and discounts, and with near misses put right."""
    given = list(quotes) if isinstance(quotes, Iterable) else [quotes]
    for quote in given:
        if not isinstance(quote, Quote):
            raise InputError(f"quotes: expected quotes, got {excerpt(quote)}; see read_quotes")
    maturities = near_maturities(model, [quote.maturity for quote in given])
    knots = near_knots(model, [quote.strike for quote in given])
    slices = {item.maturity: item for item in model.slices}
    moved = []
    for quote in given:
        maturity = maturities.get(quote.maturity, quote.maturity)
        own: dict = {
            name: getattr(slices.get(maturity), name, None) for name in ("forward", "discount")
        }
        strike = knots.get(quote.strike, quote.strike)
        moved.append(replace(quote, maturity=maturity, strike=strike, from_parity=(), **own))
    notes = []
    if maturities or knots:
        notes.append("maturities and strikes that round to the model's doubles were taken for them")
    if any(quote.forward or quote.discount for quote in given):
        notes.append("the model's forwards and discounts are used, not those of the quotes")
    if lone := sorted({quote.maturity for quote in moved} - slices.keys()):
        notes.append(
            f"the model has no slice at the quoted maturities {', '.join(map(brief, lone))}"
        )
    return moved, notes


def _local_vol(schedule: Schedule, row: Residual, digits: int) -> Decimal:
    with working_precision(2 * bits_for(digits)):
        step = schedule.placing(row.maturity, row.strike).to(row.maturity)[1]
        if not step.domain.holds(x := step.position(row.strike)):
            return Decimal(0)
        return to_decimal(mpmath.sqrt(step.piece_at(x).variance(x)), digits)
