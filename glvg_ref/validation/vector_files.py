"""A set of vectors on disk: one JSON file, and the same in CSV tables."""

import hashlib
import json
import os
from collections.abc import Iterator
from decimal import Decimal
from itertools import zip_longest
from pathlib import Path
from typing import Any

from glvg_ref.errors import InputError
from glvg_ref.files import PathLike, check_writable, read_bytes, write_atomically
from glvg_ref.limits import MAX_FILE_BYTES
from glvg_ref.model.file import model_from_dict, model_to_dict, parse_json
from glvg_ref.model.model import Model
from glvg_ref.numerics.exact import exact, exact_text, excerpt, json_data
from glvg_ref.numerics.settings import with_default_settings
from glvg_ref.pricing import COLUMNS, GREEKS
from glvg_ref.tables import write_csv
from glvg_ref.validation.headers import is_sensitivity
from glvg_ref.validation.references import Effort, Reference, Vector
from glvg_ref.validation.vectors import VectorSet

FORMAT = 1

_KIND = "glvg-vectors"
_JSON_NAME = "vectors.json"
_STAMP = ("version", "digits", "method", "input_hash")


def vectors_to_dict(vectors: VectorSet) -> dict[str, Any]:
    """The content of the JSON file, with numbers as decimal strings."""
    models = {name: model_to_dict(model) for name, model in vectors.models.items()}
    rows = json_data(list(map(_row_to_dict, vectors.rows)), vectors.effort.digits)
    inputs = [{name: part for name, part in row.items() if name != "references"} for row in rows]
    provenance = {
        "version": vectors.version,
        "digits": str(vectors.effort.digits),
        "method": vectors.effort.method,
        "certified": vectors.effort.certify,
        "seed": None if vectors.seed is None else str(vectors.seed),
        "input_hash": _hash([models, inputs]),
    }
    body = {"provenance": provenance, "models": models, "rows": rows}
    return {"kind": _KIND, "format": FORMAT, "checksum": _hash(body), **body}


def prepare_destination(path: PathLike) -> Path:
    """Make the folder that `save_vectors` needs, and return the path of the JSON file."""
    target = Path(path)
    if target.suffix.lower() == ".csv":
        raise InputError(f"{target}: a set is several CSV tables; name a folder, or a .json file")
    if target.suffix.lower() != ".json":
        try:
            target.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{target}: cannot be made a folder: {error.strerror}") from None
        target /= _JSON_NAME
    check_writable(target)
    return target


@with_default_settings
def save_vectors(vectors: VectorSet, path: PathLike) -> None:
    """Write a folder with vectors.json and three CSV tables; or, to a .json path, that alone."""
    target, content = prepare_destination(path), vectors_to_dict(vectors)
    text = json.dumps(content, indent=1) + "\n"
    if len(text) > MAX_FILE_BYTES:
        raise InputError(
            f"{target}: the set would be past the limit of {MAX_FILE_BYTES // 2**20} MiB for a "
            "file that is read back; make several smaller sets"
        )
    if target != Path(path):
        stamp = {name: content["provenance"][name] for name in _STAMP}
        for name, records in _tables(content).items():
            header = list(dict.fromkeys([key for record in records for key in record] or ["id"]))
            cells = ([*map(record.get, header), *stamp.values()] for record in records)
            write_csv(target.with_name(name), [*header, *stamp], cells)
    write_atomically(target, text)


@with_default_settings
def load_vectors(path: PathLike) -> VectorSet:
    """Read a set from its folder or its JSON file."""
    subject = load_subject(path)
    if isinstance(subject, Model):
        raise InputError(f"{os.fspath(path)}: this is a model, not a set of vectors")
    return subject


def subject_file(path: PathLike) -> PathLike:
    """The JSON file of a set's folder; any other path as it is."""
    return Path(path) / _JSON_NAME if os.path.isdir(path) else path


def load_subject(path: PathLike) -> Model | VectorSet:
    """Read a model file or a set of vectors, whichever `path` holds."""
    source = subject_file(path)
    data = read_bytes(source)
    try:
        content = parse_json(data)
        if isinstance(content, dict) and content.get("kind") == _KIND:
            return _from_dict(content)
        return model_from_dict(content)
    except InputError as error:
        raise InputError(f"{os.fspath(source)}: {error}") from None


def _hash(content: object) -> str:
    """SHA-256 of the JSON. Reading turns a bare number into text, so a number hashes as text."""
    plain = json.loads(json.dumps(content), parse_int=str)
    return hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()


def _row_to_dict(row: Vector) -> dict[str, Any]:
    references = {
        name: {"value": value, "condition": condition}
        | ({"lower": bounds[0], "upper": bounds[1]} if bounds else {})
        for name, (value, condition, bounds) in row.references.items()
    }
    inputs = {name: exact_text(value) for name, value in row.inputs.items()}
    return vars(row) | {"inputs": inputs, "references": references}


def _from_dict(content: dict[str, Any]) -> VectorSet:
    if content.get("format") != str(FORMAT):
        found = excerpt(content.get("format"))
        raise InputError(f"format: this version reads vectors of format {FORMAT}, not {found}")
    body = {name: content.get(name) for name in ("provenance", "models", "rows")}
    if content.get("checksum") != _hash(body):
        raise InputError("checksum: the vectors were changed after they were made; make them again")
    try:
        made, rows = content["provenance"], list(map(_row_from_dict, content["rows"]))
        columns = {column for row in rows for column in row.references}
        derivatives = not columns.isdisjoint(GREEKS), any(map(is_sensitivity, columns))
        return VectorSet(
            {name: model_from_dict(model) for name, model in content["models"].items()},
            rows,
            Effort(int(made["digits"]), made["method"], True, made["certified"], *derivatives),
            made["seed"] and int(made["seed"]),
            made["version"],
        )
    except (ArithmeticError, AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"not a set of vectors of format {FORMAT}: {error!r}") from None


def _row_from_dict(row: dict[str, Any]) -> Vector:
    references = {
        name: Reference(
            cell["value"] and Decimal(cell["value"]),
            cell["condition"] and Decimal(cell["condition"]),
            (Decimal(cell["lower"]), Decimal(cell["upper"])) if "lower" in cell else None,
        )
        for name, cell in row["references"].items()
    }
    inputs = {name: exact(text, name) for name, text in row["inputs"].items()}
    return Vector(
        row["id"], row["regime"], row["case"], row["quantity"], row["shape"], inputs, references
    )


def _tables(content: dict[str, Any]) -> dict[str, list[dict[str, Any]]]:
    prices, quantities = [], []
    for row in content["rows"]:
        head, cells = {"id": row["id"], "regime": row["regime"]}, row["references"]
        if row["quantity"] == "prices":
            values = {name: cell["value"] for name, cell in cells.items()}
            notes = {
                f"{name}_{key}": text
                for name, cell in cells.items()
                for key, text in cell.items()
                if key != "value" and name in COLUMNS
            }
            prices.append(head | {"model": row["case"]} | row["inputs"] | values | notes)
        else:
            what = {"formula": row["quantity"], "output": row["id"].rpartition(".")[2]}
            quantities.append(
                head | what | {"shape": row["shape"]} | row["inputs"] | cells["value"]
            )
    return {
        "models.csv": list(_knots(content["models"])),
        "prices.csv": prices,
        "quantities.csv": quantities,
    }


def _knots(models: dict[str, Any]) -> Iterator[dict[str, Any]]:
    def scalars(fields: dict[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in fields.items() if isinstance(value, str)}

    for name, model in models.items():
        for item in model["slices"]:
            # A general slice may have one value more than strikes.
            column = "value" if "values" in item else "variance"
            for strike, value in zip_longest(item["strikes"], item[f"{column}s"]):
                knot = {"strike": strike, column: value}
                yield {"model": name} | scalars(model) | scalars(item) | knot
