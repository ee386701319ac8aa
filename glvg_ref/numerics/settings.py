"""Shielding a computation from the settings that its caller has made in the libraries we use."""

import decimal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import wraps
from importlib import import_module
from types import ModuleType
from typing import ParamSpec, TypeVar

import gmpy2
import mpmath

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

# Python's own default, in full: a field that is left out would come from `decimal.DefaultContext`.
_DECIMAL = decimal.Context(
    prec=28,
    rounding=decimal.ROUND_HALF_EVEN,
    Emin=-999_999,
    Emax=999_999,
    capitals=1,
    clamp=0,
    flags=[],
    traps=[decimal.InvalidOperation, decimal.DivisionByZero, decimal.Overflow],
)


class _Process:
    """The settings that all threads share. The first thread in sets them; the last restores."""

    def __init__(self) -> None:
        self._lock, self._users, self._restore = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                _set_for_the_process(self._restore)
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._restore.close()


_PROCESS = _Process()
_THREAD = threading.local()


@contextmanager
def default_settings() -> Iterator[None]:
    """Run a block with every library at its defaults, then put the caller's settings back.

    Inside another such block it changes nothing, so our own code keeps what it has set. It leaves
    the precision of mpmath and Arb to `working_precision`.
    """
    if getattr(_THREAD, "inside", False):
        yield
        return
    with _PROCESS, ExitStack() as restore:
        _set_for_the_thread(restore)
        _THREAD.inside = True
        try:
            yield
        finally:
            _THREAD.inside = False


def with_default_settings(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Make a function run under `default_settings`.

    The user's own code must keep the user's settings. So this is not for a function that calls
    theirs, or that draws numbers from an iterable of theirs, which may be a generator.
    """

    @wraps(function)
    def call(*arguments: _Arguments.args, **named: _Arguments.kwargs) -> _Result:
        with default_settings():
            return function(*arguments, **named)

    return call


def _set_for_the_process(restore: ExitStack) -> None:
    def assign(owner: object, **defaults: object) -> None:
        for name, value in defaults.items():
            restore.callback(setattr, owner, name, getattr(owner, name))
            setattr(owner, name, value)

    assign(mpmath.mp, trap_complex=False, pretty=False)
    if flint := _if_loaded("flint"):
        assign(flint.ctx, cap=10, pretty=True, unicode=False)
    rounding = mpmath.mp._prec_rounding  # before mpmath 1.4, it has no public name
    restore.callback(rounding.__setitem__, 1, rounding[1])
    rounding[1] = "n"
    restore.callback(sys.set_int_max_str_digits, sys.get_int_max_str_digits())
    sys.set_int_max_str_digits(sys.int_info.default_max_str_digits)
    if any(action == "error" for action, *_ in warnings.filters):
        restore.enter_context(warnings.catch_warnings())
        warnings.filters = [
            ("default", *each[1:]) if each[0] == "error" else each for each in warnings.filters
        ]


def _set_for_the_thread(restore: ExitStack) -> None:
    restore.enter_context(decimal.localcontext(_DECIMAL))
    restore.enter_context(gmpy2.context())
    if numpy := _if_loaded("numpy"):
        restore.enter_context(numpy.errstate(all="warn", under="ignore"))
        restore.enter_context(numpy.printoptions(legacy=False))  # no other option affects scalars
    if special := _if_loaded("scipy.special"):
        restore.enter_context(special.errstate(all="ignore"))


def _if_loaded(name: str) -> ModuleType | None:
    """A library that not every call needs. If it is not loaded, its settings are the defaults."""
    # `import_module` waits if another thread is still loading it.
    return import_module(name) if name in sys.modules else None
