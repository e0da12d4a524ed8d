"""Blocks that do not run: specs, parts of specs, model text and settings files."""

import re
import tomllib

from mixwell.sampler.errors import SpecError
from mixwell.sampler.job.spec import Spec, parse_spec
from mixwell.sampler.language.parser import parse_model, parse_move
from mixwell.service.json_input import JsonError, parse_json
from mixwell.service.submission import FIELDS
from mixwell.service.yaml_input import parse_yaml
from tests.docs.pages import PageError

_STRING_OR_COMMENT = re.compile(r'("(?:[^"\\]|\\.)*")|//.*')
_SPEC_SIGNS = {"model", "method", "study", "moves", "until"}


def check_document(block):
    try:
        if block.language == "yaml":
            _check_spec(parse_yaml(block.text.encode()))
        elif block.language == "json":
            _check_spec(parse_json(block.text.encode()))
        elif block.language == "jsonc":
            _check_spec(parse_json(_STRING_OR_COMMENT.sub(r"\1", block.text).encode()))
        elif block.language == "toml":
            tomllib.loads(block.text)
        elif not block.language and re.search(r"^model\s*{", block.text, re.MULTILINE):
            parse_model(block.text)
        elif not block.language and re.search(r"^\w+' *(<-|~)", block.text, re.MULTILINE):
            parse_move(block.text, "code")
    except (SpecError, JsonError, tomllib.TOMLDecodeError) as error:
        raise PageError(error) from None


def _check_spec(document):
    """Other documents, such as a route's answer, need only parse."""
    if not isinstance(document, dict) or "id" in document:
        return
    if "kind" in document:
        _check_options(document)
    elif _SPEC_SIGNS & document.keys():
        service_only = FIELDS - Spec.model_fields.keys()
        spec = parse_spec({"model": "model {}"} | {k: v for k, v in document.items() if k not in service_only})
        if not spec.model.startswith("plugin:"):
            parse_model(spec.model, spec.dialect)
        for move in document.get("moves", []):
            parse_move(move.get("code", "x' <- x"), "code")


def _check_options(options):
    faults = []
    for spec in ({"study": options}, {"method": options}, {"moves": [options]}):
        try:
            return _check_spec(spec)
        except SpecError as error:
            faults.append(str(error))
    raise PageError(f"this is no study, method or move: {faults}")
