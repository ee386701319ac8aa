import pytest

from glvg_ref import read_quotes


@pytest.fixture
def read(tmp_path):
    def read(content, name="quotes.csv", **options):
        (tmp_path / name).write_text(content, encoding="utf-8")
        return read_quotes(tmp_path / name, **options)

    return read
