"""What `calibrate` returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

from glvg_ref.calibration.arbitrage import Arbitrage
from glvg_ref.calibration.smile import Misfit
from glvg_ref.model.model import Model
from glvg_ref.quotes import Quote


@dataclass(frozen=True)
class Residual:
    """One quote beside the model.

    `quoted_vol` is None for a price outside Black's range, and `model_vol` where there is no model
    or it has no vol there. `vol_error` is model less quote, right to within 10^-digits of the vol
    (three more places are shown). A maturity that was not `fitted` is priced all the same.
    """

    maturity: Fraction
    strike: Fraction
    quoted_vol: Decimal | None
    model_vol: Decimal | None
    vol_error: Decimal | None
    fitted: bool


@dataclass(frozen=True)
class Move:
    """A quote that the repair changed. `repaired_vol` is exact, and the model fits it."""

    quote: Quote
    quoted_vol: Decimal | None
    repaired_vol: Decimal
    outside_spread: bool


@dataclass(frozen=True)
class Calibration:
    """A model and how it fits. Every maturity fitted exactly if `misfits` is empty.

    `model` holds the slices that fitted, and is None if none did. `max_vol_error` is an upper
    bound on the errors of all `rows`, against the quotes as given. `arbitrage` is that of the
    quotes as given, whether or not `moves` removed it. `overcome` are maturities free of arbitrage
    that were moved only to bring them within reach. `left_out` has, for each reason, the quotes
    that have no row.
    """

    model: Model | None
    rows: tuple[Residual, ...]
    max_vol_error: Decimal | None
    misfits: tuple[Misfit, ...]
    arbitrage: tuple[Arbitrage, ...]
    moves: tuple[Move, ...]
    overcome: tuple[Misfit, ...]
    left_out: Mapping[str, tuple[Quote, ...]]
