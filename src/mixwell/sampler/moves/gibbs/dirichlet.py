"""Exact draws for Dirichlet vectors whose children are categorical or multinomial."""

import numpy as np

from mixwell.sampler.distributions.categories import Categorical
from mixwell.sampler.distributions.positive import Gamma
from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.statement import Statement
from mixwell.sampler.model.graph.traversal import Mask, Vertices
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.programs.blankets import CHILDREN, COMPUTED, LINKED, OWN, find_blankets
from mixwell.sampler.model.programs.compiler import run
from mixwell.sampler.moves.base import Fields, Step
from mixwell.sampler.moves.target import TARGET, blanket_of, recompute, section_program, target_fields
from mixwell.sampler.native import stream
from mixwell.sampler.native.context import CONTEXT
from mixwell.sampler.native.jit import Native
from mixwell.sampler.native.kernel import Kernel
from mixwell.sampler.native.pointers import floats, integers, layout, record
from mixwell.sampler.symbolic.adjoint import Addition
from mixwell.sampler.symbolic.evaluate import evaluate
from mixwell.sampler.symbolic.expression import ROW, Expr, as_int, literal, select, subexpressions
from mixwell.sampler.symbolic.random import TINY

_DIRICHLET = layout(f"{TARGET} tallies shift vector_count starts")
_LEAST_TOTAL = 1e-100


class DirichletDraw:
    """For the auxiliary nodes of some whole vectors of one statement."""

    reason = "Its full conditional is a Dirichlet distribution."

    def __init__(self, graph: Graph, active: Mask, nodes: Vertices) -> None:
        self._graph, self._nodes = graph, np.sort(nodes)
        self._blankets = find_blankets(graph, active, self._nodes, len(nodes))
        self._vectors = graph.joint_numbers(self._nodes, "first")

    @property
    def holds(self) -> bool:
        graph, blankets = self._graph, self._blankets
        vectors = graph.joint_numbers(graph.siblings(self._nodes[0]), "first")
        whole = np.isin(vectors, self._vectors).sum() == len(self._nodes)
        shares = blankets.statements_in(COMPUTED)
        if not whole or blankets.statements_in(LINKED) or len(blankets.statements_in(OWN)) != 1:
            return False
        children = (graph.statements[k] for k in blankets.statements_in(CHILDREN))
        return len(shares) == 1 and all(map(self._counts_whole_vectors, children))

    def _counts_whole_vectors(self, child: Statement) -> bool:
        """Whether each row's weights are one vector, in order, and nothing else in the row reads the vectors."""
        graph, weights, changes = self._graph, _weights_of(child), self._blankets.changes()
        if weights is None or any(each.op != "load" for each in weights[:2]):
            return False
        (first, second, length), reference = weights, weights[0].detail.reference
        if any(changes(x.detail.reference) and x.detail.reference is not reference for x in child.loads):
            return False
        if reference.block_of_cell is None or any(
            x.op == "load" and x.counters - {ROW} for x in _addressing(child, reference)
        ):
            return False
        shares = self._blankets.members(COMPUTED)
        owners = graph.owners(reference.cells)
        mine = np.isin(owners, shares)
        pairs = np.stack([reference.block_of_cell[mine], graph.joint_numbers(owners[mine], "first")])
        rows = np.arange(child.size)
        found = [np.unique(pairs, axis=1, return_counts=True)[1], evaluate(length, graph.memory.values, rows)]
        steps = evaluate(second.arguments[0] - first.arguments[0], graph.memory.values, rows)
        lengths = np.unique(np.hstack([*found, graph.joint_numbers(shares, "length")]))
        return len(lengths) == 1 and bool((steps == graph.joint_numbers(shares[:1], "step")).all())

    def step(self, model: Model) -> Step:
        def prior(auxiliary: Statement) -> Kernel:
            assert isinstance(auxiliary.body, Gamma)
            return Kernel(stores=(("scratch", auxiliary.body.shape),))

        def clear(_: Statement) -> Kernel:
            return Kernel(stores=(("adjoints", literal(0)),))

        fixed: Fields = target_fields(model, self._blankets, [None, kernels.compute, None, None])
        starts = np.append(np.flatnonzero(np.diff(self._vectors, prepend=-1)), len(self._nodes))
        fixed |= {"tallies": section_program(model, self._blankets, [prior, clear, None, _tally])}
        fixed |= {"shift": self._graph.joint_numbers(self._nodes[:1], "shift")[0], "starts": starts}
        return Step(_draw_dirichlet, _DIRICHLET, fixed | {"vector_count": len(starts) - 1})


def _weights_of(child: Statement) -> tuple[Expr, Expr, Expr] | None:
    """The first two weights, and how many there are."""
    if isinstance(child.body, Categorical):
        weights = child.body.weights
        return weights.at(literal(0, "int")), weights.at(literal(1, "int")), weights.shape[0]
    return (
        (child.joint["weight"], child.joint["next_weight"], child.joint["length"]) if "weight" in child.joint else None
    )


def _addressing(child: Statement, reference: object) -> list[Expr]:
    return list(subexpressions(*(x.arguments[0] for x in child.loads if x.detail.reference is reference)))


def _tally(child: Statement) -> Kernel:
    x = child.own_value
    if not isinstance(child.body, Categorical):
        return Kernel(effects=(Addition("adjoints", child.joint["weight"].arguments[0], child.power * x),))
    chosen = child.body.weights.at(as_int(select((x >= 1) & (x <= child.body.weights.shape[0]), x - 1, 0.0)))
    return Kernel(effects=(Addition("adjoints", chosen.arguments[0], child.power),))


@Native
def _draw_dirichlet(context_address: int, move_address: int) -> None:
    context, move = record(context_address, 0, CONTEXT), record(move_address, 0, _DIRICHLET)
    values, cells, blanket = floats(context.values), integers(move.cells), blanket_of(move, 0)
    run(context, move.tallies, blanket.own, blanket.end)
    for vector in range(move.vector_count):
        first, end, weights, total = integers(move.starts)[vector], integers(move.starts)[vector + 1], 0.0, 0.0
        for k in range(first, end):
            weight, count = floats(context.scratch)[cells[k]], floats(context.adjoints)[cells[k] - move.shift]
            values[cells[k]] = max(stream.gamma(context.stream, weight + count), TINY)
            weights, total = weights + weight, total + values[cells[k]]
        # The data say nothing of the auxiliary's total, so that comes from its prior.
        wanted = max(stream.gamma(context.stream, weights), _LEAST_TOTAL)
        for k in range(first, end):
            values[cells[k]] = max(values[cells[k]] / total * wanted, TINY)
    recompute(context, move, blanket)
    context.attempts += move.vector_count
    context.accepted += move.vector_count
    context.work += 25 * move.size
