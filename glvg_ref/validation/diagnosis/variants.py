"""Changes that have no size to fit: another formula, or the right numbers in the wrong place."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise, product
from typing import Any

import numpy as np

from glvg_ref.model.pieces import FORMS, Form
from glvg_ref.solvers.doubles.elements import Array
from glvg_ref.validation.diagnosis.changes import (
    Change,
    each,
    each_route,
    linear_source,
    scaled,
    title,
    with_clock,
    with_wings,
)
from glvg_ref.validation.scheme import CLOCKS, SOURCES, Scheme, Step, gamma_time, printed_terms

_SMILE = ("strikes", "values", "left_slope", "right_slope")


def variant(name: str, text: str, apply: Callable[[Scheme], Scheme], *place: Any) -> Change:
    """A change with no size."""
    return Change(name, lambda: text, apply, [()], place)


def global_variants() -> Iterator[Change]:
    """Those that touch every slice of any model."""
    for name, clock in CLOCKS.items():
        text = f'they were made under "{name}" discounting, which is not the model\'s'
        yield variant(f"{name}-discounting", text, _with(clock=clock))
    for name, source in SOURCES.items():
        text = f'they were made with the "{name}" source, which is not the model\'s'
        yield variant(f"{name}-source", text, _with(source=source))
    for shape, form in (*FORMS.items(), ("vol-log-strike", Form(logarithmic=True, m=2))):
        yield variant(shape, f'the shape between knots was taken to be "{shape}"', _with(form=form))
    for name, (text, terms) in _CLOCK_SLIPS.items():
        yield variant(name, text, each(partial(with_clock, edit=terms)))
    for name, (text, apply) in _SLIPS.items():
        yield variant(name, text, apply)
    for ends, which in (((0, -1), "each wing"), ((0,), "the left wing"), ((-1,), "the right wing")):
        for name, text, formula in _WING_SLIPS:
            apply = each(partial(with_wings, ends=ends, formula=formula))
            yield variant(name, f"{which} {text}", _remeshed(apply), ends, text)
    yield from _misplaced("each slice", None)


def local_variants(step: Step) -> Iterator[Change]:
    """Those of one slice."""
    return _misplaced(title(step), step.number)


def chained(maturities: Sequence[float]) -> Change:
    """The variant that stops at every maturity of the table."""

    def route(steps: list[Step]) -> list[Step]:
        return [
            step._replace(start=start, end=end)
            for step in steps
            for start, end in pairwise(
                [step.start, *(t for t in maturities if step.start < t < step.end), step.end]
            )
        ]

    text = "each maturity was stepped from the table's one before; it starts from the last slice"
    return variant("chained-maturities", text, each_route(route))


def _with(**fields: Any) -> Callable[[Scheme], Scheme]:
    return each(lambda step: step._replace(**fields))


def _remeshed(apply: Callable[[Scheme], Scheme]) -> Callable[[Scheme], Scheme]:
    """For a change that may make σ² far smaller than the model's mesh resolves."""
    return lambda scheme: apply(scheme)._replace(mesh=None)


def _misplaced(who: str, only: int | None) -> Iterator[Change]:
    for (whose, pick), fields in product(_OTHER_SLICES.items(), (("values",), _SMILE)):
        text = f"{who} uses {whose} {'knots, variances and slopes' if fields[1:] else 'variances'}"
        apply = partial(_from_other_slice, pick=pick, fields=fields, only=only)
        yield variant("wrong-slice", text, apply, only, whose.split()[1])
    for text, pick_knots in _OTHER_KNOTS.items():
        edit = partial(_from_other_knots, pick=pick_knots)
        yield variant(
            "wrong-knots", f"in {who}, {text}", each(edit, only), only, text.split(";")[0]
        )


def _from_other_slice(
    scheme: Scheme, pick: Callable[[int], int], fields: Sequence[str], only: int | None
) -> Scheme:
    def edit(step: Step) -> Step:
        other = scheme.slices[min(pick(step.number), len(scheme.slices) - 1)]
        fits = len(other.strikes) == len(step.strikes)
        return step._replace(**{f: getattr(other, f) for f in (fields if fits else _SMILE)})

    return each(edit, only)(scheme)


def _from_other_knots(step: Step, pick: Callable[[Any, Any], tuple[Any, Any]]) -> Step:
    strikes, variances = pick(step.strikes, step.values)
    return step._replace(strikes=strikes, values=variances) if strikes else step


def _stepwise(step: Step, side: int) -> Step:
    def variance(s: Step, K: Array) -> Array:
        above = np.searchsorted(s.strikes, K)
        level = np.take(s.values, above + side, mode="clip")
        return np.where((above > 0) & (above < len(s.strikes)), level, step.variance(s, K))

    return step._replace(variance=variance)


def _slopes_times(step: Step, power: int) -> Step:
    def variance(s: Step, K: Array) -> Array:
        factor = (s.clock(s)[0] / 2) ** power
        return step.variance(scaled(s, 1, factor, factor), K)

    return step._replace(variance=variance)


def _on_forward(step: Step) -> Step:
    growth = np.exp((step.rate - step.dividend) * step.end)
    return step._replace(strikes=tuple(np.multiply(step.strikes, growth)))


def _on_model_rates(scheme: Scheme) -> Scheme:
    return _with(rate=float(scheme.model.rate), dividend=float(scheme.model.dividend))(scheme)


_OTHER_SLICES: dict[str, Callable[[int], int]] = {
    "the previous slice's": lambda number: max(number - 1, 0),
    "the previous slice's (the first, the last one's)": lambda number: number - 1,
    "the next slice's": lambda number: number + 1,
    "the first slice's": lambda _: 0,
    "the last slice's": lambda _: -1,
}

_UP, _DOWN = (f"the variances are shifted by one knot, to the {side}" for side in ("right", "left"))
_OTHER_KNOTS: dict[str, Callable[[Any, Any], tuple[Any, Any]]] = {
    f"{_UP}; the first is repeated": lambda K, v: (K, v[:1] + v[:-1]),
    f"{_UP}; the last wraps around": lambda K, v: (K, v[-1:] + v[:-1]),
    f"{_UP}; the first knot is lost": lambda K, v: (K[1:], v[:-1]),
    f"{_DOWN}; the last is repeated": lambda K, v: (K, v[1:] + v[-1:]),
    f"{_DOWN}; the first wraps around": lambda K, v: (K, v[1:] + v[:1]),
    f"{_DOWN}; the last knot is lost": lambda K, v: (K[:-1], v[1:]),
    "the variances are in reverse order": lambda K, v: (K, v[::-1]),
    "the first knot is left out": lambda K, v: (K[1:], v[1:]),
    "the last knot is left out": lambda K, v: (K[:-1], v[:-1]),
}

# A name, what the wing does, and its σ² from the step, the end knot, the slope and the strikes.
_WING_SLIPS: list[tuple[str, str, Callable[[Step, int, float, Array], Array]]] = [
    (
        "wing-sign",
        "has a slope of the wrong sign",
        lambda s, end, slope, K: s.values[end] - slope * np.log(K / s.strikes[end]),
    ),
    (
        "wing-anchor",
        "is anchored at the spot: it takes log(K / S), not log(K / K_end)",
        lambda s, end, slope, K: s.values[end] + slope * np.log(K / s.spot),
    ),
    (
        "wing-anchor",
        "is anchored at the other end's strike",
        lambda s, end, slope, K: s.values[end] + slope * np.log(K / s.strikes[-1 - end]),
    ),
    (
        "wing-anchor",
        "starts from the other end's variance",
        lambda s, end, slope, K: s.values[-1 - end] + slope * np.log(K / s.strikes[end]),
    ),
    (
        "wing-formula",
        "is linear in K / K_end, not in its log",
        lambda s, end, slope, K: s.values[end] + slope * (K / s.strikes[end] - 1),
    ),
    (
        "wing-formula",
        "is linear in K / S, not in its log",
        lambda s, end, slope, K: s.values[end] + slope * (K - s.strikes[end]) / s.spot,
    ),
    (
        "wing-formula",
        "takes its slope for that of σ, not of σ²",
        lambda s, end, slope, K: (s.values[end] ** 0.5 + slope * np.log(K / s.strikes[end])) ** 2,
    ),
]

_CLOCK_SLIPS: dict[str, tuple[str, Callable[..., tuple[float, float, float]]]] = {
    "call-sign": (
        "the drift has the sign that the paper prints for calls (`finDupCall`); calls obey the "
        "same equation as puts, with -(r - q) K ∂C/∂K",
        lambda s, p, b0, b1: (p, b0, -b1),
    ),
    "calendar-clock": (
        "the step p was taken to be T_j - T_{j-1}, as in an implicit Euler scheme",
        lambda s, *_: printed_terms(s, s.end - s.start),
    ),
    "calendar-variance": (
        "v was taken to be (T_j - T_{j-1}) σ² / 2; it is p σ² / 2",
        lambda s, p, b0, b1: (s.end - s.start, b0, b1),
    ),
    "restarted-clock": (
        "the step p was taken to be X(T_j - T_{j-1}), not X(T_j) - X(T_{j-1})",
        lambda s, *_: printed_terms(s, gamma_time(s, s.end - s.start)),
    ),
    "missing-half": (
        "v was taken to be p σ²; it is p σ² / 2",
        lambda s, p, b0, b1: (2 * p, b0, b1),
    ),
    "rate-in-b0": ("b0 takes r where q belongs", lambda s, p, b0, b1: (p, b0 + b1, b1)),
    "unit-b0": ("b0 was taken to be 1", lambda s, p, b0, b1: (p, 1, b1)),
}

_SLIPS: dict[str, tuple[str, Callable[[Scheme], Scheme]]] = {
    "no-dividend": ("the dividend yield was ignored", _with(dividend=0)),
    "swapped-rates": (
        "the rate and the dividend yield were swapped",
        each(lambda s: s._replace(rate=s.dividend, dividend=s.rate)),
    ),
    "model-rates": ("the slices' own forwards and discounts were ignored", _on_model_rates),
    "log-strike-drift": (
        "K² P'' was taken to be the second derivative in log-strike; it is that less the first",
        _with(convexity=0),
    ),
    "variances-as-vols": (
        "the variances were taken for volatilities",
        _remeshed(each(lambda s: scaled(s, s.values))),
    ),
    "vols-as-variances": (
        "the square roots of the variances were taken for variances",
        each(lambda s: s._replace(values=tuple(np.sqrt(s.values)))),
    ),
    "left-constant": (
        "σ² is constant between knots, at the value of the left one",
        each(partial(_stepwise, side=-1)),
    ),
    "right-constant": (
        "σ² is constant between knots, at the value of the right one",
        each(partial(_stepwise, side=0)),
    ),
    "knots-on-forward": ("the knots move with the forward; they are fixed", each(_on_forward)),
    "flat-wings": (
        "the wing slopes were ignored: σ² is flat beyond the end knots",
        _with(left_slope=0, right_slope=0),
    ),
    "swapped-slopes": (
        "each wing rises by the other one's slope",
        each(lambda s: s._replace(left_slope=-s.right_slope, right_slope=-s.left_slope)),
    ),
    "slopes-of-v": (
        "the wing slopes were taken for slopes of v = p σ² / 2; they are slopes of σ²",
        _remeshed(each(partial(_slopes_times, power=-1))),
    ),
    "slopes-scaled-twice": (
        "the wing slopes were multiplied by p / 2 once too often; a2 = p · slope / 2",
        each(partial(_slopes_times, power=1)),
    ),
    "coarse-source": (
        "the source is interpolated from too few points: it is linear between the knots",
        each(lambda s: linear_source(s, s.strikes)),
    ),
    "one-step": (
        "the maturity was reached in one step from the payoff, not slice by slice",
        partial(Scheme._replace, from_payoff=True),
    ),
    "payoff-source": (
        "each step starts from the payoff, not from the slice before",
        each_route(
            lambda steps: [steps[-1]._replace(start=0, end=steps[-1].end - steps[-1].start)]
        ),
    ),
    "steps-from-today": (
        "each step is T_j long, not T_j - T_{j-1}",
        each(lambda step: with_clock(step, lambda s, *_: step.clock(s._replace(start=0)))),
    ),
}
