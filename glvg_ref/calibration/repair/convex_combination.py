"""A repair's last resort: a convex combination of a smile's prices and the model's own.

A small share fattens the far tails, which is what smiles beyond the margins' help mostly lack,
and hardly moves the rest. The whole share is certain to be within reach.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction

import mpmath

from glvg_ref.calibration.settings import Settings
from glvg_ref.calibration.smile import Smile
from glvg_ref.errors import GlvgError
from glvg_ref.model.market import Market
from glvg_ref.model.model import Model
from glvg_ref.model.schedule import Schedule
from glvg_ref.model.slices import AnySlice
from glvg_ref.numerics.precision import bits_for, to_decimal, to_mpf, working_precision
from glvg_ref.pricing import solve
from glvg_ref.pricing.black import black_deviation, black_value

# Each share costs a root solve, so they rise by about a decade.
_SHARES = (Fraction(1, 100), Fraction(1, 10), Fraction(1, 2), Fraction(1))
_DIGITS = 20  # of the new vols: rounding them must not undo a small share's convexity
_LEAST_VARIANCE = 0.05  # of the implied variance, where the forward variance is negative


def convex_combinations(
    market: Market,
    settings: Settings,
    fitted: Model | None,
    smile: Smile,
    vols_before: Sequence[float],
) -> Iterator[list[Fraction]]:
    """Vols ever nearer to the model's own. `vols_before` are the last fitted slice's vols."""
    earlier = fitted.slices if fitted else ()
    start = earlier[-1].maturity if earlier and settings.source != "payoff" else Fraction(0)
    try:
        model = settings.model(
            market, [*earlier, _trial_slice(smile, settings, start, vols_before)]
        )
        prices = solve(model, _DIGITS).prices(smile.maturity, smile.strikes)
    except GlvgError:
        return
    reachable = [Fraction(min(price.put, price.call)) / market.spot for price in prices]
    for share in _SHARES:
        if vols := _combined(model, smile, reachable, share):
            yield vols


def _trial_slice(
    smile: Smile, settings: Settings, start: Fraction, vols_before: Sequence[float]
) -> AnySlice:
    """The slice whose local variances are the smile's forward variances."""
    variances = [
        max(
            (vol**2 * smile.maturity - before**2 * start) / (smile.maturity - start),
            _LEAST_VARIANCE * vol**2,
        )
        for vol, before in zip(smile.vols, vols_before, strict=True)
    ]
    return settings.slice(smile, smile.strikes, settings.values(smile.strikes, variances))


def _combined(
    model: Model, smile: Smile, reachable: list[Fraction], share: Fraction
) -> list[Fraction] | None:
    vols = []
    with working_precision(bits_for(2 * _DIGITS)):
        terms = Schedule(model).steps[-1].period.terms()
        root = mpmath.sqrt(to_mpf(smile.maturity))
        for strike, vol, other in zip(smile.strikes, smile.vols, reachable, strict=True):
            place = terms.A, terms.B, to_mpf(strike / model.spot)
            own = black_value(*place, to_mpf(vol) * root)
            deviation = black_deviation(*place, to_mpf(1 - share) * own + to_mpf(share * other))
            if deviation is None:
                return None
            vols.append(Fraction(to_decimal(deviation / root, _DIGITS)))
    return vols
