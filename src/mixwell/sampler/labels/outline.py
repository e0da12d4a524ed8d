"""The nodes that a model's text defines, and the data along which its vectors run. This needs no data."""

from collections import defaultdict
from collections.abc import Iterator

from pydantic import BaseModel, Field

from mixwell.sampler.language.equations import as_written
from mixwell.sampler.language.parser import parse_model
from mixwell.sampler.language.syntax import (
    Assignment,
    Dialect,
    Expression,
    Name,
    Range,
    Relation,
    Sampling,
    parts,
    right_side,
    variables_in,
    walk,
)
from mixwell.sampler.plugins.registry import is_plugin

_MOST_FOLLOWED = 50  # names for one vector, so that the work is linear in the text


class Outline(BaseModel):
    random: list[str] = Field(description="The variables on the left of `~`, observed or not.")
    computed: list[str] = Field(description="Those on the left of `<-`.")
    positions: dict[str, list[str]] = Field(
        description="By vector, the data that it depends on element by element, the nearest first."
    )


def outline_of(model: str, dialect: Dialect) -> Outline:
    """Raises SpecError for a fault of syntax."""
    relations = [] if is_plugin(model) else as_written(parse_model(model, dialect).relations)
    parents: dict[str, dict[str, None]] = defaultdict(dict)
    for relation in relations:
        parents[relation.target.name] |= dict.fromkeys(_along(relation))
    random, computed = (
        list(dict.fromkeys(each.target.name for each in relations if isinstance(each, kind)))
        for kind in (Sampling, Assignment)
    )
    vectors = dict.fromkeys(each.target.name for each in relations if len(each.target.indices or [None]) == 1)
    positions = {name: found for name in vectors if (found := _data_behind(name, parents))}
    return Outline(random=random, computed=computed, positions=positions)


def _data_behind(name: str, parents: dict[str, dict[str, None]]) -> list[str]:
    reached = [name]
    for each in reached:
        reached += [x for x in parents.get(each, ()) if x not in reached][: _MOST_FOLLOWED - len(reached)]
    return [each for each in reached if each not in parents]


def _along(relation: Relation) -> Iterator[str]:
    """The names that are read along an axis of the target: by its counter or, if it is a block, as blocks."""
    indices = relation.target.indices
    counters = {loop.counter for loop in relation.loops}
    own = {x.name for x in indices or () if isinstance(x, Name)} & counters
    is_block = any(map(_is_span, indices or [None]))
    pending = list(reversed(right_side(relation)))
    while pending:
        each = pending.pop()
        if not isinstance(each, Name):
            pending += reversed(parts(each))
        elif each.name not in counters:
            # Nothing inside an index is followed: in `a[site[i]]`, neither runs along `i` as a position would.
            direct = [x for x in each.indices or () if x is not None and not variables_in(relation, x)]
            if any(own & _names(x) for x in direct) or (is_block and any(map(_is_span, each.indices or [None]))):
                yield each.name


def _is_span(index: Expression | None) -> bool:
    return index is None or isinstance(index, Range)


def _names(index: Expression) -> set[str]:
    return {x.name for x in walk(index) if isinstance(x, Name)}
