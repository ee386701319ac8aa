"""A whole model: a market and its slices."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

from glvg_ref.choices import SOURCES, Discounting, Source, one_of
from glvg_ref.errors import InputError
from glvg_ref.limits import MAX_MATURITIES
from glvg_ref.model.clock import periods
from glvg_ref.model.market import Market
from glvg_ref.model.slices import Slice
from glvg_ref.numerics.exact import Number, brief, excerpt
from glvg_ref.numerics.reprs import exact_repr


@dataclass(frozen=True, init=False)
class Model:
    """A GLVG model, with the fields of the model file. Every number is held exactly.

    >>> Model(spot=100, slices=[Slice("0.5", [100], ["0.04"])]).slices[0].variances
    (Fraction(1, 25),)
    """

    spot: Fraction
    slices: tuple[Slice, ...]
    rate: Fraction
    dividend: Fraction
    discounting: Discounting
    source: Source

    __repr__ = exact_repr

    def __init__(
        self,
        spot: Number,
        slices: Iterable[Slice],
        rate: Number = 0,
        dividend: Number = 0,
        discounting: Discounting = "market",
        source: Source = "exact",
    ) -> None:
        market = Market(spot, rate, dividend, discounting)
        if not isinstance(slices, Iterable):
            raise InputError(f"slices: expected a list of slices, got {excerpt(slices)}")
        vars(self).update(
            vars(market), slices=tuple(slices), source=one_of(source, SOURCES, "source")
        )
        check_maturity_count(len(self.slices))
        for index, item in enumerate(self.slices):
            if not isinstance(item, Slice):
                raise InputError(f"slices[{index}]: expected a Slice, got {excerpt(item)}")
            if index and item.maturity <= self.slices[index - 1].maturity:
                raise InputError(
                    f"slices[{index}].maturity: maturities must rise, but {brief(item.maturity)} "
                    f"follows {brief(self.slices[index - 1].maturity)}"
                )
        periods(market, self.slices)  # refuses rates that the discounting cannot take

    @property
    def market(self) -> Market:
        """The spot, the rates and the discounting."""
        return Market(self.spot, self.rate, self.dividend, self.discounting)


def check_maturity_count(count: int) -> None:
    """Refuse a model with no maturity, or with more than the limit."""
    if not count:
        raise InputError("slices: a model needs at least one slice")
    if count > MAX_MATURITIES:
        raise InputError(f"slices: {count} maturities are past the limit of {MAX_MATURITIES}")
