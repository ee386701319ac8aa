"""The errors that glvg_ref raises on purpose."""


class GlvgError(Exception):
    """Base of every error of the library. The message names the cause and the place."""


class InputError(GlvgError, ValueError):
    """The input is invalid, ambiguous or past a stated limit. The command exits 2."""


class PrecisionError(GlvgError, ArithmeticError):
    """The input is valid, but the digits asked for were not reached. The command exits 1."""


class NoFormula(PrecisionError):
    """A method that rests on closed forms has none for this model."""
