"""The findings on a list of grades."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from numpy.linalg import norm

from glvg_ref.model.model import Model
from glvg_ref.numerics.exact import decimal_context
from glvg_ref.numerics.settings import with_default_settings
from glvg_ref.pricing import COLUMNS
from glvg_ref.validation.diagnosis import changes, variants
from glvg_ref.validation.diagnosis.conventions import conventions
from glvg_ref.validation.diagnosis.errors import Errors, Fault
from glvg_ref.validation.diagnosis.search import explanations
from glvg_ref.validation.diagnosis.symptoms import HAZARDS, SYMPTOMS, common_factor
from glvg_ref.validation.grading import Grade, grouped
from glvg_ref.validation.scheme import Step

_MODELS = 4  # of a set; one fault shows in all of them, and each costs as much again
_SMILE_KNOTS = 12  # past this, a slice's variances can be fitted to almost anything
_CLOSER = 3  # a change explains a value if it is this many times closer than the reference
_OF_ANY_MODEL = {  # the changes that presume nothing of GLVG's slices, frame or source
    *(change.name for change in conventions()),
    *("time-scale", "rate", "dividend", "rate-and-dividend", "no-dividend", "swapped-rates"),
    *("missing-half", "log-strike-drift", "one-step"),
    *("boundaries", "left-boundary", "right-boundary"),
}
_SAME_ERROR = 1e-3  # of a put and a call that parity ties together, over the error


@dataclass(frozen=True)
class Finding:
    """A cause that explains `explained` of the `examined` failing values, in these columns.

    For a change of the model, `unexplained` is the share of the error that is left after it and
    any other change found with it.
    """

    name: str
    explanation: str
    columns: tuple[str, ...]
    explained: int
    examined: int
    unexplained: Decimal | None = None

    @with_default_settings
    def __str__(self) -> str:
        rest = ""
        if self.unexplained is not None:
            percent = 100 * float(self.unexplained)
            rest = (
                f"; {f'{percent:.2g}' if percent >= 0.01 else 'under 0.01'}% of the error is left"
            )
        return (
            f"{self.name} explains {self.explained} of {self.examined} failing values examined "
            f"({', '.join(self.columns)}): {self.explanation}{rest}"
        )


class Diagnosis(NamedTuple):
    """The findings, changes of the model first, and the failing numbers that none explains.

    `rivals` are explanations of those that cannot be told apart. `like_a_grid` says that the
    errors left have the shape of a finite-difference scheme's.
    """

    findings: Sequence[Finding] = ()
    left: Sequence[Grade] = ()
    rivals: Sequence[str] = ()
    like_a_grid: bool = False


def diagnose(grades: Sequence[Grade], models: Mapping[str, Model], gridded: bool) -> Diagnosis:
    """Explain the failing grades. If `gridded`, their errors may hold those of a grid."""
    finite = [grade for grade in grades if not grade.fault and grade.got is not None]
    left = {id(grade): grade for grade in finite if not grade.passed}
    symptoms = [*_symptom_findings(finite, left), *_overflow_findings(grades, models)]
    with np.errstate(all="ignore"):
        inferred = _infer(_failing_columns(finite, left, models), left, gridded)
    findings = [*(inferred.findings or _factor_findings(finite, left))]
    findings += sorted(symptoms, key=lambda found: -found.explained)
    return inferred._replace(findings=findings, left=list(left.values()))


def _finding(
    name: str, text: str, explained: list[Grade], examined: int, share: Decimal | None = None
) -> Finding:
    columns = tuple(grouped(explained, lambda grade: grade.column))
    return Finding(name, text, columns, len(explained), examined, share)


def _take(grades: Sequence[Grade], left: dict[int, Grade]) -> list[Grade]:
    """Those of the grades that were left to explain, and now are not."""
    return [left.pop(id(grade)) for grade in grades if id(grade) in left]


def _symptom_findings(grades: list[Grade], left: dict[int, Grade]) -> Iterator[Finding]:
    """Each failing value goes to the first symptom that it shows."""
    columns, examined = grouped(grades, lambda grade: grade.column).values(), len(left)
    for name, (explanation, find) in SYMPTOMS.items() if left else ():
        if shown := _take([grade for column in columns for grade in find(column)], left):
            yield _finding(name, explanation, shown, examined)


def _overflow_findings(grades: Sequence[Grade], models: Mapping[str, Model]) -> Iterator[Finding]:
    """Values that are not finite, in models that strain the special functions."""
    lost = [g for g in grades if g.fault in ("NaN", "infinite") and g.row.shape is None]
    cases = grouped(lost, lambda grade: grade.row.case)
    for name, (explanation, applies) in HAZARDS.items():
        if shown := [
            g for case in list(cases) if _is_hazard(applies, models[case]) for g in cases.pop(case)
        ]:
            yield _finding(name, explanation, shown, len(lost))


def _is_hazard(applies: Callable[[Model], bool], model: Model) -> bool:
    return not model.beyond_glvg and applies(model)


def _factor_findings(grades: list[Grade], left: dict[int, Grade]) -> list[Finding]:
    """Greeks and sensitivities in another unit, or of the other sign."""
    examined, by_factor = len(left), dict[str, list[Grade]]()
    for column, each in grouped(grades, lambda grade: grade.column).items():
        if column not in (*COLUMNS, "value") and (factor := common_factor(each)):
            by_factor.setdefault(changes.times(factor), []).extend(_take(each, left))
    return [
        _finding("scale", f"they are {factor} ours", shown, examined)
        for factor, shown in by_factor.items()
        if shown
    ]


def _failing_columns(
    grades: list[Grade], left: dict[int, Grade], models: Mapping[str, Model]
) -> list[Errors]:
    """The price columns that are left to explain, in a few short models: the worse price first."""
    cases = dict.fromkeys(grade.row.case for grade in left.values() if grade.column in COLUMNS)
    chosen = sorted(cases, key=lambda name: len(models[name].slices) > 2)[:_MODELS]
    sample = (grade for grade in grades if grade.row.case in chosen and grade.column in COLUMNS)
    found = [Errors(each, models) for each in grouped(sample, lambda g: g.column).values()]
    failing = [errors for errors in found if any(id(grade) in left for grade in errors.grades)]
    return sorted(failing, key=lambda e: (e.column not in ("put", "call"), -norm(e.vector)))


def _infer(pending: list[Errors], left: dict[int, Grade], gridded: bool) -> Diagnosis:
    """The model is inferred from the prices, or from one other column if the prices are right.

    What is wrong in the remaining columns can then only be a convention.
    """
    examined = sum(id(grade) in left for errors in pending for grade in errors.grades)
    findings, rivals, searched, like_a_grid = list[Finding](), list[str](), list[Errors](), False
    while pending:
        errors = pending.pop(0)
        leads = not searched or (errors.column in ("put", "call") and not findings)
        candidates = _candidates(errors) if leads else (list(conventions()), [])
        if any(_by_parity(errors, other) for other in searched):
            # Only a wrong formula tells which of the two was solved for.
            leads, candidates = False, ([c for c in _candidates(errors)[0] if c.starts == [()]], [])
        fits = explanations(errors, *candidates)
        beyond = errors.beyond_a_grid() if gridded and leads else None
        if beyond and len(fits) != 1:
            fits = explanations(beyond, *candidates) or fits
        faults = fits[0].faults if len(fits) == 1 else ()
        rivals += [" and ".join(map(_text, fit.faults)) for fit in fits if not faults]
        rest = errors.whole - errors.whole_effect(faults)
        if beyond and not searched:
            like_a_grid = beyond.is_like_a_grid(rest)
        searched.append(errors)
        twins = [other for other in searched[:-1] if _by_parity(errors, other)]
        explained = [_explained(e, errors, faults) for e in (errors, *pending, *twins) if faults]
        if shown := _take([grade for each in explained for grade in each], left):
            pending = [each for each, some in zip(pending, explained[1:], strict=False) if not some]
            share = decimal_context(2).plus(Decimal(float(norm(rest) / norm(errors.whole))))
            findings += [_finding(f.change.name, _text(f), shown, examined, share) for f in faults]
    return Diagnosis(findings, (), rivals, like_a_grid)


def _text(fault: Fault) -> str:
    return fault.change.describe(*fault.sizes)


def _by_parity(errors: Errors, other: Errors) -> bool:
    return len(errors.gaps) == len(other.gaps) and bool(
        norm(errors.gaps - other.gaps) < _SAME_ERROR * norm(other.gaps)
    )


def _explained(errors: Errors, fitted: Errors, faults: Sequence[Fault]) -> list[Grade]:
    """The values that the faults reproduce; in another column, none unless they take most of it."""
    like = fitted if _by_parity(errors, fitted) else errors
    misses = np.abs(errors.gaps - like.shifts(faults))
    close = misses <= np.maximum(errors.allowed, np.abs(errors.gaps) / _CLOSER)
    if not norm(misses) * _CLOSER < norm(errors.gaps) and like is not fitted:
        return []
    return [grade for grade, kept in zip(errors.grades, close, strict=True) if kept]


def _candidates(errors: Errors) -> tuple[list[changes.Change], list[changes.Change]]:
    """The changes to try, those of wider reach first; and those to try if none of them fits."""
    found = [*variants.global_variants(), *conventions(), *changes.global_changes()]
    if any(scheme.model.beyond_glvg for scheme, *_ in errors.samples):
        return [change for change in found if change.name in _OF_ANY_MODEL], []
    if errors.samples[1:]:
        return found, []
    scheme, maturities, strikes = errors.samples[0]
    peak = strikes[np.abs(errors.gaps).argmax()]
    found += [
        variants.chained(np.unique(maturities).tolist()),
        *changes.shared_knot_changes(scheme, peak),
    ]
    suspects = list(_suspects(errors))
    for step in sorted(suspects, key=lambda step: step.number):
        found += [*variants.local_variants(step), *changes.local_changes(step, peak)]
    small = [step for step in suspects if 2 < len(step.strikes) <= _SMILE_KNOTS]
    return found, list(map(changes.whole_smile, small))


def _suspects(errors: Errors) -> Iterator[Step]:
    """The slices, those at which the error rises most coming first, until they have many knots."""
    scheme, maturities, _ = errors.samples[0]
    ends = np.unique(maturities)
    sizes = np.array([np.abs(errors.vector[maturities == end]).max() for end in ends])
    rises = sizes / (np.r_[0, sizes[:-1]] + sizes.max() / 1000)  # errors below that are noise
    reached = [step for step in scheme.slices if step.start < ends[-1]]
    first_seen = np.searchsorted(ends, [step.start for step in reached], side="right")
    knots = 0
    for index in np.argsort(-rises[first_seen], kind="stable"):
        if knots < changes.MOST_KNOTS:
            knots += len(reached[index].strikes)
            yield reached[index]
