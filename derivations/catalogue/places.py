"""Where each formula stands in the paper (arXiv:1809.07727).

Equation numbers run through the paper and restart in each appendix.
"""

from dataclasses import dataclass
from itertools import count

# The label of every numbered line, in order; "-" is a line without one.
_NUMBERED = {
    "2": "D gen semig gammaDen gammaExp sub mart martCond inLeft e1 e2 e3 intRight eqX X "
    "gammaXexp BI BI1",
    "3": "payoff P0 P0D Bochner2 init",
    "3.1": "Dt Dt1 sir term2 Dup1",
    "3.2": "b2 finDup finDupPut finDupCall",
    "3.3": "sigmaPW sigmaPW_exp - sigmaPW_exp1 finDupPutM",
    "3.4": "bcGen - rec1 recGen bcP finDupCallM bcC",
    "4": "P2V ode1 bc",
    "4.1": "linSigChi contChi odeLog solInhom homog Kummer0 Kummer1",
    "4.2": "linSig cont1 ode2 I12v ode2hom ode2hom2 m hyper homog2 wron1 homog3 lv",
    "4.3": "linSig1 contSig ode3 G -",
    "5": "J1 linNew cx stI J2 -",
    "5.1": "int2 stInf - MeijerG",
    "5.2": "int3 stInf0",
    "5.3": "Jz1 Jz2exp expJ1",
    "6": "combPut finSystem -",
    "6.1": "finSystem1",
    "A": "solInf solInf2 solInf1",
    "B": "- PutInf - difK1 - nuSol nuSol1",
    "C": "- omega Put0 difK",
    "D": "linNew1 - intZ",
}

DEFINITIONS = {
    "D": "the diffusion",
    "semig": "the notation for its semigroup",
    "sub": "the stock as the diffusion on the gamma clock",
    "BI": "the semigroup of the stock, by conditioning on the clock",
    "P0": "the put on the stock",
    "P0D": "the put on the diffusion",
    "sigmaPW": "variance piecewise constant in time",
    "bcGen": "the form of the asymptote, with A and B still to be found",
    "P2V": "the covered put V",
    "bc": "the boundary conditions on V",
    "linSigChi": "variance linear in log-strike",
    "contChi": "its continuity",
    "linSig": "variance linear in strike",
    "cont1": "its continuity",
    "linSig1": "volatility linear in strike",
    "contSig": "its continuity",
    "int2": "the interpolant of the right wing",
    "int3": "the interpolant of the left wing",
    "combPut": "names for the two constants of (51)",
    "finSystem": "the conditions that calibration imposes",
}
"""The labelled equations that define or impose something, and assert nothing to check."""


@dataclass(frozen=True)
class Place:
    """A numbered equation, or with `numbered` false, the text and displays that follow it."""

    section: str
    number: str
    label: str | None
    numbered: bool = True

    @property
    def equation(self) -> str:
        return f"({self.number})" if self.numbered else f"after ({self.number})"

    def __str__(self) -> str:
        part = "appendix" if self.section.isalpha() else "section"
        return f"{part} {self.section}, {'equation ' if self.numbered else ''}{self.equation}"


def _numbered_places() -> list[Place]:
    places, running = [], count(1)
    for section, labels in _NUMBERED.items():
        for line, label in enumerate(labels.split(), 1):
            number = f"{section}.{line}" if section.isalpha() else str(next(running))
            places.append(Place(section, number, None if label == "-" else label))
    return places


PLACES = _numbered_places()
_BY_NAME = {place.label or place.number: place for place in PLACES}


def at(name: str) -> Place:
    """The equation with this label, or with this number if it has no label."""
    return _BY_NAME[name]


def after(name: str, *, section: str | None = None, label: str | None = None) -> Place:
    """Unnumbered material that follows the equation `name`."""
    place = at(name)
    return Place(section or place.section, place.number, label, numbered=False)
