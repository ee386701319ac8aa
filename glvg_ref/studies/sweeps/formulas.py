"""How well each pair and each expansion carries a solution across the strike's piece.

That is all that a join asks of a pair. It depends neither on the source nor on how the pair is
scaled, so all formulas can be compared at any maturity. Between knots, each recessive solution is
carried the way it grows. In a wing, the decaying one is compared at the knot and at the strike.
"""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial
from typing import Any, TypeAlias

from glvg_ref import paper
from glvg_ref.closed_form import Equation, expansions, fundamental_pair
from glvg_ref.closed_form.pairs import FORMULAS, PairName
from glvg_ref.errors import InputError
from glvg_ref.model.pieces import Interval
from glvg_ref.model.steps import Step
from glvg_ref.numerics.precision import to_ball, to_fraction, to_mpf, working_precision
from glvg_ref.paper.pieces import Piece, smooth
from glvg_ref.pricing.piece import factors, piece_equation
from glvg_ref.solvers.variation.regions import cancelled_bits, equation_of
from glvg_ref.studies.cells import BITS
from glvg_ref.studies.doubles import LIBRARIES, Count, Missing, digits_kept, in_53_bits
from glvg_ref.studies.sweeps.paths import Inputs, nearest_knot

Members: TypeAlias = Callable[[int, Fraction], Sequence[Any]]
"""The value and the slope at x of a pair's member 0 or 1. In a wing, 0 falls and 1 rises."""

PAIRS = ("Kummer0", "Kummer1", "homog2", "homog3", "solInf", "G", "degenerate_pair")
EXPANSIONS = {"a2": "small_a2", "z": "small_v_over_b2", "maturity": "small_variance"}
"""The expansion that belongs to each limit. Any other sweep tries all of them."""

_DIGITS = 30  # of an expansion's members, so that a join may cancel 14 and leave a double's 16


def formula_digits(inputs: Inputs, parameter: str, orders: Sequence[int]) -> dict[str, Count]:
    """The digits of each formula of the piece, named like `homog2_scipy` and `small_a2_4`."""
    with working_precision(BITS):
        crossing = _Crossing(inputs, parameter == "z")
        found: dict[str, Count] = {}
        for name, absent in crossing.pairs().items():
            for library in LIBRARIES:
                with in_53_bits(library):
                    found[f"{name}_{library}"] = absent or crossing.by_pair(name)
        if parameter == "carry":
            found["zero_carry"] = crossing.by(
                _recessive(replace(crossing.equation, b1=Fraction(0)))
            )
            return found
        for name in [EXPANSIONS[parameter]] if parameter in EXPANSIONS else EXPANSIONS.values():
            for order in orders:
                found[f"{name}_{order}"] = crossing.by(partial(crossing.expansion, name, order))
        return found


class _Crossing:
    """The strike's piece from `ends[0]` to `ends[1]`, and the true results of crossing it."""

    def __init__(self, inputs: Inputs, near_the_knot: bool) -> None:
        step, x = inputs.step, inputs.x
        if not step.domain.holds(x):
            raise InputError("the strike is not between the boundaries, so it lies on no piece")
        piece = step.piece_at(x).in_the_papers_shapes()
        in_spot = step.frame == "spot"
        self.equation = piece_equation(step, x) if in_spot else equation_of(piece, step.balls())
        low, high = _ends_of_the_piece(step, x)
        self._decaying = 0 if high is None else 1 if not low else None
        if high is None or not low:
            self.ends = high or low, x
        elif near_the_knot and isinstance(piece, Interval) and self.equation.a2:
            knot = nearest_knot(piece, x)  # from there until v doubles, where a ghost point may be
            doubled = 2 * knot + self.equation.b2 / self.equation.a2
            ghost = min(max(doubled, piece.low), piece.high)
            self.ends = (min(knot, ghost), max(knot, ghost))
        else:
            self.ends = low, high
        with working_precision(BITS + cancelled_bits(step)):
            self._at_start = to_fraction(self.equation.line(to_ball(self.ends[0])))
        self._true = _recessive(self.equation)
        self._truths = self._results(self._true)

    def pairs(self) -> dict[str, Missing | None]:
        """The paper's pairs for this shape, each with why it does not exist here, if it does not.

        If none does, the degenerate pair is added.
        """
        names = [name for name in FORMULAS[self.equation.shape] if name in PAIRS]
        found: dict[str, Missing | None] = {name: self._absent(name) for name in names}
        return found | {"degenerate_pair": None} if all(found.values()) else found

    def _absent(self, name: PairName) -> Missing | None:
        if name == "Kummer0" and self._decaying is not None:
            return Missing("no member of this pair decays in a wing")
        try:
            FORMULAS[self.equation.shape][name](self.equation, to_ball(self.ends[0]))
        except InputError as error:
            return Missing(f"the pair does not exist here: {error}")
        return None

    def by_pair(self, name: str) -> Count:
        """The digits that the paper's pair keeps at the working precision."""

        def results() -> list[Any]:
            given = self.equation
            piece = Piece(given.shape, *map(to_mpf, (given.b0, given.b1, given.a2, given.b2)))
            chosen = name in ("solInf", "degenerate_pair")  # `Piece` knows their further argument
            *members, W = piece.pair() if chosen else getattr(paper, name)(*piece[1:])
            ys = [smooth(y) for y in members]
            return self._results(
                lambda i, x: [ys[i](to_mpf(x), order) for order in (0, 1)], lambda x: W(to_mpf(x))
            )

        return digits_kept(results, self._truths)

    def by(self, members: Members) -> Count:
        """The digits that these members keep with no rounding."""

        def results() -> list[Any]:
            try:
                return self._results(cache(members))
            except InputError as error:
                raise NotImplementedError(str(error)) from error

        return digits_kept(results, self._truths)

    def expansion(self, name: str, order: int, member: int, x: Fraction) -> Sequence[Any]:
        equation, start = self.equation, self.ends[0]
        branch: Any = "rising" if member else "falling"
        if name == "small_variance":
            return expansions.small_variance(equation, x, start, branch, order, _DIGITS)[:2]
        if name == "small_v_over_b2":
            which: Any = f"y{member + 1}"
            return expansions.small_v_over_b2(equation, x, which, order, _DIGITS)[:2]
        if not equation.logarithmic:
            return expansions.small_a2(equation, x, branch, order, _DIGITS)[:2]
        about_the_knot = replace(equation, b2=self._at_start)
        value, slope, *_ = expansions.small_a2(about_the_knot, x / start, branch, order, _DIGITS)
        return value, slope / to_mpf(start)

    def _results(self, members: Members, W: Callable[[Fraction], Any] | None = None) -> list[Any]:
        if self._decaying is not None:
            (y, slope), far = (members(self._decaying, x) for x in self.ends)
            return [slope / y, *(value / y for value in far)]
        found = []
        for solution, (start, end) in enumerate((self.ends[::-1], self.ends)):
            (y1, dy1), (y2, dy2) = members(0, start), members(1, start)
            y, slope = self._true(solution, start)
            wronskian = W(start) if W else y1 * dy2 - y2 * dy1
            C1, C2 = factors((y1, y2, dy1, dy2, wronskian), 1, slope / y)
            found += [
                C1 * a + C2 * b for a, b in zip(members(0, end), members(1, end), strict=True)
            ]
        return found


def _ends_of_the_piece(step: Step, x: Fraction) -> tuple[Fraction, Fraction | None]:
    """The knots or the boundaries on each side of x. A wing reaches 0, or has None for infinity."""
    edges = sorted({Fraction(0), *step.knots, *step.domain.boundaries})
    index = bisect_right(edges, x)
    return edges[index - 1], edges[index] if index < len(edges) else None


def _recessive(equation: Equation) -> Members:
    pair = cache(lambda x: fundamental_pair(equation, x, digits=2 * _DIGITS))
    return lambda member, x: (pair(x).y1, pair(x).dy1) if member else (pair(x).y2, pair(x).dy2)
