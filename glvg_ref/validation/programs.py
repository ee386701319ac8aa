"""Running a user's program on a model or on vectors, and grading what it prints."""

import os
import shlex
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from glvg_ref.errors import GlvgError, InputError
from glvg_ref.files import PathLike
from glvg_ref.numerics.exact import excerpt
from glvg_ref.validation.check import check_table
from glvg_ref.validation.report import Report
from glvg_ref.validation.vector_files import load_subject, subject_file

_SHELL_WORDS = ("|", "||", "&", "&&", ";", "<", ">", ">>", "2>", "2>&1")


def check_program(
    subject: PathLike, commands: str | Sequence[str], timeout: float | None = None, **options: Any
) -> Report:
    """Run each command, with no shell, and give `check_table` their outputs and the `options`.

    `subject` is a model file or a set of vectors. The path of its JSON file takes the place of `{}`
    in a command, or else is its last argument. `timeout` is in seconds.
    """
    if timeout is not None and not 0 < timeout < 1e9:  # more overflows the system's timers
        raise InputError(f"timeout: must be from 0 to 1e9 seconds, got {timeout}")
    loaded, path = load_subject(subject), os.fspath(subject_file(subject))
    programs = [
        _words(text, path) for text in ([commands] if isinstance(commands, str) else commands)
    ]
    with tempfile.TemporaryDirectory() as folder:
        outputs = [Path(folder) / f"output {n + 1}" for n in range(len(programs))]
        for words, output in zip(programs, outputs, strict=True):
            _run(words, output, timeout)
        try:
            return check_table(loaded, outputs, **options)
        except InputError as error:
            raise InputError(str(error).replace(folder + os.sep, "the program's ")) from None


def _words(command: str, path: str) -> list[str]:
    try:
        words = shlex.split(command.replace("\\", "\\\\") if os.name == "nt" else command)
    except ValueError as error:
        raise InputError(f"command {excerpt(command)}: {str(error).lower()}") from None
    if not words or set(words) & set(_SHELL_WORDS):
        raise InputError(
            f"command {excerpt(command)}: expected one program and its arguments; no shell runs it"
        )
    return [word.replace("{}", path) for word in words] if "{}" in command else [*words, path]


def _run(words: list[str], output: Path, timeout: float | None) -> None:
    name = f"the program {excerpt(words[0])}"
    try:
        with open(output, "wb") as stream:
            run = subprocess.run(words, stdin=subprocess.DEVNULL, stdout=stream, timeout=timeout)
    except OSError as error:
        raise InputError(f"{name} cannot be run: {error.strerror}") from None
    except subprocess.TimeoutExpired:
        raise GlvgError(f"{name} was stopped after {timeout:g} s") from None
    if run.returncode:
        raise GlvgError(f"{name} ended with the status {run.returncode}")
