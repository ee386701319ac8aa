"""A derivation: a list of equations, each with the reason for it."""

from dataclasses import dataclass, field

from sympy import Eq, Expr, Symbol, latex, sstr, sympify

from derivations.toolkit.letters import letter_latex


class DerivationError(ArithmeticError):
    """An expression does not have the form that the next step needs."""


@dataclass(frozen=True)
class Step:
    """One equation of a derivation."""

    name: str
    reason: str
    equation: Eq

    @property
    def text(self) -> str:
        return f"{sstr(self.equation.lhs)} = {sstr(self.equation.rhs)}".replace("**", "^")

    @property
    def latex(self) -> str:
        names = {symbol: letter_latex(symbol.name) for symbol in self.equation.atoms(Symbol)}
        return latex(self.equation, symbol_names=names)


@dataclass(frozen=True)
class Derivation:
    """Steps in order. `derivation[name]` is the right side of the step called `name`."""

    title: str
    steps: list[Step] = field(default_factory=list)

    def let(self, name: str, reason: str, value: Expr, *, left: Expr | None = None) -> Expr:
        """Record the step `left` = `value`, or `name` = `value`, and return `value`."""
        if any(step.name == name for step in self.steps):
            raise DerivationError(f"{self.title}: two steps are called {name}")
        value = sympify(value, strict=True)
        equation = Eq(Symbol(name) if left is None else left, value, evaluate=False)
        self.steps.append(Step(name, reason, equation))
        return value

    def equation(self, name: str) -> Eq:
        """Both sides of the step called `name`."""
        return {step.name: step.equation for step in self.steps}[name]

    def __getitem__(self, name: str) -> Expr:
        return self.equation(name).rhs

    def values(self) -> dict[str, Expr]:
        """The right side of every step, by name."""
        return {step.name: step.equation.rhs for step in self.steps}

    @property
    def text(self) -> str:
        lines = [f"{n}. {step.reason}\n     {step.text}" for n, step in enumerate(self.steps, 1)]
        return "\n".join([self.title, *lines])

    @property
    def latex(self) -> str:
        lines = " \\\\\n".join(step.latex for step in self.steps)
        return f"\\begin{{gathered}}\n{lines}\n\\end{{gathered}}"

    def __str__(self) -> str:
        return self.text


def only(solutions: list[Expr]) -> Expr:
    """The one solution of an equation that must have exactly one."""
    if len(solutions) != 1:
        raise DerivationError(f"expected one solution, found {solutions}")
    return solutions[0]
