"""A derivation: a list of equations, each with the reason for it."""

from dataclasses import dataclass, field

from sympy import Eq, Expr, Symbol, latex, sstr, sympify

from derivations.toolkit.letters import letter_latex
from derivations.toolkit.markup import display, latex_text, prose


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

    def as_dict(self) -> dict[str, str]:
        """The step as JSON data."""
        return {"name": self.name, "reason": self.reason, "text": self.text, "latex": self.latex}

    def _repr_latex_(self) -> str:
        return f"$${self.latex}$$"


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
        """The equations alone, as one formula."""
        lines = " \\\\\n".join(step.latex for step in self.steps)
        return f"\\begin{{gathered}}\n{lines}\n\\end{{gathered}}"

    @property
    def latex_with_reasons(self) -> str:
        """A passage for a LaTeX document, in ASCII. It needs amsmath and amssymb."""
        items = (f"\\item {latex_text(step.reason)}\n\\[ {step.latex} \\]" for step in self.steps)
        title = f"\\subsection*{{{latex_text(self.title)}}}"
        return "\n".join([title, r"\begin{enumerate}", *items, r"\end{enumerate}"])

    def __str__(self) -> str:
        return self.text

    def _repr_markdown_(self) -> str:
        steps = (
            f"({n}) {prose(step.reason)}\n\n{display(step.latex)}"
            for n, step in enumerate(self.steps, 1)
        )
        return "\n\n".join([f"**{prose(self.title)}**", *steps])

    def _repr_latex_(self) -> str:
        return f"$${self.latex}$$"


def only(solutions: list[Expr]) -> Expr:
    """The one solution of an equation that must have exactly one."""
    if len(solutions) != 1:
        raise DerivationError(f"expected one solution, found {solutions}")
    return solutions[0]
