"""Exact algebra on elementary expressions, as fractions of polynomials.

Each power, logarithm and gamma function is broken into standard parts, and each part is called by
a letter of its own. So is anything that no rule here knows. A fraction that vanishes in those
letters vanishes whatever they stand for, so a missing rule can lose a proof but cannot fake one.
"""

from functools import cache

from flint import fmpz_mpoly, fmpz_mpoly_ctx
from sympy import (
    Add,
    Dummy,
    Expr,
    Mul,
    RisingFactorial,
    S,
    Symbol,
    csc,
    exp,
    expand,
    expand_log,
    factor,
    factorial,
    floor,
    gamma,
    log,
    pi,
    sin,
)

_MEANINGS: dict[Symbol, Expr] = {}


@cache
def _letter_for(part: Expr) -> Symbol:
    if part.has(S.NaN, S.ComplexInfinity):
        raise ZeroDivisionError(f"{part} has no value")
    letter = Dummy()
    _MEANINGS[letter] = part
    return letter


def meaning(letter: Expr) -> Expr:
    """The part of an expression that a letter of `numerator` stands for."""
    return _MEANINGS.get(letter, letter)


def _logarithm(value: Expr) -> Expr:
    """Sympy splits off only factors of known sign, so the branch stays the principal one."""
    return expand_log(log(factor(value)))


def _exponential(exponent: Expr) -> Expr:
    """exp of a sum is a product, and exp of a whole multiple is a whole power."""
    product = S.One
    for term in Add.make_args(expand(exponent, log=False)):
        multiple, rest = term.as_coeff_Mul(rational=True)
        unit = exp(rest / multiple.q)
        # Sympy has undone exp(log(u)) and exp(iπ). Any other unit is a standard part.
        undone = unit.is_Rational or (isinstance(rest, log) and multiple.is_Integer)
        product *= (_in_letters(unit) if undone else _letter_for(unit)) ** multiple.p
    return product


def _gamma(argument: Expr) -> Expr:
    """Γ(a + n) is Γ(a) times a rising factorial, for a whole n."""
    whole = floor(expand(argument).as_coeff_Add()[0])
    base = expand(argument - whole)
    if base == 0:
        return _in_letters(gamma(whole))
    return _letter_for(gamma(base)) * _in_letters(RisingFactorial(base, whole))


@cache
def _in_letters(node: Expr) -> Expr:
    """`node` as a rational function of letters."""
    if node.is_Rational or node.is_Symbol:
        return node
    if node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer):
        return node.func(*map(_in_letters, node.args))
    if node.is_Pow:
        return _exponential(node.exp * _logarithm(node.base))
    if isinstance(node, exp):
        return _exponential(node.exp)
    if isinstance(node, log):
        split = _logarithm(node.args[0])
        return _letter_for(split) if isinstance(split, log) else _in_letters(split)
    if isinstance(node, gamma):
        return _gamma(node.args[0])
    if isinstance(node, factorial):
        return _gamma(node.args[0] + 1)
    if isinstance(node, RisingFactorial):
        base, count = node.args
        return _gamma(base + count) / _gamma(base)
    if isinstance(node, sin | csc):
        turns = node.args[0] / pi
        sine = _letter_for(pi) / (_gamma(turns) * _gamma(1 - turns))  # Euler's reflection formula
        return sine if isinstance(node, sin) else 1 / sine
    return _letter_for(node)


def numerator(expression: Expr) -> Expr:
    """A sum of monomials whose vanishing proves that of `expression`.

    Flint does the arithmetic: sympy's own `expand` takes minutes on the larger expressions.
    """
    rational = _in_letters(expression)
    letters = list(rational.free_symbols)
    ring = fmpz_mpoly_ctx.get(("x", len(letters)), "lex")
    generators, one = dict(zip(letters, ring.gens(), strict=True)), ring.constant(1)

    @cache
    def fraction(node: Expr) -> tuple[fmpz_mpoly, fmpz_mpoly]:
        if node.is_Rational:
            return one * node.p, one * node.q
        if node.is_Symbol:
            return generators[node], one
        if node.is_Pow:
            top, bottom = fraction(node.base)
            if node.exp < 0:
                top, bottom = bottom, top
            if bottom == 0:
                raise ZeroDivisionError(f"{expression} divides by zero")
            return top ** abs(node.exp.p), bottom ** abs(node.exp.p)
        if not (node.is_Add or node.is_Mul):
            raise ZeroDivisionError(f"{expression} has no value")
        top, bottom = fraction(node.args[0])
        for above, below in map(fraction, node.args[1:]):
            if node.is_Add:
                common = bottom.gcd(below)
                top = top * (below / common) + above * (bottom / common)
                bottom = bottom * (below / common)
            else:
                top, bottom = top * above, bottom * below
        common = top.gcd(bottom)
        return top / common, bottom / common

    def monomial(powers: tuple[int, ...], multiple: int) -> Expr:
        factors = (letter ** int(n) for letter, n in zip(letters, powers, strict=True) if n)
        return Mul(int(multiple), *factors)

    return Add(*(monomial(*term) for term in fraction(rational)[0].terms()))


def is_zero(expression: Expr) -> bool:
    """Whether these rules show that `expression` is zero."""
    rest = numerator(expression)
    parts = {letter: meaning(letter) for letter in rest.free_symbols}
    roots = {letter: part for letter, part in parts.items() if part.is_Pow and part.exp.is_Rational}
    # Once the roots are put back, sympy turns the square of each into its radicand.
    return bool((numerator(rest.xreplace(roots)) if roots else rest) == 0)
