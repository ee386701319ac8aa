"""Reading users' files within the size limit, and writing files atomically."""

import codecs
import os
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO, TypeAlias

from glvg_ref.errors import InputError
from glvg_ref.limits import MAX_FILE_BYTES

PathLike: TypeAlias = str | os.PathLike[str]

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_stream(stream: BinaryIO, name: str) -> bytes:
    """All of `stream`, unless it is longer than the limit."""
    data = stream.read(MAX_FILE_BYTES + 1)
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{name}: larger than the limit of {MAX_FILE_BYTES // 2**20} MiB")
    return data


def read_bytes(path: PathLike) -> bytes:
    """The content of a file, unless it is unreadable or longer than the limit."""
    try:
        with open(path, "rb") as stream:
            return read_stream(stream, os.fspath(path))
    except OSError as error:
        raise InputError(f"{os.fspath(path)}: cannot be read: {error.strerror}") from None


def unicode_encoding(data: bytes) -> str:
    """The Unicode encoding that a byte-order mark or the zero bytes show; else UTF-8."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:512]
    if 4 * head.count(0) > len(head):
        return "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    return "utf-8"


def check_writable(path: PathLike) -> None:
    """Refuse an output path that cannot be written, before the work that would fill it."""
    target = Path(os.path.realpath(path))
    if os.path.isdir(target):
        raise InputError(f"{os.fspath(path)}: cannot be written: it is a folder")
    if not os.path.isdir(target.parent):
        raise InputError(f"{os.fspath(path)}: cannot be written: its folder does not exist")
    if not os.access(target if os.path.exists(target) else target.parent, os.W_OK):
        raise InputError(f"{os.fspath(path)}: cannot be written: permission denied")


def check_distinct(
    names: str, outputs: Iterable[PathLike | None], inputs: Iterable[PathLike | None] = ()
) -> None:
    """Refuse outputs that would overwrite each other or an input. None stands for no file."""
    written, read = (
        [os.path.realpath(path) for path in each if path] for each in (outputs, inputs)
    )
    if len(set(written) - set(read)) < len(written):
        raise InputError(f"{names}: each needs a file of its own, which is no input")


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Write a file whole or not at all: an interruption leaves the old content in place."""
    check_writable(path)
    data = content.encode() if isinstance(content, str) else content
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            Path(path).write_bytes(data)  # a pipe or a device must not be replaced
        else:
            _replace(Path(os.path.realpath(path)), data)
    except OSError as error:
        raise InputError(f"{os.fspath(path)}: cannot be written: {error.strerror}") from None


def _replace(target: Path, data: bytes) -> None:
    scratch = target.with_name(f".glvg-{os.urandom(6).hex()}.tmp")
    try:
        with open(scratch, "xb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        os.replace(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)
