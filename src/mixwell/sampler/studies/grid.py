"""A grid of changes to a spec, each named by its path there."""

import copy
import json
import math
from collections.abc import Iterator
from itertools import product
from typing import Annotated, Any

from pydantic import Field, JsonValue

from mixwell.sampler import limits
from mixwell.sampler.errors import SpecError, suggestion
from mixwell.sampler.options import Label
from mixwell.sampler.specs.base import BaseSpec
from mixwell.sampler.studies.base import Study

Grid = dict[Label, Annotated[list[JsonValue], Field(min_length=1)]]
Point = dict[str, Any]

_LONGEST_LABEL = 24
_FIXED_FIELDS = ("study", "name", "seed", "method")


def points(grid: Grid) -> Iterator[tuple[str, Point]]:
    """Each with the name of its arm."""
    if math.prod(map(len, grid.values())) > limits.MAX_ARMS:
        raise SpecError(f"The grid has more than {limits.MAX_ARMS} points, the limit.", "study.over")
    for choice in product(*(range(len(values)) for values in grid.values())):
        chosen = list(zip(grid.items(), choice, strict=True))
        name = ",".join(f"{path}={_label(values, k)}" for (path, values), k in chosen)
        yield name, {path: copy.deepcopy(values[k]) for (path, values), k in chosen}


def spec_at(spec: BaseSpec, point: Point, study: Study) -> BaseSpec:
    """Without a study of its own, but configured as for this one."""
    document = spec.model_dump(mode="json", exclude={"study", "data"}, exclude_unset=True) | {"data": dict(spec.data)}
    for path, value in point.items():
        _assign(document, path, value)
    try:
        return study.configured(spec.parse(document))
    except SpecError as error:
        raise SpecError(f"A point of the grid is invalid: {error}", "study.over") from None


def refuse_unused_data(grid: Grid, used: set[str]) -> None:
    """A misspelt name would give identical arms, and so the false comfort that the choice does not matter."""
    for name in (path.removeprefix("data.") for path in grid if path.startswith("data.")):
        if name not in used:
            raise SpecError(f"No arm uses the data '{name}'.{suggestion(name, used)}", "study.over")


def _label(values: list[JsonValue], position: int) -> str:
    texts = [value if isinstance(value, str) else json.dumps(value, separators=(",", ":")) for value in values]
    plain = len(set(texts)) == len(texts) and all(len(text) <= _LONGEST_LABEL and text.isprintable() for text in texts)
    return texts[position] if plain else f"#{position + 1}"


def _assign(document: dict[str, Any], path: str, value: Any) -> None:
    field, _, rest = path.partition(".")
    if field in _FIXED_FIELDS:
        raise SpecError(f"'{field}' is the same for all arms, so it cannot be swept.", "study.over")
    if field == "data" and (rest or isinstance(value, dict)):
        # Names of data may hold dots themselves.
        document["data"].update({rest: value} if rest else value)
    elif not rest:
        document[field] = value
    elif field == "moves":
        move, _, option = rest.rpartition(".")
        moves = document.get("moves", [])
        names = [str(each.get("name") or each.get("kind")) if isinstance(each, dict) else "" for each in moves]
        position = names.index(move) if move in names else int(move) if move.isdecimal() else len(names)
        if position >= len(names) or not names[position]:
            raise SpecError(f"'{path}' names no option of a move in the spec.{suggestion(move, names)}", "study.over")
        moves[position][option] = value
    elif isinstance(document.get(field) or {}, dict):
        document[field] = (document.get(field) or {}) | {rest: value}
    else:
        raise SpecError(f"'{field}' has no parts, so '{path}' names nothing.", "study.over")
