"""Write a method's state into a checkpoint, and read it back.

A state is a dataclass whose fields are numbers, arrays, further such records, or lists of records. It is stored as a
JSON outline, in which an array's type and shape stand for it, and as those arrays by their paths. A field that is None
is left out, and one that is left out is read as its default. So keys and defaults are part of the checkpoint's format.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass
from functools import cache
from types import UnionType
from typing import Annotated, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np

from mixwell.sampler.errors import SpecError
from mixwell.sampler.model.evaluation.batches import Floats
from mixwell.sampler.records.checkpoint import Checkpoint

T = TypeVar("T")
Outline = bool | int | float | list[str | int] | Mapping[str, "Outline"]


@dataclass(frozen=True)
class Stored:
    """How a field is stored, if not simply under its name: `Annotated[int, Stored("key")]`."""

    key: str | None = None
    omit_default: bool = False
    inline: bool = False


# A record whose keys lie among those of the record that holds it. It counts as left out if all of them are.
Inline = Annotated[T, Stored(inline=True)]


def write_record(record: object, path: str, arrays: dict[str, Floats]) -> dict[str, Outline]:
    """Returns the outline, and adds to `arrays`."""
    outline: dict[str, Outline] = {}
    kind: type = type(record)
    for field in _fields_of(kind):
        value = getattr(record, field.name)
        if value is None or (field.stored.omit_default and value == field.default):
            continue
        if field.stored.inline:
            outline |= write_record(value, path, arrays)
        else:
            outline[field.key] = _write(value, f"{path}/{field.key}", arrays)
    return outline


def write_array(array: Floats, path: str, arrays: dict[str, Floats]) -> Outline:
    arrays[path] = array
    return [array.dtype.name, *array.shape]


def read_record(kind: type[T], outline: Outline, path: str, checkpoint: Checkpoint) -> T:
    return _built(kind, _read_fields(kind, outline, path, checkpoint), path)


def read_array(outline: Outline, path: str, checkpoint: Checkpoint) -> Floats:
    if not isinstance(outline, list):
        raise _misfit(path)
    dtype, shape = str(outline[0]), [int(length) for length in outline[1:]]
    return checkpoint.restore(path, math.prod(shape)).reshape(shape).astype(dtype)


@dataclass(frozen=True)
class _Field:
    """`record` is the kind of record that it may hold, alone or in a list."""

    name: str
    default: object
    stored: Stored
    record: type | None
    is_list: bool

    @property
    def key(self) -> str:
        return self.stored.key or self.name


@cache
def _fields_of(kind: type) -> list[_Field]:
    hints, found = get_type_hints(kind, include_extras=True), []
    for field in fields(kind):
        hint, stored = hints[field.name], Stored()
        if get_origin(hint) is Annotated:
            hint, stored = get_args(hint)
        choices = get_args(hint) if get_origin(hint) in (Union, UnionType, list) else [hint]
        record = next((each for each in choices if isinstance(each, type) and is_dataclass(each)), None)
        found.append(_Field(field.name, field.default, stored, record, get_origin(hint) is list))
    return found


def _write(value: object, path: str, arrays: dict[str, Floats]) -> Outline:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, bool | int | float):
        return value
    if isinstance(value, np.ndarray):
        return write_array(value, path, arrays)
    if isinstance(value, list):
        return {str(k): write_record(each, f"{path}/{k}", arrays) for k, each in enumerate(value)}
    return write_record(value, path, arrays)


def _read_fields(kind: type, outline: Outline, path: str, checkpoint: Checkpoint) -> dict[str, object]:
    if not isinstance(outline, Mapping):
        raise _misfit(path)
    values: dict[str, object] = {}
    for field in _fields_of(kind):
        if field.stored.inline and field.record:
            if inner := _read_fields(field.record, outline, path, checkpoint):
                values[field.name] = _built(field.record, inner, path)
        elif field.key in outline:
            values[field.name] = _read(field, outline[field.key], f"{path}/{field.key}", checkpoint)
    return values


def _read(field: _Field, outline: Outline, path: str, checkpoint: Checkpoint) -> object:
    if isinstance(outline, list):
        return read_array(outline, path, checkpoint)
    if not isinstance(outline, Mapping):
        return outline
    if field.record is None:
        raise _misfit(path)
    if field.is_list:
        return [read_record(field.record, each, f"{path}/{k}", checkpoint) for k, each in outline.items()]
    return read_record(field.record, outline, path, checkpoint)


def _built(kind: type[T], values: Mapping[str, object], path: str) -> T:
    try:
        return kind(**values)
    except TypeError:
        raise _misfit(path) from None


def _misfit(path: str) -> SpecError:
    return SpecError(f"The checkpoint does not fit this job: '{path}' is not what its method keeps there.")
