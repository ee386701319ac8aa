"""Black's formula on arrays of doubles, for searches. No digit of a result rests on it."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.special import erfcx

Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]


def log_black(maturity: Floats | float, moneyness: Floats, vols: Floats) -> tuple[Floats, Floats]:
    """The logarithm of the out-of-the-money value, and the value over its vega."""
    root = np.sqrt(maturity)
    s = vols * root
    # erfcx overflows below -26, and the difference of two has no digits left at a tiny s.
    d = np.clip(np.abs(np.log(moneyness)) / s - s / 2, -30, 1e6)
    mills = erfcx(d / np.sqrt(2)) - erfcx((d + s) / np.sqrt(2))
    mills = np.where(s < 1e-6 * (1 + d), s * np.sqrt(2 / np.pi) / (1 + d * d), mills)
    log_value = np.log(np.minimum(moneyness, 1) * mills / 2) - d * d / 2
    return log_value, mills * np.sqrt(np.pi / 2) / root
