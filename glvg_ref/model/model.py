"""A whole model: a market and its slices."""

import datetime
from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction

from glvg_ref.choices import FRAMES, SOURCES, Discounting, Frame, Source, one_of
from glvg_ref.errors import InputError, NoFormula
from glvg_ref.limits import MAX_MATURITIES
from glvg_ref.model import dates
from glvg_ref.model.market import Market
from glvg_ref.model.schedule import Schedule
from glvg_ref.model.slices import AnySlice, GeneralSlice, Slice
from glvg_ref.model.validity import check_step
from glvg_ref.numerics.exact import Number, brief, excerpt, positive
from glvg_ref.numerics.reprs import exact_repr


@dataclass(frozen=True, init=False)
class Model:
    """A model, with the fields of the model file. Every number is held exactly.

    By default it is GLVG. General slices, the "forward" `frame`, the "payoff" `source` and the
    absorbing boundaries give the other Local Variance Gamma models. `date` is the day of the
    quotes, with its time if the maturities count hours. It changes no price, and `==` ignores it.

    >>> Model(spot=100, slices=[Slice("0.5", [100], ["0.04"])]).slices[0].variances
    (Fraction(1, 25),)
    """

    spot: Fraction
    slices: tuple[AnySlice, ...]
    rate: Fraction
    dividend: Fraction
    discounting: Discounting
    source: Source
    frame: Frame
    lower_boundary: Fraction | None
    upper_boundary: Fraction | None
    date: datetime.date | None = field(compare=False, repr=False)

    __repr__ = exact_repr

    def __init__(
        self,
        spot: Number,
        slices: Iterable[AnySlice],
        rate: Number = 0,
        dividend: Number = 0,
        discounting: Discounting = "market",
        source: Source = "exact",
        frame: Frame = "spot",
        lower_boundary: Number | None = None,
        upper_boundary: Number | None = None,
        date: datetime.date | str | None = None,
    ) -> None:
        market = Market(spot, rate, dividend, discounting)
        if not isinstance(slices, Iterable):
            raise InputError(f"slices: expected a list of slices, got {excerpt(slices)}")
        vars(self).update(
            vars(market),
            slices=tuple(slices),
            source=one_of(source, SOURCES, "source"),
            frame=one_of(frame, FRAMES, "frame"),
            lower_boundary=_boundary(lower_boundary, "lower", market.spot),
            upper_boundary=_boundary(upper_boundary, "upper", market.spot),
            date=None if date is None else dates.checked_date(date, "date"),
        )
        check_maturity_count(len(self.slices))
        for index, item in enumerate(self.slices):
            if not isinstance(item, AnySlice):
                raise InputError(f"slices[{index}]: expected a Slice, got {excerpt(item)}")
            if index and item.maturity <= self.slices[index - 1].maturity:
                raise InputError(
                    f"slices[{index}].maturity: maturities must rise, but {brief(item.maturity)} "
                    f"follows {brief(self.slices[index - 1].maturity)}"
                )
        if self.frame == "forward" and self.discounting != "market":
            raise InputError('frame: "forward" needs "market" discounting')
        others = [each for each in self.beyond_glvg if each != "the forward frame"]
        if self.source == "interpolated" and others:
            raise InputError(
                f'source: "interpolated" rests on GLVG\'s wings, so it cannot go with {others[0]}'
            )
        for step in Schedule(
            self
        ).steps:  # its clock refuses rates that the discounting cannot take
            check_step(step)

    def maturity_of(self, maturity: dates.Maturity) -> Fraction:
        """A maturity in years, from a number or from an expiry date.

        A date means the slice that expires on it. Any other counts Actual/365 from `date`.

        >>> Model(100, [Slice(1, [100], [1])], date="2022-06-10").maturity_of("2022-12-16")
        Fraction(189, 365)
        """
        if not dates.is_date(maturity):
            return positive(maturity, "maturity")
        expiry = dates.checked_date(maturity, "maturity")
        if self.date is None:
            raise InputError(
                f"maturity: {expiry} is a date, but the model has no day to count from; give years"
            )
        years = dates.maturity_at(self.date, expiry, (item.maturity for item in self.slices))
        if years <= 0:
            raise InputError(f"maturity: {expiry} is not after the model's date, {self.date}")
        return years

    @property
    def beyond_glvg(self) -> list[str]:
        """What the model uses of the wider family, in words. For a GLVG model, nothing."""
        uses = {
            "a general slice": any(isinstance(item, GeneralSlice) for item in self.slices),
            "the forward frame": self.frame != "spot",
            "the payoff source": self.source == "payoff",
            "an absorbing boundary": self.lower_boundary or self.upper_boundary,
        }
        return [name for name, used in uses.items() if used]

    def glvg_slices(self, user: str) -> list[Slice]:
        """The slices, for a `user` that knows only GLVG. Any other model is refused in its name."""
        if self.beyond_glvg:
            raise NoFormula(f"{user} has no formula for a model with {self.beyond_glvg[0]}")
        return [item for item in self.slices if isinstance(item, Slice)]

    @property
    def market(self) -> Market:
        """The spot, the rates and the discounting."""
        return Market(self.spot, self.rate, self.dividend, self.discounting)


def _boundary(strike: Number | None, side: str, spot: Fraction) -> Fraction | None:
    if strike is None:
        return None
    found = positive(strike, f"{side}_boundary")
    if found >= spot if side == "lower" else found <= spot:
        raise InputError(
            f"{side}_boundary: {brief(found)} must lie {'under' if side == 'lower' else 'above'} "
            f"the spot, {brief(spot)}"
        )
    return found


def check_maturity_count(count: int) -> None:
    """Refuse a model with no maturity, or with more than the limit."""
    if not count:
        raise InputError("slices: a model needs at least one slice")
    if count > MAX_MATURITIES:
        raise InputError(f"slices: {count} maturities are past the limit of {MAX_MATURITIES}")
