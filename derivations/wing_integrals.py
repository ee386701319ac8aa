"""Sections 5.1 and 5.2: the source integrals of the wings, and their derivatives."""

from functools import cache

from sympy import (
    Dummy,
    Expr,
    Mul,
    exp,
    expand,
    gamma,
    gammasimp,
    hyper,
    log,
    meijerg,
    pi,
    powsimp,
    sin,
)

from derivations.source_integrals import integrate_series
from derivations.toolkit.letters import a, a2, alpha1, b, beta1, letters, nu, z
from derivations.toolkit.special import M, U
from derivations.toolkit.steps import Derivation
from derivations.wronskians import real_wings

gamma_inf, omega0 = letters("gamma_inf omega0")
right_source, left_source = gamma_inf * z**-nu, omega0 * exp(z) / z


def _integrand(solution: str, wronskian: str, source: Expr, sign: int) -> tuple[Expr, Expr]:
    """y c / (v W) as a constant and a function of z, where a2 and z have the given sign."""
    power = (sign * a2) ** (beta1 - 2) * (sign * z) ** (beta1 - 2)
    plain = real_wings()[solution] / (a2 * z) ** (beta1 - 1)
    whole = power * plain * source / real_wings()[wronskian]
    return powsimp(whole, combine="exp").as_independent(z)


def _integrate_meijer(power: Expr, g: Expr) -> Expr:
    """The integral of z^`power` G(±z) from 0, taken under the Mellin-Barnes integral."""
    return z ** (power + 1) * meijerg(
        [-power, *g.an], g.aother, g.bm, [*g.bother, -power - 1], g.argument
    )


@cache
def wing_integrands() -> Derivation:
    """`stInf` and `stInf0`, each in its own wing: on principal branches, and for the real pair."""
    steps = Derivation("The integrands y c / (v W) of the wings")
    for side, name, source, sign, wronskian in (
        ("right", "xi_inf", right_source, 1, "W_far"),
        ("left", "xi0", left_source, -1, "W_far_left"),
    ):
        steps.let(f"c_{side}", f"The interpolant of the {side} wing.", source)
        first, second = (_integrand(y, wronskian, source, sign) for y in ("y1_far", "y2_far"))
        steps.let(name, "The constant factor of both integrands, for the paper's pair.", first[0])
        steps.let(f"{side}1", "The rest, for y1.", first[1])
        steps.let(f"{side}2", "The rest, for y2.", second[1])
        constant, rest = _integrand("y_real", f"W_{side}", source, sign)
        steps.let(f"{name}_real", "The factor for the real pair.", constant * gamma(beta1))
        steps.let(f"{side}_real", "The rest, for its member with M.", rest / gamma(beta1))
    return steps


@cache
def kummer_integrals() -> Derivation:
    """The families M_ν and U_ν, and `MeijerG`."""
    steps = Derivation("Integrals of Kummer's functions against powers")
    plain = steps.let(
        "M_nu", "Integrate z^ν M term by term.", integrate_series(z**nu * M(a, b, z), z)
    )
    steps.let(
        "M_nu_exp",
        "exp(-z) M(a, b, z) = M(b - a, b, -z), so the same rule integrates exp(-z) z^ν M.",
        integrate_series(z**nu * M(b - a, b, -z), z),
    )
    tail = a / b * hyper([a + 1, 1], [b + 1, 2], z)
    steps.let(
        "M_log",
        "At ν = -1 the first term gives a logarithm, and (M - 1) / z is a 2F2.",
        log(z) + integrate_series(tail, z),
    )
    other = plain.subs({a: a - b + 1, b: 2 - b, nu: nu + 1 - b}, simultaneous=True)
    steps.let(
        "U_nu",
        "U is a combination of M and z^(1 - b) M(a - b + 1, 2 - b, z).",
        pi
        / sin(pi * b)
        * (plain / (gamma(a - b + 1) * gamma(b)) - other / (gamma(a) * gamma(2 - b))),
    )
    falling = meijerg([], [alpha1 - beta1 + 1], [0, 1 - beta1], [], z)
    steps.let("falling", "As a Meijer function:", falling, left=exp(-z) * U(alpha1, beta1, z))
    steps.let("G1", "Integrate it against z^-ν, from 0.", _integrate_meijer(-nu, falling))
    steps.let(
        "G1_limit",
        "At infinity that tends to the Mellin transform at 1 - ν, not to 0.",
        gamma(falling.bm[0] + 1 - nu)
        * gamma(falling.bm[1] + 1 - nu)
        / gamma(falling.aother[0] + 1 - nu),
    )
    top = beta1 - alpha1
    scale = gamma(top) * gamma(top - beta1 + 1)
    rising = meijerg([1 - top], [], [0, 1 - beta1], [], -z)
    steps.let("rising", "As a Meijer function:", rising / scale, left=U(top, beta1, -z))
    steps.let("G2", "Integrate it against z^-ν.", _integrate_meijer(-nu, rising) / scale)
    return steps


def _series_derivative(top: tuple[Expr, ...], bottom: tuple[Expr, ...]) -> Expr:
    """d/dz pFq: the coefficient of z^(n+1), times n + 1, over that of the series shifted by 1."""
    n = Dummy()
    coefficient = Mul(*(gamma(item + n) / gamma(item) for item in top)) / gamma(n + 1)
    coefficient /= Mul(*(gamma(item + n) / gamma(item) for item in bottom))
    shifted = coefficient.subs({item: item + 1 for item in top + bottom})
    ratio = gammasimp((n + 1) * coefficient.subs(n, n + 1) / shifted)
    return ratio * hyper([item + 1 for item in top], [item + 1 for item in bottom], z)


@cache
def derivative_rules() -> Derivation:
    """The three derivatives of section 6."""
    steps = Derivation("Derivatives of 2F1, 3F2 and the Meijer function")
    a, b, c, d, e = letters("a b c d e")
    steps.let(
        "dF21", "Differentiate 2F1(a, b; c; z) term by term.", _series_derivative((a, b), (c,))
    )
    steps.let("dF32", "So too 3F2(a, b, c; d, e; z).", _series_derivative((a, b, c), (d, e)))
    integral = kummer_integrals()["G2"]
    (g,) = integral.atoms(meijerg)
    weight = integral / g
    rate = (z**-nu * U(beta1 - alpha1, beta1, -z) - weight.diff(z) * g) / weight
    steps.let(
        "dG",
        "G times a power is the integral of z^-ν U(β1 - α1, β1, -z). Apply the product rule.",
        powsimp(expand(rate, func=False), combine="exp"),
    )
    return steps
