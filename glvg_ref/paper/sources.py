"""Section 5: the interpolants, the source c of a step, and which integrals serve it on each piece.

Each kind of source gives `split`, the further breaks that it needs, and a maker of `Part`s. In a
wing, v = b2 + a2 log x.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from itertools import islice
from typing import TypeAlias

import mpmath as mp
from mpmath import mpf

from glvg_ref.errors import InputError
from glvg_ref.paper.calls import numeric, watched
from glvg_ref.paper.integrals import expJ1, stI
from glvg_ref.paper.pairs import Function, homog2, homog3, m_plus_minus
from glvg_ref.paper.pieces import I12, Part, Piece, Smooth, Solution, is_integer, smooth
from glvg_ref.paper.wings import flat_integrals, stInf, stInf0

Source: TypeAlias = tuple[mpf, list[mpf], Callable[[Piece, mpf, mpf], Part]]

_NEAR_ONE = 0.125  # mpmath cannot continue the 3F2 of (75) to within 0.1 of z = 1
_MAX_GROWTH = 32  # of log y over one part of a quadrature: 50 nodes resolve that to 45 digits
_MAX_PARTS = 32  # of one quadrature: more would take minutes


@numeric
def linNew(x1: mpf, x3: mpf, P1: mpf, P3: mpf) -> tuple[mpf, mpf]:
    """(73) `linNew`: γ0 and γ2 of the put γ0 + γ2 x² through two neighbouring nodes."""
    return (P3 * x1**2 - P1 * x3**2) / (x1**2 - x3**2), (P1 - P3) / (x1**2 - x3**2)


@numeric
def int2(a2: mpf, b2: mpf, x: mpf, call: mpf, slope: mpf) -> tuple[mpf, mpf]:
    """(78) `int2`: γ∞ and ν of the call γ∞ z^-ν, with this value and slope at the last node x.

    The paper only bounds ν, in (B.6).
    """
    z = mp.log(x) + b2 / a2
    nu = -z * x * slope / call
    return call * z**nu, nu


@numeric
def int3(a2: mpf, b2: mpf, x: mpf, put: mpf) -> mpf:
    """(82) `int3`, (C.2) `omega`: ω0 of the put ω0 e^z / z through the first node x."""
    z = mp.log(x) + b2 / a2
    return put * z * mp.exp(-z)


def payoff() -> Source:
    """(23) `init`: today the put is zero left of the spot, and the call right of it."""
    return mpf(1), [], lambda piece, low, high: Part(piece, lambda x: 0, lambda x: (0, 0))


def exact(previous: Solution) -> Source:
    """The previous maturity itself, which leaves the integrals to quadrature."""

    def part(piece: Piece, low: mpf, high: mpf) -> Part:
        on = [piece, previous.part_at(low)[0].piece]
        return Part(piece, previous.V, partial(by_quad, on, previous.V, _starts(low, high)))

    return previous.split, previous.breaks, part


def interpolated(previous: Solution, knots: list[mpf], on: list[Piece]) -> Source:
    """(73), (78) and (82) through the previous maturity's prices at the knots."""
    A, B, last = previous.step.A, previous.step.B, knots[-1]
    call, slope = previous.call(last), previous.call(last, 1)
    slack = 1 + 256 * mp.eps  # a forward that is on a knot may round to either side
    if not (knots[0] / slack <= B / A <= last * slack and call > 0 > slope):
        raise InputError(
            'source: "interpolated" is undefined: the strikes must span the previous forward, '
            "and the previous call must be positive and falling at the last of them"
        )
    split = min(max(mpf(1), knots[0]), last)  # so that each wing is one part
    ghost_points = [  # section 5.3: they fence off z = 1
        x
        for (shape, _, _, a2, b2), low, high in zip(on[1:], knots, knots[1:], strict=False)
        if shape == "variance-strike" and a2 and low < (x := (_NEAR_ONE * abs(b2) - b2) / a2) < high
    ]

    def part(piece: Piece, low: mpf, high: mpf) -> Part:
        shape, _, _, a2, b2 = piece
        if low == 0:
            if not a2:  # the limit of (82)
                return _by_powers(piece, [(previous.put(high) / high, 1)], _starts(low, high))
            omega = int3(a2, b2, high, previous.put(high))
            c = lambda x: omega * mp.exp(piece.v(x) / a2) * a2 / piece.v(x)  # noqa: E731
            return Part(piece, c, partial(stInf0, *piece[1:], omega, high))
        if high == mp.inf:
            if not a2:  # the limit of (78)
                k = last * slope / call
                return _by_powers(piece, [(call / last**k, k)], _starts(low, high))
            gamma, nu = int2(a2, b2, last, call, slope)
            F = partial(stInf, *piece[1:], gamma, nu, last)
            return Part(piece, lambda x: gamma * (piece.v(x) / a2) ** -nu, F)
        x1, x3 = max(x for x in knots if x <= low), min(x for x in knots if x >= high)
        g0, g2 = linNew(x1, x3, previous.put(x1), previous.put(x3))
        gammas = (g0 + B, -A, g2) if low >= split else (g0, mpf(0), g2)  # (74) `cx`
        if not a2:
            return _by_powers(piece, [(g, k) for k, g in enumerate(gammas)], (low, low))
        c = partial(mp.polyval, gammas[::-1])
        found = Part(piece, c, partial(by_quad, [piece], c, (low, low)))
        if shape == "variance-strike" and b2:  # the one shape for which the paper integrates x²
            found.I12 = _by_section_5(piece, gammas, low, high)
        return found

    return split, ghost_points, part


def _starts(low: mpf, high: mpf) -> tuple[mpf, mpf]:
    """Where F1 and F2 are zero. In a wing, the growing member's factor is zero at its far end."""
    return (high, low) if low == 0 or high == mp.inf else (low, low)


def _by_section_5(piece: Piece, gammas: Sequence[mpf], low: mpf, high: mpf) -> Smooth:
    """I12 from `low` where v = b2 + a2 x, by (75) or, near z = 1, by (86).

    At integer exponents these have poles, of order 2 at most, which cancel in I12. There b0 and b1
    are moved by a rounding error, and the precision is tripled.
    """
    _, b0, b1, a2, b2 = piece
    near = abs(1 + a2 * (low + high) / (2 * b2)) < _NEAR_ONE
    pair, F = (homog3, expJ1) if near else (homog2, stI)
    (m, n), eps = m_plus_minus(b0, b1, b2), +mp.eps
    at_pole = any(map(is_integer, [b1 / b2] if near else [m, n, m - n]))
    with (precision := mp.workprec(mp.mp.prec * (3 if at_pole else 1))):
        b = (b0 + eps * mp.pi, b1 + eps * b2, a2, b2) if at_pole else (b0, b1, a2, b2)
        y1, y2, _ = pair(*b)
    at = cache(lambda x: mp.matrix(F(*b, gammas, x)))
    return precision(I12(smooth(y1), smooth(y2), lambda x: at(x) - at(low)))


def _by_powers(piece: Piece, powers: list[tuple[mpf, mpf]], starts: Sequence[mpf]) -> Part:
    """The part where a2 = 0 and the source is Σ γ x^k, given as pairs (γ, k)."""
    b = piece.b0, piece.b1, piece.v(mpf(1))

    def F(x: mpf) -> mp.matrix:
        return sum(mp.matrix(flat_integrals(*b, gamma, k, starts, x)) for gamma, k in powers)

    return Part(piece, lambda x: sum(gamma * x**k for gamma, k in powers), F)


def by_quad(on: list[Piece], c: Function, starts: Sequence[mpf], x: mpf) -> list[mpf]:
    """F1 and F2 from `starts`, for the pair of `on[0]`, by quadrature in χ = log x.

    If c solves another piece's equation, that piece is `on[1]`: the mesh must resolve both.
    """
    y1, y2, W = on[0].pair()
    weight = cache(lambda t: c(t) / (on[0].v(t) * t * W(t)))

    def mesh(a: mpf, b: mpf) -> Iterator[tuple[mpf, mpf]]:
        for piece in on:
            least, most = sorted(piece.v(mp.exp(end)) for end in (a, b))
            rate = 1 + abs(piece.b1) / least + mp.sqrt(piece.b0 / least)
            if most > 4 * least or rate * abs(b - a) > _MAX_GROWTH:  # keep off the zero of v, too
                yield from mesh(a, (a + b) / 2)
                yield from mesh((a + b) / 2, b)
                return
        yield a, b

    def integral(y: Function, start: mpf) -> mpf:
        f = cache(lambda chi: y(mp.exp(chi)) * weight(mp.exp(chi)))
        a, b = mp.log(start), mp.log(x)
        if mp.isinf(a):  # f falls at least like e^-|χ|: cut the wing where it is negligible
            a = b + mp.sign(a) / 16
            while abs(f(a)) > mp.eps * abs(f(b)) / 16:
                a += (a - b) / 2
        parts, size = list(islice(mesh(a, b), _MAX_PARTS + 1)), abs(f(a)) + abs(f(b))
        if len(parts) > _MAX_PARTS:
            raise mp.libmp.NoConvergence("a source integral is too steep for quad")
        return size * sum(quad(lambda chi: f(chi) / size, *ends) for ends in parts)

    return [integral(y, a) if a != x else 0 for y, a in zip((y1, y2), starts, strict=True)]


@watched
def quad(f: Function, a: mpf, b: mpf) -> mpf:
    """Gauss and Legendre's rule for an f of size 1. On the mesh above, a node gains 3 bits."""
    return mp.quad(f, [a, b], method="gauss-legendre", maxdegree=max(5, mp.mag(mp.mp.prec) - 2))
