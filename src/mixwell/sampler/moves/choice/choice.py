"""A move that Mixwell chose, with its reason."""

from dataclasses import dataclass, field

from mixwell.sampler.model.graph.memory import AUXILIARY
from mixwell.sampler.model.graph.traversal import Vertices
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.structure.selection import patterns_for
from mixwell.sampler.moves.base import Move
from mixwell.sampler.moves.gibbs.move import Gibbs
from mixwell.sampler.moves.slice.move import Slice


@dataclass(frozen=True)
class Choice:
    """`trials` gives its weight in each set that warm-up tries."""

    move: Move
    reason: str
    nodes: Vertices
    trials: dict[str, float] = field(default_factory=dict)


def label(kind: str, model: Model, nodes: Vertices) -> str:
    names = dict.fromkeys(statement.name for statement in model.graph.statements_of(nodes))
    return f"{kind}:{','.join(name.removesuffix(AUXILIARY) for name in names)}"[:100]


def gibbs_choice(model: Model, nodes: Vertices, reason: str) -> Choice:
    return Choice(Gibbs(kind="gibbs", name=label("gibbs", model, nodes), on=patterns_for(model, nodes)), reason, nodes)


def block_slice_choice(model: Model, nodes: Vertices, reason: str) -> Choice:
    move = Slice(kind="slice", name=label("slice", model, nodes), on=patterns_for(model, nodes), scan="block")
    return Choice(move, reason, nodes)
