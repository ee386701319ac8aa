"""Carr and Itkin's paper, corrected, in plain mpmath and in the paper's order and letters.

Every function works at mpmath's ambient precision and promises no digits: formulas cancel, and
mpmath can be wrong in silence. `solve(model, digits, "paper")` runs the same code under guard.
"""

# fmt: off
# ruff: noqa: I001, RUF022
from glvg_ref.paper.process import X, clock, A_and_B, steps
from glvg_ref.paper.pairs import homog, Kummer0, Kummer1, m_plus_minus, homog2, homog3, solInf
from glvg_ref.paper.pairs import solInf1, q_k1_k2, G, degenerate_pair
from glvg_ref.paper.real_pairs import recessive
from glvg_ref.paper.sources import linNew, int2, int3
from glvg_ref.paper.integrals import intZ, I0_I1_I2, Ical0_Ical1_Ical2, stI
from glvg_ref.paper.wings import M_nu, U_nu, MeijerG, U_nu_tail, stInf, stInf0
from glvg_ref.paper.wings import real_wing_I12, flat_integrals
from glvg_ref.paper.integrals import J20_J21_J22, Jz2exp, expJ1
from glvg_ref.paper.pieces import I12
from glvg_ref.paper.price import solution, put
from glvg_ref.paper.calibration import finSystem, calibrate
from glvg_ref.paper.derivatives import derivative_2F1, derivative_3F2, derivative_G

__all__ = [
    "X", "clock", "A_and_B", "steps",
    "homog", "Kummer0", "Kummer1", "m_plus_minus", "homog2", "homog3", "solInf", "solInf1",
    "q_k1_k2", "G", "degenerate_pair", "recessive",
    "linNew", "int2", "int3", "intZ", "I0_I1_I2", "Ical0_Ical1_Ical2", "stI",
    "M_nu", "U_nu", "MeijerG", "U_nu_tail", "stInf", "stInf0", "real_wing_I12", "flat_integrals",
    "J20_J21_J22", "Jz2exp", "expJ1", "I12", "solution", "put",
    "finSystem", "calibrate", "derivative_2F1", "derivative_3F2", "derivative_G",
]
