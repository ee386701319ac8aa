"""A program written against a release keeps working."""

import json
from importlib import import_module
from pathlib import Path

import pytest

from tests.compatibility.interface import commands, describe

PINNED = [
    pytest.param(key, value, id=f"{path.stem} {key}")
    for path in sorted((Path(__file__).parent / "released").glob("*.json"))
    for key, value in json.loads(path.read_text()).items()
]


def assert_accepts_the_old_calls(old, new):
    by_name = {name: (kind, default) for name, kind, default in new}
    for index, (name, kind, default) in enumerate(old):
        assert name in by_name, f"the parameter {name} is gone"
        assert kind == "KEYWORD_ONLY" or new[index][:2] == [name, kind], f"{name} has moved"
        now = by_name[name][1]
        # With no method named, `series` still answers first wherever it is quick.
        same = now == default or (name, default, now) == ("method", "'series'", "None")
        assert default is None or same, f"{name} has another default"
    for name in by_name.keys() - {name for name, _, _ in old}:
        assert by_name[name][1] is not None, f"the new parameter {name} has no default"


def assert_compatible(old, new):
    assert_accepts_the_old_calls(old.get("parameters", []), new.get("parameters", []))
    assert set(old.get("bases", ())) <= set(new.get("bases", ()))
    assert old.get("fields") == new.get("fields")  # a longer tuple breaks unpacking
    for name, member in old.get("members", {}).items():
        assert_compatible(member, new["members"][name])


@pytest.mark.parametrize(("key", "old"), [p for p in PINNED if ":" in p.values[0]])
def test_a_released_name_takes_the_same_calls(key, old):
    path, name = key.split(":")
    assert_compatible(old, describe(getattr(import_module(path), name)))


@pytest.mark.parametrize(("key", "old"), [p for p in PINNED if ":" not in p.values[0]])
def test_a_released_command_takes_the_same_flags(key, old):
    new = commands()[key.removeprefix("glvg ")]
    for flag, was in old.items():
        assert new[flag]["switch"] == was["switch"], flag
        assert new[flag]["repeatable"] >= was["repeatable"], flag
    for flag, now in new.items():
        assert not now["required"] or old[flag]["required"], flag
