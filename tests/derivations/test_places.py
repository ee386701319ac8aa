"""The catalogue against the paper's TeX source, which the repository does not hold."""

import os
import re
from pathlib import Path

import pytest

from derivations.catalogue.index import CATALOGUE
from derivations.catalogue.places import DEFINITIONS, PLACES, Place

TOKENS = re.compile(
    r"\\(?P<heading>appendix\b|section\{|subsection\{)"
    r"|\\begin\{(?P<kind>equation\*?|align\*?)\}(?P<body>.*?)\\end\{(?P=kind)\}",
    re.DOTALL,
)


@pytest.fixture(scope="module")
def paper():
    default = Path(__file__).parents[3] / "shared" / "paper" / "glvg.tex"
    path = Path(os.environ.get("GLVG_PAPER", default))
    if not path.is_file():
        pytest.skip("the TeX source of arXiv:1809.07727 is absent; point GLVG_PAPER at it")
    return path.read_text(encoding="utf-8")


def numbered_lines(kind, body):
    if kind.endswith("*"):
        return 0
    if kind == "equation":
        return 1
    return sum(r"\nonumber" not in line for line in body.split("\\\\"))


def displays(paper):
    """Each numbered line and each unnumbered display, as LaTeX would count them."""
    in_appendix, section, subsection, count = False, 0, 0, 0
    for token in TOKENS.finditer(paper):
        if token["heading"] == "appendix":
            in_appendix, section = True, 0
        elif token["heading"] == "section{":
            section, subsection, count = section + 1, 0, 0 if in_appendix else count
        elif token["heading"]:
            subsection += 1
        else:
            letter = chr(ord("A") + section - 1)
            where = letter if in_appendix else f"{section}.{subsection}".removesuffix(".0")
            prefix = f"{letter}." if in_appendix else ""
            (label,) = re.findall(r"\\label\{(.*?)\}", token["body"]) or [None]
            lines = numbered_lines(token["kind"], token["body"])
            if not lines:
                yield Place(where, f"{prefix}{count}", label, numbered=False)
            for line in range(lines):
                count += 1
                yield Place(where, f"{prefix}{count}", None if line else label)


def test_numbers_and_sections_are_those_of_the_source(paper):
    found = list(displays(paper))
    assert [place for place in found if place.numbered] == PLACES
    starred = {place for place in found if place.label and not place.numbered}
    assert starred == {e.place for e in CATALOGUE if e.place.label and not e.place.numbered}


def test_every_label_is_in_the_catalogue_or_a_definition(paper):
    labels = {place.label for place in displays(paper)} - {None}
    checked = {entry.place.label for entry in CATALOGUE} - {None}
    assert labels == checked | set(DEFINITIONS)
    assert not checked & set(DEFINITIONS)
    others = set(re.findall(r"\\label\{(.*?)\}", paper)) - labels
    heading = r"\\(?:(?:sub)?section\{|begin\{proposition\}|caption\{).*\n?\\label\{(.*?)\}"
    assert others == set(re.findall(heading, paper))


def test_every_numbered_equation_is_covered():
    covered = {entry.place.number for entry in CATALOGUE if entry.place.numbered}
    left = [p.number for p in PLACES if p.number not in covered and p.label not in DEFINITIONS]
    # (34) is judged with (36); (B.1) and (C.1) repeat the definitions (78) and (82).
    assert left == ["34", "B.1", "C.1"]
