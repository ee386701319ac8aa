"""The prover on identities that are true, and on near misses that it must not prove."""

import pytest

from derivations.catalogue.checks import as_written
from derivations.catalogue.notation import Formula
from derivations.catalogue.proof import proved


def is_proved(text, *signs):
    return all(proved(claim, signs) for claim in as_written(Formula(text), {}))


@pytest.mark.parametrize(
    ("text", "signs"),
    [
        ("sqrt(z^2) = z", ["z > 0"]),
        ("(a*z)^c = (-a)^c*(-z)^c", ["a < 0", "z < 0"]),
        ("(z^a)^b = z^(a*b)", None),
        ("log(1/z) = -log(z)", ["z > 0"]),
        ("(-z)^c = exp(I*pi*c)*z^c", ["z > 0"]),
        ("a*z > 0", ["a < 0", "z < 0"]),
    ],
)
def test_a_rule_that_depends_on_a_sign_needs_that_sign(text, signs):
    assert not is_proved(text)
    if signs:
        assert is_proved(text, *signs)


@pytest.mark.parametrize(
    ("true", "false"),
    [
        ("Gamma(a + 1) = a*Gamma(a)", "Gamma(a + 1/2) = a*Gamma(a - 1/2)"),
        ("Gamma(a)*Gamma(-a)*sin(pi*a) = -pi/a", "Gamma(a)*Gamma(-a)*sin(pi*a) = pi/a"),
        ("(pm*sqrt(z) + 1)^2 = z + 2*pm*sqrt(z) + 1", "(pm*sqrt(z) + 1)^2 = z + 2*sqrt(z) + 1"),
        ("M(a, b, z) = exp(z)*M(b - a, b, -z)", "M(a, b, z) = exp(z)*M(b - a, b, z)"),
        ("U(a, b, z) = z^(1 - b)*U(a - b + 1, 2 - b, z)", "U(a, b, z) = U(a - b + 1, 2 - b, z)"),
        # These differ only in the first term of the series, and only in the terms after it.
        ("M(1, b, z) = 1 + z/b*M(1, b + 1, z)", "M(1, b, z) = z/b*M(1, b + 1, z)"),
        ("F([a, b], [c], 0) = 1", "F([a, b], [c], z) = 1 + a*b/c*z"),
        ("M(a, b, z)^2 = M(a, b, z)*M(a, b, z)", "M(a, b, z)^2 = M(a, b, z)"),
        (
            "sum(binomial(a, k)*z^k, k, 0, oo) = (1 + z)^a",
            "sum(binomial(a, k)*z^k, k, 1, oo) = (1 + z)^a",
        ),
        (
            "z*sum(z^k/k, k, 1, oo) = sum(z^(k + 1)/k, k, 1, oo)",
            "z*sum(z^k/k, k, 1, oo) = sum(z^(k + 1)/k, k, 2, oo)",
        ),
    ],
)
def test_an_identity_is_proved_and_its_near_miss_is_not(true, false):
    assert is_proved(true)
    assert not is_proved(false)


@pytest.mark.parametrize("text", ["U(a, 1, z) = 0", "M(0, b, z) = 0", "z*M(-1, b, z) = z"])
def test_a_pole_of_a_rule_proves_nothing(text):
    assert not is_proved(text)
