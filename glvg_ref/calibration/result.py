"""What `calibrate` returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from typing import Literal, NamedTuple, TypeAlias

from glvg_ref.calibration.arbitrage import Arbitrage
from glvg_ref.calibration.local_vols import AbsurdVol, VolJump
from glvg_ref.calibration.settings import Settings
from glvg_ref.calibration.smile import PricedSmile
from glvg_ref.errors import InputError
from glvg_ref.limits import MAX_REPAIR_COST
from glvg_ref.model.model import Model
from glvg_ref.numerics.reprs import exact_repr
from glvg_ref.quotes import Quote

Cause: TypeAlias = Literal[
    "arbitrage",
    "no_vols",
    "drift",
    "boundary",
    "under_previous_slice",
    "undefined_source",
    "conditioning",
    "no_root",
]
Cure: TypeAlias = Literal[
    "flatter_left_wing",
    "flatter_right_wing",
    "steeper_left_wing",
    "steeper_right_wing",
    "exact_source",
    "vol_strike_shape",
    "wider_boundaries",
    "maturity_in_between",
    "other_market",
    "repair",
    "smooth",
]


class MissingSpot(InputError):
    """No spot was given, and the quotes imply none."""


class TooLargeToRepair(InputError):
    """The quotes hold too many faults for a repair. A smooth fit takes them."""

    def __str__(self) -> str:
        return (
            "repair: the quotes hold too many butterfly arbitrages. Their strikes, each counted "
            f"at its first such maturity and at every later one, number at least {self.args[0]}, "
            f"which is past the limit of {MAX_REPAIR_COST}"
        )


@dataclass(frozen=True)
class Misfit:
    """A maturity that was not fitted, and the strikes at fault.

    `reason` is a sentence on why, and `cause` its kind. `cures` are the changes that may help.
    A change of the wings, the shape or the source is listed only if a fit with it has succeeded.
    """

    maturity: Fraction
    strikes: tuple[Fraction, ...]
    reason: str
    cause: Cause = "no_root"
    cures: tuple[Cure, ...] = ()

    __repr__ = exact_repr

    @classmethod
    def without_vols(cls, smile: PricedSmile) -> "Misfit":
        """The misfit of a smile whose prices are all outside Black's range."""
        strikes = tuple(point.quote.strike for point in smile.points)
        reason = "the quotes hold bound arbitrage, and none has an implied vol"
        return cls(smile.maturity, strikes, reason, "no_vols", ("other_market",))


@dataclass(frozen=True)
class Residual:
    """One quote beside the model.

    `quoted_vol` is None for a price outside Black's range, and `model_vol` where there is no model
    or it has no vol there. `vol_error` is model less quote, right to within 10^-digits of the vol
    (three more places are shown). A maturity that was not `fitted` is priced all the same.

    `inside` is whether the model's price is inside bid and ask. For a quote without them it is
    whether a smooth fit is within its tolerance, and otherwise None. `by_tolerance` is whether
    that tolerance applied. `row` is that of the file.
    """

    maturity: Fraction
    strike: Fraction
    quoted_vol: Decimal | None
    model_vol: Decimal | None
    vol_error: Decimal | None
    fitted: bool
    bid_vol: Decimal | None = None
    ask_vol: Decimal | None = None
    inside: bool | None = None
    row: int | None = None
    by_tolerance: bool = False

    __repr__ = exact_repr


@dataclass(frozen=True)
class Move:
    """A quote that the repair changed. `repaired_vol` is exact, and the model fits it."""

    quote: Quote
    quoted_vol: Decimal | None
    repaired_vol: Decimal
    outside_spread: bool


class Inputs(NamedTuple):
    """What a fit was made from, which its derivatives need again."""

    settings: Settings
    smiles: Sequence[PricedSmile]
    digits: int
    max_knots: int | None = None


@dataclass(frozen=True)
class Calibration:
    """A model and how it fits. Every maturity was fitted if `misfits` is empty.

    `model` holds the slices that fitted, and is None if none did. `max_vol_error` is an upper
    bound on the errors of all `rows`, against the quotes as given. `arbitrage` is that of the
    quotes as given, whether or not `moves` removed it. `overcome` are maturities free of arbitrage
    that were moved only to bring them within reach. `left_out` has, for each reason, the quotes
    that have no row.

    `vol_tolerance` is that of a smooth fit, which does not look for arbitrage, and None for an
    exact one. `absurd_vols` are slices that fit, but with a local vol that no market has.
    `vol_jumps` are those of a smooth fit whose local vol is over three times, or under a third of,
    that of the slice before.
    """

    model: Model | None
    rows: tuple[Residual, ...]
    max_vol_error: Decimal | None
    misfits: tuple[Misfit, ...]
    arbitrage: tuple[Arbitrage, ...]
    moves: tuple[Move, ...]
    overcome: tuple[Misfit, ...]
    left_out: Mapping[str, tuple[Quote, ...]]
    absurd_vols: tuple[AbsurdVol, ...] = ()
    vol_tolerance: Fraction | None = None
    vol_jumps: tuple[VolJump, ...] = ()
    _inputs: Inputs | None = field(default=None, repr=False, compare=False)

    __repr__ = exact_repr

    @property
    def outliers(self) -> tuple[Residual, ...]:
        """The rows that are not `inside`, with the largest error first."""
        outside = (row for row in self.rows if row.inside is False)
        return tuple(sorted(outside, key=_error_size, reverse=True))


def _error_size(row: Residual) -> Decimal:
    return Decimal("inf") if row.vol_error is None else row.vol_error.copy_abs()
