"""Each formula of "The model, corrected" against the function of `paper` that it links to.

The page's side is its own text, evaluated in Arb. A letter such as m or Ψ takes its value from the
page's formula for it, so no formula is typed here again. For each function there is one comparison
below, which yields pairs: a value of the page, and the function's.
"""

import ast
from fractions import Fraction
from functools import cache, partial

import mpmath
import pytest
import sympy
from sympy import Rational, hyper

from derivations import evaluate
from derivations.catalogue.notation import Formula
from derivations.corrected.page import displayed
from derivations.toolkit.letters import letter
from derivations.toolkit.special import U
from glvg_ref import paper
from tests.paper.draws import LINEAR, LOG, VOL

FORMULAS = {entry.id: entry.right_form for entry, _ in displayed()}
LINKS = [(entry.id, name) for entry, name in displayed() if name]
DIGITS = 15


class Page:
    """The page's formulas, with some letters given. A letter's text may use the others."""

    def __init__(self, formulas, **given):
        self.formulas, self.given = formulas, given

    def at(self, **given):
        return Page(self.formulas, **self.given | given)

    def using(self, *ids):
        """Define the letters on the left of these formulas."""
        return self.at(**{self.formulas[id].tree.left.id: self.side(id) for id in ids})

    def side(self, id, index=1, **meanings):
        """A side of a formula. A function on its left, such as M_ν, needs no meaning."""
        tree = self.formulas[id].tree
        side = ast.unparse([tree.left, *tree.comparators][index])
        return Formula(f"_ = {side}").sides(meanings)[1]

    def value(self, expression):
        point = {letter(name): read(value) for name, value in self.given.items()}
        return evaluate(read(expression), point, DIGITS + 3)

    def __call__(self, id, **meanings):
        return self.value(self.side(id, **meanings))

    def __getitem__(self, names):
        return [self.value(name) for name in names.split()]


@cache
def read(value):
    if isinstance(value, str) and any(character.isalpha() for character in value):
        return Formula(f"_ = {value}").sides()[1]
    return Rational(value) if isinstance(value, str | int | Fraction) else value


B = "b0 b1 a2 b2"
COMPARISONS = {}


def comparison(function):
    COMPARISONS[function.__name__] = function
    return function


def start(formulas):
    return Page(formulas, b0="1.013", b1="0.0217", x="0.9")


def in_log(page, a2="0.31"):
    return page.at(a2=a2, b2="0.2", z="log(x) + b2/a2").using("kummer-alpha", "kummer-beta")


def in_strike(page, a2="-0.11", b2="0.23"):
    page = page.at(a2=a2, b2=b2, z="-a2*x/b2", m="m_pm", pm=1)
    return page.using("gauss-exponents", "gauss-c")


def in_vol(page, a2="0.11", b2="0.23"):
    page = page.at(a2=a2, b2=b2, z="a2*b1*x/(b2^2*(b2 + a2*x))", q="q_pm", pm=-1)
    return page.using("volatility-q", "volatility-k1", "volatility-a", "volatility-b")


def three_ranges(page):
    """z < 0, 0 < z < 1, and z > 1 with a complex m."""
    return [in_strike(page, "0.11"), in_strike(page), in_strike(page, "0.53", "-0.19")]


def values(pair, page):
    return [function(*page["x"]) for function in pair]


# Sections 1 and 2


@comparison
def X(page, f):
    page = page.at(r="0.05", q="0.02", t="0.7")
    yield page("clock"), f("0.03", "0.7")


@comparison
def clock(page, f):
    page = page.at(r="0.05", q="0.02", T="0.7", Delta="0.2")
    for market, ids in (
        (False, ("paper-p", "coefficient-b0", "coefficient-b1")),
        (True, ("market-p", "market-b0", "market-b1")),
    ):
        p = page.side(ids[0], X=lambda t: page.side("clock", t=t))
        wanted = page.at(p=p).using(*ids[1:])["p b0 b1"]
        yield from zip(wanted, f("0.05", "0.02", "0.5", "0.2", market), strict=True)


@comparison
def A_and_B(page, f):
    page = page.at(A_prev="0.9", B_prev="0.8")
    yield from zip(map(page, ("step-a", "step-b")), f(*page["A_prev B_prev b0 b1"]), strict=True)


# Section 4


def same_pair(page, pair, *ids):
    return zip(map(page, ids), values(pair, page), strict=False)


PROPORTIONAL = {  # each case's shape, b1 and z
    "proportional-variance": (LINEAR, "0.0217", "-b1/(a2*x)"),
    "proportional-variance-driftless": (LINEAR, 0, "4*sqrt(b0/(a2*x))"),
    "proportional-volatility": (VOL, "-0.0217", "-b1/(2*a2^2*x^2)"),
}


@comparison
def degenerate_pair(page, f):
    page = page.using("flat-exponents")
    for id, power, signs, given in (
        ("flat-pair", 1, (-1, 1), {"a2": 0, "b2": "0.2", "v": "b2"}),
        ("driftless-volatility", 2, (1, -1), {"b1": 0, "a2": "0.1", "b2": "0.2", "v": "b2^2"}),
        ("proportional-volatility-driftless", 2, (-1, 1), {"b1": 0, "a2": "0.3", "b2": 0}),
    ):
        at = page.at(**given)
        yield from zip(
            [at.at(pm=pm)(id) for pm in signs], values(f(*at[B], power), at), strict=False
        )
    for id, (shape, b1, z) in PROPORTIONAL.items():
        at = page.at(b1=b1, a2="0.3", b2=0, z=z)
        yield from same_pair(at, f(*at[B], 2 if shape == VOL else 1), id)


@comparison
def homog(page, f):
    yield from zip(in_log(page)["alpha1 beta1"], f(*in_log(page)[B]), strict=False)


def same_pair_in_log(page, f, *ids):
    """The page's Wronskian is in z here."""
    y1, y2, W = f(*page[B])
    return same_pair(page, (y1, y2, lambda x: x * W(x)), *ids)


@comparison
def Kummer0(page, f):
    ids = "kummer-near-y1", "kummer-near-y2", "kummer-near-wronskian"
    return same_pair_in_log(in_log(page), f, *ids)


@comparison
def Kummer1(page, f):
    for a2, W in (("0.31", "kummer-far-wronskian"), ("-0.31", "kummer-far-wronskian-left")):
        yield from same_pair_in_log(in_log(page, a2), f, "far-y1", "far-y2", W)


@comparison
def m_plus_minus(page, f):
    for at in three_ranges(page):
        roots = [at.at(pm=pm)("gauss-exponents") for pm in (1, -1)]
        yield from zip(roots, f(*at["b0 b1 b2"]), strict=True)


def same_pair_in_strike(about, page, f):
    ids = [f"gauss-{about}-{name}" for name in ("y1", "y2", "wronskian")]
    for at in three_ranges(page):
        yield from same_pair(at, f(*at[B]), *ids)


COMPARISONS["homog2"] = partial(same_pair_in_strike, "zero")
COMPARISONS["homog3"] = partial(same_pair_in_strike, "one")


@comparison
def solInf(page, f):
    at = in_strike(page, "0.9")
    yield at("gauss-far-y2"), f(*at[B]).y2(*at["x"])


@comparison
def solInf1(page, f):
    for at in in_strike(page, "9"), in_strike(page, "9", "-0.19"):
        Psi = at.side("gauss-far-series", phi_=lambda k, at=at: at.side("gauss-far-digamma", k=k))
        yield at.at(Psi=Psi)("gauss-far-y1"), f(*at[B], *at["x"])


@comparison
def q_k1_k2(page, f):
    for sign in (1, -1):
        at = in_vol(page).at(pm=sign)
        yield from zip(at["q k1"], f(*at["b0 b1 b2"], sign), strict=False)


@comparison
def G(page, f):
    at = in_vol(page)
    pair = values(f(*at[B]), at)
    yield from zip([at("volatility-pair"), at("volatility-pair", M=U)], pair, strict=False)


def kummer_form(solution):
    """f, a, b and z of f M(a, b, z) or f U(a, b, z)."""
    (function,) = solution.atoms(hyper, U)
    a, b, z = (
        function.args if function.func is U else (*function.ap, *function.bq, function.argument)
    )
    return solution.subs(function, 1), a, b, z


def real_kummer_form(page, id):
    """The same, after the page's two rules."""
    f, a, b, z = kummer_form(page.side(id))
    if page.value(z) < 0:
        f, a, b, z = kummer_form(f * page.side("kummer-reflection", a=a, b=b, z=z))
    if page.value(b) < 1:
        f, a, b, z = kummer_form(f * page.side("kummer-shift", a=a, b=b, z=z))
    return f, a, b, z


def slope(page, expression, name):
    """The derivative in x of an expression in the letter `name`."""
    x = letter("x")
    return page.value(expression.subs(letter(name), read(page.given[name])).diff(x))


def real_kummer_pairs(page):
    wings = [in_log(page.at(b1=b1), a2) for b1 in ("0.4", "-0.4") for a2 in ("0.31", "-0.31")]
    yield from ((LOG, at, "far-y1") for at in wings)
    for a2, b2 in ("0.11", "0.23"), ("-0.11", "0.43"), ("0.61", "-0.23"):
        yield VOL, in_vol(page, a2, b2), "volatility-pair"
    for id, (shape, b1, z) in PROPORTIONAL.items():
        yield shape, page.at(b1=b1, a2="0.3", b2=0, z=z), id


def real_gauss_pairs(page):
    """Each range of z, with s = 0 and with s > 0."""
    names, variables = ("below-0", "below-1", "above-1"), ("z/(z - 1)", "z", "1 - 1/z")
    for b1 in "0.3", "-0.3":
        for name, u, at in zip(names, variables, three_ranges(page.at(b1=b1)), strict=True):
            s = "1 - mu" if at.value("b1/b2") < 1 else 0
            n = at.side("gauss-exponents", pm=-1)
            yield name, at.at(n=n, mu="b1/b2", s=s, u=read(u).subs(letter("z"), read("-a2*x/b2")))


@comparison
def recessive(page, f):
    for shape, at, id in real_kummer_pairs(page):
        front, a, b, z = real_kummer_form(at, id)
        y_M, y_U = at.value(front * hyper([a], [b], z)), at.value(front * U(a, b, z))
        dz = slope(at, z, "z")
        W = at("real-kummer-w", f=front, a=a, b=b, z=z) * dz
        wanted = (y_M, y_U, W) if dz > 0 else (y_U, y_M, -W)
        yield from zip(wanted, values(f(shape, *at[B]), at), strict=True)
    for name, at in real_gauss_pairs(page):
        y1, y2 = at.side(f"{name}-y1"), at.side(f"{name}-y2")
        (first,), (second,) = y1.atoms(hyper), y2.atoms(hyper)
        letters = dict(zip("abcd", (*first.ap, *first.bq, *second.bq), strict=True))
        W = at("real-gauss-w", f=y1.subs(first, 1), **letters) * slope(at, letter("u"), "u")
        yield from zip((at.value(y1), at.value(y2), W), values(f(LINEAR, *at[B]), at), strict=True)


# Section 6, between knots

GAMMAS = "gamma0+B -A gamma2"  # of the call, in x


def with_a_source(page):
    page = page.at(gamma0="0.3", gamma2="1.1", A="0.7", B="0.4", S=1)
    return page.using("quadratic-z0", "quadratic-z1", "quadratic-z2")


def integrals_in_z(page, ids):
    """The closed forms are the last sides."""
    return [page.side(id, -1) for id in ids]


FIRST, SECOND = ([f"source-y{i}-{k}" for k in range(3)] for i in (1, 2))
NEAR_ONE = [f"near-one-j2{k}" for k in range(3)]


def in_x(page, integral_in_z):
    return page("jacobian-y1", integral=lambda *_: integral_in_z)


@comparison
def I12(page, f):
    page = page.at(y1=2, y2=3, F1=5, F2=7)

    def integral(integrand, _):
        return letter("F1" if integrand.has(letter("y1")) else "F2")

    particular = f(lambda x, order: 2, lambda x, order: 3, lambda x: (5, 7))
    yield page("strike-particular", integral=integral), particular(1, 0)


@comparison
def linNew(page, f):
    page = page.at(x1="0.9", x3="1.2", P1="0.03", P3="0.25")
    ids = "quadratic-gamma0", "quadratic-gamma2"
    return zip(map(page, ids), f(*page["x1 x3 P1 P3"]), strict=True)


@comparison
def intZ(page, f):
    at = with_a_source(in_strike(page))
    yield at("quadratic-source"), mpmath.polyval(f(*at["a2 b2"], at[GAMMAS])[::-1], *at["z"])


def same_terms(ids, pole, at_the_pole, page, f):
    for at in map(with_a_source, three_ranges(page)[:2]):  # Arb has no 3F2 beyond |z| = 1
        wanted = map(at.value, integrals_in_z(at, ids))
        yield from zip(wanted, f(*at[B], at[GAMMAS], *at["x"]), strict=True)
    # An exponent of exactly 4, in binary numbers. The page gives only the integrand.
    b0, b1, b2 = at_the_pole
    at = with_a_source(in_strike(page.at(b0=b0, b1=b1), "1/16", b2))
    terms = partial(f, *at[B], at[GAMMAS])
    derivative = mpmath.diff(lambda x: terms(x)[2], *at["x"])
    yield at(pole, integral=lambda integrand, _: integrand * read("-a2/b2")), derivative


COMPARISONS["I0_I1_I2"] = partial(same_terms, FIRST, "pole-y1", ("5/4", "-11/16", "-1/8"))
COMPARISONS["Ical0_Ical1_Ical2"] = partial(same_terms, SECOND, "pole-y2", ("5/4", "1/16", "1/8"))


@comparison
def stI(page, f):
    at = with_a_source(in_strike(page))
    wanted = [in_x(at, sum(integrals_in_z(at, ids))) for ids in (FIRST, SECOND)]
    return zip(wanted, f(*at[B], at[GAMMAS], *at["x"]), strict=True)


@comparison
def J20_J21_J22(page, f):
    at = in_strike(page).using("near-one-omega")
    return zip(map(at, NEAR_ONE), f(*at[B], *at["x"]), strict=True)


@comparison
def Jz2exp(page, f):
    at = with_a_source(in_strike(page)).using("near-one-omega", *NEAR_ONE)
    yield in_x(at, at.side("near-one-j2-sum")), f(*at[B], at[GAMMAS], *at["x"])


@comparison
def expJ1(page, f):
    at = with_a_source(in_strike(page, "-0.25")).using("near-one-omega")
    series = at.side("near-one-j1-series", nu_=lambda i: at.side("near-one-j1-weights", i=i))
    yield in_x(at, series), f(*at[B], at[GAMMAS], *at["x"])[0]


# Section 6, the wings

M_FAMILY = {  # by α, and by whether ν = -1
    (0, False): "m-family-0",
    (1, False): "m-family-1",
    (0, True): "m-family-logarithm",
    (1, True): "m-family-1-logarithm",
}


def families(page):
    """M_ν, U_ν and T_ν, by the page's formulas for them."""

    def Mint(nu, alpha, a, b, z):
        return page.side(M_FAMILY[int(alpha), nu == -1], nu=nu, a=a, b=b, z=z)

    def Uint(nu, alpha, a, b, z):
        return page.side("u-family-from-m", Mint=Mint, nu=nu, alpha=alpha, a=a, b=b, z=z)

    def Tail(nu, a, b, z):
        # Arb's sum of residues needs simple poles, and an integer ν makes two of them meet.
        off_the_pole = nu + Rational(1, 10 ** (DIGITS + 5))
        return page.side("tail", nu=-off_the_pole, a=a, b=b, z=z)

    return {"Mint": Mint, "Uint": Uint, "Tail": Tail}


def any_parameters(page):
    return page.at(nu="0.37", a="1.41", b="2.23", z="0.6", alpha1="a", beta1="b")


@comparison
def M_nu(page, f):
    at = any_parameters(page)
    for (alpha, is_logarithm), id in M_FAMILY.items():
        yield at(id), f(-1 if is_logarithm else "0.37", alpha, *at["a b z"])


@comparison
def U_nu(page, f):
    at, Uint = any_parameters(page), families(page)["Uint"]
    for alpha in (0, 1):
        low, high = (at.value(Uint(read("nu"), alpha, read("a"), read("b"), z)) for z in (1, 2))
        yield high - low, f("0.37", alpha, *at["a b"], 1, 2)


@comparison
def MeijerG(page, f):
    at = any_parameters(page)
    yield at("meijer-1"), f("-0.37", 1, *at["a b z"])
    yield at("meijer-second"), f("-0.37", 0, *at["a b -z"])


@comparison
def U_nu_tail(page, f):
    at = any_parameters(page)
    yield at("tail"), f(*at["-nu a b z"])


@comparison
def int2(page, f):
    at = in_log(page).at(A="0.9", B="0.7", S=1, K_n="x", P_n="0.3", C="P_n - A*x + B", dC="-0.4")
    at = at.at(nu="-z*x*dC/C")
    return zip((at("right-tail-height"), *at["nu"]), f(*at["a2 b2 x C dC"]), strict=True)


@comparison
def int3(page, f):
    at = in_log(page, "-0.31").at(z1="z", V1="0.3")
    yield at("left-tail-height"), f(*at["a2 b2 x V1"])


@comparison
def stInf(page, f):
    at = in_log(page).at(gamma_inf="0.7", nu="2.3").using("right-wing-factor")
    F1, F2 = (at.side(id, **families(page)) for id in ("right-f1", "right-f2"))
    wanted = at.value(F1), at.value(F2) - at.at(x="0.8").value(F2)
    return zip(wanted, f(*at[B], "0.7", "2.3", "0.8", "0.9"), strict=True)


@comparison
def stInf0(page, f):
    at = in_log(page, "-0.31").at(omega0="-0.7").using("left-wing-factor")
    F1, F2 = (at.side(id, **families(page)) for id in ("left-f1", "left-f2"))
    wanted = at.value(F1) - at.at(x="1.1").value(F1), at.value(F2)
    return zip(wanted, f(*at[B], "-0.7", "1.1", "0.9"), strict=True)


@comparison
def real_wing_I12(page, f):
    for shape, at, id in real_kummer_pairs(page):
        if shape == LOG:
            front, a, b, t = real_kummer_form(at, id)
            s = read("1 - beta1" if at.value("beta1") < 1 else 0)
            nu = Rational("2.3") if at.value("a2") > 0 else sympy.S.One
            pair = {"y_M": front * hyper([a], [b], t), "y_U": front * U(a, b, t)}
            meanings = {"a": a, "b": b, "t": t, "s": s, "nu": nu, **pair, **families(page)}
            wanted = at.at(gamma="0.7")("real-wing-i12", **meanings)
            yield wanted, f(*at[B], "0.7", at.value(nu), *at["x"])


@comparison
def flat_integrals(page, f):
    roots = [page.side("flat-exponents", pm=pm) for pm in (1, -1)]
    at = page.at(m_plus=roots[0], m_minus=roots[1], v="0.2", gamma="0.7", k="-1.3", x1=2, x2="0.5")
    found = f(*at["b0 b1 v gamma k"], at["x1 x2"], *at["x"])
    return zip(map(at, ("flat-f1", "flat-f2")), found, strict=True)


# Section 7


def same_derivative(id, letters, page, f):
    at = any_parameters(page).at(c="0.77", d="3.1", e="1.9")
    yield at(id), f(*at[letters])


COMPARISONS["derivative_2F1"] = partial(same_derivative, "derivative-2f1", "a b c z")
COMPARISONS["derivative_3F2"] = partial(same_derivative, "derivative-3f2", "a b c d e z")
COMPARISONS["derivative_G"] = partial(same_derivative, "derivative-meijer", "nu a b z")


def disagreements(name, formulas):
    """The pairs of the function's comparison that differ. There must be a pair."""
    count = 0
    with mpmath.workdps(2 * DIGITS):
        for wanted, found in COMPARISONS[name](start(formulas), getattr(paper, name)):
            count += 1
            if not abs(found - wanted) <= abs(wanted) / 10**DIGITS:
                yield wanted, found
    assert count


@pytest.mark.parametrize("name", dict.fromkeys(name for _, name in LINKS))
def test_a_function_gives_the_values_of_the_formulas_that_link_to_it(name):
    read_ids = set()

    class Watched(dict):
        def __getitem__(self, id):
            read_ids.add(id)
            return super().__getitem__(id)

    assert not list(disagreements(name, Watched(FORMULAS)))
    assert read_ids >= {id for id, linked in LINKS if linked == name}


@pytest.mark.long
@pytest.mark.parametrize(("id", "name"), LINKS)
def test_a_slip_in_a_formula_is_seen(id, name):
    """Each side but the first is made larger by a billionth."""
    left, *others = map(ast.unparse, (FORMULAS[id].tree.left, *FORMULAS[id].tree.comparators))
    slipped = Formula(" = ".join([left, *(f"({side})*(1 + 1/10^9)" for side in others)]))
    assert list(disagreements(name, FORMULAS | {id: slipped}))
