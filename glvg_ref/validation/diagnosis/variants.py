"""The causes that one slice's terms would show badly or not at all: a list of likely mistakes."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from glvg_ref.choices import FRAMES
from glvg_ref.model.pieces import FORMS, Form
from glvg_ref.solvers.doubles.elements import Array, Curve
from glvg_ref.validation.diagnosis.changes import (
    EVERYWHERE,
    Change,
    each,
    percent,
    times,
    with_clock,
    with_either_option,
)
from glvg_ref.validation.scheme import CLOCKS, SOURCES, EndRule, Prices, Scheme, Step, printed_terms

# Sizes to start from where the effect is far from linear. Neighbours differ about threefold in it.
_DISTANCES = np.geomspace(0.15, 4, 13)  # from the spot to a grid's end, in log-strike
_SPACINGS = np.geomspace(0.02, 0.4, 7)  # of the points of a coarse source, over the spot
_FINEST_SPACING = 0.005  # a finer one would need too many elements
_COARSE_RANGE = 2.5  # in log-strike; further out, the source hardly reaches a quoted strike


def variants() -> Iterator[Change]:
    """Other models, and other markets."""
    for name, source in SOURCES.items():
        text = f'they were made with the "{name}" source, which is not the model\'s'
        yield _variant(f"{name}-source", text, _with(source=source, from_payoff=False))
    for frame in FRAMES:
        text = f'they were made in the "{frame}" frame, which is not the model\'s'
        yield _variant(f"{frame}-frame", text, _with(frame=frame))
    for shape, form in (*FORMS.items(), ("vol-log-strike", Form(logarithmic=True, m=2))):
        text = f'the shape between knots was taken to be "{shape}"'
        yield _variant(shape, text, each(partial(_shaped, form=form)), "between the knots")
    for whose, pick in _OTHER_SLICES.items():
        text = f"each slice uses {whose} knots, variances and slopes"
        yield _variant("wrong-slice", text, partial(_from_other_slice, pick=pick), "")
    slips = [_variant(name, *slip) for name, slip in _SLIPS.items()]
    for change in slips + [Change(name, *row, region=EVERYWHERE) for name, row in _SIZED.items()]:
        yield from with_either_option(change)
    for spaced, linear in (("log-strike", "log-strike"), ("log-strike", "strike"), ("strike",) * 2):
        yield from with_either_option(_coarse_source(spaced, linear))
    for sides, rule in product(((-1, 1), (-1,), (1,)), _END_RULES):
        yield from with_either_option(_grid_ends(sides, rule))


def conventions() -> Iterator[Change]:
    """Other things that a port may have reported, having solved the right equation."""
    for name, (text, report) in _CONVENTIONS.items():
        yield _variant(name, text, _with(report=report))
    yield Change(
        "scale",
        lambda x: f"the results are {times(1 + x)} ours",
        lambda scheme, x: scheme._replace(report=lambda at: _scaled(at, 1 + x, 1 + x)),
        region=EVERYWHERE,
    )


def _variant(name: str, text: str, apply: Any, region: str = EVERYWHERE) -> Change:
    """A change with no size."""
    return Change(name, lambda: text, apply, [()], region)


def _with(**fields: Any) -> Callable[[Scheme], Scheme]:
    """Each field goes to the scheme if it has one of that name, and otherwise to every step."""
    own = {name: fields.pop(name) for name in Scheme._fields if name in fields}
    return lambda scheme: each(lambda step: step._replace(**fields))(scheme)._replace(**own)


def _routed(edit: Callable[..., list[Step]]) -> Callable[..., Scheme]:
    """The `apply` that gives `edit(steps, *sizes)` to the steps from today to any maturity."""
    return lambda scheme, *sizes: scheme._replace(
        route=lambda steps: edit(scheme.route(steps), *sizes)
    )


def _clocked(edit: Callable[..., tuple[float, float, float]]) -> Callable[..., Scheme]:
    return each(partial(with_clock, edit=edit))


def _retimed(steps: list[Step], clock: Callable[[float], float]) -> list[Step]:
    return [step._replace(start=clock(step.start), end=clock(step.end)) for step in steps]


def _shaped(step: Step, form: Form) -> Step:
    return step._replace(form=form) if isinstance(step.form, Form) else step


def _powered(scheme: Scheme, power: float) -> Scheme:
    """With a new mesh, since σ² may be far smaller than the model's mesh resolves."""
    apply = each(lambda step: step._replace(values=tuple(np.power(step.values, power))))
    return apply(scheme)._replace(mesh=None)


def _from_other_slice(scheme: Scheme, pick: Callable[[int], int]) -> Scheme:
    def edit(step: Step) -> Step:
        other = scheme.slices[min(pick(step.number), len(scheme.slices) - 1)]
        fields = "strikes", "values", "form", "left_slope", "right_slope"
        return step._replace(**{field: getattr(other, field) for field in fields})

    return each(edit)(scheme)


def _grid_ends(sides: tuple[int, ...], condition: str) -> Change:
    def apply(scheme: Scheme, *distances: float) -> Scheme:
        ends = list(scheme.boundaries)
        for side, distance in zip(sides, distances, strict=True):
            ends[side > 0] = np.log(scheme.slices[0].spot) + side * abs(distance)
        return _with(boundaries=tuple(ends), end_rule=_END_RULES[condition])(scheme)

    def describe(*distances: float) -> str:
        places = (f"{np.exp(side * abs(x)):.3g}" for side, x in zip(sides, distances, strict=True))
        ends = " and ".join(places)
        return (
            f"they act as if the grid ended at {ends} times the spot, a boundary where {condition}"
        )

    side = "left" if sides[0] < 0 else "right"
    name, region = f"{side}-boundary", f"the grid's end, in the {side} wing"
    if sides[1:]:
        name, region = "boundaries", "the grid's ends, in both wings"
    return Change(name, describe, apply, [(x,) * len(sides) for x in _DISTANCES], region)


def _coarse_source(spaced: str, linear: str) -> Change:
    axis: Any = np.log if linear == "log-strike" else np.asarray

    def edit(step: Step, spacing: float, phase: float) -> Step:
        spacing = max(abs(spacing), _FINEST_SPACING)
        count = int(_COARSE_RANGE / spacing)
        offsets = spacing * (np.arange(-count, count + 1) + phase % 1)
        points = step.spot * (np.exp(offsets) if spaced == "log-strike" else 1 + offsets)
        points = points[points > 0]

        def source(s: Step, previous: Curve) -> Array:
            K = previous.mesh.strikes
            lines = [np.interp(axis(K), axis(points), each) for each in previous.at(points)[:2]]
            return np.where((points[0] <= K) & (points[-1] >= K), lines, step.source(s, previous))

        return step._replace(source=source, breaks=(*step.breaks, *(points * step.growth)))

    def describe(spacing: float, _: float) -> str:
        unit = "" if spaced == "log-strike" else " of the spot"
        return (
            f"the source is interpolated from too few points: they act as if it were linear in "
            f"{linear}, between points {abs(spacing):.3g}{unit} apart in {spaced}"
        )

    starts = list(product(_SPACINGS, (0.0, 0.5)))
    return Change("coarse-source", describe, each(edit), starts, EVERYWHERE)


def _scaled(at: Prices, prices: Any, density: Any = 1) -> dict[str, Array]:
    return {"put": prices * at.put, "call": prices * at.call, "density": density * at.density}


def _by_market_parity(at: Prices) -> dict[str, Array]:
    parity = at.discount * at.strike - at.carry * at.spot
    return {"put": at.call + parity, "call": at.put - parity}


_END_RULES: dict[str, EndRule | None] = {
    "the price is held at its intrinsic value": None,
    "the second derivative in log-strike is dropped (a Robin condition, as in QuantLib)": (
        lambda v, b0, b1: (b0, v + b1, 1)
    ),
    "the price is taken to be linear in strike": lambda v, b0, b1: (b0, b1, 1),
    "the price is given no slope": lambda *_: (0, 1, 0),
}

_OTHER_SLICES: dict[str, Callable[[int], int]] = {
    "the previous slice's": lambda number: max(number - 1, 0),
    "the next slice's": lambda number: number + 1,
    "the first slice's": lambda _: 0,
    "the last slice's": lambda _: -1,
}

_SLIPS: dict[str, tuple[str, Callable[[Scheme], Scheme]]] = {
    **{
        f"{name}-discounting": (
            f'they were made under "{name}" discounting, which is not the model\'s',
            _with(clock=clock),
        )
        for name, clock in CLOCKS.items()
    },
    "call-sign": (
        "the drift b1 has the wrong sign, which is the one that the paper prints for calls "
        "(`finDupCall`); calls obey the same equation as puts, with -(r - q) K ∂C/∂K",
        _clocked(lambda s, p, b0, b1: (p, b0, -b1)),
    ),
    "calendar-clock": (
        "the step p was taken to be T_j - T_{j-1}, as in an implicit Euler scheme",
        _clocked(lambda s, *_: printed_terms(s, s.end - s.start)),
    ),
    "swapped-rates": (
        "the rate and the dividend yield were swapped",
        each(lambda s: s._replace(rate=s.dividend, dividend=s.rate)),
    ),
    "model-rates": (
        "the slices' own forwards and discounts were ignored",
        lambda s: _with(rate=float(s.model.rate), dividend=float(s.model.dividend))(s),
    ),
    "log-strike-drift": (
        "K² P'' was taken to be the second derivative in log-strike; it is that less the first",
        _with(convexity=0),
    ),
    "variances-as-vols": ("the values at the knots were squared", partial(_powered, power=2)),
    "vols-as-variances": ("the roots of the knots' values were used", partial(_powered, power=0.5)),
    "one-step": (
        "the maturity was reached in one step from the payoff, not slice by slice",
        _with(from_payoff=True),
    ),
    "payoff-source": (
        "each step starts from the payoff, not from the slice before",
        _routed(lambda steps: _retimed(steps[-1:], lambda t: t - steps[-1].start)),
    ),
}

_SIZED: dict[str, tuple[Callable[[float], str], Callable[..., Scheme]]] = {
    "time-scale": (
        lambda x: f"all times are {times(np.exp(x))} ours",
        _routed(lambda steps, x: _retimed(steps, lambda t: t * np.exp(x))),
    ),
    "rate": (
        lambda x: f"they act as if the rate were off by {x:+.3g}",
        each(lambda s, x: s._replace(rate=s.rate + x)),
    ),
    "dividend": (
        lambda x: f"they act as if the dividend yield were off by {x:+.3g}",
        each(lambda s, x: s._replace(dividend=s.dividend + x)),
    ),
    "spot": (
        lambda x: f"they act as if the spot were {percent(x)}",
        each(lambda s, x: s._replace(spot=s.spot * np.exp(x))),
    ),
}

_CONVENTIONS: dict[str, tuple[str, Callable[[Prices], dict[str, Array]]]] = {
    "swapped-put-call": ("put and call are swapped", lambda at: {"put": at.call, "call": at.put}),
    "covered-put": (
        "they are the out-of-the-money value V; the intrinsic value was not added back",
        lambda at: dict.fromkeys(("put", "call"), np.minimum(at.put, at.call)),
    ),
    "units-of-spot": (
        "they are in units of spot, with x = K / S for the strike",
        lambda at: _scaled(at, 1 / at.spot, at.spot),
    ),
    "undiscounted": ("the prices are undiscounted", lambda at: _scaled(at, 1 / at.A)),
    "market-parity": (
        'parity was taken with e^{-rT} and e^{-qT}; under "paper" discounting it needs A and B',
        _by_market_parity,
    ),
    "discounted-density": (
        "the density is ∂²put/∂K², not divided by the discount factor A",
        lambda at: _scaled(at, 1, at.A),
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
