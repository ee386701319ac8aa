"""Other things that an implementation may have reported, having solved the right equation."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from glvg_ref.solvers.doubles.elements import Array
from glvg_ref.validation.diagnosis.changes import Change, times
from glvg_ref.validation.diagnosis.variants import variant
from glvg_ref.validation.scheme import Prices, Scheme


def conventions() -> Iterator[Change]:
    """Each as a change of what a scheme reports."""
    for name, (text, report) in _CONVENTIONS.items():
        yield variant(name, text, partial(Scheme._replace, report=report))
    yield Change(
        "scale",
        lambda x: f"the results are {times(1 + x)} ours",
        lambda scheme, x: scheme._replace(report=lambda at: _scaled(at, 1 + x)),
    )


def _scaled(at: Prices, factor: float) -> dict[str, Array]:
    return {name: factor * getattr(at, name) for name in ("put", "call", "density")}


def _by_parity(at: Prices, discount: Array | float, carry: Array | float) -> dict[str, Array]:
    parity = discount * at.strike - carry * at.spot
    return {"put": at.call + parity, "call": at.put - parity}


_CONVENTIONS: dict[str, tuple[str, Callable[[Prices], dict[str, Array]]]] = {
    "swapped-put-call": ("put and call are swapped", lambda at: {"put": at.call, "call": at.put}),
    "covered-put": (
        "they are the out-of-the-money value V; the intrinsic value was not added back",
        lambda at: dict.fromkeys(("put", "call"), np.minimum(at.put, at.call)),
    ),
    "units-of-spot": (
        "they are in units of spot, with x = K / S for the strike",
        lambda at: {
            "put": at.put / at.spot,
            "call": at.call / at.spot,
            "density": at.density * at.spot,
        },
    ),
    "undiscounted": (
        "the prices are undiscounted",
        lambda at: {"put": at.put / at.A, "call": at.call / at.A},
    ),
    "discounted-twice": (
        "the prices are discounted twice",
        lambda at: {"put": at.put * at.discount, "call": at.call * at.discount},
    ),
    "market-parity": (
        'parity was taken with e^{-rT} and e^{-qT}; under "paper" discounting it needs A and B',
        lambda at: _by_parity(at, at.discount, at.carry),
    ),
    "undiscounted-parity": ("parity was taken with K - S", lambda at: _by_parity(at, 1, 1)),
    "parity-without-dividend": (
        "parity was taken with A K - S; it is A K - B S",
        lambda at: _by_parity(at, at.A, 1),
    ),
    "discounted-density": (
        "the density is ∂²put/∂K², not divided by the discount factor A",
        lambda at: {"density": at.density * at.A},
    ),
    "market-forward-vol": (
        'Black\'s formula was inverted with e^{-rT} and e^{-qT}; under "paper" discounting it '
        "takes A and B",
        lambda at: {"implied_vol": at._replace(A=at.discount, B=at.carry).implied_vol},
    ),
    "percent": (
        "the volatilities are in percent",
        lambda at: {"implied_vol": 100 * at.implied_vol, "local_vol": 100 * at.local_vol},
    ),
    "variance-for-vol": (
        "they are variances, not volatilities",
        lambda at: {"implied_vol": at.implied_vol**2, "local_vol": at.local_vol**2},
    ),
}
