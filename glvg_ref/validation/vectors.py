"""Seeded sets of test vectors."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import count as counter
from itertools import product

from glvg_ref import __version__
from glvg_ref.choices import DEFAULT_DIGITS, METHODS, Method, one_of
from glvg_ref.errors import InputError
from glvg_ref.model.model import Model
from glvg_ref.numerics.exact import checked_digits, excerpt
from glvg_ref.numerics.settings import with_default_settings
from glvg_ref.runs import Runner
from glvg_ref.validation.cases import Case, FormulaCase
from glvg_ref.validation.grading import grouped
from glvg_ref.validation.own_model import own_case
from glvg_ref.validation.references import Effort, Vector, compute
from glvg_ref.validation.regimes import Draw, Scope, chosen, draw_case, draw_coefficients

QUANTITIES = ("prices", "exponents", "pairs", "integrals")
DERIVATIVES = ("greeks", "sensitivities")  # further columns of the prices, made only on request
MAX_COUNT = 200  # a whole set then fits in a file that we read
MAX_SEED = 2**63 - 1  # fits the integers of any language that reads the file

# A piece of one of these regimes is like a typical one.
_PRICES_ONLY = ("many-maturities",)


@dataclass(frozen=True)
class VectorSet:
    """Inputs with their reference values, and how those were made."""

    models: dict[str, Model]
    rows: list[Vector]
    effort: Effort
    seed: int | None = None
    version: str = __version__

    def cases(self) -> list[Case | FormulaCase]:
        """The cases whose references are the rows."""
        groups = grouped(self.rows, lambda row: (row.case, row.quantity))
        found: list[Case | FormulaCase] = []
        for (name, quantity), rows in groups.items():
            first = rows[0]
            if first.shape is None:
                points = [(row.inputs["maturity"], row.inputs["strike"]) for row in rows]
                found.append(Case(self.models[name], points, first.regime, name))
            else:
                found.append(FormulaCase(quantity, first.shape, first.inputs, first.regime, name))
        return found


@with_default_settings
def make_vectors(
    seed: int = 0,
    count: int = 3,
    *,
    regimes: Iterable[str] | None = None,
    quantities: Iterable[str] = QUANTITIES,
    scope: Scope | None = None,
    digits: int = DEFAULT_DIGITS,
    method: Method = "series",
    certify: bool = False,
    runner: Runner | None = None,
    model: Model | None = None,
) -> VectorSet:
    """`count` models and `count` pieces in each regime, with their values to `digits` digits.

    A case depends on the seed, its name and the scope, and on nothing else that is asked for.
    Each variant of the scope has `count` models, and only "glvg" has pieces. With a `model`, the
    set holds that one alone, rounded to doubles, at `count` rounds of points.
    """
    for name, value, low, high in (("seed", seed, 0, MAX_SEED), ("count", count, 1, MAX_COUNT)):
        if not isinstance(value, int) or not low <= value <= high:
            raise InputError(f"{name}: must be from {low} to {high}, got {excerpt(value)}")
    within, wanted = scope or Scope(), chosen(quantities, QUANTITIES + DERIVATIVES, "quantity")
    derivatives = [name in wanted for name in DERIVATIVES]
    effort = Effort(
        checked_digits(digits), one_of(method, METHODS, "method"), True, certify, *derivatives
    )
    has_prices = "prices" in wanted or any(derivatives)
    has_pieces = bool(set(wanted) - {"prices", *DERIVATIVES})
    if has_pieces and quantities is not QUANTITIES and (model or "glvg" not in within.variants):
        raise InputError("quantity: only drawn cases of GLVG have exponents, pairs and integrals")
    if model is not None:
        if regimes is not None or within != Scope():
            raise InputError(
                "model: nothing is drawn but its points, so it takes no regime or scope"
            )
        return vector_set([own_case(_seeded(f"{seed}/model"), model, count)], effort, runner, seed)
    if (models := count * len(within.variants)) > MAX_COUNT:
        raise InputError(f"count: times the variants it is {models}, past the limit of {MAX_COUNT}")
    names = within.regimes(regimes)
    cases: list[Case | FormulaCase] = []
    if has_prices:
        cases += [_price_case(seed, *slot, within) for slot in product(names, range(models))]
    if has_pieces and "glvg" in within.variants:
        for slot in product(names, range(count)):
            cases += _formula_cases(seed, *slot, within, wanted)
    if not cases:
        raise InputError(f"quantity: the regime {', '.join(_PRICES_ONLY)} has prices only")
    return vector_set(cases, effort, runner, seed)


@with_default_settings
def vector_set(
    cases: list[Case | FormulaCase], effort: Effort, runner: Runner | None, seed: int | None = None
) -> VectorSet:
    """The set of these cases."""
    models = {case.name: case.model for case in cases if isinstance(case, Case)}
    return VectorSet(models, compute(cases, effort, runner), effort, seed)


def _seeded(label: str) -> Draw:
    """Draws from a hash, which no release of Python or of a library can change."""
    calls = counter()

    def draw(low: int, high: int) -> int:
        bits = hashlib.sha256(f"{label}/{next(calls)}".encode()).digest()
        return low + int.from_bytes(bits) % (high - low + 1)

    return draw


def _price_case(seed: int, regime: str, index: int, scope: Scope) -> Case:
    draw = _seeded(f"{seed}/{regime}/{index}/prices")
    while (case := draw_case(draw, regime, index, scope)) is None:
        pass
    return case


def _formula_cases(
    seed: int, regime: str, index: int, scope: Scope, groups: tuple[str, ...]
) -> Iterator[FormulaCase]:
    from glvg_ref.validation.formulas import formulas

    if regime in _PRICES_ONLY:
        return
    shape = scope.shapes[index % len(scope.shapes)]
    inputs = draw_coefficients(_seeded(f"{seed}/{regime}/{index}/piece"), regime, shape)
    for name, formula in formulas(shape).items():
        if formula.group in groups:
            yield FormulaCase(name, shape, inputs, regime, f"{regime}-{index + 1}")
