"""What the root solve takes and what it gives back."""

from dataclasses import dataclass
from fractions import Fraction

from glvg_ref.choices import Shape, Source


@dataclass(frozen=True)
class Smile:
    """One maturity's targets: rising strikes, and a positive implied volatility for each."""

    maturity: Fraction
    strikes: tuple[Fraction, ...]
    vols: tuple[Fraction, ...]
    forward: Fraction | None = None
    discount: Fraction | None = None


@dataclass(frozen=True)
class Design:
    """The parts of a model that the quotes do not determine."""

    shape: Shape = "variance-strike"
    left_slope: Fraction = Fraction(-3, 10)
    right_slope: Fraction = Fraction(1, 10)
    source: Source = "exact"


@dataclass(frozen=True)
class Misfit:
    """A maturity with no exact fit: the strikes at fault, and a sentence on why."""

    maturity: Fraction
    strikes: tuple[Fraction, ...]
    reason: str
