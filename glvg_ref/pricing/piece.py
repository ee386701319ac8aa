"""The solution on one piece of a slice, in the paper's form (51): V = C1 y1 + C2 y2 + I12.

No source integral is computed here. Variation of parameters writes the solution as

    V = u1 y1 + u2 y2,    V' = u1 y1' + u2 y2',    where u1 = C1 + F2 and u2 = C2 - F1.

A solver gives V and V' at any point, so these two equations give the factors u1 and u2 there.
Where F2 starts it is zero, and u1 is C1. Likewise u2 is C2 where F1 starts. The factors at x, less
those constants, then give F1 and F2.
"""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal, NamedTuple

import mpmath
from flint import acb
from mpmath import mpf

from glvg_ref.choices import DEFAULT_DIGITS, METHODS, Method, one_of
from glvg_ref.closed_form import linear_variance, linear_vol, log_variance
from glvg_ref.closed_form.equation import Equation, ball
from glvg_ref.closed_form.pairs import FORMULAS, Pair, PairName
from glvg_ref.errors import InputError
from glvg_ref.model.model import Model
from glvg_ref.model.pieces import Interval, Piece
from glvg_ref.model.schedule import Schedule
from glvg_ref.model.steps import Step
from glvg_ref.numerics.agreement import GUARD_BITS, Values, agreed
from glvg_ref.numerics.balls import Value, evaluate, magnitude
from glvg_ref.numerics.exact import Number, checked_digits, decimal_text, positive
from glvg_ref.numerics.precision import bits_for, to_ball, value_text, working_precision
from glvg_ref.numerics.reprs import exact_repr
from glvg_ref.pricing.chain import Chain, first_plan
from glvg_ref.pricing.cost import cheapest_first, first_answer
from glvg_ref.pricing.surface import checked_model
from glvg_ref.solvers.variation.regions import cancelled_bits, equation_of

EXPONENTS = ("alpha1", "beta1", "m_plus", "m_minus", "q", "k1")

# Users add up C1 y1 + C2 y2 + I12. With these, the sum keeps its digits up to a `condition` of 1e5.
_SPARE_DIGITS = 5
# The run before the last has half of these, so 1,024 bits, or 300 digits, may cancel. Past that,
# a later maturity takes minutes.
_MAX_EXTRA_BITS = 2048
# A ratio of inputs that a person has typed has a denominator no longer than a double's digits.
_MAX_DENOMINATOR = 10**15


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
        with working_precision(64):  # nothing cancels in it, so a double's bits are plenty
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

    The model must be GLVG. The default `pair` is the one that `paper.recessive` gives.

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
    checked_model(model).glvg_slices("the paper's form of a piece")
    when, spot = model.maturity_of(maturity), model.spot
    x = positive(strike, "strike") / spot
    kept_digits = checked_digits(digits) + _SPARE_DIGITS
    split_x = Fraction(1) if split is None else positive(split, "split") / spot
    named = None if method is None else one_of(method, METHODS, "method")
    schedule = Schedule(model)
    step = schedule.to(when)[1]
    layout = _layout(step, x, split_x, pair, from_low)
    equations = []

    def run(bits: int, _: Values) -> Values:
        with working_precision(bits):
            equations.append(equation := piece_equation(step, x))
            solution = _solution(schedule, when, layout, named)
            return _coefficients(step, equation, x) | _terms(equation, layout, solution)

    values = agreed(run, kept_digits, (when, x * spot, "the piece"), limit=_MAX_EXTRA_BITS)
    with working_precision(bits_for(kept_digits)):
        found = {name: mpf(0) if value is None else +value for name, value in values.items()}
    return SolvedPiece(
        x,
        layout.low,
        layout.high,
        layout.option,
        layout.pair,
        starts=(layout.starts[1], layout.starts[0]),  # F1 is part of u2, and F2 of u1
        equation=equations[-1],
        z=found.get("z"),
        exponents={name: found[name] for name in EXPONENTS if name in found},
        pair=Pair(*(found[name] for name in Pair._fields)),
        **{name: found[name] for name in ("p", "A", "B", "v", "V", "dV")},
        **{name: found[name] for name in ("C1", "C2", "F1", "F2", "I12")},
    )


class _Layout(NamedTuple):
    """What is known of the piece before anything is solved. Members 0 and 1 are y1 and y2.

    `starts[i]` is where the factor of member i equals its constant; None is infinity.
    `absent` is the member whose constant is exactly zero, if there is one.
    """

    x: Fraction
    low: Fraction
    high: Fraction | None
    option: Literal["put", "call"]
    pair: PairName
    starts: list[Fraction | None]
    has_source: bool
    absent: int | None


def _layout(step: Step, x: Fraction, split: Fraction, pair: PairName, from_low: bool) -> _Layout:
    first_step = step.period.previous is None
    payoff_kink = [Fraction(1)] if first_step else []
    breaks = sorted({*step.knots, split, *payoff_kink})
    index = bisect_right(breaks, x)
    low = breaks[index - 1] if index else Fraction(0)
    high = breaks[index] if index < len(breaks) else None
    bounded = low > 0 and high is not None

    shape = step.piece_at(x).shape
    name = one_of(pair, tuple(FORMULAS[shape]), f"pair of a {shape} piece")
    if name == "Kummer0" and not bounded:
        raise InputError('pair: no member of "Kummer0" decays in a wing; use "Kummer1"')
    rising, falling = (1, 0) if name == "Kummer1" else (0, 1)
    starts: list[Fraction | None] = [low, low]
    if not (from_low and bounded):
        starts[rising] = high

    # The first step's source is the payoff: zero for a put left of the spot, or a call right of it.
    is_put = x < split
    has_source = not first_step or is_put != (x < 1)
    # The put must vanish as x falls to 0, and the call as x rises. `growing` does the opposite.
    growing = falling if is_put else rising
    is_absent = first_step and _only_decays(step, x, is_put, name, starts[growing])
    option: Literal["put", "call"] = "put" if is_put else "call"
    return _Layout(x, low, high, option, name, starts, has_source, growing if is_absent else None)


def _only_decays(
    step: Step, x: Fraction, is_put: bool, pair: PairName, start: Fraction | None
) -> bool:
    """Whether, in the first step, V is a multiple of the decaying member from `start` outward.

    Outward is toward 0 for a put, and toward infinity for a call. All the way out the payoff must
    be zero, and the same pair must solve the equation.
    """
    if start is not None and (start > 1 if is_put else start < 1):
        return False
    index = bisect_right(step.knots, x)
    outward = step.pieces[: index + 1] if is_put else step.pieces[index:]
    in_a_wing = len(outward) == 1
    return (in_a_wing and pair != "Kummer0") or all(map(_is_flat, outward))


def _is_flat(piece: Piece) -> bool:
    shaped = piece.in_the_papers_shapes()
    return shaped.at_low == shaped.at_high if isinstance(shaped, Interval) else not shaped.slope


def _solution(
    schedule: Schedule, maturity: Fraction, layout: _Layout, named: Method | None
) -> dict[Fraction, tuple[mpf, mpf]]:
    """V and V' at x and at each start but 0 and infinity, by the first method that answers."""
    points = [layout.x, *filter(None, layout.starts)]
    plan = first_plan(schedule, mpmath.mp.prec, points)

    def attempt(method: Method) -> dict[Fraction, tuple[mpf, mpf]]:
        chain = Chain(schedule, method, plan)
        found = {x: chain.at(maturity, x)[1] for x in points}
        if layout.option == "put":
            return {x: (point.put, point.put_slope) for x, point in found.items()}
        return {x: (point.call, point.call_slope) for x, point in found.items()}

    return first_answer(cheapest_first(schedule, maturity, (plan.low, plan.high), named), attempt)


def _terms(
    equation: Equation, layout: _Layout, solution: dict[Fraction, tuple[mpf, mpf]]
) -> dict[str, Any]:
    """The pair, V, V' and the terms of (51).

    `agreed` takes a zero for total cancellation, so a number that is known to be zero is None.
    """
    formula = FORMULAS[equation.shape][layout.pair]

    def pair_at(x: Fraction) -> Pair:
        digits = mpmath.mp.dps
        return Pair(*evaluate(lambda: formula(equation, to_ball(x)).balls(), digits, "the pair"))

    pairs = {x: pair_at(x) for x in solution}
    u = {x: factors(pairs[x], *solution[x]) for x in solution}
    x, pair = layout.x, pairs[layout.x]

    def constant(member: int) -> Any:
        start = layout.starts[member]
        return u[start][member] if start and member != layout.absent else None

    def gain(member: int) -> Any:
        """What the source adds to the member's factor, from its start to x."""
        if not layout.has_source or layout.starts[member] == x:
            return None
        return u[x][member] - (constant(member) or 0)

    F2, minus_F1 = gain(0), gain(1)
    products = [each * y for each, y in ((F2, pair.y1), (minus_F1, pair.y2)) if each is not None]
    return {
        **_proved(Pair._fields, pair),
        "V": solution[x][0],
        "dV": solution[x][1],
        "C1": constant(0),
        "C2": constant(1),
        "F1": None if minus_F1 is None else -minus_F1,
        "F2": F2,
        "I12": sum(products) if products else None,
    }


def factors(pair: Any, V: Any, dV: Any) -> list[Any]:
    """The multiples of y1 and y2 whose sum has the value V and the slope `dV`: Cramer's rule."""
    y1, y2, dy1, dy2, wronskian = pair
    return [(V * dy2 - dV * y2) / wronskian, (dV * y1 - V * dy1) / wronskian]


def _coefficients(step: Step, equation: Equation, x: Fraction) -> dict[str, Any]:
    """The step's constants, the equation's coefficients, and the arguments of its solutions."""

    def balls() -> dict[str, Any]:
        terms = step.period.balls()
        return {
            **{name: getattr(terms, name) for name in ("p", "A", "B")},
            **{name: ball(getattr(equation, name)) for name in ("b0", "b1", "a2", "b2")},
            "v": terms.p * step.piece_at(x).ball(x) / 2,
            **_arguments(equation, x),
        }

    values = evaluate(lambda: list(balls().values()), mpmath.mp.dps, "the piece's coefficients")
    return _proved(balls(), values)


def _proved(names: Iterable[str], values: Sequence[Value]) -> dict[str, Any]:
    """Arb's values by name. A zero among them is exact, so it becomes None as in `_terms`."""
    return {name: value or None for name, value in zip(names, values, strict=True)}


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


def piece_equation(step: Step, x: Fraction) -> Equation:
    """The equation at x, so nearly exact that its solutions have the working precision.

    An `Equation` holds fractions, but the model's coefficients hold exponentials and roots, so
    they must be rounded.
    """
    # First allow for what the sums b2 + a2 x and b0 + b1 cancel.
    piece, bits = step.piece_at(x), mpmath.mp.prec + cancelled_bits(step)
    # A solution goes like x^k, which magnifies a relative error in k by k. Let N be the larger of
    # (b0 + |b1|) / |a2| and (b0 + |b1|) / |b2|. Then k is about N at most, or N² where v is the
    # square of b2 + a2 x. That costs 2 log2 N bits.
    with working_precision(bits):
        rough = equation_of(piece, step.period.balls())
        sizes = (to_ball((rough.b0 + abs(rough.b1)) / c) for c in (rough.a2, rough.b2) if c)
        bits += 2 * max(0, *map(magnitude, sizes))
    # The guard bits take the rounding in `equation_of`, so each coefficient is within 2^-bits.
    with working_precision(bits + GUARD_BITS):
        fine = equation_of(piece, step.period.balls())

    def simplest(value: Fraction) -> Fraction:
        """The short fraction that is within 2^-bits of `value`, if there is one."""
        near = value.limit_denominator(_MAX_DENOMINATOR)
        return near if abs(near - value) * 2**bits <= abs(value) else value

    # The paper's pairs do not exist at an integer exponent, and rounding would hide one. So what is
    # rational in the model is made so again. That includes b1 / a2 or b1 / b2, in which p cancels.
    b0, a2, b2 = map(simplest, (fine.b0, fine.a2, fine.b2))
    unit = (a2 if fine.logarithmic else b2) or Fraction(1)
    return Equation(fine.shape, b0=b0, b1=simplest(fine.b1 / unit) * unit, a2=a2, b2=b2)
