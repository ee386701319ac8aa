"""Proofs of identities between special functions.

An identity is first written in hypergeometric series of one variable. It is proved if the
coefficient of every power of that variable vanishes, and then holds on the whole cut plane by
analytic continuation. Parameters are generic: a proof leaves out the poles at integers.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from sympy import (
    Add,
    Dummy,
    Expr,
    Mul,
    S,
    Sum,
    binomial,
    exp,
    expand,
    gamma,
    hyper,
    meijerg,
    oo,
    powsimp,
    rf,
    solve,
)

from derivations.toolkit.algebra import is_zero, meaning, numerator
from derivations.toolkit.special import M, U
from derivations.toolkit.steps import only

_VARIABLE, _INDEX = Dummy("w"), Dummy("n")


def _gammas(above: Iterable[Expr], below: Iterable[Expr]) -> Expr:
    return Mul(*map(gamma, above)) / Mul(*map(gamma, below))


def _u_as_series(a: Expr, b: Expr, w: Expr) -> Expr:
    """The connection formula of U."""
    regular = _gammas([1 - b], [a - b + 1]) * M(a, b, w)
    return regular + _gammas([b - 1], [a]) * w ** (1 - b) * M(a - b + 1, 2 - b, w)


def _meijer_as_series(node: meijerg) -> Expr:
    """The sum of its residues."""
    an, ap, bm, bq, w = node.an, node.aother, node.bm, node.bother, node.argument
    total = S.Zero
    for index, pole in enumerate(bm):
        rest = [*bm[:index], *bm[index + 1 :]]
        above = [b - pole for b in rest] + [1 + pole - a for a in an]
        below = [1 + pole - b for b in bq] + [a - pole for a in ap]
        top, bottom = [1 + pole - a for a in (*an, *ap)], [1 + pole - b for b in (*rest, *bq)]
        series = hyper(top, bottom, (-1) ** (len(ap) + len(bm)) * w)
        total += _gammas(above, below) * w**pole * series
    return total


def _orders(series: hyper) -> tuple[int, int]:
    return len(series.ap), len(series.bq)


def _from_one_to_zero(series: hyper) -> Expr:
    """The connection formula that gives 2F1 of 1 - w by series in w."""
    (a, b), (c,), w = series.ap, series.bq, 1 - series.argument
    regular = _gammas([c, c - a - b], [c - a, c - b]) * hyper([a, b], [a + b - c + 1], w)
    singular = _gammas([c, a + b - c], [a, b]) * hyper([c - a, c - b], [c - a - b + 1], w)
    return regular + w ** (c - a - b) * singular


def _transformed(product: Mul) -> Expr:
    """Kummer's transformation beside an exponential, and Euler's beside a power of 1 - w.

    They cancel that factor, which would otherwise multiply one series by another.
    """
    exponents: dict[Expr, Expr] = defaultdict(lambda: S.Zero)
    for base, exponent in (part.as_base_exp() for part in product.args):
        exponents[base] += exponent
    changes = {}
    for series in product.atoms(hyper):
        w = series.argument
        if _orders(series) == (1, 1) and exponents[S.Exp1].has(*w.free_symbols):
            (a,), (b,) = series.ap, series.bq
            changes[series] = exp(w) * M(b - a, b, -w)
        if _orders(series) == (2, 1) and not expand(exponents[1 - w]).is_Integer:
            (a, b), (c,) = series.ap, series.bq
            changes[series] = (1 - w) ** (c - a - b) * hyper([c - a, c - b], [c], w)
    return product.xreplace(changes)


def _arguments(expression: Expr) -> set[Expr]:
    return {series.argument for series in expression.atoms(hyper)}


def _as_series(gap: Expr) -> Expr:
    """`gap` with hypergeometric series for its special functions."""
    gap = gap.replace(U, _u_as_series)
    gap = gap.xreplace({node: _meijer_as_series(node) for node in gap.atoms(meijerg)})
    gap = gap.xreplace({node: S.One for node in gap.atoms(hyper) if node.argument == 0})
    at_one = {1 - w for w in _arguments(gap) if w.is_Symbol}
    gauss = (node for node in gap.atoms(hyper) if _orders(node) == (2, 1))
    gap = gap.xreplace({node: _from_one_to_zero(node) for node in gauss if node.argument in at_one})
    return gap.replace(lambda node: node.is_Mul, _transformed)


def _coefficient(series: Expr, index: Expr, w: Expr) -> Expr:
    """The coefficient of w^index, in 1 or in a hypergeometric series of w or -w."""
    if series == 1 or index.is_negative:
        return S.One if index == 0 else S.Zero
    above = Mul(*(rf(a, index) for a in series.ap))
    below = Mul(*(rf(b, index) for b in series.bq)) * gamma(index + 1)
    return (series.argument / w) ** index * above / below


def _coefficients_vanish(gap: Expr, w: Expr) -> bool:
    """Any factor other than a series or a whole power of w is carried along as a constant."""
    total = numerator(gap)
    weights = defaultdict(list)
    for term in Add.make_args(total):
        powers = term.as_powers_dict()
        shift = powers.pop(w, 0)
        letters = [letter for letter in powers if isinstance(meaning(letter), hyper)]
        if sum(powers.pop(letter) for letter in letters) > 1:
            return False  # a product of two series
        series = meaning(letters[0]) if letters else S.One
        weights[series, S(shift)].append(Mul(*(base**n for base, n in powers.items())))

    def coefficient(n: Expr) -> Expr:
        terms = weights.items()
        return Add(*(Add(*each) * _coefficient(f, n - shift, w) for (f, shift), each in terms))

    # From this power on, every series has begun and the polynomial has ended.
    general = max((shift + int(series == 1) for series, shift in weights))
    return all(is_zero(coefficient(n)) for n in [*range(general), general + _INDEX])


def _series_cancel(gap: Expr) -> bool:
    arguments = _arguments(gap)
    argument = min(arguments, key=str, default=S.Zero)
    if len(argument.free_symbols) != 1 or not arguments <= {argument, -argument}:
        return is_zero(gap)
    (w,) = argument.free_symbols
    if argument not in (w, -w):
        gap, w = gap.xreplace({w: only(solve(argument - _VARIABLE, w))}), _VARIABLE
    return _coefficients_vanish(gap, w)


def _by_the_binomial_theorem(node: Sum) -> Expr:
    """The value of a sum of binomial(k, n) times a geometric sequence. Any other sum is kept."""
    ((n, *ends),) = node.limits
    for choice in node.function.atoms(binomial):
        k, rest = choice.args[0], node.function / choice
        ratio = powsimp(rest.subs(n, n + 1) / rest, combine="exp")
        if ends == [0, oo] and choice.args[1] == n and not (k.has(n) or ratio.has(n)):
            return rest.subs(n, 0) * (1 + ratio) ** k
    return node


def _sums_cancel(gap: Expr, sums: Sequence[Sum]) -> bool:
    """Term by term, if the sums run over one index and `gap` is linear in them."""
    limits = {node.limits for node in sums}
    if len(limits) != 1 or gap.free_symbols & set(sums[0].variables):
        return False
    weights = [Dummy() for _ in sums]
    linear = gap.xreplace(dict(zip(sums, weights, strict=True)))
    slopes = [linear.diff(weight) for weight in weights]
    if any(slope.has(*weights) for slope in slopes):
        return False
    term = Add(*(slope * node.function for slope, node in zip(slopes, sums, strict=True)))
    return is_zero(term) and is_zero(linear.xreplace(dict.fromkeys(weights, S.Zero)))


def vanishes(gap: Expr) -> bool:
    """Whether `gap` is proved to be zero. False says only that no proof was found.

    >>> from derivations.toolkit.letters import a, b, z
    >>> vanishes(b * M(a, b, z) - b * M(a - 1, b, z) - z * M(a, b + 1, z))
    True
    """
    try:
        if is_zero(gap):
            return True
        gap = gap.xreplace({node: _by_the_binomial_theorem(node) for node in gap.atoms(Sum)})
        if sums := list(gap.atoms(Sum)):
            return _sums_cancel(gap, sums)
        return _series_cancel(_as_series(gap))
    except ZeroDivisionError:
        return False  # a rule has met a pole, as at an integer parameter
