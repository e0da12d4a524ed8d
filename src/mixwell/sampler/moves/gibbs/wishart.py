"""Exact draws for Wishart matrices that are the precisions of normal vectors."""

import math

import numpy as np

from mixwell.sampler.language.syntax import Name, Sampling
from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.graph.memory import AUXILIARY
from mixwell.sampler.model.graph.statement import Statement
from mixwell.sampler.model.graph.traversal import Mask, Vertices
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.programs.blankets import CHILDREN, COMPUTED, find_blankets
from mixwell.sampler.model.programs.compiler import run
from mixwell.sampler.moves.base import Step
from mixwell.sampler.moves.target import TARGET, blanket_of, in_turn, recompute, section_program, target_fields
from mixwell.sampler.native import stream
from mixwell.sampler.native.context import CONTEXT
from mixwell.sampler.native.jit import Native, helper, routine
from mixwell.sampler.native.kernel import Kernel
from mixwell.sampler.native.pointers import Floats, floats, integers, layout, record
from mixwell.sampler.symbolic.expression import loads_in

# An update's cells are a lower triangle, row by row. `root` is a work array of `order` squared.
_WISHART = layout(f"{TARGET} parts order residuals residual_starts root")


class WishartDraw:
    """For the auxiliary nodes of some whole matrices of one relation."""

    reason = "Its full conditional is a Wishart distribution."

    def __init__(self, graph: Graph, active: Mask, nodes: Vertices) -> None:
        self._graph, self._order = graph, int(graph.joint_numbers(nodes, "length").max())
        first, row, column = (graph.joint_numbers(nodes, name) for name in ("first", "row", "column"))
        triangle = self._order * (self._order + 1) // 2
        is_whole = (np.unique(first, return_counts=True)[1] == triangle).all()
        nodes = nodes[np.lexsort((column, row, first))]
        self._blankets = find_blankets(graph, active, nodes, triangle) if is_whole else None

    @property
    def holds(self) -> bool:
        if self._blankets is None:
            return False
        graph, changes, children = self._graph, self._blankets.changes(), self._blankets.members(CHILDREN)
        name = graph.statement(self._blankets.nodes[0]).name.removesuffix(AUXILIARY)
        # Another statement may fill part of the same array from the matrix, as with W[, , 2] <- W[, , 1] / 9.
        computed = (graph.statements[k] for k in self._blankets.statements_in(COMPUTED))
        if any(each.name == name and not isinstance(each.relation, Sampling) for each in computed):
            return False
        for child in (graph.statements[k] for k in self._blankets.statements_in(CHILDREN)):
            if "mean" not in child.joint or child.is_tempered or not _takes_precision(child, name):
                return False
            if any(changes(x.detail.reference) for x in loads_in(child.joint["mean"])):
                return False
        # Each child vector is whole, and belongs to one matrix.
        in_step = graph.joint_numbers(children, "row") == np.arange(len(children)) % self._order
        is_long = graph.joint_numbers(children, "length") == self._order
        return bool(in_step.all() and is_long.all() and not (self._child_counts() % self._order).any()) and (
            len(np.unique(children)) == len(children)
        )

    def _child_counts(self) -> np.ndarray:
        assert self._blankets is not None
        return self._blankets.rows(CHILDREN).astype(np.int64)

    def step(self, model: Model) -> Step:
        def prior(auxiliary: Statement) -> Kernel:
            return Kernel(stores=(("scratch", auxiliary.joint["root"]), ("adjoints", auxiliary.joint["degrees"])))

        def residual(child: Statement) -> Kernel:
            return Kernel(stores=(("scratch", child.own_value - child.joint["mean"]),))

        blankets = self._blankets
        assert blankets is not None
        fixed = target_fields(model, blankets, [None, kernels.compute, None, None])
        fixed |= {"parts": section_program(model, blankets, [prior, None, prior, residual]), "order": self._order}
        fixed |= {"residuals": self._graph.cells[blankets.members(CHILDREN)]}
        fixed |= {"residual_starts": np.cumsum([0, *self._child_counts()])}
        return Step(_draw_wishart, _WISHART, fixed, work={"root": self._order**2}, claims_change=True)


def _takes_precision(child: Statement, name: str) -> bool:
    assert isinstance(child.relation, Sampling)
    matrix = child.relation.distribution.arguments[1]
    return isinstance(matrix, Name) and matrix.name == name


@helper
def _add_outer_product(root: Floats, order: int, vector: Floats, cells: Floats, first: int) -> None:
    """To U'U, for lower triangular U, by rotating the vector into its rows from the last up. The vector is lost."""
    for i in range(order - 1, -1, -1):
        diagonal, element = root[i * order + i], vector[cells[first + i]]
        length = root[i * order + i] = math.sqrt(diagonal * diagonal + element * element)
        cosine, sine = diagonal / length, element / length
        for j in range(i):
            entry, other = root[i * order + j], vector[cells[first + j]]
            root[i * order + j], vector[cells[first + j]] = cosine * entry + sine * other, cosine * other - sine * entry


@routine
def _log_conditional(values: Floats, cells: Floats, root: Floats, order: int, degrees: float) -> float:
    """Of the auxiliary's cells, up to a constant."""
    density = 0.0
    for j in range(order):
        squared = values[cells[j * (j + 3) // 2]]
        density += ((degrees - j) / 2 - 1) * math.log(squared)
        for i in range(j, order):
            whitened = root[i * order + j] * math.sqrt(squared)
            for m in range(j + 1, i + 1):
                whitened += root[i * order + m] * values[cells[m * (m + 1) // 2 + j]]
            density -= whitened * whitened / 2
    return density


@Native
def _draw_wishart(context_address: int, move_address: int) -> None:
    context, move = record(context_address, 0, CONTEXT), record(move_address, 0, _WISHART)
    values, scratch, root, order = floats(context.values), floats(context.scratch), floats(move.root), move.order
    for position in range(move.updates):
        update = in_turn(context, position, move.updates)
        blanket, cells = blanket_of(move, update), integers(move.cells + 8 * update * move.size)
        run(context, move.parts, blanket.own, blanket.computed)
        run(context, move.parts, blanket.linked, blanket.end)
        for i in range(order):
            for j in range(i + 1):
                root[i * order + j] = scratch[cells[i * (i + 1) // 2 + j]]
        first, end = integers(move.residual_starts)[update], integers(move.residual_starts)[update + 1]
        for start in range(first, end, order):
            _add_outer_product(root, order, scratch, integers(move.residuals), start)
        if not root[0] < math.inf:
            continue  # An overflow.
        # As the auxiliary's prior draws it: each column of the Cholesky factor, from its diagonal down.
        degrees = floats(context.adjoints)[cells[0]] + (end - first) / order
        if context.is_proving:
            context.claimed -= _log_conditional(values, cells, root, order, degrees)
        for j in range(order):
            diagonal = math.sqrt(max(2 * stream.gamma(context.stream, (degrees - j) / 2), 1e-300)) / root[j * order + j]
            values[cells[j * (j + 3) // 2]] = diagonal * diagonal
            for i in range(j + 1, order):
                rest = stream.normal(context.stream) - root[i * order + j] * diagonal
                for m in range(j + 1, i):
                    rest -= root[i * order + m] * values[cells[m * (m + 1) // 2 + j]]
                values[cells[i * (i + 1) // 2 + j]] = rest / root[i * order + i]
        if context.is_proving:
            context.claimed += _log_conditional(values, cells, root, order, degrees)
        recompute(context, move, blanket)
        context.work += (end - first) * (10 + order) + 20 * move.size
    context.attempts += move.updates
    context.accepted += move.updates
