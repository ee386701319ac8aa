"""A model on many maturities and strikes, as arrays of doubles."""

from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import compress

import numpy as np

from glvg_ref.errors import InputError
from glvg_ref.model.dates import Maturity
from glvg_ref.model.model import Model
from glvg_ref.numerics.exact import Number, checked_digits, excerpt
from glvg_ref.pricing.doubles import Estimates, estimates
from glvg_ref.pricing.surface import COLUMNS, checked_model, checked_strikes, solve
from glvg_ref.tables.frames import to_float

GRID_COLUMNS = (*COLUMNS, "dupire_vol")
GRID_DIGITS = 8  # doubles nearly always have these, even where a density loses five of theirs
_NEAR = Fraction(1, 10**15)  # a few roundings, as in `numpy.linspace`
_MAX_DIGITS = 15  # a double holds no more


@dataclass(frozen=True, eq=False)
class Grid:
    """The result of `grid`. Its last six arrays are indexed by maturity, and then by strike.

    They mean what they do in `Price` and `Surface.dupire_vols`, and NaN stands for None.
    `local_vol` is the model's own σ, on the gamma clock. A diffusion needs `dupire_vol`.
    """

    maturities: np.ndarray
    strikes: np.ndarray
    put: np.ndarray
    call: np.ndarray
    density: np.ndarray
    implied_vol: np.ndarray
    local_vol: np.ndarray
    dupire_vol: np.ndarray


def grid(
    model: Model,
    maturities: Iterable[Maturity],
    strikes: Iterable[Number],
    digits: int = GRID_DIGITS,
) -> Grid:
    """Prices, density and volatilities at every maturity and strike, in the order given.

    Each number's relative error is under 10^-`digits`, but a number under 1e-308 becomes zero.
    They come from the solver in doubles, which checks itself at two resolutions. The points that
    fail that check come from `solve`, which is far slower. From about 11 digits on, many do.

    A maturity within a relative 1e-15 of a slice's counts as that slice's.

    >>> from glvg_ref import Slice
    >>> grid(Model(100, [Slice(1, [100], ["0.04"])]), ["0.5", 1], [90, 100]).put.round(6)
    array([[1.649691, 4.993762],
           [3.170743, 7.053456]])
    """
    if isinstance(maturities, str | bytes) or not isinstance(maturities, Iterable):
        raise InputError(f"maturities: expected a list of numbers, got {excerpt(maturities)}")
    model, exact_strikes = checked_model(model), checked_strikes(strikes)
    times = [meant_maturity(model, each) for each in maturities]
    found = in_doubles(model, dict.fromkeys(times, exact_strikes), GRID_COLUMNS, digits)
    shape = len(times), len(exact_strikes)
    return Grid(
        np.array(list(map(to_float, times))),
        np.array(list(map(to_float, exact_strikes))),
        **{name: np.reshape([found[T][name] for T in times], shape) for name in GRID_COLUMNS},
    )


def meant_maturity(model: Model, given: Maturity) -> Fraction:
    """The maturity of the slice that this one misses by a double's rounding; or else this one.

    The float 0.1 lies past a slice at "0.1", where both local vols are those of the next slice.
    """
    maturity = model.maturity_of(given)
    index = bisect_left(model.slices, maturity, key=lambda item: item.maturity)
    around = (item.maturity for item in model.slices[max(index - 1, 0) : index + 1])
    nearest = min(around, key=lambda each: abs(each - maturity))
    return nearest if abs(nearest - maturity) < _NEAR * maturity else maturity


def in_doubles(
    model: Model, strikes: Mapping[Fraction, Sequence[Fraction]], names: Sequence[str], digits: int
) -> dict[Fraction, dict[str, np.ndarray]]:
    """The named columns of `grid`, where each maturity has its own strikes."""
    if checked_digits(digits) > _MAX_DIGITS:
        raise InputError(f"digits: a grid of doubles holds at most {_MAX_DIGITS}, not {digits}")
    surface, found = solve(model, digits + 2), {}
    allowed = 10.0**-digits / 2  # with that, a value that is rounded to `digits` is within one unit
    prices_only = set(names) <= set(Estimates._fields[:3])
    for maturity, columns in estimates(model, strikes, prices_only).items():
        found[maturity] = values = {name: getattr(columns, name).values for name in names}
        failed = {name: getattr(columns, name).errors > allowed for name in names}
        if np.any(where := failed.pop("dupire_vol", np.array([]))):
            vols = surface.dupire_vols(maturity, compress(strikes[maturity], where))
            values["dupire_vol"][where] = list(map(to_float, vols))
        if np.any(where := np.any(list(failed.values()), axis=0)):
            prices = surface.prices(maturity, compress(strikes[maturity], where))
            for name in failed:
                values[name][where] = [to_float(getattr(price, name)) for price in prices]
        for column in values.values():
            column[abs(column) < np.finfo(float).tiny] = 0  # a smaller double has fewer digits
    return found
