"""The families M_ν and U_ν of section 5.1, ∫ e^(-α z) z^ν M(a, b, z) dz and the same with U.

The paper defines them so, and then writes α = -1 wherever it means α = 1.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Literal, NamedTuple

from flint import acb, acb_poly

from glvg_ref.choices import DEFAULT_DIGITS
from glvg_ref.closed_form.equation import ball
from glvg_ref.errors import InputError, PrecisionError
from glvg_ref.numerics.balls import MAX_EXTRA_BITS, Value, evaluate
from glvg_ref.numerics.exact import Number, brief, checked_digits, exact, excerpt, positive
from glvg_ref.special import hypergeometric
from glvg_ref.special.arguments import Exact
from glvg_ref.special.continuation import Forcing, Ode, Polynomial, dirichlet_slope
from glvg_ref.special.degenerate import Moved, residue_sum
from glvg_ref.special.generalised import power_integral, series
from glvg_ref.special.meijer import Meijer

CHEAP_BITS = 600  # up to this much cancellation, the formula is faster than the series


class Integrand(NamedTuple):
    """e^(-`alpha` z) z^`nu` J(a, b, z), where J is M or U."""

    kind: Literal["M", "U"]
    nu: Fraction
    alpha: int
    a: Fraction
    b: Fraction

    def weight(self, z: acb) -> acb:
        """The factor before J."""
        return (-self.alpha * z).exp() * z ** ball(self.nu)

    def cost(self, z: acb) -> float:
        """About how many bits the formulas lose at z, or how many terms they must pass."""
        size = ball(abs(self.a) + abs(self.b)).real
        # The terms reach e^|z| or e^(2 √|a z|), and the sum may be as small as their inverse.
        bits = 2 * abs(z) + 6 * (abs(z) * size).sqrt() + ball(abs(self.b) + abs(self.nu)).real / 8
        return float(bits.upper()) if bits.is_finite() else math.inf

    @property
    def integrable_at_zero(self) -> bool:
        """U has a part z^(1-b), unless it is a polynomial."""
        regular = self.kind == "M" or Exact(self.a).ends_series
        return self.nu > -1 and (regular or self.nu + 1 - self.b > -1)

    def antiderivative(self, z: acb) -> acb:
        """The power series about 0, integrated term by term."""
        self._refuse_costly(z)
        if z.is_zero():
            return acb(0)
        if self.kind == "U":
            return _u_nu(self, z)
        if Exact(self.b).ends_series:
            return _polynomial_m_nu(self, z)
        return ball(self.b).gamma() * _m_nu(self, z, acb(0), acb(0), acb(0))

    def tail(self, z: acb) -> acb:
        """The integral from z to infinity, for U and α = 1."""
        self._refuse_costly(z)
        return _tail_form(self.nu, self.a, self.b).at(z)

    def by_series(self, start: acb, end: acb) -> acb:
        """The integral from the values of J at the two ends (see `lagrange`)."""
        a, b, ode = ball(self.a), ball(self.b), _forced_kummer(self)

        def share(here: acb, there: acb) -> acb:
            value = series([a], [b], here) if self.kind == "M" else hypergeometric.u(a, b, here)
            return dirichlet_slope(ode, here, there) * here * self.weight(here) * value

        return share(start, end) - share(end, start)

    def _refuse_costly(self, z: acb) -> None:
        if self.cost(z) > MAX_EXTRA_BITS:
            raise PrecisionError(
                f"{self.kind}_ν: the parameters are too large for its formula; the integral "
                "between two points does not need it"
            )


def m_nu(
    nu: Number,
    alpha: Literal[0, 1],
    a: Number,
    b: Number,
    z: Number,
    digits: int = DEFAULT_DIGITS,
    *,
    start: Number | None = None,
) -> Value:
    """M_ν(α; a, b, z), or the integral from `start` to z. Powers take their principal values.

    M_ν(0; a, b, z) = z^(ν+1) / (ν + 1) · 2F2(ν + 1, a; ν + 2, b; z), and α = 1 follows from
    e^-z M(a, b, z) = M(b - a, b, -z). For ν = -1, -2, ... the term in 1 / z gives log z:
    M_-1(0; a, b, z) = log z + (a / b) z 3F3(a + 1, 1, 1; b + 1, 2, 2; z), printed with a 3 for the
    last 2.

    Set `mpmath.mp.dps = digits` before you use the result, or mpmath keeps only 15 digits of it.

    >>> from mpmath import nstr
    >>> nstr(m_nu(-1, 0, 1, 1, 2, start=1), 20)  # Ei(2) - Ei(1)
    '3.0591165396459534079'
    """
    return _integral(_read("M", nu, alpha, a, b), z, start, digits)


def u_nu(
    nu: Number,
    alpha: Literal[0, 1],
    a: Number,
    b: Number,
    z: Number,
    digits: int = DEFAULT_DIGITS,
    *,
    start: Number | None = None,
) -> Value:
    """U_ν(α; a, b, z), or the integral from `start` to z. For z < 0, the limit from above.

    It is the paper's combination of two M_ν. That has no value at an integer b, which is the case
    r = q; there it is the limit in b, and a term log(z)^k / z gives log(z)^(k+1) / (k + 1).

    Set `mpmath.mp.dps = digits` before you use the result, or mpmath keeps only 15 digits of it.
    """
    return _integral(_read("U", nu, alpha, a, b), z, start, digits)


def u_nu_meijer(
    nu: Number, alpha: Literal[0, 1], a: Number, b: Number, z: Number, digits: int = DEFAULT_DIGITS
) -> Value:
    """U_ν(α; a, b, z) as a Meijer G-function: `MeijerG`, whose ν is minus this one.

    Neither form exists where ν or ν + 1 - b is a negative integer. That includes the ν = -1 for
    which `stInf0` cites them: `u_nu` and `u_nu_tail` cover it.

    Set `mpmath.mp.dps = digits` before you use the result, or mpmath keeps only 15 digits of it.
    """
    integrand = _read("U", nu, alpha, a, b)
    point = _point(integrand, z, "z")
    function = (_plain_form, _damped_form)[alpha](integrand.nu, integrand.a, integrand.b)
    if not function.defined:
        raise InputError("nu, a, b: the Meijer G form has a pole at these parameters; use u_nu")

    def compute() -> list[acb]:
        value = function.at(ball(point)) if point else acb(0)
        return [value if alpha or not point else value * _plain_factor(integrand, ball(point))]

    return evaluate(compute, checked_digits(digits), "the Meijer G form of U_ν")[0]


def u_nu_tail(nu: Number, a: Number, b: Number, z: Number, digits: int = DEFAULT_DIGITS) -> Value:
    """∫ e^-t t^ν U(a, b, t) dt from z > 0 to infinity, which the paper needs and does not give.

    It is G^{3,0}_{2,3}(z | 1, 2 + a - b + ν; 0, 1 + ν, 2 - b + ν), for all parameters.

    Set `mpmath.mp.dps = digits` before you use the result, or mpmath keeps only 15 digits of it.
    """
    integrand, point = _read("U", nu, 1, a, b), positive(z, "z")
    return evaluate(
        lambda: [integrand.tail(ball(point))], checked_digits(digits), "the tail of U_ν"
    )[0]


def _m_nu(
    integrand: Integrand, z: acb, nu_offset: Moved, a_offset: Moved, b_offset: Moved
) -> Moved:
    """M_ν / Γ(b), with the parameters moved by these offsets."""
    _, nu, alpha, a, b = integrand
    s, lower = ball(nu + 1) + nu_offset, ball(b) + b_offset
    pole = int(nu + 1) if nu.denominator == 1 else None
    if alpha:
        return power_integral(s, [ball(b - a) + b_offset - a_offset], lower, z, -1, pole)
    return power_integral(s, [ball(a) + a_offset], lower, z, 1, pole)


def _polynomial_m_nu(integrand: Integrand, z: acb) -> acb:
    """Where M ends before its pole, Kummer's transformation fails: each power goes by itself."""
    _, nu, alpha, a, b = integrand
    total = acb(0)
    for k in range(1 - int(a)):
        coefficient = ball(a).rising(k) / (ball(b).rising(k) * acb(1).rising(k))
        total += coefficient * Integrand(
            "M", nu + k, alpha, Fraction(0), Fraction(1)
        ).antiderivative(z)
    return total


def _u_nu(integrand: Integrand, z: acb) -> acb:
    """DLMF 13.2.42 under the integral: the two solutions that start as z^0 and z^(1-b)."""
    _, nu, alpha, a, b = integrand
    other = Integrand("M", nu + 1 - b, alpha, a + 1 - b, 2 - b)

    def term(h: int, offsets: Sequence[Moved]) -> Moved:
        move = offsets[1] - offsets[0]  # of 1 - b
        if h:
            return ball(a).rgamma() * _m_nu(other, z, move, move, move)
        return (ball(other.a) + move).rgamma() * _m_nu(integrand, z, acb(0), acb(0), -move)

    return residue_sum(_row(0, 1 - b), term)


def _damped_form(nu: Fraction, a: Fraction, b: Fraction) -> Meijer:
    return Meijer(2, 1, _row(1, 2 + a - b + nu), _row(1 + nu, 2 - b + nu, 0))


def _tail_form(nu: Fraction, a: Fraction, b: Fraction) -> Meijer:
    return Meijer(3, 0, _row(1, 2 + a - b + nu), _row(1 + nu, 2 - b + nu, 0))


def _plain_form(nu: Fraction, a: Fraction, b: Fraction) -> Meijer:
    return Meijer(2, 2, _row(-nu, 1 - a), _row(0, 1 - b, -nu - 1))


def _plain_factor(integrand: Integrand, z: acb) -> acb:
    _, nu, _, a, b = integrand
    return z ** ball(1 + nu) * ball(a).rgamma() * ball(a - b + 1).rgamma()


def _row(*values: Fraction | int) -> list[Exact]:
    return [Exact(value) for value in values]


def _forced_kummer(integrand: Integrand) -> Ode:
    """-z P'' + (z - b) P' + a P = e^((1 - α) z) z^(ν + 1 - b)."""
    _, nu, alpha, a, b = integrand
    return Ode(
        Polynomial(acb(-1), [acb(0)]),
        [acb_poly([ball(a)]), acb_poly([ball(-b), 1])],
        Forcing(acb_poly([ball(nu + 1 - b), 1 - alpha]), Polynomial(acb(1), [acb(0)])),
    )


def _integral(integrand: Integrand, z: Number, start: Number | None, digits: int) -> Value:
    end, what, digits = _point(integrand, z, "z"), f"{integrand.kind}_ν", checked_digits(digits)
    if start is None:
        return evaluate(lambda: [integrand.antiderivative(ball(end))], digits, what)[0]
    first = _point(integrand, start, "start")
    if first * end < 0 and not integrand.integrable_at_zero:
        raise InputError("start, z: must lie on the same side of the singular point 0")

    def compute() -> list[acb]:
        if first == end:
            return [acb(0)]
        if first * end > 0 and max(integrand.cost(ball(x)) for x in (first, end)) > CHEAP_BITS:
            return [integrand.by_series(ball(first), ball(end))]
        upper = integrand.antiderivative(ball(end))
        return [upper - integrand.antiderivative(ball(first))]

    return evaluate(compute, digits, what)[0]


def _read(kind: Literal["M", "U"], nu: Number, alpha: int, a: Number, b: Number) -> Integrand:
    if not isinstance(alpha, int) or alpha not in (0, 1):
        raise InputError(
            f"alpha: must be 0, or 1 for the weight e^-z (the paper's -1); got {excerpt(alpha)}"
        )
    integrand = Integrand(kind, exact(nu, "nu"), alpha, exact(a, "a"), exact(b, "b"))
    ends_first = Exact(integrand.a).ends_series and integrand.a >= integrand.b
    if kind == "M" and Exact(integrand.b).ends_series and not ends_first:
        raise InputError(f"b: M(a, b, z) has a pole at b = {brief(integrand.b)}")
    return integrand


def _point(integrand: Integrand, value: Number, name: str) -> Fraction:
    point = exact(value, name)
    if not point and not integrand.integrable_at_zero:
        raise InputError(f"{name}: 0 is a singular point of the integrand, and not integrable")
    return point
