"""`glvg_ref.paper` in 53-bit arithmetic, on exact special functions or on SciPy's.

Bare mpmath would measure neither: it raises its own precision inside a special function, and can
take minutes or be wrong. Outside those functions the exponent is unlimited.
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

import mpmath
from mpmath import mpf
from scipy import special

from glvg_ref import paper
from glvg_ref.closed_form import Pair
from glvg_ref.errors import PrecisionError
from glvg_ref.numerics.precision import to_mpf, working_precision
from glvg_ref.paper import calls
from glvg_ref.paper.pieces import Piece, pieces, smooth
from glvg_ref.pricing.piece import SolvedPiece, factors
from glvg_ref.solvers.paper import GUARDED
from glvg_ref.studies.cells import BITS, DOUBLE_BITS, DOUBLE_DIGITS, correct_digits
from glvg_ref.studies.sweeps.paths import Inputs
from glvg_ref.validation.cases import Case

LIBRARIES = {"exact": "exact special functions", "scipy": "SciPy's special functions"}

# The function, and the factor in its derivative (DLMF 13.3.15, 13.3.22 and 15.5.1).
_SCIPY: dict[str, tuple[Any, Callable[..., float]]] = {
    "hyp1f1": (special.hyp1f1, lambda a, b: a / b),
    "hyperu": (special.hyperu, lambda a, b: -a),
    "hyp2f1": (special.hyp2f1, lambda a, b, c: a * b / c),
}
_MAX_SCIPY_PARAMETER = 1e6  # its recurrences take a step for each unit, and can run for hours


@contextmanager
def in_53_bits(library: str) -> Iterator[None]:
    """Run a block at 53 bits, with the paper's special functions from one of `LIBRARIES`."""
    token = calls.guard.set(partial(_by_scipy, {}) if library == "scipy" else _exactly)
    try:
        with working_precision(DOUBLE_BITS), warnings.catch_warnings(action="ignore"):
            yield
    finally:
        calls.guard.reset(token)


def digits_kept(compute: Callable[[], list[Any]], truths: list[Any]) -> int | None:
    """The fewest correct digits in the results. None if there is nothing to measure."""
    try:
        values = compute()
    except (PrecisionError, NotImplementedError):  # our reach ends here, not the formula's
        return None
    except (ArithmeticError, ValueError, mpmath.libmp.NoConvergence):
        return 0
    return min(correct_digits(*both, DOUBLE_DIGITS) for both in zip(values, truths, strict=True))


def _exactly(name: str, function: Callable[..., Any], *arguments: Any) -> Any:
    if name not in GUARDED:
        return function(*arguments)
    return +GUARDED[name](*arguments, digits=mpmath.mp.dps + 3)  # then rounded once


def _by_scipy(
    centres: dict[Any, float], name: str, function: Callable[..., Any], *arguments: Any
) -> Any:
    """SciPy's value. It has no 3F2, no Meijer G, no complex parameters and no U on the cut.

    `mpmath.diff` asks at two points closer than doubles are. Both get the tangent at the first,
    so that the derivative is the one that SciPy gives by the contiguous relation.
    """
    if name not in GUARDED:
        return function(*arguments)
    if name not in _SCIPY or any(value.imag for value in arguments):
        raise NotImplementedError
    (f, factor), (*given, z) = _SCIPY[name], (float(value.real) for value in arguments)
    if (name == "hyperu" and z < 0) or max(map(abs, given)) > _MAX_SCIPY_PARAMETER:
        raise NotImplementedError
    if differencing := mpmath.mp.prec > DOUBLE_BITS:
        key = (name, *given)
        z = centres.pop(key) if key in centres else centres.setdefault(key, z)
    at = complex(z, -sys.float_info.min) if name == "hyp2f1" and z > 1 else z  # under the cut
    value = mpmath.mpmathify(f(*given, at))
    if not differencing:
        return value
    return value + (arguments[-1] - z) * (factor(*given) * f(*(p + 1 for p in given), at)).item()


class Port:
    """The paper's values for inputs that are rounded to doubles. Use it within `in_53_bits`."""

    def __init__(self, inputs: Inputs, reference: SolvedPiece | None) -> None:
        self._given, self._reference = inputs, reference

    def value(self, name: str) -> Any:
        """A price or a quantity of the piece; `NotImplementedError` if the paper has no formula."""
        x, spot = to_mpf(self._inputs.x), to_mpf(self._inputs.model.spot)
        if name in ("put", "call"):
            return spot * getattr(self._solution, name)(x)
        if name == "density":
            return self._solution.V(x, 2) / (spot * self._step.A)
        if name in ("p", "A", "B"):
            return getattr(self._step, name)
        if name in ("implied_vol", "local_vol"):
            raise NotImplementedError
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
        if not has_closed_form(self._given):
            raise NotImplementedError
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
            raise NotImplementedError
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


def has_closed_form(inputs: Inputs) -> bool:
    """Whether the paper prices this maturity: with the exact source, only the first."""
    return inputs.model.source == "interpolated" or inputs.step.period.previous is None


def clock_digits(inputs: Inputs) -> int | None:
    """The digits of p, with X(t) = (1 - e^(-μt)) / μ as printed. None where μ = 0."""
    period = inputs.step.period
    start = period.start if inputs.model.discounting == "paper" else Fraction(0)
    ends = start, start + period.maturity - period.start
    with working_precision(BITS):
        terms = period.terms()
        mu = terms.b1 / terms.p
        truth = paper.clock(mu, 0, start, ends[1] - start)[0]
    with working_precision(DOUBLE_BITS):
        if not (mu := +mu):
            return None
        before, after = ((1 - mpmath.exp(-mu * to_mpf(t))) / mu for t in ends)
        return correct_digits(after - before, truth, DOUBLE_DIGITS)
