"""Why results are off: failing values are held against known variants and symptoms."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeVar

import mpmath

from glvg_ref.errors import GlvgError
from glvg_ref.model.model import Model
from glvg_ref.model.steps import Schedule
from glvg_ref.numerics.exact import decimal_context
from glvg_ref.numerics.precision import bits_for, to_mpf, working_precision
from glvg_ref.pricing import COLUMNS, solve
from glvg_ref.runs import Runner
from glvg_ref.validation import tasks
from glvg_ref.validation.cases import Case
from glvg_ref.validation.conventions import CONVENTIONS, Truth
from glvg_ref.validation.grading import Grade, Tolerance
from glvg_ref.validation.symptoms import HAZARDS, SYMPTOMS
from glvg_ref.validation.variants import variants

_MODELS, _MATURITIES, _STRIKES = 4, 2, 12  # the most that variants are tried on
_CLOSER = 100  # a variant explains a value if it is this many times closer than the reference

_Key = TypeVar("_Key", bound=Hashable)
_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Finding:
    """A cause that explains `explained` of the `examined` failing values, in these columns."""

    name: str
    explanation: str
    columns: tuple[str, ...]
    explained: int
    examined: int

    def __str__(self) -> str:
        return (
            f"{self.name} explains {self.explained} of {self.examined} failing values examined "
            f"({', '.join(self.columns)}): {self.explanation}"
        )


def grouped(grades: Iterable[Grade], key: Callable[[Grade], _Key]) -> dict[_Key, list[Grade]]:
    """The grades by `key`, in the order met."""
    groups = defaultdict(list)
    for grade in grades:
        groups[key(grade)].append(grade)
    return dict(groups)


def diagnose(
    grades: Sequence[Grade], models: dict[str, Model], tolerance: Tolerance, runner: Runner | None
) -> list[Finding]:
    """The findings: those of a wrong equation first, then those of rounding."""
    finite = [grade for grade in grades if not grade.fault and grade.got is not None]
    matched = sorted(_variant_findings(finite, models, tolerance, runner), key=_breadth)
    return matched + sorted(
        [*_symptom_findings(finite), *_overflow_findings(grades, models)], key=_breadth
    )


def _breadth(finding: Finding) -> int:
    return -finding.explained


def _failing(grades: Iterable[Grade]) -> list[Grade]:
    return [grade for grade in grades if not grade.passed]


def _finding(name: str, explanation: str, explained: list[Grade], examined: int) -> Finding:
    columns = tuple(grouped(explained, lambda grade: grade.column))
    return Finding(name, explanation, columns, len(explained), examined)


def _symptom_findings(grades: list[Grade]) -> Iterator[Finding]:
    """Each failing value goes to the first symptom that it shows."""
    columns = grouped(grades, lambda grade: grade.column).values()
    left = set(map(id, _failing(grades)))
    examined = len(left)
    for name, (explanation, find) in SYMPTOMS.items() if left else ():
        if shown := [grade for column in columns for grade in find(column) if id(grade) in left]:
            left -= set(map(id, shown))
            yield _finding(name, explanation, shown, examined)


def _overflow_findings(grades: Sequence[Grade], models: dict[str, Model]) -> Iterator[Finding]:
    """Values that are not finite, in models that strain the special functions."""
    lost = [g for g in grades if g.fault in ("NaN", "infinite") and g.row.shape is None]
    cases = grouped(lost, lambda grade: grade.row.case)
    for name, (explanation, applies) in HAZARDS.items():
        if shown := [g for case in list(cases) if applies(models[case]) for g in cases.pop(case)]:
            yield _finding(name, explanation, shown, len(lost))


def _spread(items: Sequence[_Item], count: int) -> list[_Item]:
    """At most `count` items at even steps, the first and the last among them."""
    places = {round(index * (len(items) - 1) / (count - 1)) for index in range(count)}
    return [items[place] for place in sorted(places)] if items else []


def _samples(grades: list[Grade], models: dict[str, Model]) -> Iterator[tuple[Case, list[Grade]]]:
    """Some failing maturities of the simplest failing models, with failing and passing rows."""
    priced = grouped((g for g in grades if g.row.shape is None), lambda grade: grade.row.case)
    suspects = [name for name, each in priced.items() if any(map(_is_suspect, each))]
    simple = [name for name in suspects if _is_simple(models[name])]
    for name in simple[:_MODELS] or suspects[:1]:
        smiles = grouped(priced[name], lambda grade: grade.row.inputs["maturity"])
        failing = sorted(t for t, each in smiles.items() if any(map(_is_suspect, each)))
        for maturity in _spread(failing, _MATURITIES):
            rows = grouped(smiles[maturity], lambda grade: grade.row.inputs["strike"])
            bad = sorted(strike for strike, each in rows.items() if _failing(each))
            strikes = sorted({*_spread(bad, _STRIKES // 2), *_spread(sorted(rows), _STRIKES // 2)})
            case = Case(models[name], [(maturity, strike) for strike in strikes])
            yield case, [grade for strike in strikes for grade in rows[strike]]


def _is_simple(model: Model) -> bool:
    """Whether the model's variants are quick to price."""
    spreads = (max(item.variances) / min(item.variances) for item in model.slices)
    return len(model.slices) <= 2 and max(spreads) <= 100


def _is_suspect(grade: Grade) -> bool:
    return not grade.passed and grade.blame != "problem"


def _variant_findings(
    grades: list[Grade], models: dict[str, Model], tolerance: Tolerance, runner: Runner | None
) -> Iterator[Finding]:
    samples = list(_samples(grades, models))
    trials = [(*sample, name) for sample in samples for name in [*variants(sample[0].model), None]]
    work = [tasks.encoded(case, tolerance.digits) | {"variant": name} for case, _, name in trials]
    explained, explanations = defaultdict[str, list[Grade]](list), {}
    results = (runner or Runner()).map(_try_variant, work) if work else []
    for (case, sample, _), result in zip(trials, results, strict=True):
        for name, rows in result.items():
            values = dict(zip((strike for _, strike in case.points), rows, strict=True))
            explained[name] += _explained(sample, values, tolerance)
            explanations[name] = (variants(case.model).get(name) or CONVENTIONS[name]).explanation
    examined = sum(len(_failing(sample)) for _, sample in samples)
    for name, found in explained.items():
        # A variant that only repeats part of a broader one's work is no finding.
        mine = set(map(id, found))
        if found and not any(mine < set(map(id, other)) for other in explained.values()):
            yield _finding(name, explanations[name], found, examined)


def _explained(
    sample: list[Grade], values: dict[Fraction, dict[str, str]], tolerance: Tolerance
) -> list[Grade]:
    """The failing values that fit the variant, in columns where two in three do and none that
    passed would fail it.
    """
    context = decimal_context(tolerance.digits + 10)

    def fits(grade: Grade) -> bool:
        text = values[grade.row.inputs["strike"]].get(grade.column)
        if text is None or grade.got is None or grade.reference.value is None:
            return grade.passed
        miss = context.subtract(grade.got, Decimal(text)).copy_abs()
        if grade.passed:
            return tolerance.admits(context.divide(miss, 2), Decimal(text), context)
        gap = context.subtract(grade.got, grade.reference.value).copy_abs()
        # Any two values far below the reference are close on its scale, so compare with their own.
        return context.multiply(miss, _CLOSER) <= min(gap, grade.got.copy_abs())

    found = []
    for column in grouped(sample, lambda grade: grade.column).values():
        failing = _failing(column)
        fitting = list(filter(fits, failing))
        if 3 * len(fitting) >= 2 * len(failing) and all(fits(g) for g in column if g.passed):
            found += fitting
    return found


def _try_variant(task: dict[str, Any]) -> dict[str, list[dict[str, str]]]:
    """The rows of one variant, or of all the conventions; nothing where it has no solution."""
    case, name, digits = tasks.decoded(task), task["variant"], task["digits"]
    maturity, strikes = case.points[0][0], [strike for _, strike in case.points]
    with working_precision(bits_for(digits + 20)):
        try:
            model = variants(case.model)[name].build(case.model, maturity) if name else case.model
            if name and model == case.model:
                return {}
            prices = solve(model, digits).prices(maturity, strikes)
        except GlvgError:
            return {}
        rows = [{column: getattr(price, column) for column in COLUMNS} for price in prices]
        if name:
            return {name: list(map(_texts, rows))}
        truths = [_truth(model, maturity, *each) for each in zip(strikes, rows, strict=True)]
        return {
            label: [_texts(convention.report(truth)) for truth in truths]
            for label, convention in CONVENTIONS.items()
        }


def _texts(values: dict[str, Any]) -> dict[str, str]:
    return {column: str(value) for column, value in values.items() if value is not None}


def _truth(model: Model, maturity: Fraction, strike: Fraction, row: dict[str, Any]) -> Truth:
    return Truth(
        **{column: value and mpmath.mpf(str(value)) for column, value in row.items()},
        maturity=to_mpf(maturity),
        strike=to_mpf(strike),
        spot=to_mpf(model.spot),
        A=Schedule(model).to(maturity)[1].terms().A,
        discount=mpmath.exp(-to_mpf(model.rate * maturity)),
        carry=mpmath.exp(-to_mpf(model.dividend * maturity)),
    )
