"""A report as JUnit XML, for a CI server."""

import re
from xml.etree import ElementTree

from glvg_ref.files import PathLike, write_atomically
from glvg_ref.numerics.exact import brief
from glvg_ref.numerics.settings import with_default_settings
from glvg_ref.validation.grading import Grade, grouped
from glvg_ref.validation.report import Report, describe

_LINES = 20  # of one failure; the JSON has every value
_NOT_XML = re.compile("[^\t\n -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


@with_default_settings
def save_junit(report: Report, path: PathLike) -> None:
    """Write a test case for each column at each maturity of each model, and for each formula."""
    suite = ElementTree.Element("testsuite", name="glvg check")
    groups = grouped(report.grades, _test_name) or {("results", "there are results"): []}
    for (group, name), grades in groups.items():
        test = ElementTree.SubElement(suite, "testcase", classname=_clean(group), name=name)
        failing = [grade for grade in grades if not grade.passed]
        if failing or not grades:
            message = f"{len(failing)} of {len(grades)} values fail"
            lines = [*map(describe, failing[:_LINES]), *map(str, report.findings)]
            ElementTree.SubElement(test, "failure", message=message).text = _clean("\n".join(lines))
    counts = {"tests": len(groups), "failures": len(suite.findall("*/failure")), "errors": 0}
    suite.attrib.update({name: str(count) for name, count in counts.items()})
    ElementTree.SubElement(suite, "system-out").text = _clean(str(report))
    root = ElementTree.Element("testsuites")
    root.append(suite)
    ElementTree.indent(root)
    write_atomically(path, ElementTree.tostring(root, "utf-8", xml_declaration=True))


def _test_name(grade: Grade) -> tuple[str, str]:
    row = grade.row
    name = row.quantity if row.shape else f"{grade.column} at {brief(row.inputs['maturity'])}"
    return row.case, _clean(name)


def _clean(text: str) -> str:
    return _NOT_XML.sub("?", text)
