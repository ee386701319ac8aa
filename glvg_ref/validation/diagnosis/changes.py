"""Changes of the equation's own terms, each with a size that is fitted to the errors."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from glvg_ref.validation.scheme import Scheme, Spline, Step

NUDGE = 1e-4  # a size whose effect is the sensitivity to four digits, and far above rounding
EVERYWHERE, NOWHERE = "all strikes", "no one place"

_MOST_KNOTS = 20  # whose own changes are tried, since each takes a solve
_SMILE_KNOTS = 12  # past this, a slice's values can be fitted to almost anything


class Change(NamedTuple):
    """`apply(scheme, *sizes)` makes the change, and `describe(*sizes)` puts it in words.

    `starts` are sizes to fit from. `region` says where in strike it acts, if that is known.
    """

    name: str
    describe: Callable[..., str]
    apply: Callable[..., Scheme]
    starts: Sequence[tuple[float, ...]] = ((NUDGE,),)
    region: str = ""
    solved_for: str = ""  # "put" or "call", if the other is taken from it by the true parity


def each(edit: Callable[..., Step], only: Sequence[int] = ()) -> Callable[..., Scheme]:
    """The `apply` that gives `edit(step, *sizes)` to every slice, or to those numbered `only`."""

    def apply(scheme: Scheme, *sizes: float) -> Scheme:
        slices = (edit(s, *sizes) if s.number in only or not only else s for s in scheme.slices)
        return scheme._replace(slices=tuple(slices))

    return apply


def with_clock(step: Step, edit: Callable[..., tuple[float, float, float]]) -> Step:
    """The step whose p, b0 and b1 are `edit(step, p, b0, b1)`."""
    return step._replace(clock=lambda s: edit(s, *step.clock(s)))


def with_either_option(change: Change) -> list[Change]:
    """A change that moves put - call; and the same where one is taken from the other by parity."""
    return [change._replace(solved_for=option) for option in ("", "put", "call")]


def times(factor: float) -> str:
    """A factor, with three digits of its distance from 1.

    >>> times(365 / 360), times(-0.5)
    ('1.0139 times', '-0.5 times')
    """
    digits = 3 - min(0, math.floor(math.log10(abs(factor - 1) or 1)))
    return f"{factor:.{digits}g} times"


def percent(log_factor: float) -> str:
    """A factor, as so much higher or lower."""
    size = abs(100 * np.expm1(log_factor))
    return f"{size:{'.1f' if size >= 1 else '.2g'}}% {'higher' if log_factor > 0 else 'lower'}"


class Terms:
    """The changes that can be made in these steps together. With no steps, they are of all."""

    def __init__(self, steps: Sequence[Step] = ()) -> None:
        self._numbers = tuple(step.number for step in steps)
        self._step = steps[0] if len(steps) == 1 else None  # whose numbers can be quoted
        self._who = "every slice acts"
        if self._step:
            self._who = f"slice {self._step.number + 1} (maturity {self._step.end:.6g}) acts"
        elif steps:
            self._who = f"slices {steps[0].number + 1} to {steps[-1].number + 1} act"

    def change(
        self, name: str, words: Callable[..., str], edit: Any, region: str, count: int = 1
    ) -> Change:
        """The change `edit(step, *sizes)`, which has `count` sizes."""
        apply, starts = each(edit, self._numbers), [(NUDGE,) * count]
        return Change(name, lambda *x: f"{self._who} as if {words(*x)}", apply, starts, region)

    def simple(self, step: Step | None, peak: float = 0) -> Iterator[Change]:
        """Those with one size. The knots that move are those of `step` near the errors' `peak`."""
        for name, (words, edit) in _OF_ALL_STRIKES.items():
            yield self.change(name, words, edit, EVERYWHERE)
        for name, (words, edit) in _OF_THE_CLOCK.items():
            yield from self._of_clock(name, words, edit, 1)
        yield from map(self._of_wings, ((0, -1), (0,), (-1,)))
        if step:
            quantity = step.form.quantity if isinstance(step.form, Spline) else "variance"
            for knot in sorted({*step.strikes}, key=lambda K: abs(K - peak))[:_MOST_KNOTS]:
                yield from self._of_knot(knot, quantity)

    def compound(self) -> Iterator[Change]:
        """Those with many sizes: all of the clock, and all the values of one slice."""
        yield from self._of_clock("clock", lambda *_: "its clock were off", _all_of_the_clock, 3)
        if not (step := self._step) or not 1 < len(step.values) <= _SMILE_KNOTS:
            return

        def values(*sizes: float) -> str:
            found, true = (_listed(s.values, 4) for s in (_scaled(step, np.exp(sizes)), step))
            return f"its values at the knots were {found}, not {true}"

        count = len(step.values)
        yield self.change("smile", values, lambda s, *x: _scaled(s, np.exp(x)), "", count)

    def _of_clock(self, name: str, words: Any, edit: Any, count: int) -> list[Change]:
        def with_numbers(*sizes: float) -> str:
            if not (step := self._step):
                return words(*sizes)
            found, true = (_listed(s.clock(s), 6) for s in (edit(step, *sizes), step))
            return f"{words(*sizes)}: p, b0, b1 = {found}, not {true}"

        return with_either_option(self.change(name, with_numbers, edit, EVERYWHERE, count))

    def _of_wings(self, ends: tuple[int, ...]) -> Change:
        side = "wing" if ends[1:] else "right" if ends[0] else "left"
        region = "both wings" if ends[1:] else f"the {side} wing"
        fields = [("left_slope", "right_slope")[end] for end in ends]

        def tilted(s: Step, x: float) -> Step:  # a flat wing has no slope to scale
            slopes: Any = {f: getattr(s, f) + x * (getattr(s, f) or _RISING[f]) for f in fields}
            return s._replace(**slopes)

        def slopes(x: float) -> str:
            if not (step := self._step):
                return f"its {side} slope were {times(round(1 + x, 3) + 0)} ours"
            found, true = ([getattr(s, f) for f in fields] for s in (tilted(step, x), step))
            return f"its {side} slope were {_listed(found, 4)}, not {_listed(true, 4)}"

        return self.change(f"{side}-slope" + "s" * (len(ends) - 1), slopes, tilted, region)

    def _of_knot(self, knot: float, quantity: str) -> Iterator[Change]:
        def raised(s: Step, x: float) -> Step:
            return _scaled(s, np.exp(x * np.equal(s.strikes, knot)))

        def moved(s: Step, x: float) -> Step:
            return s._replace(strikes=tuple(K * np.exp(x * (knot == K)) for K in s.strikes))

        region = f"the knot at {knot:.6g}"
        for name, noun, edit in (("variance", quantity, raised), ("strike", "knot", moved)):
            who = f"the {noun} at {knot:.6g} were "
            yield self.change(f"knot-{name}", lambda x, who=who: who + percent(x), edit, region)


def _listed(numbers: Sequence[float], digits: int) -> str:
    return ", ".join(f"{round(number, digits + 1) + 0:.{digits}g}" for number in numbers)


def _scaled(step: Step, factors: Any) -> Step:
    return step._replace(values=tuple(np.multiply(step.values, factors)))


def _all_of_the_clock(step: Step, x: float, y: float, z: float) -> Step:
    return with_clock(step, lambda _, p, b0, b1: (p * np.exp(x), b0 + y * p, b1 + z * p))


def _longer(step: Step, x: float) -> Step:
    return with_clock(
        step, lambda s, *_: step.clock(s._replace(end=s.start + (s.end - s.start) * np.exp(x)))
    )


_RISING = {"left_slope": -1, "right_slope": 1}
_Term = tuple[Callable[[float], str], Callable[[Step, float], Step]]

_OF_ALL_STRIKES: dict[str, _Term] = {
    "variances": (
        lambda x: f"p σ², wings included, were {percent(x)}",
        lambda s, x: _all_of_the_clock(s, x, 0, 0),
    ),
    "knot-values": (
        lambda x: f"the values at all its knots were {percent(x)}",
        lambda s, x: _scaled(s, np.exp(x)),
    ),
    "knot-strikes": (
        lambda x: f"every knot's strike were {percent(x)}",
        lambda s, x: s._replace(strikes=tuple(np.multiply(s.strikes, np.exp(x)))),
    ),
}

_OF_THE_CLOCK: dict[str, _Term] = {
    "step-length": (lambda x: f"its step in time were {times(np.exp(x))} ours", _longer),
    "b0": (lambda x: f"b0 were off by {x:+.3g} p", lambda s, x: _all_of_the_clock(s, 0, x, 0)),
    "drift": (lambda x: f"b1 were off by {x:+.3g} p", lambda s, x: _all_of_the_clock(s, 0, 0, x)),
    "source-scale": (
        lambda x: f"the prices that it starts from, or that it gives, were {percent(x)}",
        lambda s, x: with_clock(s, lambda _, *terms: tuple(np.exp(-x) * np.array(terms))),
    ),
}
