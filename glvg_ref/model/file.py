"""The model file: JSON whose numbers never pass through a float."""

import datetime
import json
import os
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from glvg_ref.errors import InputError
from glvg_ref.files import PathLike, read_bytes, unicode_encoding, write_atomically
from glvg_ref.model.model import Model, check_maturity_count
from glvg_ref.model.slices import AnySlice, GeneralSlice, Slice
from glvg_ref.numerics.exact import exact, exact_text, excerpt

_MODEL_FIELDS = ("format", "spot", "rate", "dividend", "discounting", "slices")
_MODEL_OPTIONS = ("date", "source", "frame", "lower_boundary", "upper_boundary")
_GENERAL_ONLY = ("quantity", "coordinate", "interpolation", "values")
_SLOPES, _OWN_MARKET = ("left_slope", "right_slope"), ("forward", "discount")
# The required fields of each kind of slice, and the optional ones.
_SLICE_FIELDS: dict[type, tuple[tuple[str, ...], tuple[str, ...]]] = {
    Slice: (("maturity", "shape", "strikes", "variances", *_SLOPES), _OWN_MARKET),
    GeneralSlice: (("maturity", "strikes", *_GENERAL_ONLY), (*_SLOPES, *_OWN_MARKET)),
}


def load_model(path: PathLike) -> Model:
    """Read a model file. An error names the file and the field."""
    data = read_bytes(path)
    try:
        return model_from_dict(parse_json(data))
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None


def save_model(model: Model, path: PathLike) -> None:
    """Write a model file atomically. `load_model` gives back an equal model."""
    write_atomically(path, json.dumps(model_to_dict(model), indent=1) + "\n")


def parse_json(data: bytes) -> Any:
    """JSON in any Unicode encoding, with each bare number kept as the text that spells it."""
    encoding = unicode_encoding(data)
    try:
        return json.loads(
            data.decode(encoding),
            parse_float=str,
            parse_int=str,
            parse_constant=str,
            object_pairs_hook=_without_repeats,
        )
    except UnicodeDecodeError as error:
        raise InputError(f"not JSON: byte {error.start} is not valid {encoding}") from None
    except json.JSONDecodeError as error:
        raise InputError(
            f"not JSON: line {error.lineno}, column {error.colno}: {error.msg}"
        ) from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None


def model_from_dict(content: Mapping[str, Any]) -> Model:
    """The model that the parsed content of a model file describes."""
    version = exact(content.get("format", 1), "format") if isinstance(content, Mapping) else 1
    if version not in (1, 2):
        raise InputError(
            f"format: this version reads formats 1 and 2, not {excerpt(content['format'])}"
        )
    fields = _fields(content, "", _MODEL_FIELDS, _MODEL_OPTIONS)
    del fields["format"]
    items = fields.pop("slices")
    if not isinstance(items, list | tuple):
        raise InputError(f"slices: expected a list of slices, got {excerpt(items)}")
    check_maturity_count(len(items))
    model = Model(slices=[_slice(item, index) for index, item in enumerate(items)], **fields)
    if version < _format_of(model):
        raise InputError(f"format: a model with {model.beyond_glvg[0]} must say 2, not 1")
    return model


def model_to_dict(model: Model) -> dict[str, Any]:
    """The content of the model's file, with numbers as exact strings.

    Its format is 1 for a GLVG model, and 2 for any other.
    """
    fields = _texts(model, ("spot", "rate", "dividend", "discounting", *_MODEL_OPTIONS))
    if model.frame == "spot":
        del fields["frame"]
    slices = [_texts(item, sum(_SLICE_FIELDS[type(item)], ())) for item in model.slices]
    return {"format": _format_of(model), **fields, "slices": slices}


def _format_of(model: Model) -> int:
    return 2 if model.beyond_glvg else 1


def _slice(content: object, index: int) -> AnySlice:
    """A slice with any field that only a general slice has is read as one."""
    place = f"slices[{index}]."
    general = isinstance(content, Mapping) and any(name in content for name in _GENERAL_ONLY)
    kind = GeneralSlice if general else Slice
    arguments = _fields(content, place, *_SLICE_FIELDS[kind])
    try:
        return kind(**arguments)
    except InputError as error:
        raise InputError(f"{place}{error}") from None


def _texts(owner: object, names: tuple[str, ...]) -> dict[str, Any]:
    def text(value: Any) -> Any:
        if isinstance(value, tuple):
            return [text(item) for item in value]
        if isinstance(value, datetime.date):
            return value.isoformat()
        return exact_text(value) if isinstance(value, Fraction) else value

    return {name: text(value) for name in names if (value := getattr(owner, name)) is not None}


def _fields(
    content: object, place: str, required: tuple[str, ...], optional: tuple[str, ...]
) -> dict[str, Any]:
    if not isinstance(content, Mapping):
        raise InputError(
            f"{place.rstrip('.') or 'the model'}: expected an object with the fields "
            f"{', '.join(required)}; got {excerpt(content)}"
        )
    missing = [name for name in required if name not in content]
    for name in content:
        if name not in required + optional:
            raise InputError(
                f"{place}{excerpt(name)}: unknown field; "
                f"expected {', '.join(missing or required + optional)}"
            )
    if missing:
        raise InputError(f"{place}{missing[0]}: this field is missing")
    return dict(content)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content: dict[str, Any] = {}
    for name, value in pairs:
        if name in content:
            raise InputError(f"{excerpt(name)}: this field is given twice")
        content[name] = value
    return content
