"""Check a custom move's text, and lower it beside the model."""

from dataclasses import dataclass

import numpy as np

from mixwell.sampler.errors import SpecError, suggestion
from mixwell.sampler.language.parser import parse_move
from mixwell.sampler.language.syntax import Assignment, Relation, Sampling, Term
from mixwell.sampler.model.graph.frame import PerRow
from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.traversal import Vertices
from mixwell.sampler.model.model import Model
from mixwell.sampler.moves.base import Footprint

LOG_RATIO = "log_ratio"


@dataclass(frozen=True, kw_only=True)
class MoveText(Footprint):
    """`primed` has the move's node that gives the new value of each of the model's `nodes`."""

    graph: Graph
    primed: Vertices
    auxiliaries: Vertices
    reverses: Vertices  # For each auxiliary, the node of its stated reverse, or else itself.
    ratio_cell: int | None

    @property
    def is_mapped(self) -> bool:
        """Whether some primed name is computed rather than drawn, so that there is a Jacobian."""
        return not self.graph.is_random[self.primed].all() or bool((self.reverses != self.auxiliaries).any())


def lower_move(model: Model, code: str, field: str) -> MoveText:
    relations = parse_move(code, field)
    drawn = {relation.target.name for relation in relations if isinstance(relation, Sampling)}
    for relation in relations:
        _check_target(model, relation, drawn)
    scope, graph = model.attach(relations)
    nodes, primed = [], []
    reverses = np.arange(graph.node_count)
    for statement, first in zip(graph.statements, graph.first_nodes, strict=True):
        if statement.is_improper or statement.is_share:
            raise statement.place.error(f"{statement.name} cannot be drawn from an improper distribution.")
        unprimed = statement.name.removesuffix("'")
        if unprimed != statement.name and unprimed in drawn:
            cells = statement.cells - scope.variables[statement.name].start + scope.variables[unprimed].start
            owners = graph.owners(cells)
            if statement.is_random or not ((owners >= 0) & graph.is_random[owners]).all():
                raise statement.place.error(
                    f"{statement.name} must be computed with '<-', for elements that are drawn."
                )
            reverses[owners] = np.arange(first, first + statement.size)
        elif unprimed != statement.name:
            cells = statement.cells - scope.variables[statement.name].start + model.scope.variables[unprimed].start
            nodes.append(_moved_nodes(model, graph, int(first), cells))
            primed.append(np.arange(first, first + statement.size))
    if not nodes:
        raise SpecError("The move changes nothing: give a new value to a primed name, such as x'.", field)
    read = (model.graph.owners(each.cells.ravel()) for statement in graph.statements for each in statement.references)
    reads = np.unique(np.concatenate([np.zeros(0, np.int64), *read]))
    all_primed = np.concatenate(primed)
    auxiliaries = np.setdiff1d(np.flatnonzero(graph.is_random), all_primed)
    return MoveText(
        nodes=np.concatenate(nodes),
        directions=None if graph.is_random[all_primed].all() else int(graph.is_random.sum()),
        reads=reads[reads >= 0],
        graph=graph,
        primed=all_primed,
        auxiliaries=auxiliaries,
        reverses=reverses[auxiliaries],
        ratio_cell=scope.variables[LOG_RATIO].start if LOG_RATIO in scope.defined_names else None,
    )


def _check_target(model: Model, relation: Relation, drawn: set[str]) -> None:
    name, place = relation.target.name, relation.target.place
    unprimed = name.removesuffix("'")
    if isinstance(relation, Term):
        raise place.error(f"A move cannot add to {name}.")
    if name == LOG_RATIO and (relation.loops or relation.target.indices or not isinstance(relation, Assignment)):
        raise place.error("log_ratio is one number, given with '<-' outside any loop.")
    if name == unprimed and name != LOG_RATIO and model.scope.knows(name):
        raise place.error(f"{name} belongs to the model. Write {name}' for its new value, or use another name.")
    if name != unprimed and unprimed not in drawn and unprimed not in model.scope.defined_names:
        known = [*drawn, *model.scope.defined_names]
        raise place.error(f"'{unprimed}' is neither a node of the model nor drawn here.{suggestion(unprimed, known)}")


def _moved_nodes(model: Model, graph: Graph, first: int, cells: PerRow) -> Vertices:
    statement, nodes = graph.statement(first), model.graph.owners(cells)
    if (fixed := (nodes < 0) | ~model.graph.is_free[nodes]).any():
        name = model.memory.name(int(cells[fixed.argmax()]))
        raise statement.place.error(f"{name} is not an unobserved random node, so no move can change it.")
    if statement.is_random and (differs := model.graph.is_discrete[nodes] != statement.is_discrete).any():
        name = model.graph.name(nodes[differs.argmax()])
        raise statement.place.error(f"One of {name} and its proposal is discrete, and the other is not.")
    return nodes
