"""Sections 4 and 4.1: the covered put, and variance linear in log-strike."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from sympy import Function, Integral

from derivations.catalogue import examples
from derivations.catalogue.checks import Claim, is_the_solution, same_equation, solved_for, solves
from derivations.catalogue.entry import (
    Entry,
    Example,
    Setting,
    branch,
    changes_prices,
    convention,
    meanings_of,
)
from derivations.catalogue.notation import Formula, Meanings
from derivations.catalogue.places import at
from derivations.covered_put import covered, covered_before, covered_equation
from derivations.log_variance import kummer_operator, kummer_reduction, log_operator, wing_operator
from derivations.pdde import paper_operator, step_equation
from derivations.source_integrals import variation_of_parameters
from derivations.toolkit.letters import K, a2, b2, beta1, chi, letters, v, x, z
from derivations.toolkit.odes import Ode
from derivations.toolkit.special import DiracDelta, M, U
from derivations.wronskians import kummer_wronskians, real_wings


def _covered() -> Meanings:
    delta = DiracDelta(x - covered_equation()["x_star"])
    source = covered_equation()["source"]
    return {"V": covered, "V_prev": covered_before, "c_x": source.subs(delta, 0)}


def _has_the_kink(formula: Formula, meanings: Meanings) -> list[Claim]:
    """Integrated across the kink, the equation must make V' jump; and it must hold elsewhere."""
    left, right = formula.sides(meanings)
    delta, slope = DiracDelta(x - covered_equation()["x_star"]), covered.diff(x, 2)
    jump = right.coeff(delta) / left.diff(slope)
    elsewhere = covered_equation().equation("source")
    derived, printed = (
        solved_for(slope, (one - other).subs(delta, 0))
        for one, other in (elsewhere.args, (left, right))
    )
    names = ("the jump of V' at x = B/A", "the true jump")
    return [Claim(jump, "=", covered_equation()["jump"], names), Claim(printed, "=", derived)]


def _coefficients() -> Meanings:
    operator = paper_operator()
    return {
        "b0": operator.zeroth,
        "b1": operator.first / K,
        "v": -operator.second / K**2,
        "sigma": Function("sigma"),
        "x": K,
    }


def equation_setting(operator: Ode) -> Meanings:
    """V, c and the derived equation L V = c, in the variable of `operator`."""
    unknown, source = (Function(name)(operator.variable) for name in "Vc")
    return {"V": unknown, "c_x": source, "c_chi": source, "equation": operator(unknown) - source}


def particular_setting(operator: Ode) -> Meanings:
    """Any two solutions y1 and y2 of L y = 0, their Wronskian, and any source."""
    y1, y2, source = (Function(name)(operator.variable) for name in ("y1", "y2", "c"))
    wronskian = y1 * y2.diff(operator.variable) - y2 * y1.diff(operator.variable)
    return {"L": operator, "y1": y1, "y2": y2, "W": wronskian, "c_x": source, "c_chi": source}


def is_particular(formula: Formula, meanings: Meanings) -> list[Claim]:
    """L applied to the right side gives the source, whatever the constants of integration."""
    operator = meanings["L"]
    curvatures = {
        y.diff(operator.variable, 2): solved_for(y.diff(operator.variable, 2), operator(y))
        for y in (meanings["y1"], meanings["y2"])
    }
    image = operator(formula.sides(meanings)[1]).xreplace(curvatures)
    constants = dict(zip(sorted(image.atoms(Integral), key=str), letters("C1 C2"), strict=False))
    return [Claim(image.xreplace(constants), "=", meanings["c_x"], ("L I12", "the source c"))]


def _any_kummer_function(formula: Formula, meanings: Meanings) -> list[Claim]:
    return [claim for kind in (M, U) for claim in solves(formula, {**meanings, "Jcal": kind})]


def _pair(name: str) -> Meanings:
    names = {"y1": f"y1_{name}", "y2": f"y2_{name}", "W": f"W_{name}"}
    return {"L": kummer_operator(), **meanings_of(kummer_wronskians(), **names)}


def _direct_wronskian() -> Meanings:
    y1, y2 = (kummer_wronskians()[name] for name in ("y1_far", "y2_far"))
    return {"W": y1 * y2.diff(z) - y2 * y1.diff(z)}


CONSTANTS = {"C1": "-1:1", "C2": "-1:1"}
_PARTICULAR = Setting(
    "y1 and y2 solve the homogeneous (50), with v = b2 + a2 χ and W = y1 y2' - y2 y1'.",
    variation_of_parameters,
    lambda: particular_setting(log_operator().where({v: b2 + a2 * chi})),
    {**CONSTANTS, "chi": "0.1:1"},
)
_PRINTED_PARTICULAR = (
    "I12 = y2*integral(y1*c_chi/((b2 + a2*chi)*W), chi)"
    " - y1*integral(y2*c_chi/((b2 + a2*chi)*W), chi)"
)
_CORRECTED_PARTICULAR = (
    "I12 = -y2*integral(y1*c_chi/((b2 + a2*chi)*W), chi)"
    " + y1*integral(y2*c_chi/((b2 + a2*chi)*W), chi)"
)
_SIGN_OF_PARTICULAR = (
    "The sign is reversed, because (50) begins with -v. As printed, I12 solves the equation for "
    "the source -c. (58) has the right sign."
)

_COVERED = Setting(
    "Prices are in units of spot, and A and B follow (41).",
    covered_equation,
    _covered,
    # x lies between the two kinks for r > q, then for r < q, then above both and below both.
    {
        "x": "1.01:1.04 0.96:0.98 1.2:1.5 0.5:0.8",
        "A": "0.9:0.92 0.97:0.98",
        "B": "0.97:0.98 0.9:0.92",
        "A_prev": "0.98:0.99",
        "B_prev": "0.98:0.985",
    },
)
_COEFFICIENTS = Setting("p is the step X(T_j) - X(T_{j-1}).", step_equation, _coefficients)
_REDUCTION = Setting(
    "v = b2 + a2 χ with a2 ≠ 0, and z = χ + b2/a2.",
    kummer_reduction,
    lambda: {
        "L": wing_operator(),
        **meanings_of(kummer_reduction(), alpha1="alpha1", beta1="beta1"),
    },
    {"a2": "0.05:0.5 -0.5:-0.05", "z": "0.2:3 -3:-0.2"},
)
LEFT_WING = {"a2": "-0.5:-0.05", "z": "-3:-0.2"}
_NEAR, _FAR = (
    Setting(
        "z = χ + b2/a2, principal branches, and β1 is not an integer.",
        kummer_wronskians,
        partial(_pair, name),
    )
    for name in ("near", "far")
)
_NEAR, _RIGHT = (item.given("a2 > 0 and z > 0.", z="0.2:3") for item in (_NEAR, _FAR))
_LEFT = replace(_FAR, derivation=real_wings).given(
    "a2 < 0 and z < 0.", _direct_wronskian, **LEFT_WING
)
_BOTH_WINGS = _FAR.given(
    "a2 z > 0.", lambda: {"beta": beta1}, a2="0.05:0.5 -0.5:-0.05", z="0.2:3 -3:-0.2"
)
_LOST_SUBSCRIPT = "β has lost its subscript, and is read as β1."


def printed_particular(
    name: str, label: str, locator: str, on_problem: Callable[..., Example], root: str = ""
) -> Entry:
    """The paper prints this I12 three times. `on_problem` picks the problem that prices it."""
    example = on_problem(examples.sign_of_particular)
    correction = changes_prices(_CORRECTED_PARTICULAR, _SIGN_OF_PARTICULAR, example)
    return Entry(
        name,
        at(label),
        locator,
        _PARTICULAR,
        _PRINTED_PARTICULAR,
        correction,
        is_particular,
        root=root,
    )


ENTRIES = [
    Entry(
        "covered-put-kink",
        at("ode1"),
        "the equation of V, with c(x) written out",
        _COVERED,
        "-v*x^2*diff(V, x, 2) + b1*x*diff(V, x) + b0*V = V_prev",
        changes_prices(
            "-v*x^2*diff(V, x, 2) + b1*x*diff(V, x) + b0*V = V_prev + pos(A_prev*x - B_prev)"
            " - (A_prev*x - B_prev)*step(A*x - B) + A*v*x^2*delta(x - B/A)",
            "The put is smooth, so V' jumps by -A at x = B/A. Without that jump the first maturity "
            "has no source, V is zero at every maturity, and no option has any time value.",
            examples.KINK,
        ),
        _has_the_kink,
    ),
    Entry(
        "covered-put-source",
        at("ode1"),
        "the source c",
        _COVERED.given("x is not B/A."),
        "c_x = V_prev",
        changes_prices(
            "c_x = V_prev + pos(A_prev*x - B_prev) - (A_prev*x - B_prev)*step(A*x - B)",
            "The kink moves with the maturity unless r = q. Between its old and its new place the "
            "source is larger by the absolute value of the old asymptote.",
            examples.BETWEEN_THE_KINKS,
        ),
        root="covered-put-kink",
    ),
    Entry("coefficient-b1", at("ode1"), "b1", _COEFFICIENTS, "b1 = p*(r - q)"),
    Entry("coefficient-b0", at("ode1"), "b0", _COEFFICIENTS, "b0 = p*q + 1"),
    Entry("coefficient-v", at("ode1"), "v", _COEFFICIENTS, "v = p*sigma(x)^2/2"),
    Entry(
        "log-strike-equation",
        at("odeLog"),
        "the equation in χ",
        Setting("χ = log x.", kummer_reduction, lambda: equation_setting(log_operator())),
        "-v*diff(V, chi, 2) + (b1 + v)*diff(V, chi) + b0*V = c_chi",
        check=same_equation,
    ),
    printed_particular(
        "log-strike-particular", "solInhom", "the particular solution I12", examples.in_right_wing
    ),
    Entry(
        "kummer-solution",
        at("homog"),
        "the general solution, with M and with U",
        _REDUCTION,
        "V = (a2*z)^(beta1 - 1)*Jcal(alpha1, beta1, z)",
        check=_any_kummer_function,
        remark="The text also asks that a0 ≠ 0, and defines no a0.",
    ),
    Entry("kummer-alpha", at("homog"), "α1", _REDUCTION, "alpha1 = 1 + (b0 + b1)/a2"),
    Entry("kummer-beta", at("homog"), "β1", _REDUCTION, "beta1 = 2 + b1/a2"),
    Entry(
        "kummer-near-y1",
        at("Kummer0"),
        "y1",
        _NEAR,
        "y1 = (a2*z)^(beta1 - 1)*M(alpha1, beta1, z)",
        check=is_the_solution,
    ),
    Entry(
        "kummer-near-y2",
        at("Kummer0"),
        "y2",
        _NEAR,
        "y2 = a2^(beta1 - 1)*M(alpha1 - beta1 + 1, 2 - beta1, z)",
        check=is_the_solution,
    ),
    Entry(
        "kummer-near-wronskian",
        at("Kummer0"),
        "the Wronskian",
        _NEAR,
        "W = a2^(2*beta1 - 2)*exp(z)*z^(beta1 - 2)*(sin(pi*beta1)/pi)",
        convention(
            "W = a2^(2*beta1 - 2)*exp(z)*z^(beta1 - 2)*(1 - beta1)",
            "The print is the Wronskian of Olver's M(a, b, z)/Γ(b). The paper defines M as in "
            "Abramowitz and Stegun, and (80) uses it so.",
            examples.in_right_wing(
                lambda problem, formula: problem.put(
                    source=problem.source / examples.ratio(formula, _NEAR.meanings)
                )
            ),
        ),
    ),
    Entry(
        "kummer-far-y1",
        at("Kummer1"),
        "y1",
        _BOTH_WINGS,
        "y1 = (a2*z)^(beta - 1)*U(alpha1, beta1, z)",
        check=is_the_solution,
        remark=_LOST_SUBSCRIPT,
    ),
    Entry(
        "kummer-far-y2",
        at("Kummer1"),
        "y2",
        _BOTH_WINGS,
        "y2 = exp(z)*(a2*z)^(beta - 1)*U(beta1 - alpha1, beta1, -z)",
        check=is_the_solution,
        remark=_LOST_SUBSCRIPT,
    ),
    Entry(
        "kummer-far-wronskian",
        at("Kummer1"),
        "the Wronskian, in the right wing",
        _RIGHT,
        "W = (-1)^(alpha1 - beta1)*a2^(2*beta1 - 2)*exp(z)*z^(beta1 - 2)",
    ),
    Entry(
        "kummer-far-wronskian-left",
        at("Kummer1"),
        "the Wronskian, in the left wing",
        _LEFT,
        "W = (-1)^(alpha1 - beta1)*a2^(2*beta1 - 2)*exp(z)*z^(beta1 - 2)",
        branch(
            "W = (-1)^(-alpha1)*(-a2)^(2*beta1 - 2)*exp(z)*(-z)^(beta1 - 2)",
            "The modulus is right, but the paper names no branches, and on the principal ones the "
            "phase is wrong. No branch is needed with the real y1 = (a2 z)^(β1 - 1) "
            "M(α1, β1, z)/Γ(β1): then 1/Γ(β1 - α1) takes the place of (-1)^(-α1).",
            examples.in_left_wing(
                lambda problem, formula: problem.put(
                    source=problem.source / examples.ratio(formula, _LEFT.meanings)
                )
            ),
        ),
    ),
]
