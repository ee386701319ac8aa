"""Testing another implementation: vectors to run it on, grades for its results, and a diagnosis.

Hypothesis strategies are in `glvg_ref.validation.strategies`.
"""

from glvg_ref.validation.calibrators import check_fit
from glvg_ref.validation.callables import assert_matches, check_callable
from glvg_ref.validation.cases import Case
from glvg_ref.validation.check import check_table
from glvg_ref.validation.diagnosis import Finding
from glvg_ref.validation.error_map import plot_errors
from glvg_ref.validation.grading import Grade
from glvg_ref.validation.junit import save_junit
from glvg_ref.validation.programs import check_program
from glvg_ref.validation.regimes import REGIMES, Scope
from glvg_ref.validation.report import Report
from glvg_ref.validation.vector_files import load_vectors, save_vectors
from glvg_ref.validation.vectors import VectorSet, make_vectors

__all__ = [
    "REGIMES",
    "Case",
    "Finding",
    "Grade",
    "Report",
    "Scope",
    "VectorSet",
    "assert_matches",
    "check_callable",
    "check_fit",
    "check_program",
    "check_table",
    "load_vectors",
    "make_vectors",
    "plot_errors",
    "save_junit",
    "save_vectors",
]
