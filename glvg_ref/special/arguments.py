"""Complex arguments, held exactly, so that a parameter beside an integer is never taken for it."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias

from flint import acb

from glvg_ref.errors import InputError
from glvg_ref.numerics.exact import Number, exact, excerpt
from glvg_ref.numerics.precision import to_ball

Complex: TypeAlias = Number | complex | tuple[Number, Number]
"""A real number, a `complex`, an `mpmath.mpc`, or a pair of real and imaginary parts."""

MAX_PARAMETERS = 8  # in one list; the paper needs 3, and a limit costs the cube of the number


@dataclass(frozen=True)
class Exact:
    """A complex number with rational parts."""

    real: Fraction | int
    imag: Fraction | int = 0

    @classmethod
    def read(cls, value: Complex, name: str) -> "Exact":
        if isinstance(value, complex) or hasattr(value, "_mpc_"):
            value = (value.real, value.imag)  # type: ignore[union-attr]
        if isinstance(value, tuple) and len(value) == 2:
            return cls(exact(value[0], name), exact(value[1], name))
        return cls(exact(value, name))

    def __add__(self, other: "Exact | int") -> "Exact":
        return Exact(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: "Exact | int") -> "Exact":
        return Exact(self.real - other.real, self.imag - other.imag)

    def __rsub__(self, other: int) -> "Exact":
        return Exact(other) - self

    @property
    def ball(self) -> acb:
        return acb(to_ball(Fraction(self.real)), to_ball(Fraction(self.imag)))

    @property
    def norm(self) -> Fraction | int:
        """The square of the modulus."""
        return self.real**2 + self.imag**2

    @property
    def is_integer(self) -> bool:
        return not self.imag and self.real.denominator == 1

    @property
    def ends_series(self) -> bool:
        """Whether this is 0, -1, -2, ..."""
        return self.is_integer and self.real <= 0


def parameters(values: Iterable[Complex], name: str) -> list[Exact]:
    """A user's list of parameters, exactly."""
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise InputError(f"{name}: expected a list of numbers, got {excerpt(values)}")
    items = list(values)
    if len(items) > MAX_PARAMETERS:
        raise InputError(f"{name}: {len(items)} parameters are past the limit of {MAX_PARAMETERS}")
    return [Exact.read(item, f"{name}[{index}]") for index, item in enumerate(items)]
