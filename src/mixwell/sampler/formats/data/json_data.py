"""JSON: an object of numbers and nested lists, as Stan takes it, or a list of rows."""

import json
import re
from typing import Any

from mixwell.sampler.errors import SpecError
from mixwell.sampler.formats.data.cells import MISSING, read_text
from mixwell.sampler.formats.data.contents import Collector
from mixwell.sampler.formats.sources import quoted
from mixwell.sampler.model.graph.data import to_array

_START = re.compile(r"\s*+(?:\{|\[\s*+(?:[\[{]|[-0-9.,eE+\s]*+(?:\]\s*\Z|null)))")


def is_json(text: str) -> bool:
    return bool(_START.match(text))


def read_json(text: str, collector: Collector) -> str:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for name, value in pairs:
            if found.setdefault(name, value) is not value and found[name] != value:
                raise collector.error(f"{quoted(name)} is given twice, with different values.")
        return found

    collector.reserve(max(text.count(","), text.count("[") + text.count("{")))
    try:
        document = json.loads(text, object_pairs_hook=without_repeats, parse_int=float)
        for name, value in _variables(document, collector).items():
            with collector.variable(name):
                _add(name, value, collector)
    except json.JSONDecodeError as error:
        message = f"This is not valid JSON at column {error.colno}. {_cause(text, error)}"
        raise collector.error(message, error.lineno) from None
    except RecursionError:
        raise collector.error("The JSON is nested too deeply.") from None
    return "json"


def _cause(text: str, error: json.JSONDecodeError) -> str:
    rest = text[error.pos : error.pos + 1000].lstrip(", \t\n")
    if not rest or error.msg.startswith("Unterminated"):
        return "It ends too soon, so it may be cut off."
    if rest[0] in "]}" and text[: error.pos + 1].rstrip("]}").rstrip().endswith(","):
        return "Remove the comma before the closing bracket."
    if rest.startswith(("//", "/*", "#")):
        return "JSON has no comments."
    advice = "Write null for a missing value." if rest.startswith("NA") else "Check the commas and the double quotes."
    return f"It cannot go on with {quoted(rest.splitlines()[0][:20])}. {advice}"


def _variables(document: Any, collector: Collector) -> dict[str, Any]:
    if isinstance(document, dict):
        return document
    if not (isinstance(document, list) and document and all(isinstance(row, dict) for row in document)):
        return {collector.name_from_file(): document}
    names = dict.fromkeys(name for row in document for name in row)
    collector.reserve(len(names) * len(document) - sum(map(len, document)))
    collector.add_table(collector.stem, {name: name for name in names})
    return {name: [row.get(name) for row in document] for name in names}


def _add(name: str, value: Any, collector: Collector) -> None:
    try:
        return collector.add(name, to_array(value, name))
    except SpecError as error:
        if error.field != name:
            raise
    leaves: list[Any] = []
    try:
        array = to_array(_without_text(value, leaves), name)
    except SpecError as error:
        raise collector.unreadable(f"In {quoted(name)}: {error.message}") from None
    if all(leaf.lower() in MISSING for leaf in leaves if isinstance(leaf, str)):
        return collector.add(name, array)
    numbers, levels = read_text(name, list(map(_as_text, leaves)), collector)
    return collector.add(name, numbers.reshape(array.shape), levels=levels)


def _without_text(value: Any, leaves: list[Any]) -> Any:
    """Stan quotes the numbers that JSON lacks and R's jsonlite quotes NA, so text may stand among numbers."""
    if isinstance(value, list):
        return [_without_text(item, leaves) for item in value]
    leaves.append(value)
    return None if isinstance(value, str) else value


def _as_text(leaf: str | float | None) -> str | None:
    if isinstance(leaf, str):
        return leaf.encode(errors="replace").decode()
    return None if leaf is None else repr(float(leaf)).removesuffix(".0")
