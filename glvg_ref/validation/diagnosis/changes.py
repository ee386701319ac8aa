"""Changes of a model whose size is fitted to the errors."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from glvg_ref.solvers.doubles.elements import Array, Curve
from glvg_ref.validation.scheme import Scheme, Step, floored

NUDGE = 1e-4  # a size whose effect is the sensitivity to four digits, and far above rounding
MOST_KNOTS = 60  # whose own changes are tried, since each takes a solve

# Sizes to start from where the effect is far from linear. Neighbours differ about threefold in it.
_DISTANCES = np.geomspace(0.15, 4, 13)  # from the spot to a boundary, in log-strike
_SPACINGS = np.geomspace(0.02, 0.4, 7)  # of the points of a coarse source, over the spot
_FINEST_SPACING = 0.005  # a finer one would need too many elements
_COARSE_RANGE = 2.5  # in log-strike; further out, the source hardly reaches a quoted strike


class Change(NamedTuple):
    """`apply(scheme, *sizes)` makes the change, and `describe(*sizes)` puts it in words.

    `starts` are sizes to fit from. Changes of one `name` and `place` are one explanation.
    """

    name: str
    describe: Callable[..., str]
    apply: Callable[..., Scheme]
    starts: Sequence[tuple[float, ...]] = ((NUDGE,),)
    place: tuple[Any, ...] = ()


def each(edit: Callable[..., Step], only: int | None = None) -> Callable[..., Scheme]:
    """The `apply` that gives `edit(step, *sizes)` to every slice, or to the slice `only`."""

    def apply(scheme: Scheme, *sizes: float) -> Scheme:
        slices = (edit(s, *sizes) if only in (None, s.number) else s for s in scheme.slices)
        return scheme._replace(slices=tuple(slices))

    return apply


def each_route(edit: Callable[..., list[Step]]) -> Callable[..., Scheme]:
    """The `apply` that gives `edit(steps, *sizes)` to the steps from today to any maturity."""
    return lambda scheme, *sizes: scheme._replace(
        route=lambda steps: edit(scheme.route(steps), *sizes)
    )


def scaled(step: Step, variances: Any = 1, left: float = 1, right: float = 1) -> Step:
    """The step with its variances and its slopes multiplied."""
    return step._replace(
        values=tuple(np.multiply(step.values, variances)),
        left_slope=left * step.left_slope,
        right_slope=right * step.right_slope,
    )


def with_clock(step: Step, edit: Callable[..., tuple[float, float, float]]) -> Step:
    """The step whose p, b0 and b1 are `edit(step, p, b0, b1)`."""
    return step._replace(clock=lambda s: edit(s, *step.clock(s)))


def with_wings(step: Step, ends: Sequence[int], formula: Callable[..., Array]) -> Step:
    """The step whose σ² past the knots `ends` (0, -1) is `formula(step, end, slope, K)`."""

    def variance(s: Step, K: Array) -> Array:
        found = step.variance(s, K)
        for end in ends:
            wing = floored(s, formula(s, end, (s.left_slope, s.right_slope)[end], K))
            found = np.where(s.strikes[end] < K if end else s.strikes[end] > K, wing, found)
        return found

    return step._replace(variance=variance)


def title(step: Step) -> str:
    """A slice, in words."""
    return f"slice {step.number + 1} (maturity {step.end:.6g})"


def global_changes() -> Iterator[Change]:
    """Those that touch every slice of any model."""
    yield from _level_changes("every slice", None)
    rows: list[tuple[str, Callable[[float], str], Callable[..., Scheme]]] = [
        (
            "time-scale",
            lambda x: f"all times are {times(np.exp(x))} ours",
            each_route(lambda steps, x: _retimed(steps, lambda t: t * np.exp(x))),
        ),
        (
            "time-shift",
            lambda x: f"all maturities are off by {x:+.3g} years ({365 * x:+.3g} days)",
            each_route(lambda steps, x: _retimed(steps, lambda t: t and t + x)),
        ),
        (
            "rate",
            lambda x: f"they act as if the rate were off by {x:+.3g}",
            each(lambda s, x: s._replace(rate=s.rate + x)),
        ),
        (
            "dividend",
            lambda x: f"they act as if the dividend yield were off by {x:+.3g}",
            each(lambda s, x: s._replace(dividend=s.dividend + x)),
        ),
        (
            "rate-and-dividend",
            lambda x: f"they act as if r and q were both off by {x:+.3g}: the discounting is wrong",
            each(lambda s, x: s._replace(rate=s.rate + x, dividend=s.dividend + x)),
        ),
        (
            "spot",
            lambda x: f"they act as if the spot were {_percent(x)}",
            each(lambda s, x: s._replace(spot=s.spot * np.exp(x))),
        ),
        (
            "knot-strikes",
            lambda x: f"they act as if every knot's strike were {_percent(x)}",
            each(lambda s, x: s._replace(strikes=tuple(np.multiply(s.strikes, np.exp(x))))),
        ),
        (
            "vol-shift",
            lambda x: f"they act as if the volatility at every knot were off by {x:+.3g}",
            each(lambda s, x: s._replace(values=tuple((np.sqrt(s.values) + x) ** 2))),
        ),
        (
            "drift",
            lambda x: f"the drift b1 acts as if it were {times(1 + x)} ours",
            each(lambda s, x: with_clock(s, lambda _, p, b0, b1: (p, b0, b1 * (1 + x)))),
        ),
    ]
    yield from (Change(*row) for row in rows)
    for name, left, right in (("wing-slopes", 1, 1), ("left-slope", 1, 0), ("right-slope", 0, 1)):
        yield _slope_scale(name, left, right)
    for name, sides in (
        ("boundaries", (-1, 1)),
        ("left-boundary", (-1,)),
        ("right-boundary", (1,)),
    ):
        yield _boundary(name, sides)
    for spaced, linear in product(("log-strike", "strike"), _INTERPOLATIONS):
        if spaced == "log-strike" or linear == "strike":
            yield _coarse_source(spaced, linear)


def nearest_knots(step: Step, strike: float) -> list[float]:
    """The step's knots in rising order; of very many, those nearest to `strike`."""
    return sorted(sorted(step.strikes, key=lambda knot: abs(knot - strike))[:MOST_KNOTS])


def local_changes(step: Step, peak: float) -> Iterator[Change]:
    """Those of one slice: of all of it, of a wing, or of a knot near the errors' `peak`."""
    yield from _level_changes(title(step), step.number)
    for end in (0, -1):
        yield from _wing_changes(step, end)
    for strike in nearest_knots(step, peak):
        yield from _knot_changes(step, strike)


def shared_knot_changes(scheme: Scheme, peak: float) -> Iterator[Change]:
    """Of one knot's variance in every slice, for the knots that all slices share."""
    for strike in nearest_knots(scheme.slices[0], peak):
        if all(strike in step.strikes for step in scheme.slices):
            yield _variance_at(strike, "every slice", None)


def whole_smile(step: Step) -> Change:
    """Every variance of a slice, each by a size of its own."""

    def describe(*sizes: float) -> str:
        found, true = (
            ", ".join(f"{value:.4g}" for value in np.multiply(step.values, factors))
            for factors in (np.exp(sizes), 1)
        )
        return f"{title(step)} acts as if its variances were {found}, not {true}"

    apply = each(lambda s, *sizes: scaled(s, np.exp(sizes)), step.number)
    return Change("smile", describe, apply, [(NUDGE,) * len(step.strikes)], (step.number,))


def times(factor: float) -> str:
    """A factor, with three digits of its distance from 1.

    >>> times(365 / 360), times(-0.5)
    ('1.0139 times', '-0.5 times')
    """
    return f"{factor:.{3 - min(0, math.floor(math.log10(abs(factor - 1) or 1)))}g} times"


def _percent(log_factor: float) -> str:
    size = abs(100 * np.expm1(log_factor))
    return f"{size:{'.1f' if size >= 1 else '.2g'}}% {'higher' if log_factor > 0 else 'lower'}"


def _retimed(steps: list[Step], clock: Callable[[float], float]) -> list[Step]:
    return [step._replace(start=clock(step.start), end=clock(step.end)) for step in steps]


def _level_changes(who: str, only: int | None) -> Iterator[Change]:
    yield Change(
        "variances",
        lambda x: f"{who} acts as if all its variances were {_percent(x)}",
        each(lambda s, x: scaled(s, np.exp(x)), only),
        place=(only,),
    )
    yield Change(
        "variances",
        lambda x: f"{who} acts as if σ², wings included, were {_percent(x)}",
        each(lambda s, x: scaled(s, *[np.exp(x)] * 3), only),
        place=(only,),
    )
    yield Change(
        "variance-shift",
        lambda x: f"{who} acts as if all its variances were off by {x:+.3g}",
        each(lambda s, x: s._replace(values=tuple(np.add(s.values, x))), only),
        place=(only,),
    )


def _slope_scale(name: str, left: int, right: int) -> Change:
    what = "wing slope" if left and right else name.replace("-", " ")
    return Change(
        name,
        lambda x: f"every {what} acts as if it were {times(1 + x)} ours",
        each(lambda s, x: scaled(s, 1, 1 + left * x, 1 + right * x)),
    )


def _wing_changes(step: Step, end: int) -> Iterator[Change]:
    side, true = ("right", step.right_slope) if end else ("left", step.left_slope)
    who, field = f"{title(step)} acts as if its {side}", f"{side}_slope"
    yield Change(
        f"{side}-slope",
        lambda x: f"{who} slope were {true + x:.4g}, not {true:.4g}",
        each(lambda s, x: s._replace(**{field: getattr(s, field) + x}), step.number),
        place=(step.number,),
    )

    def lifted(s: Step, x: float) -> Step:
        return with_wings(s, [end], lambda now, _, slope, K: s.variance(now, K) + x)

    yield Change(
        "wing-anchor",
        lambda x: (
            f"{who} wing began at a variance of {step.values[end] + x:.4g}, not at "
            f"the knot's {step.values[end]:.4g}"
        ),
        each(lifted, step.number),
        place=(step.number, end),
    )


def _variance_at(strike: float, who: str, only: int | None) -> Change:
    return Change(
        "knot-variance",
        lambda x: f"{who} acts as if the variance at {strike:.6g} were {_percent(x)}",
        each(lambda s, x: scaled(s, np.exp(x * np.equal(s.strikes, strike))), only),
        place=(only, strike),
    )


def _knot_changes(step: Step, strike: float) -> Iterator[Change]:
    yield _variance_at(strike, title(step), step.number)

    def moved(s: Step, x: float) -> Step:
        return s._replace(strikes=tuple(K * np.exp(x * (strike == K)) for K in s.strikes))

    yield Change(
        "knot-strike",
        lambda x: (
            f"{title(step)} acts as if its knot at {strike:.6g} were {_percent(x)}, at "
            f"{strike * np.exp(x):.4g}"
        ),
        each(moved, step.number),
        place=(step.number, strike),
    )


def _boundary(name: str, sides: tuple[int, ...]) -> Change:
    def apply(scheme: Scheme, distance: float) -> Scheme:
        ends = list(scheme.boundaries)
        for side in sides:
            ends[side > 0] = np.log(scheme.slices[0].spot) + side * abs(distance)
        return scheme._replace(boundaries=(ends[0], ends[1]))

    def describe(distance: float) -> str:
        places = (f"{np.exp(side * abs(distance)):.3g}" for side in sides)
        return (
            "a boundary is too near: they act as if the price were held at its intrinsic value at "
            f"{' and '.join(places)} times the spot, {abs(distance):.3g} away in log-strike"
        )

    return Change(name, describe, apply, [(distance,) for distance in _DISTANCES])


# What a linear interpolation is in: its axis, and whether it is of the put (0) or the call (1).
_INTERPOLATIONS: dict[str, tuple[Callable[..., Array], int]] = {
    "strike": (np.asarray, 0),
    "log-strike, of the put": (np.log, 0),
    "log-strike, of the call": (np.log, 1),
}


def linear_source(step: Step, points: Any, linear: str = "strike") -> Step:
    """The step whose source is linear between these strikes, and exact beyond them."""
    axis, option = _INTERPOLATIONS[linear]

    def source(s: Step, previous: Curve) -> Array:
        K, exact = previous.mesh.strikes, step.source(s, previous)
        line = np.interp(axis(K), axis(points), previous.at(points)[option])
        return exact + (line - exact[option]) * ((points[0] <= K) & (points[-1] >= K))

    return step._replace(source=source, breaks=(*step.breaks, *points))


def _coarse_source(spaced: str, linear: str) -> Change:
    def edit(step: Step, spacing: float, phase: float) -> Step:
        spacing = max(abs(spacing), _FINEST_SPACING)
        count = int(_COARSE_RANGE / spacing)
        offsets = spacing * (np.arange(-count, count + 1) + phase % 1)
        x = np.exp(offsets) if spaced == "log-strike" else 1 + offsets[offsets > -1]
        return linear_source(step, step.spot * x, linear)

    def describe(spacing: float, _: float) -> str:
        unit = "" if spaced == "log-strike" else " of the spot"
        return (
            f"the source is interpolated from too few points: they act as if it were linear in "
            f"{linear}, between points {abs(spacing):.3g}{unit} apart in {spaced}"
        )

    return Change("coarse-source", describe, each(edit), list(product(_SPACINGS, (0.0, 0.5))))
