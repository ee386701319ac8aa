"""The right-hand side of a step: the previous put left of x = 1, the previous call right of it."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Protocol

from flint import acb, arb, ctx

from glvg_ref.closed_form.equation import Equation, ball, characteristic_roots, flat_variance
from glvg_ref.model.interpolants import Interpolant
from glvg_ref.numerics.precision import to_ball, to_fraction
from glvg_ref.solvers.variation.regions import Region, State
from glvg_ref.special import positive

_MAX_ARGUMENT = Fraction(9, 10)  # of the 3F2, whose series is slow beyond
_MAX_REACH = 200  # of its lower parameters: Arb bounds the remainder only well past their poles


class Particular(Protocol):
    """Some solution of the inhomogeneous equation on one cell."""

    def values(self, chis: Sequence[arb]) -> list[arb]: ...
    def state(self, chi: arb) -> State: ...


class SampledSource(Protocol):
    """A right-hand side, which is smooth within each region on either side of x = 1."""

    @property
    def kinks(self) -> frozenset[Fraction]:
        """Where else it is not."""
        ...

    def sample(self, call: bool, piece: int, chis: Sequence[arb]) -> list[arb]:
        """Its values at points that all lie in this piece of the step, on this side."""
        ...

    def particular(self, call: bool, region: Region) -> Particular | None:
        """A solution in closed form, if there is one."""
        ...


class InterpolatedSource:
    """Section 5's interpolant. Its nodes are the knots, so each region has one formula."""

    kinks: frozenset[Fraction] = frozenset()

    def __init__(self, interpolant: Interpolant) -> None:
        self._interpolant = interpolant
        self._A, self._B = to_ball(interpolant.A), to_ball(interpolant.B)

    def sample(self, call: bool, piece: int, chis: Sequence[arb]) -> list[arb]:
        xs, interpolant = [chi.exp().mid() for chi in chis], self._interpolant
        if 0 < piece < len(interpolant.knots):
            gamma0, gamma1, gamma2 = self._quadratic(call, piece)
            return [(gamma0 + x * (gamma1 + x * gamma2)).mid() for x in xs]
        right = piece > 0
        tail = interpolant.right.call if right else interpolant.left.put
        parity = int(right) - int(call)
        return [
            (to_ball(tail(to_fraction(x))) + parity * (self._A * x - self._B)).mid() for x in xs
        ]

    def particular(self, call: bool, region: Region) -> Particular | None:
        equation = region.equation
        if region.low is None or region.high is None:
            return None
        if equation.a2 and not (
            equation.shape == "variance-strike"
            and abs(equation.a2) * region.high <= _MAX_ARGUMENT * abs(equation.b2)
        ):
            return None
        return QuadraticSolution(equation, self._quadratic(call, region.index))

    def _quadratic(self, call: bool, piece: int) -> tuple[arb, arb, arb]:
        part = self._interpolant.inside[piece - 1]
        gamma0, gamma2 = to_ball(part.gamma0), to_ball(part.gamma2)
        return (gamma0 + self._B, -self._A, gamma2) if call else (gamma0, arb(0), gamma2)


class QuadraticSolution:
    """The solution γ0 / b0 + γ1 x / (b0 + b1) + γ2 Q for the source γ0 + γ1 x + γ2 x² (`cx`).

    Q = x² 3F2(1, 1, 2; 3 - m⁺, 3 - m⁻; z) / (b0 + 2 b1 - 2 b2) for a linear variance. Where a2 = 0
    that holds for every shape, with 3F2 = 1 and v for b2. This is what the integrals `stI` and
    their twins add up to, less a multiple of each member of the pair. It is not finite where
    an m is an integer above 1.
    """

    def __init__(self, equation: Equation, gammas: tuple[arb, arb, arb]) -> None:
        b0, b1 = equation.b0, equation.b1
        b2 = flat_variance(equation)
        divisors = (b0, b0 + b1, b0 + 2 * b1 - 2 * b2)
        self._weights = [gamma / to_ball(d) for gamma, d in zip(gammas, divisors, strict=True)]
        self._lower = [3 - m for m in characteristic_roots(b2, b0, b1)]
        self._z_over_x = ball(-equation.a2 / b2)

    def values(self, chis: Sequence[arb]) -> list[arb]:
        return [self.state(chi).value for chi in chis]

    def state(self, chi: arb) -> State:
        x = chi.exp()
        constant, linear, square = self._weights
        # x d/dx multiplies term j by j + 2, which turns an upper 2 into 3.
        value, slope = self._series(2, x), 2 * self._series(3, x)
        return State(
            constant + x * (linear + x * square * value), x * (linear + x * square * slope)
        )

    def _series(self, upper: int, x: arb) -> arb:
        z = self._z_over_x * x
        if z.is_zero():
            return arb(1)
        # Past the poles at j = m - 3, the terms go as j^(m⁺ + m⁻ - 2) z^j.
        radius = abs(self._lower[0]) + abs(self._lower[1])
        terms = positive.terms_needed([acb(radius), acb(2)], acb(1), z, ctx.prec)
        if terms is None or not radius < _MAX_REACH:
            return arb("nan")
        # At twenty times the parameters, Arb's bound on the ratio of terms is under 1 at |z| = 0.9.
        return z.hypgeom([1, 1, upper], self._lower, n=terms + 20 * int(float(radius))).real
