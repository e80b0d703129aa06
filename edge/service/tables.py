"""Conversion of a TOML table to a dataclass, with errors that name the key."""

import difflib
import math
from collections.abc import Mapping
from dataclasses import MISSING, fields, is_dataclass
from pathlib import Path
from typing import Any, get_args, get_origin, get_type_hints

_TYPE_NAMES = {
    str: "text in quotes",
    Path: "a path in quotes",
    int: "a whole number",
    float: "a number",
    bool: "true or false",
}


def from_table(kind: Any, table: Mapping[str, Any], folder: Path, prefix: str = "") -> Any:
    """Return an instance of the dataclass `kind`, filled from a table. Relative paths count from `folder`.

    Raises ValueError with a message that starts with the key, as `kind`'s own validation must.
    """
    hints, values = get_type_hints(kind), {}
    for written, value in table.items():
        key = written.lower().replace("-", "_")
        if key not in hints:
            raise ValueError(f"{prefix}{written} is not a setting: {_advice(key, list(hints), prefix)}")
        if key in values:
            raise ValueError(f"{prefix}{key} is given twice")
        values[key] = _convert(hints[key], value, folder, prefix + key)
    for field in fields(kind):
        if field.name not in values and field.default is MISSING and field.default_factory is MISSING:
            raise ValueError(f"{prefix}{field.name} is missing")
    try:
        return kind(**values)
    except ValueError as error:
        raise ValueError(f"{prefix}{error}") from error


def _advice(key: str, known: list[str], prefix: str) -> str:
    if near := difflib.get_close_matches(key, known, 1, 0.7):
        return f"did you mean {near[0]}?"
    return f"there are {', '.join(known)}" + (". Settings of no [section] go above the first one" if prefix else "")


def _convert(hint: Any, value: Any, folder: Path, key: str) -> Any:
    if get_origin(hint) is tuple:
        names = value.replace(";", ",").split(",") if isinstance(value, str) else value
        if not isinstance(names, list) or any(type(name) not in (str, int) for name in names):
            raise ValueError(f'{key} must be a list, such as [1, 2] or ["a", "b"]')
        return tuple(str(name).strip() for name in names)
    kind = next(iter(get_args(hint)), hint)
    if is_dataclass(kind):
        if not isinstance(value, dict):
            raise ValueError(f"{key} must be a section: [{key}]")
        return from_table(kind, value, folder, f"{key}.")
    if type(value) is int and kind is float and abs(value) < 2**63:
        value = float(value)
    if type(value) is not (str if kind is Path else kind) or (isinstance(value, float) and not math.isfinite(value)):
        raise ValueError(f"{key} must be {_TYPE_NAMES[kind]}")
    if isinstance(value, str) and ("\0" in value or (kind is Path and not value)):
        raise ValueError(f"{key} must not be empty or hold a null character")
    return folder / value if kind is Path else value
