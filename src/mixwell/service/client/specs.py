"""Turn what a user gives into a spec that can be sent as JSON."""

import math
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mixwell.sampler.errors import SpecError
from mixwell.sampler.formats.files import read_file
from mixwell.sampler.formats.levels import describe_levels
from mixwell.sampler.plugins.registry import is_plugin
from mixwell.service.client.spec_files import read_spec
from mixwell.service.client.terminal import note
from mixwell.service.client.transport import Document, Transport
from mixwell.service.json_input import MAX_DEPTH


def given_spec(spec: object, fields: Document) -> Document:
    """As in a rerun, a field replaces the spec's own, but `data` does so name by name."""
    if isinstance(spec, str) and (is_plugin(spec) or ({"{", "\n"} & set(spec) and not os.path.exists(spec))):
        spec = {"model": spec}
    elif isinstance(spec, str | os.PathLike):
        spec = read_spec(os.fspath(spec))
    elif not isinstance(spec, Mapping | None):
        raise SpecError(f"A spec is a mapping, model text, a path or example:NAME, and not {type(spec).__name__}.")
    own, changes = _with_data_by_name(dict(spec or {})), _with_data_by_name(fields)
    if isinstance(own.get("data"), dict) and isinstance(changes.get("data"), dict):
        if isinstance(own.get("levels"), dict):
            own["levels"] = {name: each for name, each in own["levels"].items() if name not in changes["data"]}
        changes["data"] = own["data"] | changes["data"]
    return own | changes


def sendable(transport: Transport, spec: Document) -> Document:
    """Files are uploaded last, once all else is known to be fit to send."""
    spec = _with_data_by_name(spec)
    if isinstance(spec.get("model"), os.PathLike):
        spec["model"] = read_spec(os.fspath(spec["model"])).get("model")
    spec = _with_coded_data(spec)
    if not isinstance(entries := spec.get("datasets"), list | tuple):
        return dict(_plain(spec, ()))
    checked = _plain(spec | {"datasets": [None if isinstance(x, os.PathLike) else x for x in entries]}, ())
    for position, entry in enumerate(entries):
        if isinstance(entry, os.PathLike):
            checked["datasets"][position] = upload(transport, entry)["id"]
    return dict(checked)


def named_content(path: str | os.PathLike[str]) -> tuple[str, bytes]:
    return Path(path).name.encode(errors="replace").decode(), read_file(Path(path))


def upload(transport: Transport, path: str | os.PathLike[str]) -> Document:
    dataset = transport.upload("/v1/datasets", "file", [named_content(path)])
    for remark in dataset["notes"]:
        note(remark)
    return dataset


def note_codes(levels: Mapping[str, list[str] | None]) -> None:
    for name, labels in levels.items():
        if labels:
            note(describe_levels(name, labels))


def _with_data_by_name(spec: Document) -> Document:
    """`data` may be a file, or a table with a variable a column."""
    data: Any = spec.get("data")
    if isinstance(data, str | os.PathLike):
        rest = {name: value for name, value in spec.items() if name != "data"}
        return rest | {"datasets": [*(spec.get("datasets") or []), Path(data)]}
    names = list(data.keys()) if hasattr(data, "keys") else getattr(getattr(data, "dtype", None), "names", None)
    if names is None:
        return dict(spec)
    if len(set(names)) < len(names):
        raise SpecError(f"The name {max(names, key=names.count)!r} appears twice.", "data")
    return spec | {"data": {name: data[name] for name in names}}


def _with_coded_data(spec: Document) -> Document:
    """Arrays and series as lists, and their text as codes and `levels`. A column that is of no use may be faulty."""
    if not isinstance(given := spec.get("data"), dict):
        return spec
    data, levels = dict(given), {}
    for name, value in given.items():
        if isinstance(name, str) and hasattr(value, "__array__"):
            from mixwell.service.client import arrays

            try:
                data[name], levels[name] = arrays.as_data(value, f"data.{name}", may_be_text=True)
            except SpecError as error:
                if _may_mention(spec, name):
                    raise
                note(f"{name!r} is left out, as the model does not use it. {error.message}")
                del data[name]
    levels = {name: each for name, each in levels.items() if each}
    return spec | {"data": data} | ({"levels": levels | (spec.get("levels") or {})} if levels else {})


def _may_mention(spec: Document, name: str) -> bool:
    model = spec.get("model")
    return not isinstance(model, str) or is_plugin(model) or name in re.findall(r"[A-Za-z][\w.]*", model)


def _plain(value: Any, path: tuple[str, ...]) -> Any:
    field, is_data = ".".join(path), not {"data", "inits"}.isdisjoint(path)
    if len(path) > MAX_DEPTH:
        raise SpecError(f"This is nested more than {MAX_DEPTH} deep.", ".".join(path[:2]))
    if isinstance(value, float):
        if math.isfinite(value):
            return value
        if is_data and math.isnan(value):
            return None
        raise SpecError(f"{value} is not allowed. Numbers must be finite{', or missing' * is_data}.", field)
    if isinstance(value, str | int | None):
        return value
    if isinstance(value, Mapping):
        if odd := [key for key in value if not isinstance(key, str)]:
            raise SpecError(f"Names must be text, but one is {odd[0]!r}.", field or None)
        return {key: _plain(item, (*path, key)) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        kinds = set(map(type, value))
        if kinds <= {int, bool, type(None)} or (kinds == {float} and math.isfinite(sum(value))):
            return list(value)  # the commonest large values need no second look
        return [_plain(item, (*path, str(position))) for position, item in enumerate(value)]
    from mixwell.service.client import arrays

    if is_data:
        numbers, levels = arrays.as_data(value, field, may_be_text=not path[-1].isdecimal())
        note_codes({field: levels})
        return numbers
    return _plain(arrays.as_lists(value, field), path)
