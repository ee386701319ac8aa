import pytest
from flint import arb

from glvg_ref.special import saddle


def test_ctrl_c_inside_an_integral_stays_ctrl_c():
    def interrupted(x):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        saddle._integral(interrupted, arb(0), arb(1), arb(1), arb(2) ** -30)
