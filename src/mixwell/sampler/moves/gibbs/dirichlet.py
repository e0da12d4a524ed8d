"""Exact draws for Dirichlet vectors whose children are categorical or multinomial."""

import math

import numpy as np

from mixwell.sampler.distributions.categories import Categorical
from mixwell.sampler.distributions.edges import NEAR_ZERO, Binned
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
from mixwell.sampler.native.jit import Native, helper, routine
from mixwell.sampler.native.kernel import Kernel
from mixwell.sampler.native.pointers import Record, floats, integers, layout, record
from mixwell.sampler.symbolic.adjoint import Addition
from mixwell.sampler.symbolic.evaluate import evaluate
from mixwell.sampler.symbolic.expression import ROW, Expr, as_int, literal, select, subexpressions
from mixwell.sampler.symbolic.random import TINY

_DIRICHLET = layout(f"{TARGET} tallies shift is_binned vector_count starts")
_NEGLIGIBLE_SHARE = 1e-30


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
        fixed |= {
            "vector_count": len(starts) - 1,
            "is_binned": isinstance(self._graph.statement(self._nodes[0]).body, Binned),
        }
        return Step(_draw_dirichlet, _DIRICHLET, fixed, claims_change=True)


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


@helper
def _shape(context: Record, move: Record, k: int) -> float:
    """The prior's weight plus the count."""
    cell = integers(move.cells)[k]
    return float(floats(context.scratch)[cell] + floats(context.adjoints)[cell - move.shift])


@helper
def _draw_vector(context: Record, move: Record, first: int, end: int) -> None:
    values, cells = floats(context.values), integers(move.cells)
    weights, total, least = 0.0, 0.0, math.inf
    for k in range(first, end):
        drawn = values[cells[k]] = stream.gamma(context.stream, _shape(context, move, k))
        weights, total, least = weights + floats(context.scratch)[cells[k]], total + drawn, min(least, drawn)
    # The data say nothing of the auxiliary's total, so that comes from its prior.
    wanted = stream.gamma(context.stream, weights)
    if not min(least, least / total * wanted) >= NEAR_ZERO:
        _scale_in_logs(context, move, first, end, _logarithm(context, wanted, weights))
        return
    for k in range(first, end):
        values[cells[k]] = values[cells[k]] / total * wanted


@helper
def _logarithm(context: Record, drawn: float, shape: float) -> float:
    """Of a gamma draw. Given that it is in the bin at zero, its log is the bin's less an exponential."""
    if drawn >= NEAR_ZERO:
        return math.log(drawn)
    return float(math.log(NEAR_ZERO) - stream.exponential(context.stream) / shape)


@routine
def _scale_in_logs(context: Record, move: Record, first: int, end: int, log_total: float) -> None:
    """Elements that fall in the bin are spread over it, unless the total is so small that their shares would show."""
    values, cells, largest, total = floats(context.values), integers(move.cells), -math.inf, 0.0
    for k in range(first, end):
        values[cells[k]] = _logarithm(context, values[cells[k]], _shape(context, move, k))
        largest = max(largest, values[cells[k]])
    for k in range(first, end):
        total += math.exp(values[cells[k]] - largest)
    top = max(log_total - math.log(total), math.log(NEAR_ZERO / 2))
    for k in range(first, end):
        value = math.exp(values[cells[k]] - largest + top)
        if move.is_binned and value < NEAR_ZERO and top > math.log(NEAR_ZERO / _NEGLIGIBLE_SHARE):
            value = NEAR_ZERO * (1 - stream.uniform(context.stream))
        values[cells[k]] = max(value, TINY)


@routine
def _log_conditional(context: Record, move: Record, first: int, end: int) -> float:
    """Up to a constant. NaN with an element in the bin."""
    total = counts = density = 0.0
    for k in range(first, end):
        cell = integers(move.cells)[k]
        value = floats(context.values)[cell]
        density += (_shape(context, move, k) - 1) * math.log(value) if value >= NEAR_ZERO else math.nan
        total, counts = total + value, counts + floats(context.adjoints)[cell - move.shift]
    return density - total - counts * math.log(total)


@Native
def _draw_dirichlet(context_address: int, move_address: int) -> None:
    context, move = record(context_address, 0, CONTEXT), record(move_address, 0, _DIRICHLET)
    blanket = blanket_of(move, 0)
    run(context, move.tallies, blanket.own, blanket.end)
    for vector in range(move.vector_count):
        first, end = integers(move.starts)[vector], integers(move.starts)[vector + 1]
        if context.is_proving:
            context.claimed -= _log_conditional(context, move, first, end)
        _draw_vector(context, move, first, end)
        if context.is_proving:
            context.claimed += _log_conditional(context, move, first, end)
    recompute(context, move, blanket)
    context.attempts += move.vector_count
    context.accepted += move.vector_count
    context.work += 25 * move.size
