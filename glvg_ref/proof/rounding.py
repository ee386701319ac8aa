"""The true model, from one whose irrational numbers were rounded: see `model.schedule`."""

from fractions import Fraction

from flint import arb

from glvg_ref.model.pieces import BALLS, Arithmetic
from glvg_ref.numerics.precision import log_ratio, to_ball


def enclosing(rounding: Fraction) -> Arithmetic:
    """Balls that hold every number within the relative distance `rounding` of the one given.

    A piece that is asked in these answers for the true σ², between any such ends.
    """
    if not rounding:
        return BALLS
    shift = within(to_ball(rounding))

    def number(value: Fraction) -> arb:
        return to_ball(value) * (1 + shift)

    return BALLS._replace(
        number=number,
        difference=lambda a, b: number(a) - number(b),
        log_ratio=lambda a, b: log_ratio(a, b) + ((1 + shift) / (1 + shift)).log(),
        with_error=lambda value, error: value + within(to_ball(error)),
    )


def within(bound: arb) -> arb:
    """The ball of all numbers no larger in size than `bound`."""
    return arb(0, bound.upper()) if bound.is_finite() else arb(0, arb.pos_inf())
