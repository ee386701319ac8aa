"""Sections 5 and 5.3: the source integrals for variance linear in strike."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from sympy import Abs, Expr, Integral, Rational, binomial, powsimp

from derivations.catalogue import examples
from derivations.catalogue.checks import Claim, up_to_a_constant
from derivations.catalogue.entry import Entry, Setting, changes_prices, false_claim, misprint
from derivations.catalogue.notation import Formula, Meanings
from derivations.catalogue.places import after, at
from derivations.catalogue.problems import Problem
from derivations.catalogue.sections.strike import pair_at
from derivations.linear_variance import gauss_reduction, x_of_z
from derivations.source_integrals import integrals_at_one, integrals_at_zero
from derivations.toolkit.letters import a2, b2, c, letter, letters, x, z
from derivations.wronskians import abel, gauss_wronskians

_COEFFICIENTS = letters("gammabar0 gamma1 gammabar2")
_SOURCE = sum(coefficient * z**power for power, coefficient in enumerate(_COEFFICIENTS))


def _integral(integrand: Expr, variable: Expr) -> Expr:
    """An integral in x or in z, as one in z."""
    if variable == x:
        integrand = integrand.subs(x, x_of_z) * x_of_z.diff(z)
    return Integral(integrand, z)


def _integrals(point: str) -> Meanings:
    pair = pair_at(point)
    return {**pair, "c_z": _SOURCE, "c_x": _SOURCE, "integral": _integral}


def _plain(pair: Meanings, name: str) -> list[Expr]:
    """The integrals of the solution `name` times 1, z and z²."""
    return [Integral(pair[name] * z**n / ((1 - z) * z**2 * pair["W"]), z) for n in range(3)]


def _at_zero(number: int, prefix: str) -> Meanings:
    """The paper's three terms are the derived closed forms, and not the integrals themselves."""
    terms = {
        f"{prefix}{n}": coefficient * integrals_at_zero()[f"I{number}_{n}"]
        for n, coefficient in enumerate(_COEFFICIENTS)
    }
    return {**_integrals("zero"), **terms}


def _at_one() -> Meanings:
    meanings = _integrals("one")
    first, second = (_plain(meanings, name) for name in ("y1", "y2"))
    return {
        **meanings,
        **{f"Jcal2{n}": part for n, part in enumerate(second)},
        "Jcal1": sum(a * part for a, part in zip(_COEFFICIENTS, first, strict=True)),
        "Jcal2": sum(a * part for a, part in zip(_COEFFICIENTS, second, strict=True)),
        "omega1": powsimp(meanings["W"] / abel(meanings["L"]), combine="exp"),
        "nu_": _taylor_coefficient,
    }


def _taylor_coefficient(index: Expr) -> Expr:
    """The coefficient of (1 - z)^index in z^(c - m - 2) times the source."""
    weights = (integrals_at_one()[f"J1_{n}"].function.atoms(binomial).pop() for n in range(3))
    total: Expr = sum(a * weight for a, weight in zip(_COEFFICIENTS, weights, strict=True))
    return (-1) ** index * total.subs(letter("i"), index)


def _near_one() -> Meanings:
    in_b1 = {c: gauss_reduction()["c"]}
    return {
        "y1": gauss_wronskians()["y1_one"].subs(in_b1),
        "y2": gauss_wronskians()["y2_one"].subs(in_b1),
        "c": in_b1[c],
        "limit": lambda inside, variable, end: inside.subs(variable, end - Rational(1, 10**60)),
    }


def _is_bounded(formula: Formula, meanings: Meanings) -> list[Claim]:
    """Above z = 1. A power with an exponent below -0.01 doubles in these thirty decades."""
    inside = formula.sides({**meanings, **dict.fromkeys(("limit", "Abs"), lambda f, *_: f)})[0]
    points = (1 + Rational(1, 10**n) for n in (30, 60))
    near, nearer = (Abs(inside.xreplace({z: point}), evaluate=False) for point in points)
    names = ("its size at z = 1 + 1e-60", "twice that at 1 + 1e-30")
    return [Claim(nearer, formula.relations[0], 2 * near, names)]


def _with_the_jacobian(which: str) -> Callable[[Problem, Formula], Expr]:
    return lambda problem, formula: problem.put(
        **{which: examples.ratio_of_integrands(formula, _FIRST.meanings)}
    )


def _with_the_sum_at_one(problem: Problem, formula: Formula) -> Expr:
    meanings = _PAIR_AT_ONE.meanings
    at_one = replace(problem, pair=(meanings["y1"], meanings["y2"]))
    # The three integrands differ only in their powers of z.
    source = formula.sides({f"Jcal2{n}": z**n for n in range(3)})[1]
    return at_one.put(second=source / problem.source)


_RANGES = {
    **dict.fromkeys(("gamma0", "gammabar0", "gamma1", "gammabar2"), "0.2:2 -2:-0.2"),
    "a2": "-0.2:-0.01",
}
_ASSUMPTIONS = (
    "No parameter is an integer, and integrals are up to a constant. W is the Wronskian in x of "
    "{}, and the source is that of (74)."
)
_FIRST, _SECOND = (
    Setting(
        _ASSUMPTIONS.format("(64)"), integrals_at_zero, partial(_at_zero, *names), _RANGES
    ).given("|z| < 1.", z="0.1:0.8 0.1:0.8 -0.8:-0.1")
    for names in ((1, "I"), (2, "Ical"))
)
_PAIR_AT_ONE = Setting(_ASSUMPTIONS.format("(65)"), integrals_at_one, _at_one, _RANGES)
_AT_ONE = _PAIR_AT_ONE.given("z > 0, on principal branches.", z="0.1:0.8 0.1:0.8 1.1:1.8")
_BELOW_ONE = _PAIR_AT_ONE.given("0 < z < 1, where the series converge.")
_CLOSE_TO_ONE = _PAIR_AT_ONE.given("z is close to 1.", z="0.97:0.99 0.97:0.99 1.01:1.03")
_LIMITS = Setting(
    "c = 2m - b1/b2, and b1 > 0. A limit is taken at |1 - z| = 1e-60.",
    gauss_wronskians,
    _near_one,
    {"b1": "0.06:0.09", "b2": "0.01:0.03 0.1:0.2 -0.2:-0.01", "i": "0:5"},
)
_GHOST = Setting(
    "v(z) is the variance b2 + a2 x of one piece, at z = -a2 x/b2.",
    gauss_reduction,
    lambda: {"v": lambda at: (b2 + a2 * x_of_z).subs(z, at)},
    {"epsilon": "0.001:0.1", "b2": "0.01:0.2 -0.2:-0.01"},
)
_ghost_point = partial(
    Entry,
    locator="in the text: one piece reaches from z = 1 - ε to 1 + ε, and needs v > 0 at both",
    setting=_GHOST,
    text="v(1 - epsilon)*v(1 + epsilon) > 0",
    correction=false_claim(
        "v(1 - epsilon)*v(1 - 2*epsilon) > 0",
        "v = b2 (1 - z) changes sign at z = 1, so the variance at the ghost point is negative. No "
        "piece crosses z = 1. The pair may change at a point on the same side, such as 1 - 2ε, "
        "which needs neither a quote nor a change of slope.",
    ),
)
_TERM = "(1 - z)^(i - c + 2*m)*F([m - 1, m, 2*m - c + i], [2*m - c, 2*m + i - c + 1], 1 - z)"

_A_OF_75 = "b2/a2*Gamma(c - 1)*z^(c - m - 1)"
_A_OF_77 = "b2/a2*Gamma(1 - c)/Gamma(2 - c)*z^(-m)"
_WRITTEN_OUT = "A(z) is written out."
_JACOBIAN = (
    "The factor dx/dz = -b2/a2 is lost. W is (64), the Wronskian in x, as the text says and as "
    "(75) and (77) take it. With the Wronskian in z the factor would be 1/b2."
)
_BAR = "The constant term of the source (74) has a bar, as the closed form beside it has."
_SERIES_INTEGRAL = "integral((1 - z)^(i - c + 2*m - 1)*F([m - 1, m], [2*m - c], 1 - z), z)"

_antiderivative = partial(Entry, check=up_to_a_constant)

ENTRIES = [
    _antiderivative(
        "jacobian-y1",
        at("J1"),
        "the change from x to z, without the common factor -y2",
        _FIRST,
        "integral(y1*c_x/((b2 + a2*x)*x^2*W), x) = a2^2/b2^3*integral(y1*c_z/((1 - z)*z^2*W), z)",
        changes_prices(
            "integral(y1*c_x/((b2 + a2*x)*x^2*W), x)"
            " = -a2/b2^2*integral(y1*c_z/((1 - z)*z^2*W), z)",
            _JACOBIAN,
            examples.in_strike(_with_the_jacobian("first")),
        ),
    ),
    Entry("source-y1-restated", at("J1"), "y1", _FIRST, "y1 = z^m*F([m - 1, m], [c], z)"),
    _antiderivative(
        "source-y1-sum",
        at("stI"),
        "first line",
        _FIRST,
        "integral(y1*c_z/((1 - z)*z^2*W), z) = I0 + I1 + I2",
    ),
    _antiderivative(
        "source-y1-constant",
        at("stI"),
        "I0 as an integral",
        _FIRST,
        "I0 = gamma0*integral(y1/((1 - z)*z^2*W), z)",
        misprint("I0 = gammabar0*integral(y1/((1 - z)*z^2*W), z)", _BAR),
    ),
    _antiderivative(
        "source-y1-0",
        at("stI"),
        "I0 in closed form",
        _FIRST,
        f"I0 = gammabar0*({_A_OF_75})*(1/(Gamma(c)*(c - m - 1)))*F([c - m - 1, c - m + 1], [c], z)",
        remark=_WRITTEN_OUT,
    ),
    _antiderivative(
        "source-y1-1",
        at("stI"),
        "I1",
        _FIRST,
        "I1 = gamma1*integral(z*y1/((1 - z)*z^2*W), z)"
        f" = gamma1*z*({_A_OF_75})*(1/(Gamma(c)*(c - m)))*F([c - m, c - m], [c], z)",
        remark=f"{_WRITTEN_OUT} The print sets its bracket as a subscript.",
    ),
    _antiderivative(
        "source-y1-2",
        at("stI"),
        "I2",
        _FIRST,
        "I2 = gammabar2*integral(z^2*y1/((1 - z)*z^2*W), z)"
        f" = gammabar2*({_A_OF_75})*z^2*(1/((c - m + 1)*Gamma(c)))"
        "*F([c - m, c - m + 1, c - m + 1], [c, 2 + c - m], z)",
        remark=_WRITTEN_OUT,
    ),
    _antiderivative(
        "jacobian-y2",
        at("J2"),
        "the change from x to z, without the common factor y1",
        _SECOND,
        "integral(y2*c_x/((b2 + a2*x)*x^2*W), x) = a2^2/b2^3*integral(y2*c_z/((1 - z)*z^2*W), z)",
        changes_prices(
            "integral(y2*c_x/((b2 + a2*x)*x^2*W), x)"
            " = -a2/b2^2*integral(y2*c_z/((1 - z)*z^2*W), z)",
            _JACOBIAN,
            examples.in_strike(_with_the_jacobian("second")),
        ),
        root="jacobian-y1",
    ),
    Entry(
        "source-y2-restated",
        at("J2"),
        "y2",
        _SECOND,
        "y2 = z^(m + 1 - c)*F([m - c, m + 1 - c], [2 - c], z)",
    ),
    _antiderivative(
        "source-y2-sum",
        at("77"),
        "first line",
        _SECOND,
        "integral(y2*c_z/((1 - z)*z^2*W), z) = Ical0 + Ical1 + Ical2",
    ),
    _antiderivative(
        "source-y2-constant",
        at("77"),
        "the term 0 as an integral",
        _SECOND,
        "Ical0 = gamma0*integral(y2/((1 - z)*z^2*W), z)",
        misprint("Ical0 = gammabar0*integral(y2/((1 - z)*z^2*W), z)", _BAR),
        root="source-y1-constant",
    ),
    _antiderivative(
        "source-y2-0",
        at("77"),
        "the term 0 in closed form",
        _SECOND,
        f"Ical0 = gammabar0*({_A_OF_77})*(1/m)*F([2 - m, -m], [2 - c], z)",
        remark=_WRITTEN_OUT,
    ),
    _antiderivative(
        "source-y2-1",
        at("77"),
        "the term 1",
        _SECOND,
        "Ical1 = gamma1*integral(z*y2/((1 - z)*z^2*W), z)"
        f" = gamma1*({_A_OF_77})*z*(1/(m - 1))*F([1 - m, 1 - m], [2 - c], z)",
        remark=_WRITTEN_OUT,
    ),
    _antiderivative(
        "source-y2-2",
        at("77"),
        "the term 2",
        _SECOND,
        "Ical2 = gammabar2*integral(z^2*y2/((1 - z)*z^2*W), z)"
        f" = gammabar2*({_A_OF_77})*z^2*(1/(m - 2))*F([1 - m, 2 - m, 2 - m], [2 - c, 3 - m], z)",
        remark=_WRITTEN_OUT,
    ),
    _ghost_point("ghost-point", after("stInf0", section="5.3")),
    _ghost_point(
        "ghost-point-calibration",
        at("finSystem1"),
        locator="the piece up to the ghost point reaches from z = 1 - ε to 1 + ε, and needs v > 0",
        remark="The system also joins the put at the knot but the variance at the ghost point. On "
        "the knot's side of z = 1, and with all four equations at the ghost point, it is (88) "
        "with one more knot, whose quote is invented.",
        root="ghost-point",
    ),
    Entry(
        "near-one-y1-limit",
        after("stInf0", section="5.3"),
        "in the text, the limit of y1",
        Setting(
            "c = 2m - b1/b2. y1 is analytic at z = 1, so its limit is its value.",
            gauss_wronskians,
            lambda: {**_near_one(), "limit": lambda inside, *place: inside.subs(*place)},
        ),
        "limit(y1, z, 1) = 1",
    ),
    Entry(
        "near-one-y2-limit",
        after("stInf0", section="5.3"),
        "in the text, the limit of y2",
        _LIMITS,
        "limit(y2, z, 1) = 0",
        false_claim(
            "limit((1 - z)^(b1/b2 - 1)*y2, z, 1) = 1",
            "y2 behaves like a power of 1 - z with the exponent 1 - b1/b2. It vanishes only if "
            "b1/b2 < 1, and is unbounded if b1/b2 > 1. It is a solution in either case.",
        ),
    ),
    Entry("near-one-y1", at("Jz1"), "y1", _AT_ONE, "y1 = z^m*F([m - 1, m], [2*m - c], 1 - z)"),
    Entry(
        "near-one-y2",
        at("Jz1"),
        "y2",
        _AT_ONE,
        "y2 = z^m*(1 - z)^(c - 2*m + 1)*F([c - m + 1, c - m], [c - 2*m + 2], 1 - z)",
    ),
    Entry(
        "near-one-wronskian",
        at("Jz1"),
        "the Wronskian",
        _AT_ONE,
        "W = omega1*(1 - z)^(c - 2*m)*z^(2*m - c)",
    ),
    Entry("near-one-omega", at("Jz1"), "ω1", _AT_ONE, "omega1 = -a2*(2*m - 1 - c)/b2"),
    _antiderivative(
        "near-one-j2-sum",
        at("Jz2exp"),
        "first line",
        _BELOW_ONE.given(
            define=lambda: {f"Jcal2{n}": integrals_at_one()[f"J2_{n}"] for n in range(3)}
        ),
        "Jcal2 = gammabar0*Jcal20 + gamma1*Jcal21 + gammabar2*Jcal21",
        changes_prices(
            "Jcal2 = gammabar0*Jcal20 + gamma1*Jcal21 + gammabar2*Jcal22",
            "The last term has the index 2,2. The display goes on to give that integral.",
            examples.in_strike(_with_the_sum_at_one),
        ),
    ),
    _antiderivative(
        "near-one-j20",
        at("Jz2exp"),
        "the term 2,0",
        _AT_ONE,
        "Jcal20 = pi/omega1*csc(pi*c)*z^(-m)*Gamma(c - 2*m + 2)"
        "*(z^(c - 1)*F([c - m - 1, c - m + 1], [c], z)/((c - m - 1)*Gamma(c)*Gamma(1 - m)"
        "*Gamma(2 - m))"
        " + F([2 - m, -m], [2 - c], z)/(m*Gamma(2 - c)*Gamma(c - m)*Gamma(c - m + 1)))",
    ),
    _antiderivative(
        "near-one-j21",
        at("Jz2exp"),
        "the term 2,1",
        _AT_ONE,
        "Jcal21 = pi/((m - 1)*omega1)*csc(pi*c)*z^(-m)*Gamma(c - 2*m + 2)"
        "*(z*(c - m)*F([1 - m, 1 - m], [2 - c], z)/(Gamma(2 - c)*Gamma(c - m + 1)^2)"
        " - z^c*F([c - m, c - m], [c], z)/((c - m)*Gamma(c)*Gamma(1 - m)^2))",
        remark="The print leaves a bracket open.",
    ),
    _antiderivative(
        "near-one-j22",
        at("Jz2exp"),
        "the term 2,2",
        _BELOW_ONE,
        "Jcal22 = Gamma(c - 2*m + 2)/(omega1*Gamma(1 - m)*Gamma(2 - m)*Gamma(c - m)"
        "*Gamma(c - m + 1))"
        "*Meijer([1, 1, 2], [], [2 - m, c - m + 1], [0], z)",
    ),
    _antiderivative(
        "near-one-j1",
        after("Jz2exp"),
        "the integral for y1, written out",
        _AT_ONE,
        "Jcal1 = omega1^(-1)*integral((1 - z)^(-c + 2*m - 1)*z^(c - m - 2)"
        "*F([m - 1, m], [2*m - c], 1 - z)*(gammabar0 + gamma1*z + gammabar2*z^2), z)",
    ),
    Entry(
        "binomial-series",
        after("Jz2exp"),
        "the expansion of a power about z = 1",
        _CLOSE_TO_ONE.given(k="-4:4"),
        "z^k = sum((-1)^i*binomial(k, i)*(1 - z)^i, i, 0, oo)",
    ),
    _antiderivative(
        "near-one-j1-three-series",
        at("expJ1"),
        "the first equality",
        _CLOSE_TO_ONE,
        "Jcal1 = omega1^(-1)*(gammabar0*sum((-1)^i*binomial(c - m - 2, i)"
        f"*{_SERIES_INTEGRAL}, i, 0, oo)"
        f" + gamma1*sum((-1)^i*binomial(c - m - 1, i)*{_SERIES_INTEGRAL}, i, 0, oo)"
        f" + gammabar2*sum((-1)^i*binomial(c - m, i)*{_SERIES_INTEGRAL}, i, 0, oo))",
    ),
    _antiderivative(
        "near-one-j1-series",
        at("expJ1"),
        "the last equality",
        _CLOSE_TO_ONE,
        "Jcal1 = omega1^(-1)*sum(nu_(i)/(c - i - 2*m)*(1 - z)^(-c + i + 2*m)"
        "*F([m - 1, m, 2*m - c + i], [2*m - c, 2*m + i - c + 1], 1 - z), i, 0, oo)",
    ),
    Entry(
        "near-one-j1-weights",
        at("expJ1"),
        "the weights ν_i",
        _AT_ONE.given("i is 0, 1, 2 and so on.", i="1:1 2:2 3:3 0:0"),
        "nu_(i) = (-1)^i*(gammabar0*binomial(c - m - 2, i) + gamma1*binomial(c - m - 1, i)"
        " + gammabar2*binomial(c - m, i))",
    ),
    Entry(
        "near-one-exponent",
        after("expJ1"),
        "in the text, the exponent",
        _LIMITS,
        "-c + i + 2*m = i + b1/b2",
    ),
    Entry(
        "near-one-regular",
        after("expJ1"),
        "in the text: the terms of (86) are regular at z = 1 for b2 < 0 too",
        _LIMITS.given("b2 < 0 and z > 1.", b2="-0.2:-0.01", i="0:0 1:1 2:2"),
        f"limit(Abs({_TERM}), z, 1) < oo",
        false_claim(
            f"limit(Abs({_TERM}*y2), z, 1) < oo",
            "The 3F2 tends to 1, so a term with i + b1/b2 < 0 is unbounded. What stays bounded is "
            "its product with y2, and that is what enters I12.",
        ),
        _is_bounded,
    ),
]
