"""JSON: an object of numbers and nested lists, as Stan takes it, or a list of rows."""

import json
import math
import re
from typing import Any

import numpy as np

from mixwell.sampler.errors import SpecError
from mixwell.sampler.formats.data.cells import is_number
from mixwell.sampler.formats.data.contents import Collector, coded
from mixwell.sampler.formats.sources import quoted
from mixwell.sampler.model.graph.data import to_array

# Stan quotes the numbers that JSON lacks, and R's jsonlite quotes NA.
_WORDS = {"NA": None, "NaN": None} | dict.fromkeys(("Inf", "+Inf", "-Inf", "Infinity", "-Infinity"), math.inf)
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
            _add(name, value, collector)
    except json.JSONDecodeError as error:
        raise collector.error(f"This is not valid JSON at column {error.colno}: {error.msg}.", error.lineno) from None
    except RecursionError:
        raise collector.error("The JSON is nested too deeply.") from None
    return "json"


def _variables(document: Any, collector: Collector) -> dict[str, Any]:
    if isinstance(document, dict):
        return document
    if not (isinstance(document, list) and document and all(isinstance(row, dict) for row in document)):
        return {collector.name_from_file(): document}
    names = dict.fromkeys(name for row in document for name in row)
    collector.reserve(len(names) * len(document) - sum(map(len, document)))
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
        raise collector.error(f"In {quoted(name)}: {error.message}") from None
    labels = [leaf if isinstance(leaf, str) and leaf not in _WORDS else None for leaf in leaves]
    if (label := next((each for each in labels if each is not None), None)) is None:
        return collector.add(name, array)
    if not np.isnan(array).all():
        raise collector.error(f"{quoted(name)} mixes numbers and text, such as {quoted(label)}.")
    if numeric := next((each for each in labels if each and is_number(each.strip())), None):
        raise collector.error(f"{quoted(name)} holds a number in quotes, {quoted(numeric)}. Remove the quotes.")
    codes, levels = coded(labels)
    return collector.add(name, codes.reshape(array.shape), levels=levels)


def _without_text(value: Any, leaves: list[Any]) -> Any:
    if isinstance(value, list):
        return [_without_text(item, leaves) for item in value]
    leaves.append(value)
    return _WORDS.get(value) if isinstance(value, str) else value
