import csv
import shlex
import sys

import pytest

from glvg_ref.runs import Runner
from glvg_ref.validation import Scope, make_vectors


@pytest.fixture(scope="session")
def vectors():
    """One small case of each kind."""
    return make_vectors(
        count=1,
        regimes=["typical"],
        quantities=["prices", "exponents", "pairs"],
        scope=Scope(max_maturities=1),
    )


@pytest.fixture
def table(tmp_path):
    """Write dictionaries as a CSV file, and give its path."""

    def write(rows, name="results.csv"):
        with open(tmp_path / name, "w", newline="") as stream:
            writer = csv.DictWriter(stream, list(dict.fromkeys(k for row in rows for k in row)))
            writer.writeheader()
            writer.writerows(rows)
        return tmp_path / name

    return write


@pytest.fixture(scope="session")
def remembering(tmp_path_factory):
    """A runner that computes each reference once for all tests."""
    return Runner(journal=tmp_path_factory.mktemp("references") / "journal")


@pytest.fixture
def python():
    """This interpreter, as a word of a command."""
    return shlex.quote(sys.executable)
