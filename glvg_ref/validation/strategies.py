"""Hypothesis strategies for testing a callable. They need `glvg-ref[hypothesis]`."""

from collections.abc import Iterable

from hypothesis import assume
from hypothesis import strategies as st

from glvg_ref.validation.cases import Case
from glvg_ref.validation.regimes import Scope, draw_case

__all__ = ["cases"]


def cases(
    regimes: Iterable[str] | None = None, scope: Scope | None = None
) -> st.SearchStrategy[Case]:
    """Cases of one point each, in exact doubles, from the regimes of the test vectors.

    They shrink toward one maturity, two knots, flat wings and zero rates.
    """
    within = scope or Scope()
    names = within.regimes(regimes)
    varieties = len(within.variants) * len(within.shapes) * len(within.discountings)

    @st.composite
    def case(draw: st.DrawFn) -> Case:
        regime = draw(st.sampled_from(names))
        variety = draw(st.integers(0, varieties - 1))
        drawn = draw_case(lambda low, high: draw(st.integers(low, high)), regime, variety, within)
        assume(drawn)
        assert drawn is not None
        return Case(drawn.model, [draw(st.sampled_from(drawn.points))], regime)

    return case()
