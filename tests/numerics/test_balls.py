import flint
import pytest
from flint import arb

from glvg_ref import PrecisionError
from glvg_ref.numerics.balls import tighten


def test_the_precision_rises_until_the_cancellation_is_made_up():
    (ball,), extra = tighten(lambda: [(arb(2) ** -900 / 3).exp() - 1], 100, "expm1")
    assert ball.rel_accuracy_bits() >= 100
    assert 900 < extra < 950


def test_it_stops_at_its_limit():
    tried = []

    def zero():
        tried.append(flint.ctx.prec)
        return [arb.pi().sin()]

    with pytest.raises(PrecisionError, match="sin π: not resolved with 500 extra bits"):
        tighten(zero, 100, "sin π", limit=500)
    assert max(tried) == 600
