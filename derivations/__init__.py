"""The paper re-derived in sympy, and the audit of every formula that it prints.

Each topic is a module of functions that return a `Derivation`. Nothing here imports glvg_ref,
so that each package is a check on the other.
"""

from derivations.findings import Finding, audit
from derivations.toolkit.letters import letters
from derivations.toolkit.names import UnknownEntry
from derivations.toolkit.numeric import evaluate
from derivations.toolkit.steps import Derivation, Step
from derivations.topics import derive

__all__ = [
    "Derivation",
    "Finding",
    "Step",
    "UnknownEntry",
    "audit",
    "derive",
    "evaluate",
    "letters",
]
