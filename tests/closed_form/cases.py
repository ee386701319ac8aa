"""One small example for each branch of each formula, and the checks that they must pass."""

from fractions import Fraction

import mpmath
from mpmath import exp, hyp1f1, hyp2f1, hyperu, log, sqrt

from glvg_ref.closed_form import Equation
from tests.closed_form.ode import assert_solves
from tests.support import number

LOG, LINEAR, VOL = "variance-log-strike", "variance-strike", "vol-strike"
X = Fraction(11, 10)


def case(shape, name, a2, b2, b1, b0="1.1"):
    return Equation(shape, b0=b0, b1=b1, a2=a2, b2=b2), name


PRINTED = [
    *(
        case(LOG, name, a2, "0.4", "0.13")
        for name in ("Kummer0", "Kummer1")
        for a2 in ("0.3", "-0.3")
    ),
    *(
        case(LINEAR, name, a2, b2, "0.13")
        for a2, b2 in (("0.7", "0.4"), ("-0.2", "0.4"), ("0.9", "-0.4"), ("9", "-7"))
        for name in ("homog2", "homog3", "solInf")
        if name != "solInf" or a2[0] != "-"
    ),
    *(
        case(VOL, "G", a2, b2, "0.13")
        for a2, b2 in (("0.3", "0.5"), ("-0.2", "0.7"), ("1", "-0.4"))
    ),
]

RECESSIVE = [
    case(shape, "recessive", a2, b2, b1)
    for shape in (LOG, LINEAR, VOL)
    for a2, b2 in (("0.3", "0.4"), ("-0.2", "0.4"), ("0.9", "-0.04"), (0, "0.4"), ("0.6", 0))
    for b1 in ("0.13", "-0.7", "0.9", 0)
] + [
    case(LINEAR, "recessive", 2, -1, -3, b0=4),  # m⁺ = m⁻
    case(LINEAR, "recessive", 2, -1, 1),  # m⁺ + m⁻ = 0
    case(LINEAR, "recessive", 2, -1, 9),  # both real and negative
    case(LINEAR, "recessive", "-0.5", 1, 0, b0=2),  # m⁺ = 2: every parameter is an integer
    case(LINEAR, "recessive", "-0.5", 1, 1, b0=3),  # b1 / b2 = 1: a double exponent at z = 1
    case(LINEAR, "recessive", "0.5", 1, 2, b0=4),
    case(LOG, "recessive", "0.5", 1, "-0.5", b0=1),  # β1 = 1
    case(LOG, "recessive", "-0.5", 1, 2, b0=1),  # β1 = -2
]


def as_printed(equation, name, x):
    """y1 and y2 from mpmath, which is sound at these small parameters."""
    b0, b1, a2, b2 = map(number, (equation.b0, equation.b1, equation.a2, equation.b2))
    if equation.shape == LOG:
        z, alpha, beta = log(x) + b2 / a2, 1 + (b0 + b1) / a2, 2 + b1 / a2
        front = (a2 * z) ** (beta - 1)
        if name == "Kummer0":
            second = a2 ** (beta - 1) * hyp1f1(alpha - beta + 1, 2 - beta, z)
            return front * hyp1f1(alpha, beta, z), second
        return front * hyperu(alpha, beta, z), front * exp(z) * hyperu(beta - alpha, beta, -z)
    if equation.shape == VOL:
        s = b2 + a2 * x
        k = (b2**2 + b1 + sqrt((b2**2 + b1) ** 2 + 4 * b2**2 * b0)) / (2 * b2**2)
        b, z, front = 2 * k - b1 / b2**2, a2 * b1 * x / (b2**2 * s), s * (x / s) ** k
        return front * hyp1f1(k - 1, b, -z), front * exp(-z) * hyperu(b - k + 1, b, z)
    m = (b2 + b1 + sqrt(4 * b2 * b0 + (b2 + b1) ** 2)) / (2 * b2)
    c, z = 2 * m - b1 / b2, -a2 * x / b2
    if name == "homog3":
        second = (1 - z) ** (c - 2 * m + 1) * hyp2f1(c - m + 1, c - m, c - 2 * m + 2, 1 - z)
        return z**m * hyp2f1(m - 1, m, 2 * m - c, 1 - z), z**m * second
    if name == "homog2":
        second = z ** (m + 1 - c) * hyp2f1(m - c, m + 1 - c, 2 - c, z)
        return z**m * hyp2f1(m - 1, m, c, z), second
    return z**m * (-z) ** (1 - m) * logarithmic_series(m, c, z), hyp2f1(m, m - c + 1, 2, 1 / z)


def logarithmic_series(m, c, z):
    """`solInf1` by DLMF 15.8.8, for |z| > 1."""
    total, term, k = 0, (m - 1) * (m - c), 0
    digamma = mpmath.digamma
    phi = digamma(1) + digamma(2) - digamma(m) - digamma(c - m)
    while abs(term) > mpmath.eps:
        total += term * (log(-z) + phi)
        term *= (m + k) * (m - c + k + 1) / ((k + 1) * (k + 2) * z)
        phi += mpmath.mpf(1) / (k + 1) + mpmath.mpf(1) / (k + 2) - 1 / (m + k) + 1 / (c - m - k - 1)
        k += 1
    return mpmath.gammaprod([c], [m, c - m + 1]) * (1 - total / z)


def check(equation, name, digits):
    """The pair solves the ODE, and is the very pair that its name says."""
    pair = assert_solves(equation, X, name, digits)
    if name == "recessive":
        assert pair.y1 > 0 and pair.y2 > 0 and pair.wronskian < 0
        assert pair.condition < 20
        return
    with mpmath.workdps(digits + 15):
        for found, wanted in zip(pair, as_printed(equation, name, number(X)), strict=False):
            assert abs(found - wanted) < abs(wanted) * mpmath.mpf(10) ** -digits


def label(item):
    equation, name = item
    return f"{name}-{equation.shape}-a2={equation.a2}-b2={equation.b2}-b1={equation.b1}"
