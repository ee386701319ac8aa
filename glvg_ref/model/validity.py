"""What makes a step no model: a σ that reaches zero, a lost martingale, a forward out of bounds."""

import math
from fractions import Fraction

from glvg_ref.errors import InputError
from glvg_ref.model.pieces import Piece
from glvg_ref.model.slices import GeneralSlice
from glvg_ref.model.splines import POWERS
from glvg_ref.model.steps import Step
from glvg_ref.numerics.exact import brief, rounded
from glvg_ref.numerics.precision import to_ball, to_fraction, working_precision

# A spline that only touches zero has no sign to find. After this many halvings its controls are
# within 2^-100 of it, in units of its rise over the piece, and it counts as zero.
_MAX_HALVINGS = 50


def check_step(step: Step) -> None:
    """Refuse the step of a slice, with an error that names the slice and the place."""
    try:
        check_forward(step)
    except InputError as error:
        raise InputError(f"{error} (slices[{step.number}])") from None
    if not isinstance(item := step.slice, GeneralSlice):
        return  # its own checks have made it positive
    with working_precision(step.bits):
        fault = _zero_of_sigma(step, item) or _lost_martingale(step, item)
    if fault:
        raise InputError(f"slices[{step.number}], at maturity {brief(item.maturity)}: {fault}")


def check_forward(step: Step) -> None:
    """Refuse boundaries that do not enclose the forward at the step's end."""
    if step.frame == "forward":  # where the forward is always at x = 1
        return
    for boundary in step.domain.boundaries:
        with working_precision(step.bits):
            forward = step.balls().B / step.balls().A
            side, sign, where = ("lower", 1, "under") if boundary < 1 else ("upper", -1, "above")
            if not sign * (forward - to_ball(boundary)) > 0:
                raise InputError(
                    f"{side}_boundary: {brief(step.strike_at(boundary))} must lie {where} every "
                    f"forward, but that of maturity {brief(step.period.maturity)} is "
                    f"{_strike(step, to_fraction(forward))}"
                )


def _zero_of_sigma(step: Step, item: GeneralSlice) -> str | None:
    (low, high), ((wing, boundary, knot), *others) = step.domain, step.spans
    # The left wing is searched from its knot outward, so that its zero is found where it begins.
    found = [_first_zero(wing, knot, boundary), *(_first_zero(*span) for span in others)]
    if zero := next(filter(None, found), None):
        return f"the {item.quantity} is not positive at the strike {_strike(step, zero)}"

    cure = "change that slope, or give a boundary short of there"
    if not low and item.left_slope > 0:
        if item.coordinate == "log-strike":
            return f"the {item.quantity} falls to zero in the left wing; {cure}"
        if (strike := item.strikes[0] - item.values[0] / item.left_slope) > 0:
            return f"the {item.quantity} falls to zero at the strike {brief(strike)}; {cure}"
    if high == math.inf and item.right_slope < 0:
        return f"the {item.quantity} falls to zero in the right wing; {cure}"
    return None


def _first_zero(piece: Piece, near: Fraction, far: Fraction, halvings: int = 0) -> Fraction | None:
    """The first x from `near` to `far` at which Q is not positive. Q lies among its controls."""
    controls = piece.over(near, far).controls
    if all(control > 0 for control in controls):
        return None
    if not controls[0] > 0 or halvings == _MAX_HALVINGS:
        return near
    middle = (near + far) / 2
    halves = (near, middle), (middle, far)
    return next(filter(None, (_first_zero(piece, *half, halvings + 1) for half in halves)), None)


def _lost_martingale(step: Step, item: GeneralSlice) -> str | None:
    """The forward is a martingale only if ∫ dK / (K σ²) diverges."""
    if step.domain.high < math.inf or not item.right_slope:
        return None
    m, k = POWERS[item.quantity]
    # Far out σ² goes as K^k (log K)^m, or as K^(k + m).
    converges = k == 0 and m > 1 if item.coordinate == "log-strike" else k + m > 0
    if not converges:
        return None
    return (
        f"in the right wing the {item.quantity} rises linearly in the {item.coordinate}, so fast "
        "that the forward is no martingale; make right_slope zero, or give an upper_boundary"
    )


def _strike(step: Step, x: Fraction) -> str:
    return brief(Fraction(rounded(x * step.unit, 6)))
