"""The market: spot, rates and the way of discounting."""

from dataclasses import dataclass
from fractions import Fraction

from glvg_ref.choices import DISCOUNTINGS, Discounting, one_of
from glvg_ref.numerics.exact import Number, exact, positive
from glvg_ref.numerics.reprs import exact_repr


@dataclass(frozen=True, init=False)
class Market:
    """Spot, continuously compounded rate and dividend yield, all held exactly."""

    spot: Fraction
    rate: Fraction
    dividend: Fraction
    discounting: Discounting

    __repr__ = exact_repr

    def __init__(
        self,
        spot: Number,
        rate: Number = 0,
        dividend: Number = 0,
        discounting: Discounting = "market",
    ) -> None:
        vars(self).update(
            spot=positive(spot, "spot"),
            rate=exact(rate, "rate"),
            dividend=exact(dividend, "dividend"),
            discounting=one_of(discounting, DISCOUNTINGS, "discounting"),
        )
