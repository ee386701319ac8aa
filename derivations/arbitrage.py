"""Appendices B to D: the three interpolants, and what keeps each free of arbitrage."""

from functools import cache

from sympy import Poly, exp, factor, log, solve

from derivations.linear_variance import x_of_z
from derivations.toolkit.letters import A, B, K, S, a2, b2, letters, nu, x, z
from derivations.toolkit.steps import Derivation, only
from derivations.wing_integrals import gamma_inf, left_source, omega0, right_source

K_n, P_n, V1, z1 = letters("K_n P_n V1 z1")
x1, x3, P1, P3, gamma0, gamma2 = letters("x1 x3 P1 P3 gamma0 gamma2")
z_of_K = log(K / S) + b2 / a2


@cache
def right_tail() -> Derivation:
    """Appendix B. The tail is convex for γ∞ > 0, ν > 0 and z > 0, and rises if ν < Ω."""
    steps = Derivation("The interpolant of the right wing")
    put = steps.let(
        "P", "Add the asymptote to the call.", A * K - B * S + right_source.subs(z, z_of_K)
    )
    miss = P_n - put.subs(K, K_n)
    height = steps.let(
        "gamma_inf", "Pass through the last node.", -miss.subs(gamma_inf, 0) / miss.diff(gamma_inf)
    )
    slope = steps.let("P_K", "Differentiate.", put.diff(K))
    rate = z_of_K.diff(K)
    curvature = factor(right_source.diff(z, 2) * rate**2 + right_source.diff(z) * rate.diff(K))
    steps.let(
        "P_KK", "Again: every factor is positive, so the slope rises.", curvature.subs(z, z_of_K)
    )
    at_node = steps.let(
        "slope", "So the slope is least at the node.", slope.subs(K, K_n).subs(gamma_inf, height)
    )
    steps.let(
        "Omega",
        "It is linear in ν, and vanishes at this ν.",
        -at_node.subs(nu, 0) / at_node.diff(nu),
    )
    return steps


@cache
def left_tail() -> Derivation:
    """Appendix C. The tail is positive, rising and convex for ω0 < 0 and z < 0."""
    steps = Derivation("The interpolant of the left wing")
    steps.let(
        "omega0", "Pass through the first node.", only(solve(left_source.subs(z, z1) - V1, omega0))
    )
    rate = z_of_K.diff(K)
    slope = left_source.diff(z) * rate
    curvature = left_source.diff(z, 2) * rate**2 + left_source.diff(z) * rate.diff(K)
    for name, reason, value in (
        ("P", "Out of the money the put is V. ω0 and z are both negative.", left_source),
        ("P_K", "Differentiate: ω0 and z - 1 are both negative.", slope),
        ("P_KK", "Again: ω0 and z³ are both negative, and 2 - z is positive.", curvature),
    ):
        in_K = factor(value).subs(exp(z), K / S * exp(b2 / a2)).subs(z, z_of_K)
        steps.let(name, reason, in_K)
    return steps


@cache
def quadratic() -> Derivation:
    """`linNew` and appendix D. Each piece rises and is convex, but their joins need not be."""
    steps = Derivation("The quadratic interpolant")
    put = gamma0 + gamma2 * x**2
    found = solve([put.subs(x, x1) - P1, put.subs(x, x3) - P3], [gamma0, gamma2], dict=True)[0]
    steps.let("gamma0", "Pass γ0 + γ2 x² through both nodes.", factor(found[gamma0]))
    steps.let("gamma2", "This is positive if the put rises.", factor(found[gamma2]))
    ratio1, ratio3 = letters("rho1 rho3")
    steps.let(
        "sign_of_gamma0",
        "With ρ = P / x² at the nodes: γ0 is positive only where P / x² falls.",
        factor(found[gamma0].subs({P1: ratio1 * x1**2, P3: ratio3 * x3**2})),
        left=gamma0,
    )
    x5, chord1, chord3 = letters("x5 s1 s3")
    before = found[gamma2].subs(P1, P3 - chord1 * (x3 - x1))
    after = before.subs({x1: x5, chord1: chord3})
    steps.let(
        "kink",
        "Chords of slope s1 and s3 meet at x3. The slope jumps by this, which is negative at "
        "s1 = s3.",
        2 * x3 * (factor(after) - factor(before)),
    )
    covered = Poly((put - (A * S * x - B * S)).subs(x, x_of_z), z)
    for name, power in (("gammabar0", 0), ("gamma1", 1), ("gammabar2", 2)):
        reason = f"In the money, subtract the asymptote and put x = -b2 z / a2: at z^{power},"
        steps.let(name, reason, covered.coeff_monomial(z**power))
    return steps
