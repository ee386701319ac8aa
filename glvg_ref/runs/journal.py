"""The results of finished tasks, a line each, appended as they arrive.

A line is a checksum, the task's key and the result as JSON. A line that an interruption cut
short fails its checksum, and its task runs again.
"""

import hashlib
import os

from glvg_ref.errors import InputError
from glvg_ref.files import PathLike, check_writable, write_atomically

_HEADER = b"glvg journal, format 1\n"


def digest(text: str) -> str:
    """128 bits of a hash of `text`, too many for two tasks to share by chance."""
    return hashlib.sha256(text.encode()).hexdigest()[:32]


class Journal:
    """A journal file, which is created if it is absent or empty."""

    def __init__(self, path: PathLike) -> None:
        self._path = os.fspath(path)
        check_writable(path)
        if os.path.exists(path) and not os.path.isfile(path):
            raise InputError(f"{self._path}: a journal must be a regular file")
        if not os.path.exists(path) or not os.path.getsize(path):
            write_atomically(path, _HEADER)

    def results(self) -> dict[str, str]:
        """The JSON of each finished task, by key."""
        found = {}
        try:
            with open(self._path, "rb") as stream:
                if stream.read(len(_HEADER)) != _HEADER:
                    raise InputError(
                        f"{self._path}: not a journal that this version reads; "
                        "it is left as it is, so name another file"
                    )
                for line in stream:
                    checksum, _, entry = line.decode(errors="replace").rstrip().partition(" ")
                    if digest(entry) == checksum:
                        key, _, result = entry.partition(" ")
                        found[key] = result
        except OSError as error:
            raise InputError(f"{self._path}: cannot be read: {error.strerror}") from None
        return found

    def record(self, key: str, result: str) -> None:
        """Put one result on the disk."""
        entry = f"{key} {result}"
        try:
            with open(self._path, "ab") as stream:
                # The line break comes first, to close a line that was cut short.
                stream.write(f"\n{digest(entry)} {entry}".encode())
                stream.flush()
                os.fsync(stream.fileno())
        except OSError as error:
            raise InputError(f"{self._path}: cannot be written: {error.strerror}") from None
