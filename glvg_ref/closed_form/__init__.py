"""The paper's solution: special functions and fundamental pairs, guarded by Arb.

Results are mpmath numbers, and mpmath prints and computes at its own precision, 15 digits by
default: the first `+` or `*` drops the rest. Set `mpmath.mp.dps = digits` first.
"""

from glvg_ref.closed_form.chooser import Stretch, choose_pairs
from glvg_ref.closed_form.equation import Equation
from glvg_ref.closed_form.pairs import (
    GaussExponents,
    KummerParameters,
    Pair,
    VolExponents,
    fundamental_pair,
    gauss_exponents,
    kummer_parameters,
    vol_exponents,
    wing_solution,
)
from glvg_ref.special.functions import gauss_2f1, kummer_m, kummer_u

__all__ = [
    "Equation",
    "GaussExponents",
    "KummerParameters",
    "Pair",
    "Stretch",
    "VolExponents",
    "choose_pairs",
    "fundamental_pair",
    "gauss_2f1",
    "gauss_exponents",
    "kummer_m",
    "kummer_parameters",
    "kummer_u",
    "vol_exponents",
    "wing_solution",
]
