"""Sections 5.1, 5.2, 6 and 7: the source integrals of the wings, derivatives, and the slopes."""

from collections.abc import Callable
from functools import partial

from sympy import Abs, Expr, Integral, exp, log, sign, solve

from derivations.catalogue import examples
from derivations.catalogue.checks import Claim, in_the_limit, up_to_a_constant
from derivations.catalogue.entry import (
    Entry,
    Setting,
    branch,
    changes_prices,
    convention,
    meanings_of,
    reading,
)
from derivations.catalogue.notation import Formula, Meanings
from derivations.catalogue.places import after, at
from derivations.catalogue.problems import Problem
from derivations.catalogue.sections.log_strike import LEFT_WING, printed_particular
from derivations.clock import local_vol
from derivations.log_variance import kummer_reduction
from derivations.pdde import paper_operator, step_equation
from derivations.source_integrals import variation_of_parameters
from derivations.toolkit.letters import K, a2, alpha1, b2, beta1, letter, letters, x, z
from derivations.toolkit.special import M, U
from derivations.wing_integrals import derivative_rules, kummer_integrals, wing_integrands
from derivations.wronskians import kummer_wronskians, real_wings


def _family(kummer: Callable[..., Expr]) -> Callable[..., Expr]:
    """U_ν or M_ν as the paper uses them: with exp(+α w), integrated in their last argument."""

    def member(power: Expr, rate: Expr, a: Expr, b: Expr, w: Expr) -> Expr:
        return Integral(exp(rate * w) * w**power * kummer(a, b, w) * w.diff(z), z)

    return member


FAMILIES = {"Uint": _family(U), "Mint": _family(M)}


def _wing(side: str, wronskian: str) -> Meanings:
    return {
        **FAMILIES,
        **meanings_of(real_wings(), y1="y1_far", y2="y2_far", W=wronskian),
        **meanings_of(wing_integrands(), c_chi=f"c_{side}", xi_inf="xi_inf", xi0="xi0"),
        "chi": z - b2 / a2,
        "integral": lambda inside, _: Integral(inside, z),
    }


def _wing_variance() -> Meanings:
    weight = -paper_operator().second / (K * local_vol(K)) ** 2
    return {"v": weight * (letter("v0") + letter("v1") * log(x))}


def _between_two_quotes() -> Meanings:
    """The slope at x1 of the put through P1 at x1 and P3 at x3, for any values of the pair.

    I12 is left out, since it holds neither quote.
    """
    C1, C2, P1, P3 = letters("C1 C2 P1 P3")
    y1_x1, y2_x1, y1_x3, y2_x3, dy1, dy2 = letters(_PAIR_AT_THE_KNOTS)
    constants = solve([C1 * y1_x1 + C2 * y2_x1 - P1, C1 * y1_x3 + C2 * y2_x3 - P3], [C1, C2])
    return {
        **{name: lambda at, name=name: letter(f"{name}({at})") for name in ("y1", "y2")},
        "P_x": lambda _: (C1 * dy1 + C2 * dy2).subs(constants),
        "W": lambda _: y1_x1 * dy2 - y2_x1 * dy1,
    }


def _vanishes(formula: Formula, meanings: Meanings) -> list[Claim]:
    """The integral from z to infinity of exp(-z) z^-ν U is below exp(-z) at the z drawn."""
    inside, end = formula.sides({"limit": lambda inside, *_: inside})
    names = ("its distance from the limit", "the bound exp(-z) on an integral that vanishes")
    integrand = Claim(inside.diff(z), "=", wing_integrands()["right1"])
    return [Claim(Abs(inside - end, evaluate=False), "<", exp(-z), names), integrand]


def _scaled(which: str, setting: Setting, swap: bool = False) -> Callable[[Problem, Formula], Expr]:
    """The put when the formula gives the integral of y1 ("first") or of y2 ("second")."""

    def price(problem: Problem, formula: Formula) -> Expr:
        meanings = {**setting.meanings, "alpha1": beta1 - alpha1 if swap else alpha1}
        return problem.put(**{which: examples.ratio_of_integrands(formula, meanings)})

    return price


_RANGES = {
    "z": "0.3:3",
    "gamma_inf": "0.2:2",
    "omega0": "-2:-0.2",
    "alpha": "-1:-0.2",
}
_FAMILY_MEANING = (
    "U_ν and M_ν have exp(+αz), as the paper uses them. Integrals are up to a constant."
)
_RIGHT, _LEFT = (
    Setting(
        f"{' and '.join(signs)}, with z = χ + b2/a2, on principal branches. {_FAMILY_MEANING}",
        wing_integrands,
        partial(_wing, side, wronskian),
        {**_RANGES, **ranges},
        signs=signs,
    )
    for side, wronskian, signs, ranges in (
        ("right", "W_far", ("a2 > 0", "z > 0"), {}),
        ("left", "W_far_left", ("a2 < 0", "z < 0"), LEFT_WING),
    )
)
_FAMILY = Setting(
    f"No parameter is an integer. {_FAMILY_MEANING}", kummer_integrals, lambda: FAMILIES, _RANGES
)
_KUMMER = _FAMILY.given("z > 0.").with_signs("z > 0")
_EITHER_WING = _FAMILY.given("z has either sign.", z="0.3:3 0.3:3 -3:-0.3")
_FAR_LEFT = Setting(
    "a2 < 0, and α1 and β1 are those of (52). The limit is taken at z = -1000.",
    kummer_wronskians,
    lambda: {
        **{
            name: kummer_wronskians()[f"{name}_far"].subs(
                {item: kummer_reduction()[item.name] for item in (alpha1, beta1)}
            )
            for name in ("y1", "y2")
        },
        "limit": lambda inside, variable, end: inside.subs(variable, 1000 * sign(end)),
    },
    {"a2": "-0.3:-0.1", "C1": "0.5:1", "C2": "0.5:1"},
)
_PAIR_AT_THE_KNOTS = "y1(x1) y2(x1) y1(x3) y2(x3) y1'(x1) y2'(x1)"
_RULES = Setting("No parameter is an integer.", derivative_rules, dict)
_SIGN_OF_ALPHA = (
    "With this definition the -1 in (79), (80), (81) and (83) would have to be +1. All four are "
    "written for exp(+αz), and their entries are judged so."
)
_FIRST_MEIJER = "Meijer([1], [2 + alpha1 - beta1 - nu], [1 - nu, 2 - beta1 - nu], [0], z)"
_SECOND_MEIJER = "Meijer([nu, 1 + alpha1 - beta1], [], [0, 1 - beta1], [nu - 1], -z)"

_antiderivative = partial(Entry, check=up_to_a_constant)

ENTRIES = [
    _antiderivative(
        "u-family",
        after("int2"),
        "the definition of U_ν",
        _KUMMER,
        "integral(exp(-alpha*z)*z^nu*U(a, b, z), z) = Uint(nu, alpha, a, b, z)",
        convention(
            "integral(exp(alpha*z)*z^nu*U(a, b, z), z) = Uint(nu, alpha, a, b, z)", _SIGN_OF_ALPHA
        ),
    ),
    _antiderivative(
        "m-family",
        after("int2"),
        "the definition of M_ν",
        _KUMMER,
        "integral(exp(-alpha*z)*z^nu*M(a, b, z), z) = Mint(nu, alpha, a, b, z)",
        convention(
            "integral(exp(alpha*z)*z^nu*M(a, b, z), z) = Mint(nu, alpha, a, b, z)", _SIGN_OF_ALPHA
        ),
        root="u-family",
    ),
    printed_particular(
        "right-wing-particular",
        "stInf",
        "first line",
        examples.in_right_wing,
        "log-strike-particular",
    ),
    _antiderivative(
        "right-wing-y1",
        at("stInf"),
        "second line",
        _RIGHT,
        "integral(y1*c_chi/((b2 + a2*chi)*W), chi)"
        " = xi_inf*integral(exp(-z)*z^(-nu)*U(alpha1, beta1, z), z)"
        " = xi_inf*Uint(-nu, -1, alpha1, beta1, z)",
    ),
    _antiderivative(
        "right-wing-y2",
        at("stInf"),
        "third line, first equality",
        _RIGHT,
        "integral(y2*c_chi/((b2 + a2*chi)*W), chi)"
        " = xi_inf*integral(z^(-nu)*U(beta1 - alpha1, beta1, -z), z)",
    ),
    _antiderivative(
        "right-wing-y2-family",
        at("stInf"),
        "third line, second equality",
        _RIGHT,
        "xi_inf*integral(z^(-nu)*U(beta1 - alpha1, beta1, -z), z)"
        " = (-1)^(-nu)*xi_inf*Uint(-nu, 0, beta1 - alpha1, beta1, -z)",
        changes_prices(
            "xi_inf*integral(z^(-nu)*U(beta1 - alpha1, beta1, -z), z)"
            " = (-1)^(nu + 1)*xi_inf*Uint(-nu, 0, beta1 - alpha1, beta1, -z)",
            "The change from z to -z also reverses dz. At an integer ν, where no branch matters, "
            "the print has the opposite sign. It would be right if U_ν at -z were integrated in "
            "dz, but (80) does not define it so. The corrected form is for principal branches.",
            examples.in_right_wing(_scaled("second", _RIGHT)),
        ),
    ),
    Entry(
        "right-wing-factor",
        at("stInf"),
        "the factor ξ∞",
        _RIGHT,
        "xi_inf = (-1)^(beta1 - alpha1)*gamma_inf*a2^(2 - beta1)",
        changes_prices(
            "xi_inf = (-1)^(beta1 - alpha1)*gamma_inf*a2^(-beta1)",
            "The exponent is -β1, as in ξ0 of (83). The print scales the source by a2².",
            examples.in_right_wing(
                lambda problem, formula: problem.put(
                    source=problem.source * examples.ratio(formula, _RIGHT.meanings)
                )
            ),
        ),
    ),
    _antiderivative(
        "m-family-reflection",
        at("80"),
        "first line",
        _KUMMER,
        "Mint(nu, -1, a, b, z) = exp(I*pi*(nu + 1))*Mint(nu, 0, b - a, b, -z)",
        branch(
            "Mint(nu, -1, a, b, z) = exp(-I*pi*(nu + 1))*Mint(nu, 0, b - a, b, -z)",
            "The print is right if -z is exp(-iπ) z. Both wings use it at a positive argument, "
            "where the principal branch has exp(+iπ) z.",
        ),
    ),
    _antiderivative(
        "m-family-series",
        at("80"),
        "second line",
        _EITHER_WING.given(define=lambda: {"nu1": letter("nu")}),
        "Mint(nu, 0, a, b, z) = z^(nu + 1)/(nu + 1)*F([nu1 + 1, a], [nu + 2, b], z)",
        remark="ν1 has a stray subscript, and is read as ν.",
    ),
    _antiderivative(
        "m-family-logarithm",
        at("80"),
        "third line",
        _EITHER_WING,
        "Mint(-1, 0, a, b, z) = a/b*z*F([a + 1, 1, 1], [b + 1, 2, 3], z) + log(z)",
        changes_prices(
            "Mint(-1, 0, a, b, z) = a/b*z*F([a + 1, 1, 1], [b + 1, 2, 2], z) + log(z)",
            "The last lower parameter is 2, not 3. The left wing needs this integral.",
            examples.in_left_wing(examples.logarithmic_integral),
        ),
    ),
    _antiderivative(
        "u-family-from-m",
        at("80"),
        "last line",
        _EITHER_WING,
        "Uint(nu, alpha, a, b, z)"
        " = pi/sin(pi*b)*(Mint(nu, alpha, a, b, z)/(Gamma(1 + a - b)*Gamma(b))"
        " - Mint(nu + 1 - b, alpha, 1 + a - b, 2 - b, z)/(Gamma(a)*Gamma(2 - b)))",
    ),
    _antiderivative(
        "meijer-first",
        at("MeijerG"),
        "first line",
        _KUMMER,
        f"Uint(-nu, -1, alpha1, beta1, z) = {_FIRST_MEIJER}",
    ),
    _antiderivative(
        "meijer-second",
        at("MeijerG"),
        "second line",
        _KUMMER,
        "Uint(-nu, 0, alpha1, beta1, -z)"
        f" = z^(1 - nu)/(Gamma(1 - alpha1)*Gamma(beta1 - alpha1))*{_SECOND_MEIJER}",
        changes_prices(
            "Uint(-nu, 0, alpha1, beta1, -z)"
            " = (-z)^(1 - nu)/(Gamma(1 + alpha1 - beta1)*Gamma(alpha1))"
            "*Meijer([nu, 1 - alpha1], [], [0, 1 - beta1], [nu - 1], -z)",
            "The two sides are different functions. The right side is the integral that (79) "
            "needs, "
            "of U(β1 - α1, β1, -z) against a power of z; the left side names the one with α1, "
            "against a power of -z.",
            examples.in_right_wing(_scaled("second", _KUMMER, swap=True)),
        ),
    ),
    Entry(
        "right-wing-vanishing",
        after("MeijerG"),
        "in the text: I12 vanishes at infinity, and so the integral that multiplies y2 does",
        _KUMMER.given("A limit is taken at z > 40.", z="40:60", alpha1="1:4", beta1="0.2:1.9"),
        f"limit({_FIRST_MEIJER}, z, oo) = 0",
        changes_prices(
            f"limit({_FIRST_MEIJER}"
            " - Gamma(1 - nu)*Gamma(2 - beta1 - nu)/Gamma(2 + alpha1 - beta1 - nu), z, oo) = 0",
            "I12 vanishes at infinity only with the right constant of integration. The Meijer "
            "function of (81) tends to a constant, which y2 multiplies. Section 6 then sets the "
            "coefficient of y2 to zero, and the wing grows without bound.",
            examples.in_open_wing(examples.vanishing_integral),
        ),
        _vanishes,
    ),
    printed_particular(
        "left-wing-particular",
        "stInf0",
        "first line",
        examples.in_left_wing,
        "log-strike-particular",
    ),
    _antiderivative(
        "left-wing-y1",
        at("stInf0"),
        "second line",
        _LEFT,
        "integral(y1*c_chi/((b2 + a2*chi)*W), chi) = xi0*integral(z^(-1)*U(alpha1, beta1, z), z)"
        " = xi0*Uint(-1, 0, alpha1, beta1, z)",
    ),
    _antiderivative(
        "left-wing-y2",
        at("stInf0"),
        "third line, first equality",
        _LEFT,
        "integral(y2*c_chi/((b2 + a2*chi)*W), chi)"
        " = xi0*integral(exp(z)*z^(-1)*U(beta1 - alpha1, beta1, -z), z)",
    ),
    _antiderivative(
        "left-wing-y2-family",
        at("stInf0"),
        "third line, second equality",
        _LEFT,
        "xi0*integral(exp(z)*z^(-1)*U(beta1 - alpha1, beta1, -z), z)"
        " = -xi0*Uint(-1, -1, beta1 - alpha1, beta1, z)",
        changes_prices(
            "xi0*integral(exp(z)*z^(-1)*U(beta1 - alpha1, beta1, -z), z)"
            " = xi0*Uint(-1, -1, beta1 - alpha1, beta1, -z)",
            "The last argument is -z, and the sign is plus, since dz/z is the same in z and in -z.",
            examples.in_left_wing(_scaled("second", _LEFT)),
        ),
    ),
    Entry(
        "left-wing-factor",
        at("stInf0"),
        "the factor ξ0",
        _LEFT,
        "xi0 = (-1)^(beta1 - alpha1)*omega0*a2^(-beta1)",
        branch(
            "xi0 = (-1)^alpha1*omega0*(-a2)^(-beta1)",
            "On principal branches the print is the complex conjugate of this, and gives a complex "
            "price. The real form has M(α1, β1, z)/Γ(β1) for U(α1, β1, z), in y1 and in its "
            "integral, and ξ0 = Γ(β1 - α1) ω0 (-a2)^(-β1).",
            examples.in_left_wing(
                lambda problem, formula: problem.put(
                    source=problem.source * examples.ratio(formula, _LEFT.meanings)
                )
            ),
        ),
        root="kummer-far-wronskian-left",
    ),
    Entry(
        "left-wing-vanishing",
        after("stInf0"),
        "in the text: I12 vanishes as z tends to -∞",
        Setting("a2 < 0.", kummer_integrals, dict),
        "limit(I12, z, -oo) = 0",
        obstacle="It depends on a constant of integration that the paper does not give: it points "
        "to (81), which holds neither integral of (83) and has a pole at ν = 1. The claim is true "
        "if the integral of y2 is taken from -∞.",
    ),
    Entry(
        "left-wing-decay",
        after("finSystem"),
        "in the text: y2 of (54) vanishes as K tends to 0",
        _FAR_LEFT,
        "limit(y2, z, -oo) = 0",
        check=in_the_limit,
    ),
    Entry(
        "left-wing-constant",
        after("finSystem"),
        "in the text: with the second constant zero, the solution vanishes as K tends to 0",
        _FAR_LEFT,
        "limit(C1*y1, z, -oo) = 0",
        changes_prices(
            "limit(C2*y2, z, -oo) = 0",
            "It is the first constant that must be zero, as the same paragraph says two sentences "
            "earlier.",
            examples.KEPT_SOLUTION,
        ),
        in_the_limit,
    ),
    Entry(
        "block-diagonal",
        after("finSystem"),
        "in the text: the system is block-diagonal, so one knot's equations hold no other's quote",
        Setting(
            "P is (87) between the knots x1 and x3, with the quotes P1 and P3. P_x is its slope.",
            variation_of_parameters,
            _between_two_quotes,
            dict.fromkeys(_PAIR_AT_THE_KNOTS.split(), "0.2:1.5"),
        ),
        "diff(P_x(x1), P3) = 0",
        reading(
            "diff(P_x(x1), P3) = W(x1)/(y1(x1)*y2(x3) - y2(x1)*y1(x3))",
            "The slope at a knot depends on both neighbours, so the knots form one chain. The "
            "claim stands if it means only C1 and C2 at given variances: two quotes fix those of "
            "each piece. The variances then have a tridiagonal Jacobian, so a step of Newton's "
            "method does cost O(n).",
        ),
    ),
    Entry(
        "derivative-2f1",
        after("finSystem"),
        "the derivative of 2F1",
        _RULES,
        "diff(F([a, b], [c], z), z) = a*b/c*F([a + 1, b + 1], [c + 1], z)",
    ),
    Entry(
        "derivative-3f2",
        after("finSystem"),
        "the derivative of 3F2",
        _RULES,
        "diff(F([a, b, c], [d, e], z), z)"
        " = a*b*e/(c*d)*F([a + 1, b + 1, c + 1], [d + 1, e + 1], z)",
        changes_prices(
            "diff(F([a, b, c], [d, e], z), z)"
            " = a*b*c/(d*e)*F([a + 1, b + 1, c + 1], [d + 1, e + 1], z)",
            "c and e have changed places in the factor. The example continues the solution "
            "from the "
            "lower quote, with the slope of (75) taken by this rule.",
            examples.in_strike(examples.derivative_of_3f2),
        ),
    ),
    Entry(
        "derivative-meijer",
        at("89"),
        "the derivative of the Meijer function",
        _RULES,
        f"diff({_SECOND_MEIJER}, z)"
        " = Gamma(1 - alpha1)*Gamma(beta1 - alpha1)/z*U(beta1 - alpha1, beta1, -z)"
        f" + (nu - 1)*{_SECOND_MEIJER}",
        changes_prices(
            f"diff({_SECOND_MEIJER}, z)"
            " = Gamma(1 - alpha1)*Gamma(beta1 - alpha1)/z*U(beta1 - alpha1, beta1, -z)"
            f" + (nu - 1)/z*{_SECOND_MEIJER}",
            "The second term lacks its 1/z. The example continues the solution from the "
            "lower quote, "
            "with the slope of (81) taken by this rule.",
            examples.in_right_wing(examples.derivative_of_meijer),
        ),
    ),
    Entry(
        "wing-slopes",
        after("finSystem1", section="7"),
        "in the text, the variance in the wings",
        Setting(
            "σ² = v⁰ + v¹ log x.",
            step_equation,
            _wing_variance,
            {"v0": "0.1:0.2", "v1": "0.01:0.1"},
        ),
        "v = p*(v0 + v1*log(x))/2",
        remark="The letters are used anew: here they belong to σ², and in (48) to v = p σ²/2. So "
        "the slopes -0.3 and 0.1 of this section are slopes of σ², as in a model file.",
    ),
]
