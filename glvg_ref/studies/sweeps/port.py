"""The values that a port of the paper in doubles would get."""

from fractions import Fraction
from functools import cached_property
from typing import Any

import mpmath
from mpmath import mpf

from glvg_ref import paper
from glvg_ref.closed_form import Pair
from glvg_ref.numerics.precision import to_mpf, working_precision
from glvg_ref.paper.pieces import Piece, Solution, pieces, smooth
from glvg_ref.pricing.piece import SolvedPiece, factors
from glvg_ref.studies.cells import BITS, DOUBLE_BITS, DOUBLE_DIGITS, correct_digits
from glvg_ref.studies.doubles import Count, Missing
from glvg_ref.studies.sweeps.paths import Inputs
from glvg_ref.validation.cases import Case

PRICES = ("put", "call", "density")
NOT_THE_PAPERS = '"recessive" is not one of the paper\'s pairs; name one, to run it in 53 bits'


class Port:
    """The paper's values for inputs that are rounded to doubles. Use it within `in_53_bits`."""

    def __init__(self, inputs: Inputs, reference: SolvedPiece | None) -> None:
        self._given, self._reference = inputs, reference

    def value(self, name: str) -> Any:
        """A price or a quantity of the piece; `NotImplementedError` if the paper has no formula."""
        if name in PRICES:
            return price_of(name, self._solution, self._inputs)
        if name in ("p", "A", "B"):
            return getattr(self._step, name)
        if name in ("implied_vol", "local_vol"):
            raise NotImplementedError("glvg_ref.paper has no formula for it")
        x = to_mpf(self._inputs.x)
        shape, b0, b1, a2, b2 = piece = self._piece
        if name in Piece._fields:
            return getattr(piece, name)
        if name == "z" and shape == "variance-log-strike":
            return paper.homog(b0, b1, a2, b2)[2](x)
        if name == "z":
            return a2 * b1 * x / (b2**2 * (b2 + a2 * x)) if shape == "vol-strike" else -a2 * x / b2
        for names, formula in (
            (("alpha1", "beta1"), lambda: paper.homog(b0, b1, a2, b2)),
            (("m_plus", "m_minus"), lambda: paper.m_plus_minus(b0, b1, b2)),
            (("q", "k1"), lambda: paper.q_k1_k2(b0, b1, b2)),
            (("V", "dV"), lambda: self._state(self._inputs.x)),
            (Pair._fields, lambda: self._pair(self._inputs.x)),
        ):
            if name in names:
                return formula()[names.index(name)]
        return self._terms()[name]

    @cached_property
    def _inputs(self) -> Inputs:
        model, maturity, strike = self._given
        case = Case(model, [(maturity, strike)]).in_doubles()
        return Inputs(case.model, *case.points[0])

    @cached_property
    def _step(self) -> Any:
        return list(paper.steps(self._inputs.model, self._inputs.maturity))[-1]

    @cached_property
    def _piece(self) -> Piece:
        return pieces(self._step)[1][self._given.place()[1]]

    @cached_property
    def _solution(self) -> Any:
        if reason := why_no_price(self._given):
            raise NotImplementedError(reason)
        return paper.solution(self._inputs.model, self._inputs.maturity)

    def _state(self, x: Fraction) -> list[mpf]:
        """V and V', where V is the same option as in the reference."""
        assert self._reference
        found, at = self._solution, to_mpf(x)
        if self._reference.option == "call":
            return [found.call(at), found.call(at, 1)]
        return [found.put(at), found.V(at, 1) + (found.step.A if at >= found.split else 0)]

    def _pair(self, x: Fraction) -> Pair:
        assert self._reference
        if self._reference.pair_name == "recessive":
            raise NotImplementedError(NOT_THE_PAPERS)
        y1, y2, W = getattr(paper, self._reference.pair_name)(*self._piece[1:])
        at = to_mpf(x)
        return Pair(y1(at), y2(at), smooth(y1)(at, 1), smooth(y2)(at, 1), W(at))

    def _terms(self) -> dict[str, Any]:
        """C1, C2, F1, F2 and I12, from V and the pair by the Wronskian."""
        assert self._reference
        pair = self._pair(self._inputs.x)
        here = factors(pair, *self._state(self._inputs.x))
        C1, C2 = (
            factors(self._pair(start), *self._state(start))[member] if start else 0
            for member, start in enumerate(self._reference.starts[::-1])
        )
        F1, F2 = C2 - here[1], here[0] - C1
        return {"C1": C1, "C2": C2, "F1": F1, "F2": F2, "I12": pair.y1 * F2 - pair.y2 * F1}


def price_of(name: str, solution: Solution, inputs: Inputs) -> mpf:
    """One of `PRICES`, at the strike of these inputs."""
    x, spot = to_mpf(inputs.x), to_mpf(inputs.model.spot)
    if name == "density":
        return solution.V(x, 2) / (spot * solution.step.A)
    return spot * getattr(solution, name)(x)


def why_no_price(inputs: Inputs) -> str | None:
    """Why the paper does not price these inputs, if it does not."""
    obstacles = inputs.model.beyond_glvg
    if inputs.model.source == "exact" and inputs.step.period.previous is not None:
        obstacles.append("the exact source")
    if not obstacles:
        return None
    return f"the paper has no formula for a price with {obstacles[0]}, so none runs in 53 bits"


def clock_digits(inputs: Inputs) -> Count:
    """The digits of p, with X(t) = (1 - e^(-μt)) / μ as printed."""
    if inputs.model.frame == "forward":
        return Missing("in the forward frame p is the length of the step")
    period = inputs.step.period
    start = period.start if inputs.model.discounting == "paper" else Fraction(0)
    ends = start, start + period.maturity - period.start
    with working_precision(BITS):
        terms = period.terms()
        mu = terms.b1 / terms.p
        truth = paper.clock(mu, 0, start, ends[1] - start)[0]
    with working_precision(DOUBLE_BITS):
        if not (mu := +mu):
            return Missing("r = q, where the printed X(t) is 0 / 0")
        before, after = ((1 - mpmath.exp(-mu * to_mpf(t))) / mu for t in ends)
        return correct_digits(after - before, truth, DOUBLE_DIGITS)
