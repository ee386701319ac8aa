"""The solution on one piece of a slice, in the paper's form (51): V = C1 y1 + C2 y2 + I12.

A solver gives V and V' at x and at the piece's ends. The Wronskian splits them between y1 and y2,
and what it gives at the start of a source integral is C1 or C2.
"""

from bisect import bisect_right
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Any, Literal

import mpmath
from flint import acb, arb
from mpmath import mpf

from glvg_ref.choices import DEFAULT_DIGITS, METHODS, Method, one_of
from glvg_ref.closed_form import linear_variance, linear_vol, log_variance
from glvg_ref.closed_form.equation import Equation, ball
from glvg_ref.closed_form.pairs import FORMULAS, Pair, PairName
from glvg_ref.errors import InputError
from glvg_ref.model.model import Model
from glvg_ref.model.pieces import Interval, Piece
from glvg_ref.model.steps import Schedule, Step
from glvg_ref.numerics.balls import Value, magnitude, tighten, to_value
from glvg_ref.numerics.exact import Number, brief, checked_digits, decimal_text, positive
from glvg_ref.numerics.precision import bits_for, to_ball, working_precision
from glvg_ref.numerics.reprs import exact_repr
from glvg_ref.numerics.texts import value_text
from glvg_ref.pricing.agreement import GUARD_BITS
from glvg_ref.pricing.chain import Chain, first_plan
from glvg_ref.pricing.cost import cheapest_first, first_answer
from glvg_ref.pricing.surface import checked_model
from glvg_ref.solvers.variation.regions import cancelled_bits, equation_of

EXPONENTS = ("alpha1", "beta1", "m_plus", "m_minus", "q", "k1")

_SPARE_BITS = 16  # beyond the digits asked for, so that a sum of the results keeps them too
_MAX_EXTRA_BITS = 1024  # 300 digits of cancellation; past it, later maturities take minutes
_MAX_DENOMINATOR = 10**15  # of a ratio of typed inputs: far short of the bits that confirm it


@dataclass(frozen=True)
class SolvedPiece:
    """V = C1 y1 + C2 y2 + I12 at x = K / S, where I12 = y1 F2 - y2 F1. See `piece_at`.

    V is the put or the call, in units of spot, from `low` to `high`; None is infinity. F1 and F2
    are ∫ y c / (v x² W) dx for y1 and y2, from `starts[0]` and `starts[1]` to x, where c is the
    same option at the maturity before. `z` is None where the paper's z divides by zero.
    """

    x: Fraction
    low: Fraction
    high: Fraction | None
    option: Literal["put", "call"]
    pair_name: PairName
    starts: tuple[Fraction | None, Fraction | None]
    equation: Equation
    p: mpf
    A: mpf
    B: mpf
    v: mpf
    z: mpf | None
    exponents: dict[str, Value]
    pair: Pair
    C1: Value
    C2: Value
    F1: Value
    F2: Value
    I12: Value
    V: mpf
    dV: mpf

    __repr__ = exact_repr

    def values(self) -> dict[str, Any]:
        """Every computed number by its name, in the order in which a port meets them."""
        own = vars(self)
        return (
            {name: own[name] for name in ("p", "A", "B")}
            | {name: getattr(self.equation, name) for name in ("b0", "b1", "a2", "b2")}
            | {"v": self.v, "z": self.z, **self.exponents, **self.pair._asdict()}
            | {name: own[name] for name in ("F1", "F2", "I12", "C1", "C2", "V", "dV")}
        )

    def texts(self, digits: int) -> dict[str, str | None]:
        """The conventions and the values as text, to the `digits` that were asked for."""
        ends = {"x": self.x, "low": self.low, "high": self.high}
        ends |= {"F1_start": self.starts[0], "F2_start": self.starts[1]}
        return {
            **{"shape": self.equation.shape, "pair": self.pair_name, "option": self.option},
            **{
                name: "inf" if at is None else decimal_text(at, digits) for name, at in ends.items()
            },
            **{name: value_text(value, digits) for name, value in self.values().items()},
            "condition": value_text(self.condition, min(digits, 3)),
        }

    @property
    def condition(self) -> mpf:
        """(|C1 y1| + |C2 y2| + |I12|) / |V|: the sum loses log10 of this in digits."""
        with working_precision(64):
            terms = self.C1 * self.pair.y1, self.C2 * self.pair.y2, self.I12
            return sum(map(abs, terms)) / abs(self.V)


def piece_at(
    model: Model,
    maturity: Number,
    strike: Number,
    pair: PairName = "recessive",
    digits: int = DEFAULT_DIGITS,
    *,
    split: Number | None = None,
    from_low: bool = False,
    method: Method | None = None,
) -> SolvedPiece:
    """The piece that holds `strike`, with every step from its equation to the price.

    V is the put left of the strike `split`, by default the spot, and the call from there on.
    Pieces end there, at the knots and, in the first step, at the spot. A strike on such a break
    belongs to the piece on its right.

    The integral that multiplies the rising member starts at the piece's high end, and the other at
    its low end, so that nothing cancels and the member that grows in a wing has C = 0. With
    `from_low`, both start at the low end, unless the piece is unbounded.

    >>> from glvg_ref import Model, Slice
    >>> found = piece_at(Model(100, [Slice(1, [100], [1])]), 1, 50, digits=5)  # V = x² / 3
    >>> [mpmath.nstr(value, 5) for value in (found.C1, found.pair.y1, found.C2, found.I12, found.V)]
    ['0.33333', '0.25', '0.0', '0.0', '0.083333']
    """
    when, spot = positive(maturity, "maturity"), checked_model(model).spot
    x, bits = positive(strike, "strike") / spot, bits_for(checked_digits(digits)) + _SPARE_BITS
    cut = Fraction(1) if split is None else positive(split, "split") / spot
    named = None if method is None else one_of(method, METHODS, "method")
    problem = _Problem(Schedule(model), when, x, cut, pair, from_low, named)
    names: list[str] = []

    def enclosures() -> list[acb]:
        coarse = problem.solve()
        with working_precision(mpmath.mp.prec + GUARD_BITS):
            fine = problem.solve()
        names[:] = fine
        return [fine[name].union(coarse.get(name, acb("nan"))) for name in fine]

    what = f"the piece at maturity {brief(when)}, strike {brief(x * spot)}"
    balls, _ = tighten(enclosures, bits, what, limit=_MAX_EXTRA_BITS)
    with working_precision(bits):
        found = {name: +to_value(value) for name, value in zip(names, balls, strict=True)}
    return SolvedPiece(
        x,
        problem.low,
        problem.high,
        "put" if x < cut else "call",
        problem.name,
        (problem.starts[1], problem.starts[0]),
        problem.equation,
        z=found.get("z"),
        exponents={name: found[name] for name in EXPONENTS if name in found},
        pair=Pair(*(found[name] for name in Pair._fields)),
        **{name: found[name] for name in "p A B v C1 C2 F1 F2 I12 V dV".split()},  # noqa: SIM905
    )


class _Problem:
    """Where the piece lies, and `starts[i]`, where the factor of member i is its constant."""

    def __init__(
        self,
        schedule: Schedule,
        maturity: Fraction,
        x: Fraction,
        split: Fraction,
        pair: PairName,
        from_low: bool,
        method: Method | None,
    ) -> None:
        earlier, step = schedule.to(maturity)
        self.schedule, self.step, self.x, self.method = schedule, step, x, method
        breaks = sorted({*step.knots, split, *([] if earlier else [Fraction(1)])})
        index = bisect_right(breaks, x)
        low, high = breaks[index - 1] if index else Fraction(0), [*breaks, None][index]
        self.low, self.high, self.is_put = low, high, x < split
        piece = step.piece_at(x)
        shape = piece.shape
        self.name = one_of(pair, tuple(FORMULAS[shape]), f"pair of a {shape} piece")
        if self.name == "Kummer0" and not (low and high):
            raise InputError('pair: no member of "Kummer0" decays in a wing; use "Kummer1"')
        rising = int(self.name == "Kummer1")  # its y2 rises; of the others, y1
        self.starts: list[Fraction | None] = [low, low]
        if not (from_low and low and high):
            self.starts[rising] = high
        self.has_source = bool(earlier) or self.is_put == (x >= 1)
        # With one equation and no source from its start outward, the member that grows has C = 0.
        growing, inner = rising ^ self.is_put, bisect_right(step.knots, x)
        start = self.starts[growing]
        outward = step.pieces[: inner + 1] if self.is_put else step.pieces[inner:]
        past_the_spot = start is None or (start <= 1 if self.is_put else start >= 1)
        uniform = (len(outward) == 1 and self.name != "Kummer0") or all(map(_is_flat, outward))
        self.absent = growing if uniform and past_the_spot and not earlier else None

    def solve(self) -> dict[str, acb]:
        """Every number at the working precision. The radii show what cancels."""
        x, bits, terms = self.x, mpmath.mp.prec, self.step.period.balls()
        self.equation = equation = piece_equation(self.step, x)
        formula = FORMULAS[equation.shape][self.name]
        states = self._states([x, *filter(None, self.starts)])

        @cache
        def at(t: Fraction) -> tuple[list[acb], list[acb]]:
            """The pair, and the factors of y1 and y2 that give V and V'."""
            pair = tighten(lambda: formula(equation, to_ball(t)).balls(), bits, "the pair")[0]
            return pair, factors(pair, *states[t])

        (pair, here), (V, dV) = at(x), states[x]
        C = [
            at(start)[1][i] if start and i != self.absent else acb(0)
            for i, start in enumerate(self.starts)
        ]
        F2, minus_F1 = (
            here[i] - C[i] if self.has_source and start != x else acb(0)
            for i, start in enumerate(self.starts)
        )
        return {
            **{name: acb(getattr(terms, name)) for name in ("p", "A", "B")},
            **{name: ball(getattr(equation, name)) for name in ("b0", "b1", "a2", "b2")},
            "v": acb(terms.p * self.step.piece_at(x).ball(x) / 2),
            **_arguments(equation, x),
            **dict(zip(Pair._fields, pair, strict=True)),
            **{"C1": C[0], "C2": C[1], "F1": -minus_F1, "F2": F2, "V": V, "dV": dV},
            "I12": pair[0] * F2 + pair[1] * minus_F1,
        }

    def _states(self, points: list[Fraction]) -> dict[Fraction, list[acb]]:
        """V and V' at each point, by the method named or else by the first that answers."""
        schedule, maturity = self.schedule, self.step.period.maturity
        plan = first_plan(schedule, mpmath.mp.prec, points)
        names = ("put", "put_slope") if self.is_put else ("call", "call_slope")

        def attempt(method: Method) -> dict[Fraction, list[acb]]:
            chain = Chain(schedule, method, plan)
            found = {x: chain.at(maturity, x)[1] for x in points}
            return {x: [_rounded(getattr(found[x], name)) for name in names] for x in points}

        methods = cheapest_first(schedule, maturity, (plan.low, plan.high), self.method)
        return first_answer(methods, attempt)


def factors(pair: Any, V: Any, dV: Any) -> list[Any]:
    """The multiples of y1 and y2 whose sum has the value V and the slope `dV`."""
    y1, y2, dy1, dy2, wronskian = pair
    return [(V * dy2 - dV * y2) / wronskian, (dV * y1 - V * dy1) / wronskian]


def piece_equation(step: Step, x: Fraction) -> Equation:
    """The equation at x, so nearly exact that its solutions have the working precision.

    What is rational in the model stays so, since the paper's pairs fail at integer exponents.
    """
    piece, bits = step.piece_at(x), mpmath.mp.prec + cancelled_bits(step)
    with working_precision(bits):
        rough = equation_of(piece, step.period.balls())
        sizes = (to_ball((rough.b0 + abs(rough.b1)) / c) for c in (rough.a2, rough.b2) if c)
        bits += 2 * max(0, *map(magnitude, sizes))  # exponents grow like 1 / a2 and 1 / b2²
    with working_precision(bits + GUARD_BITS):
        fine = equation_of(piece, step.period.balls())

    def simplest(value: Fraction) -> Fraction:
        near = value.limit_denominator(_MAX_DENOMINATOR)
        return near if abs(near - value) * 2**bits <= abs(value) else value

    b0, a2, b2 = map(simplest, (fine.b0, fine.a2, fine.b2))
    unit = (a2 if fine.logarithmic else b2) or Fraction(1)
    return Equation(fine.shape, b0=b0, b1=simplest(fine.b1 / unit) * unit, a2=a2, b2=b2)


def _arguments(equation: Equation, x: Fraction) -> dict[str, acb]:
    """z and the parameters of the piece's special function, where the paper defines them."""
    b1, a2, b2 = equation.b1, equation.a2, equation.b2
    if not (a2 if equation.logarithmic else b2):
        return {}
    if equation.logarithmic:
        alpha, beta = map(ball, log_variance.parameters(equation))
        return {"z": equation.line(to_ball(x)) / ball(a2), "alpha1": alpha, "beta1": beta}
    if equation.shape == "variance-strike":
        m, n, _ = linear_variance.exponents(equation)
        return {"z": ball(-a2 * x / b2), "m_plus": m, "m_minus": n}
    q, k1, *_ = linear_vol.exponents(equation, -1)
    return {"z": ball(a2 * b1 * x / (b2**2 * (b2 + a2 * x))), "q": q, "k1": k1}


def _is_flat(piece: Piece) -> bool:
    return piece.at_low == piece.at_high if isinstance(piece, Interval) else not piece.slope


def _rounded(value: mpf) -> acb:
    """A solver's value, with its rounding error. Zero is what total cancellation gives."""
    return acb(to_ball(value) * arb(1, to_ball(+mpmath.eps))) if value else acb("nan")
