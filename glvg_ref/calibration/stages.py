"""How a calibration tells of its progress."""

from collections.abc import Callable, Iterator, Sequence
from typing import Literal, TypeAlias, TypeVar

Stage: TypeAlias = Literal["implied vols", "repair", "maturities", "repricing"]
OnStage: TypeAlias = Callable[[Stage, int, int], None]
"""Called with a stage, how much of it is done, and the most that there is to do."""

_Item = TypeVar("_Item")


def counted(items: Sequence[_Item], stage: Stage, on_stage: OnStage | None) -> Iterator[_Item]:
    """The items, with a report before the first and after each."""
    for done in range(len(items) + 1):
        if on_stage:
            on_stage(stage, done, len(items))
        yield from items[done : done + 1]
