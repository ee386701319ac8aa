"""CSV that a spreadsheet can open without running any of it."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

from glvg_ref.files import PathLike, write_atomically

_SIGNED_NUMBER = re.compile(r"[+-](?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|inf)", re.A | re.I)


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    r"""CSV in which None is an empty cell, and text that would be a formula gets an apostrophe.

    >>> csv_text(["a", "b", "c"], [["-1e-3", "=1+1", None]])
    "a,b,c\n-1e-3,'=1+1,\n"
    """
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(map(_inert, header))
    writer.writerows(map(_inert, row) for row in rows)
    return buffer.getvalue()


def write_csv(path: PathLike, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write `csv_text` atomically."""
    write_atomically(path, csv_text(header, rows))


def _inert(value: object) -> str:
    text = "" if value is None else re.sub(r"\r\n?", "\n", str(value))
    is_formula = text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if is_formula and not _SIGNED_NUMBER.fullmatch(text) else text
