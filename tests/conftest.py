"""Profiles, and the fixtures that all tests share."""

import gc
import os
from pathlib import Path

import flint
import mpmath
import pytest
from hypothesis import HealthCheck, settings

from tests.support import LONG, Run

settings.register_profile(
    "seeded",
    derandomize=not LONG,
    database=None,
    deadline=None,
    print_blob=True,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

# The tests already run on every core, where OpenBLAS's own threads would only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_collection_modifyitems(config, items):
    if not LONG:
        config.hook.pytest_deselected(items=[i for i in items if i.get_closest_marker("long")])
        items[:] = [item for item in items if not item.get_closest_marker("long")]


def pytest_collection_finish():
    """Collect garbage less often, and never among the modules and tests, which last to the end."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(autouse=True)
def precision_is_left_alone():
    before = mpmath.mp.prec, flint.ctx.prec, flint.ctx.cap
    yield
    assert (mpmath.mp.prec, flint.ctx.prec, flint.ctx.cap) == before


@pytest.fixture(scope="session")
def market():
    """The folder of public option quotes, which the repository may not hold."""
    default = Path(__file__).parents[2] / "shared" / "market"
    folder = Path(os.environ.get("GLVG_MARKET_DATA", default))
    if not folder.is_dir():
        pytest.skip("the public option quotes are absent; point GLVG_MARKET_DATA at them")
    return folder


@pytest.fixture
def glvg(monkeypatch, capsys):
    """Run the command in this process: `glvg("price", path, ...)` gives a `Run`."""
    from glvg_ref.cli import main

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["glvg", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Run(stop.value.code or 0, *capsys.readouterr())

    return run
