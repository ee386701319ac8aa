"""Every Wronskian y1 y2' - y2 y1': its shape by Abel's identity, its factor from first terms."""

from functools import cache

from sympy import (
    Dummy,
    Expr,
    S,
    Sum,
    apart,
    cancel,
    exp,
    expand_power_base,
    expand_power_exp,
    factor,
    gamma,
    gammasimp,
    hyper,
    limit,
    oo,
    powsimp,
)

from derivations.linear_variance import gauss_operator, gauss_pairs, x_of_z
from derivations.linear_volatility import volatility_reduction
from derivations.log_variance import kummer_operator, kummer_pairs
from derivations.toolkit.letters import a, a2, alpha1, b, beta1, z
from derivations.toolkit.odes import Ode, log_derivative
from derivations.toolkit.special import M, U
from derivations.toolkit.steps import Derivation, DerivationError


def abel(operator: Ode) -> Expr:
    """A solution of W' = -(first / second) W, for poles at z = 0 and z = 1 at most."""
    rate = cancel(-operator.first / operator.second)
    at_zero, at_one = cancel(rate * z).subs(z, 0), cancel(rate * (z - 1)).subs(z, 1)
    rest = cancel(rate - at_zero / z - at_one / (z - 1))
    if rest.has(z):
        raise DerivationError(f"{apart(rate, z)} has other singular points")
    return z ** at_zero.expand() * (1 - z) ** at_one.expand() * exp(rest * z)


def _leading(solution: Expr, point: Expr) -> Expr:
    """`solution` with each series replaced by its first term at `point`."""
    flat = solution.replace(hyper, lambda *_: S.One).replace(Sum, lambda *_: S.Zero)
    if point == oo:
        return flat.replace(U, lambda a, _, w: w**-a)
    return flat.replace(U, lambda a, b, w: gamma(b - 1) / gamma(a) * w ** (1 - b))


def _factor(y1: Expr, y2: Expr, shape: Expr, point: Expr) -> Expr:
    """The limit at `point` of the Wronskian over `shape`.

    The limit is taken from the side where principal powers combine: z > 0, but z < 0 at -∞.
    """
    y1, y2 = _leading(y1, point), _leading(y2, point)
    gap = factor(log_derivative(y2, z) - log_derivative(y1, z))
    small = Dummy(positive=True)
    path = {0: small, 1: 1 - small, oo: 1 / small, -oo: -1 / small}[point]
    ratio = (y1 * y2 * gap / shape).subs(z, path)
    ratio = ratio.replace(lambda part: part.is_Pow, lambda part: factor(part.base) ** part.exp)
    ratio = powsimp(expand_power_base(ratio), combine="exp")
    return ratio.subs(small, 0) if point != oo else limit(ratio, small, 0)


def _record(
    steps: Derivation, name: str, operator: Ode, pair: tuple[Expr, Expr], point: Expr
) -> Expr:
    shape = abel(operator)
    reason = f"Its factor for the pair {name}, from the first terms at z = {point}."
    return steps.let(f"W_{name}", reason, _factor(*pair, shape, point) * shape)


def _start(title: str, source: Derivation, operator: Ode) -> Derivation:
    steps = Derivation(title, list(source.steps))
    steps.let(
        "abel", "By Abel's identity every Wronskian in z is a multiple of this.", abel(operator)
    )
    return steps


@cache
def kummer_wronskians() -> Derivation:
    """`Kummer0` and `Kummer1`, in z or χ, for a2 > 0 and z > 0."""
    pairs, operator = kummer_pairs(), kummer_operator()
    steps = _start("Variance linear in log-strike: the Wronskians", pairs, operator)
    for name, point in (("near", 0), ("far", oo)):
        _record(steps, name, operator, (pairs[f"y1_{name}"], pairs[f"y2_{name}"]), point)
    return steps


def _mirrored_factor(y1: Expr, y2: Expr, shape: Expr, point: Expr) -> Expr:
    """`_factor` at -`point`, from the side z < 0."""
    return -_factor(y1.subs(z, -z), y2.subs(z, -z), shape.subs(z, -z), point)


@cache
def real_wings() -> Derivation:
    """What `Kummer1` lacks: its Wronskian for a2 < 0, and a real pair for each sign of a2.

    M / Γ(β1) is entire in β1, and α1 > 1 for a2 > 0, β1 - α1 > 1 for a2 < 0: no pair degenerates.
    """
    far = kummer_wronskians()
    steps = Derivation("Variance linear in log-strike: real pairs", list(far.steps))
    power = (a2 * z) ** (beta1 - 1)
    first, second = far["y1_far"] / power, far["y2_far"] / power
    regular = M(alpha1, beta1, z) / gamma(beta1)
    steps.let("y_real", "This solution is real for either sign of z.", power * regular)
    right, left = exp(z) * z**-beta1, exp(z) * (-z) ** -beta1
    on_the_left = (-a2) ** (2 * beta1 - 2) * exp(z) * (-z) ** (beta1 - 2)
    steps.let(
        "W_right",
        "For a2 > 0 and z > 0, pair y1_far with it, and compare first terms at z = 0.",
        gammasimp(_factor(first, regular, right, 0)) * a2 ** (2 * beta1 - 2) * far["abel"],
    )
    steps.let(
        "W_left",
        "For a2 < 0 and z < 0, pair it with y2_far in the same way.",
        gammasimp(_mirrored_factor(regular, second, left, 0)) * on_the_left,
    )
    steps.let(
        "W_far_left",
        "There y1_far is complex. On principal branches the paper's pair has this, from z = -∞.",
        expand_power_exp(_mirrored_factor(first, second, left, oo)) * on_the_left,
    )
    return steps


@cache
def gauss_wronskians() -> Derivation:
    """`wron1`, `homog3` and appendix A: `W_...` in z, and `Wx_...` in x."""
    pairs, operator = gauss_pairs(), gauss_operator()
    steps = _start("Variance linear in strike: the Wronskians", pairs, operator)
    for name, point in (("zero", 0), ("one", 1), ("far", -oo)):
        in_z = _record(steps, name, operator, (pairs[f"y1_{name}"], pairs[f"y2_{name}"]), point)
        steps.let(f"Wx_{name}", "The same with derivatives in x.", in_z / x_of_z.diff(z))
    return steps


@cache
def volatility_wronskian() -> Derivation:
    """The pair after `G`, whose Wronskian the paper does not give."""
    reduction = volatility_reduction()
    names = {a: reduction["a"], b: reduction["b"]}
    operator = Ode(z, z, b + z, -a)
    steps = _start("Volatility linear in strike: the Wronskian", reduction, operator)
    pair = (exp(-z) * U(a + b, b, z), exp(-z) * M(a + b, b, z))
    found = _record(steps, "G", operator, pair, 0)
    steps.let("W", "With a and b written out.", found.subs(names))
    return steps
