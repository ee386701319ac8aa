"""Making a figure without pyplot's global state, and saving it atomically."""

import io
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from glvg_ref.errors import InputError
from glvg_ref.files import PathLike, check_writable, write_atomically
from glvg_ref.numerics.settings import with_default_settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Without a date, the same figure is the same bytes.
_METADATA: dict[str, dict[str, Any]] = {
    "png": {},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}


def new_figure(width: float = 8, height: float = 5) -> "Figure":
    """An empty figure of this size in inches."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def check_figure_path(path: PathLike) -> str:
    """The format that the path's ending names. Refuses a path that cannot take a figure."""
    ending = Path(path).suffix.lower().removeprefix(".")
    if ending not in _METADATA:
        raise InputError(f"{os.fspath(path)}: a plot's name must end in .png, .svg or .pdf")
    check_writable(path)
    return ending


@with_default_settings
def save_figure(figure: "Figure", path: PathLike, dpi: int = 130) -> None:
    """Write a figure as PNG, SVG or PDF, whole or not at all."""
    from matplotlib import rc_context

    ending = check_figure_path(path)
    buffer = io.BytesIO()
    with rc_context({"svg.hashsalt": "glvg"}):
        figure.savefig(buffer, format=ending, dpi=dpi, metadata=_METADATA[ending])
    write_atomically(path, buffer.getvalue())
