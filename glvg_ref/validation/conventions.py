"""Other things that an implementation may have reported, having solved the right equation."""

from collections.abc import Callable
from typing import NamedTuple

import mpmath
from mpmath import mpf

from glvg_ref.pricing.black import black_deviation


class Truth(NamedTuple):
    """The true values at a point. `discount` and `carry` are e^{-rT} and e^{-qT}."""

    put: mpf
    call: mpf
    density: mpf
    implied_vol: mpf | None
    local_vol: mpf
    maturity: mpf
    strike: mpf
    spot: mpf
    A: mpf
    discount: mpf
    carry: mpf

    @property
    def parity(self) -> mpf:
        """Put less call, with the market's discount factors."""
        return self.discount * self.strike - self.carry * self.spot


class Convention(NamedTuple):
    """`report(truth)` gives the columns that differ under the convention."""

    explanation: str
    report: Callable[[Truth], dict[str, mpf | None]]


def _market_vol(at: Truth) -> dict[str, mpf | None]:
    """From the option that is out of the money at the market's forward."""
    value = (at.put if at.parity < 0 else at.call) / at.spot
    deviation = black_deviation(at.discount, at.carry, at.strike / at.spot, value)
    return {"implied_vol": deviation and deviation / mpmath.sqrt(at.maturity)}


CONVENTIONS = {
    "swapped-put-call": Convention(
        "put and call are swapped", lambda at: {"put": at.call, "call": at.put}
    ),
    "covered-put": Convention(
        "they are the out-of-the-money value V; the intrinsic value was not added back",
        lambda at: dict.fromkeys(("put", "call"), min(at.put, at.call)),
    ),
    "units-of-spot": Convention(
        "they are in units of spot, with x = K / S for the strike",
        lambda at: {
            "put": at.put / at.spot,
            "call": at.call / at.spot,
            "density": at.density * at.spot,
        },
    ),
    "undiscounted": Convention(
        "the prices are undiscounted", lambda at: {"put": at.put / at.A, "call": at.call / at.A}
    ),
    "market-parity": Convention(
        'parity was taken with e^{-rT} and e^{-qT}; under "paper" discounting it needs A and B',
        lambda at: {"put": at.call + at.parity, "call": at.put - at.parity},
    ),
    "discounted-density": Convention(
        "the density is ∂²put/∂K², not divided by the discount factor A",
        lambda at: {"density": at.density * at.A},
    ),
    "market-forward-vol": Convention(
        'Black\'s formula was inverted with e^{-rT} and e^{-qT}; under "paper" discounting it '
        "takes A and B",
        _market_vol,
    ),
    "percent": Convention(
        "the volatilities are in percent",
        lambda at: {
            "implied_vol": at.implied_vol and 100 * at.implied_vol,
            "local_vol": 100 * at.local_vol,
        },
    ),
    "variance-for-vol": Convention(
        "they are variances, not volatilities",
        lambda at: {
            "implied_vol": at.implied_vol and at.implied_vol**2,
            "local_vol": at.local_vol**2,
        },
    ),
}
