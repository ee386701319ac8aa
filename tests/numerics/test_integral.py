import pytest

from glvg_ref.numerics.balls import integral


def test_ctrl_c_inside_an_integral_stays_ctrl_c():
    def interrupted(x):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        integral(interrupted, 0, 1)
