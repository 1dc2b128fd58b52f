"""Typed results as JSON. A dataclass gives a key for each public field, unless its type says more.

A field whose type is `Annotated` with a function is shown as that function of it. A class adds any
key that is no field of the same name through a method `_more_keys`.
"""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from typing import Annotated, Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from creditstan.files import printable

T = TypeVar("T")
Aside: TypeAlias = Annotated[T, "aside"]  # has no key
IfAny: TypeAlias = Annotated[T, "if any"]  # has no key while it is None, or has an empty default
Inline: TypeAlias = Annotated[T, "inline"]  # gives its own keys


def records(table: pd.DataFrame) -> object:
    """A list of rows. Without this, a table is shown as its rows by their index."""
    return table.to_dict("records")


def plain(value: Any) -> Any:
    """`value` in JSON's own types; a number that is not finite becomes None."""
    if is_dataclass(value):
        return plain(dict(_keys(value)))
    if isinstance(value, pd.DataFrame):
        return plain(value.to_dict("index"))
    if isinstance(value, Mapping):
        return {printable(str(key)): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if value is pd.NA or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return printable(value) if isinstance(value, str) else value


def to_json(document: object) -> str:
    return json.dumps(plain(document), indent=2, allow_nan=False)


def fields_of(kind: type, value: object) -> Mapping[str, Any]:
    """Those of `value`'s fields that `kind` declares, to pass on to a subclass of `kind`."""
    return {field.name: getattr(value, field.name) for field in fields(kind)}


def _keys(value: Any) -> Iterator[tuple[str, object]]:
    for field in fields(value):
        own, marks = getattr(value, field.name), getattr(field.type, "__metadata__", ())
        if field.name.startswith("_") or "aside" in marks:
            continue
        if "if any" in marks and (own is None or (field.default is not None and not own)):
            continue
        for shown in filter(callable, marks):
            own = shown(own)
        yield from (plain(own) or {}).items() if "inline" in marks else [(field.name, own)]
    if hasattr(value, "_more_keys"):
        yield from value._more_keys().items()
