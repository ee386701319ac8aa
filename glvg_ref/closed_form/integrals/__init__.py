"""Sections 5 and 6: the interpolants, the source integrals and the functions that they need.

Results are mpmath numbers, and mpmath prints and computes at its own precision, 15 digits by
default: the first `+` or `*` drops the rest. Set `mpmath.mp.dps = digits` first.
"""

from glvg_ref.closed_form.integrals.definite import SourceIntegrals, source_integrals, wing_integral
from glvg_ref.closed_form.integrals.interpolants import Int2, Int3, LinNew, int2, int3, lin_new
from glvg_ref.closed_form.integrals.kummer import m_nu, u_nu, u_nu_meijer, u_nu_tail
from glvg_ref.closed_form.integrals.printed import (
    Antiderivatives,
    exp_j1,
    jz2_exp,
    st_i,
    st_inf,
    st_inf0,
)
from glvg_ref.closed_form.integrals.sources import Int2Source, Int3Source, QuadraticSource
from glvg_ref.special.functions import pfq, pfq_derivative
from glvg_ref.special.meijer import meijer_g, meijer_g_derivative

__all__ = [
    "Antiderivatives",
    "Int2",
    "Int2Source",
    "Int3",
    "Int3Source",
    "LinNew",
    "QuadraticSource",
    "SourceIntegrals",
    "exp_j1",
    "int2",
    "int3",
    "jz2_exp",
    "lin_new",
    "m_nu",
    "meijer_g",
    "meijer_g_derivative",
    "pfq",
    "pfq_derivative",
    "source_integrals",
    "st_i",
    "st_inf",
    "st_inf0",
    "u_nu",
    "u_nu_meijer",
    "u_nu_tail",
    "wing_integral",
]
