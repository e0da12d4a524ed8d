"""How a model's text uses names. This settles what a file leaves open, and which parameters its labels name."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from mixwell.sampler.language.parser import parse_model
from mixwell.sampler.language.syntax import (
    Assignment,
    Call,
    Dialect,
    Expression,
    Name,
    Range,
    Relation,
    Sampling,
    inputs,
    parts,
    walk,
)
from mixwell.sampler.plugins.registry import is_plugin

Axis = tuple[str, int]  # A variable, and one of its dimensions from 0.
Member = TypeVar("Member")
AxisLevels = dict[str, list[list[str] | None]]

# Each element of their result comes from the same element of their arguments.
_ELEMENTWISE = {"+", "-", "*", "/", "^", "unary -", "exp", "log", "sqrt", "pow", "abs", "ilogit", "logit", "phi"}


@dataclass
class Uses:
    read: set[str] = field(default_factory=set)
    defined: set[str] = field(default_factory=set)
    ranks: dict[str, set[int]] = field(default_factory=lambda: defaultdict(set))
    """The numbers of indices that each name is written with."""
    indices: dict[Axis, set[str]] = field(default_factory=lambda: defaultdict(set))
    """The variables that pick along each axis, as `site` does in `a[site[i]]`."""
    aligned: list[set[Axis]] = field(default_factory=list)
    """Axes that a statement runs along together, as in `rate[s] <- exp(a[s])`."""
    is_opaque: bool = False
    """A Python model may read anything."""

    def mentions(self, name: str) -> bool:
        return self.is_opaque or name in self.read or name in self.defined

    def indexed_by(self, name: str) -> set[str]:
        return {array for (array, _), names in self.indices.items() if name in names}

    def axis_levels(self, levels: Mapping[str, list[str]]) -> AxisLevels:
        """The labels along each axis of the variables that have some. An axis that could have two sets has none."""
        direct = {axis: _agreed([levels.get(x) for x in names]) for axis, names in self.indices.items()}
        direct = {axis: found for axis, found in direct.items() if self.indices[axis] & levels.keys()}
        labelled: dict[Axis, list[str] | None] = {}
        for group in joined(self.aligned):
            labelled |= dict.fromkeys(group, _agreed([direct[axis] for axis in group if axis in direct]))
        found: AxisLevels = {}
        for (name, axis), labels in (labelled | direct).items():
            if labels:
                axes = found.setdefault(name, [])
                axes += [None] * (axis + 1 - len(axes))
                axes[axis] = labels
        return found


def uses_in(model: str, dialect: Dialect) -> Uses:
    """Raises SpecError for a fault of syntax."""
    if is_plugin(model):
        return Uses(is_opaque=True)
    text, uses = parse_model(model, dialect), Uses()
    uses.read |= {x.name for each in text.declarations for x in walk(*parts(each)) if isinstance(x, Name)}
    for relation in (*text.data_relations, *text.relations):
        _add(relation, uses)
    # A name that never has an index may be a single number, which would join all that it multiplies.
    scalars = {name for name, ranks in uses.ranks.items() if ranks == {0} and name in uses.read}
    uses.aligned = [{axis for axis in group if axis[0] not in scalars} for group in uses.aligned]
    return uses


def joined(groups: Iterable[set[Member]]) -> list[set[Member]]:
    """With all that overlap made into one."""
    found: list[set[Member]] = []
    for group in groups:
        touching = [each for each in found if each & group]
        found = [*(each for each in found if not each & group), set(group).union(*touching)]
    return found


def element_labels(elements: Iterable[str], levels: AxisLevels) -> dict[str, str]:
    """Of those that have one: such as 'Oslo' for a[3], or 'Oslo, 2' for b[3,2]."""
    found = {}
    for element in elements if levels else ():
        name, _, indices = element.removesuffix("]").partition("[")
        if indices and name in levels:
            numbers = indices.split(",")
            words = [label_at(levels[name], axis, int(number)) for axis, number in enumerate(numbers)]
            if any(words):
                found[element] = ", ".join(word or number for word, number in zip(words, numbers, strict=True))
    return found


def label_at(axes: Sequence[list[str] | None], axis: int, index: int) -> str:
    """Empty where there is none."""
    labels = axes[axis] if axis < len(axes) else None
    return labels[index - 1] if labels and 0 < index <= len(labels) else ""


def _agreed(candidates: Sequence[list[str] | None]) -> list[str] | None:
    given = [each for each in candidates if each]
    return given[0] if given and all(each == given[0] for each in given) else None


def _add(relation: Relation, uses: Uses) -> None:
    counters, target = {loop.counter for loop in relation.loops}, relation.target
    names = [x for x in walk(*inputs(relation)) if isinstance(x, Name) and x.name not in counters]
    uses.defined.add(target.name)
    uses.read |= {each.name for each in names}
    by_counter: dict[str, set[Axis]] = defaultdict(set)
    for each in (target, *names):
        uses.ranks[each.name].add(len(each.indices or ()))
        for axis, index in enumerate(each.indices or ()):
            if isinstance(index, Name) and index.name in counters:
                by_counter[index.name].add((each.name, axis))
            elif isinstance(index, Name):
                uses.indices[each.name, axis].add(index.name)
    uses.aligned += by_counter.values()
    if isinstance(relation, Sampling) and relation.distribution.name == "dcat":
        for categories in _whole_axes(*relation.distribution.arguments):
            uses.indices[categories].add(target.name)
    elif isinstance(relation, Assignment) and (own := set(_whole_axes(target))):
        uses.aligned.append(own | set(_whole_axes(relation.value)))


def _whole_axes(*expressions: Expression) -> Iterator[Axis]:
    """The axes of the vectors in elementwise arithmetic, such as `p[]`, `p[i, 1:K]` and `p`."""
    for each in expressions:
        if isinstance(each, Call) and each.name in _ELEMENTWISE:
            yield from _whole_axes(*each.arguments)
        elif isinstance(each, Name):
            spans = [(k, x) for k, x in enumerate(each.indices or [None]) if x is None or isinstance(x, Range)]
            if len(spans) == 1 and (spans[0][1] is None or getattr(spans[0][1].first, "value", None) == 1):
                yield each.name, spans[0][0]
