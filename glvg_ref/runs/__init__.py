"""Long runs: tasks on any executor, with progress and a journal to resume from."""

from glvg_ref.runs.executors import open_executor
from glvg_ref.runs.runner import Runner

__all__ = ["Runner", "open_executor"]
