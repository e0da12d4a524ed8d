"""R dumps, whose arrays are filled by column, and WinBUGS lists, whose arrays are filled by row."""

import re

from mixwell.sampler.formats.data.contents import Collector
from mixwell.sampler.formats.data.r_objects import Member, add_objects
from mixwell.sampler.formats.data.r_syntax import Call, Parser, Term
from mixwell.sampler.formats.data.r_values import Evaluator, Order

_START = re.compile(
    r"""(?:\s+|\#[^\n]*|/\*.*?\*/)*+
        (?:(?:list|structure|c)\s*\( | (?:[\w.]++|"[^"\n]*"|'[^'\n]*'|`[^`\n]*`)\s*(?:<-|=))""",
    re.VERBOSE | re.DOTALL,
)


def is_r_text(text: str) -> bool:
    return bool(_START.match(text)) and not text.startswith("sep=")


def read_r_text(text: str, collector: Collector) -> str:
    """Returns the format's name."""
    objects: list[Member] = []
    for statement in Parser(text, collector).statements():
        name, term, line = statement.name, statement.value, statement.line
        if name is None and objects and not _is_list(term):
            raise collector.error("This value has no name. Write it as name <- value.", line)
        order: Order = "F" if not _is_list(term) else "C" if name is None else None
        if term is not None:
            objects.append(Member(name, Evaluator(collector, order).value(term, line), line))
    add_objects(objects, collector)
    return "winbugs_list" if all(x.name is None and x.value.is_named_list for x in objects) else "r_dump"


def _is_list(term: Term) -> bool:
    if isinstance(term, Call) and term.function == "structure" and term.arguments:
        term = term.arguments[0].value
    return isinstance(term, Call) and term.function == "list"
