"""Linear equations of second order, and the changes of variable that reduce them."""

from typing import NamedTuple

from sympy import Dummy, Expr, Function, Poly, Symbol, cancel, expand, factor, hyper, solve, sqrt

from derivations.toolkit.special import M
from derivations.toolkit.steps import Derivation, DerivationError


class Ode(NamedTuple):
    """The operator `second` y'' + `first` y' + `zeroth` y in `variable`."""

    variable: Symbol
    second: Expr
    first: Expr
    zeroth: Expr

    @classmethod
    def of(cls, expression: Expr, unknown: Expr) -> "Ode":
        """The operator that `expression` applies to the function `unknown`."""
        variable = unknown.args[-1]
        jets = {unknown.diff(variable, order): Dummy() for order in (2, 1, 0)}
        flat = expression.xreplace(jets)
        return cls(variable, *(factor(flat.diff(jet)) for jet in jets.values()))

    @property
    def coefficients(self) -> tuple[Expr, Expr, Expr]:
        return self.second, self.first, self.zeroth

    def __call__(self, y: Expr) -> Expr:
        slope = y.diff(self.variable)
        return self.second * slope.diff(self.variable) + self.first * slope + self.zeroth * y

    def record(self, steps: Derivation, name: str, reason: str, unknown: str = "V") -> "Ode":
        """Add the homogeneous equation to `steps`."""
        steps.let(name, reason, 0, left=self(Function(unknown)(self.variable)))
        return self

    def where(self, values: dict[Symbol, Expr]) -> "Ode":
        """The operator with some parameters replaced."""
        return Ode(self.variable, *(factor(part.subs(values)) for part in self.coefficients))

    def in_variable(self, new: Symbol, old: Expr) -> "Ode":
        """The operator in `new`, where the present variable equals `old`."""
        second, first, zeroth = (part.subs(self.variable, old) for part in self.coefficients)
        rate = old.diff(new)
        drift = first / rate - second * rate.diff(new) / rate**3
        return Ode(new, factor(second / rate**2), factor(drift), factor(zeroth))

    def without(self, prefactor: Expr) -> "Ode":
        """The operator on G, where y = `prefactor` · G, divided by `prefactor`."""
        rate = log_derivative(prefactor, self.variable)
        curvature = rate.diff(self.variable) + rate**2
        zeroth = self.zeroth + self.first * rate + self.second * curvature
        first = self.first + 2 * self.second * rate
        return Ode(self.variable, self.second, factor(first), factor(zeroth))

    def led_by(self, second: Expr) -> "Ode":
        """The multiple of the operator whose leading coefficient is `second`."""
        scale = second / self.second
        return Ode(self.variable, second, factor(self.first * scale), factor(self.zeroth * scale))

    def indicial(self, exponent: Symbol) -> Expr:
        """The polynomial whose roots are the exponents of the solutions at 0."""
        at_zero = self.led_by(self.variable**2).without(self.variable**exponent).zeroth
        return cancel(at_zero).subs(self.variable, 0)

    def other_exponent(self) -> Expr:
        """The second exponent at 0 of an equation that has the exponent 0 there."""
        exponent = Dummy()
        (other,) = set(solve(self.indicial(exponent), exponent)) - {0}
        return expand(other)


def log_derivative(product: Expr, variable: Symbol) -> Expr:
    """f' / f for a product of powers, taken factor by factor so that it stays rational."""
    if product.is_Mul:
        return sum(log_derivative(part, variable) for part in product.args)
    if product.is_Pow and not product.exp.has(variable):
        return product.exp * log_derivative(product.base, variable)
    return product.diff(variable) / product


def quadratic_roots(polynomial: Expr, unknown: Symbol) -> tuple[Expr, Expr]:
    """The roots with the plus and with the minus sign before the radical, in that order."""
    numerator = polynomial.as_numer_denom()[0]
    lead, middle, last = Poly(numerator, unknown).all_coeffs()
    if lead.could_extract_minus_sign():
        lead, middle, last = -lead, -middle, -last
    radical = sqrt(expand(middle**2 - 4 * lead * last))
    return (radical - middle) / (2 * lead), (-radical - middle) / (2 * lead)


def _constants(ode: Ode, form: str, *values: Expr) -> list[Expr]:
    constants = [expand(cancel(value)) for value in values]
    if any(value.has(ode.variable) for value in constants):
        raise DerivationError(f"{ode} is not {form} equation")
    return constants


def kummer_parameters(ode: Ode) -> list[Expr]:
    """a and b of z y'' + (b - z) y' - a y = 0."""
    z, _, first, zeroth = ode.led_by(ode.variable)
    return _constants(ode, "Kummer's", -zeroth, first + z)


def gauss_parameters(ode: Ode) -> list[Expr]:
    """a, b and c of z (1 - z) y'' + (c - (a + b + 1) z) y' - a b y = 0."""
    z, _, first, zeroth = ode.led_by(ode.variable * (1 - ode.variable))
    slope = first.diff(z)
    total, product, c = _constants(ode, "Gauss's", -slope - 1, -zeroth, first - slope * z)
    root = Dummy()
    a, b = map(expand, solve(root**2 - total * root + product, root))
    return [a, b, c]


def kummer_solution(ode: Ode, exponent: Expr) -> Expr:
    """The solution z^exponent (1 + O(z)) of an equation that reduces to Kummer's."""
    power = ode.variable**exponent
    a, b = kummer_parameters(ode.without(power))
    return power * M(a, b, ode.variable)


def gauss_solution(ode: Ode, exponent: Expr) -> Expr:
    """The solution z^exponent (1 + O(z)) of an equation that reduces to Gauss's."""
    power = ode.variable**exponent
    a, b, c = gauss_parameters(ode.without(power))
    return power * hyper([a, b], [c], ode.variable)
