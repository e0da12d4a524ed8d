"""Build the tables from which `normal_draw` draws a linear-Gaussian block at once.

Statements whose slopes the data fix are summed once, as sufficient statistics. The rest are summed at each draw.
"""

from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, csr_array, diags_array, tril

from mixwell.sampler.model.evaluation.gradient import compile_gradient
from mixwell.sampler.model.graph.traversal import Vertices
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.programs.blankets import COMPUTED
from mixwell.sampler.model.programs.compiler import CALL, Program
from mixwell.sampler.model.programs.state import State
from mixwell.sampler.model.structure.linear_gaussian import LinearGaussian, colours
from mixwell.sampler.moves.base import Fields, Step
from mixwell.sampler.moves.gaussian.envelope import Envelope
from mixwell.sampler.moves.gaussian.normal_draw import BLOCK, draw_block
from mixwell.sampler.moves.gaussian.pencil import MAX_SIZE, pencil_fields, pencil_work
from mixwell.sampler.native.kernel import Kernel
from mixwell.sampler.native.vectors import padded
from mixwell.sampler.symbolic.expression import ROW, literal
from mixwell.sampler.target.base import Target

MAX_PAIRS, MAX_WORK = 3e8, 1e9


@dataclass(frozen=True)
class _Summary:
    """A statement's part of the precision is `total` times what the one call of `scale` returns."""

    total: csc_array
    scale: Program
    varies: bool


class NormalBlock:
    """Ask `is_feasible` before anything else."""

    def __init__(self, block: LinearGaussian) -> None:
        self._block, self._graph, self.nodes = block, block.graph, block.nodes
        self._step: Step | None = None

    @cached_property
    def is_feasible(self) -> bool:
        return bool(self._block.pairs.sum() <= MAX_PAIRS and self.work <= MAX_WORK)

    @property
    def is_coupled(self) -> bool:
        return bool(self._envelope.widths.max() > 1)

    @cached_property
    def work(self) -> float:
        """Of a draw, roughly."""
        _, incidence = self._factors([k for k in self._block.factor_statements if k not in self._summed])
        counts = np.bincount(incidence.indices, minlength=1).astype(float)
        # Each colour is a pass over all the slopes, and there are at least as many as one row has.
        summing = 0.6 * counts @ counts + 0.3 * counts.max() * counts.sum()
        return float(self._envelope.work + 10 * len(self._block.nodes) + summing)

    @cached_property
    def _envelope(self) -> Envelope:
        return Envelope.of(csr_array(self._block.incidence.T @ self._block.incidence))

    @cached_property
    def _summed(self) -> list[int]:
        return [k for k in self._block.factor_statements if self._block.is_summable(k)]

    @cached_property
    def _cells(self) -> NDArray[np.int64]:
        return self._graph.cells[self._block.nodes[self._envelope.order]]

    def step(self, model: Model) -> Step:
        self._step = self._step or self._build_step(model)
        return self._step

    def _build_step(self, model: Model) -> Step:
        envelope, gradient = self._envelope, compile_gradient(model, self._block.blankets, transformed=False)
        calls, entries = gradient.evaluation, envelope.widths.sum()
        fixed: Fields = {"size": len(self._cells), "firsts": envelope.firsts, "bases": envelope.bases}
        fixed |= {"entry_count": entries, "cells": self._cells, "gradient": calls, "gradient_count": len(calls)}
        fixed |= {"recompute": gradient.recompute, "recompute_count": len(gradient.recompute), "work": self.work}
        unsummed, slope_count = self._unsummed_fields(model)
        work = {
            "matrix": int(entries),
            "slopes": slope_count,
            **dict.fromkeys(("shift", "spare"), padded(len(self._cells))),
        }
        fixed |= self._summed_fields(model) | unsummed
        del self._block.incidence  # It is large, and the compiler keeps the block for as long as its kernels.
        fixed["has_flat_prior"] = any(each.is_improper for each in self._graph.statements_of(self.nodes))
        least_work = float(fixed["work"]) + calls["work"].sum()
        return Step(draw_block, BLOCK, fixed, work=work, claims_change=True, least_work=least_work)

    def _factors(self, statements: list[int]) -> tuple[Vertices, csc_array]:
        """Their rows, and those rows' incidence with columns in the envelope's order."""
        incidence = self._block.incidence
        touched = np.bincount(incidence.indices, minlength=self._graph.node_count) > 0
        rows = np.flatnonzero(touched & np.isin(self._graph.statement_of, statements))
        return rows, incidence[rows][:, self._envelope.order]

    def _slope_program(self, model: Model, rows: Vertices) -> Program:
        computed = self._block.blankets.members(COMPUTED)
        needed = computed[self._graph.ancestry(rows, self._graph.is_computed)[computed]]
        return model.compiler.program(self._graph, np.concatenate([needed, rows]), self._block.slope_kernel)

    def _summed_fields(self, model: Model) -> Fields:
        graph, state = self._graph, model.new_state()
        state.run(model.compiler.program(graph, graph.computing_order, kernels.compute))
        parts = [self._summary(model, state, index) for index in self._summed]
        scales = np.concatenate([np.zeros(0, CALL), *(each.scale for each in parts)])
        if self._has_pencil:
            size, varying = len(self._cells), [each for each in parts if each.varies]
            fixed = sum((state.run(x.scale) * x.total.toarray() for x in parts if not x.varies), np.zeros((size, size)))
            if found := pencil_fields(fixed, varying[0].total.toarray() if varying else 0 * fixed):
                return {**found, "scales": varying[0].scale if varying else scales, "work": pencil_work(size)}
        lower = [tril(each.total, format="coo") for each in parts]
        return {
            "summed_count": len(parts),
            "scales": scales,
            "sum_starts": np.cumsum([0, *(each.nnz for each in lower)]),
            "sums": np.concatenate([np.zeros(0), *(each.data for each in lower)]),
            "places": np.concatenate([self._cells[:0], *(self._envelope.bases[x.row] + x.col for x in lower)]),
        }

    @property
    def _has_pencil(self) -> bool:
        block, size = self._block, len(self._cells)
        varying = sum(block.varies(block.precision(self._graph.statements[k])) for k in self._summed)
        is_simple = self._summed == block.factor_statements and varying <= 1
        return is_simple and size <= MAX_SIZE and pencil_work(size) < self._envelope.work

    def _summary(self, model: Model, state: State, index: int) -> _Summary:
        graph, (rows, incidence) = self._graph, self._factors([index])
        slopes, program, colour = incidence.astype(float), self._slope_program(model, rows), colours(incidence)
        colour_of_entry, cells = np.repeat(colour.astype(np.int32), np.diff(slopes.indptr)), graph.cells[rows]
        for each in range(colour.max() + 1):
            state.tangents[self._cells] = colour == each
            state.run(program)
            entries = np.flatnonzero(colour_of_entry == each)
            slopes.data[entries] = state.scratch[cells[slopes.indices[entries]]]
        shared, weighted = self._block.precision(graph.statements[index]), slopes
        if ROW in shared.counters:
            state.run(model.compiler.program(graph, rows, self._block.precision_kernel))
            shared, weighted = literal(1), diags_array(state.scratch[cells]) @ slopes
        scale = model.compiler.program(graph, rows[:1], lambda _: Kernel(sums=(shared,)))
        return _Summary(slopes.T @ weighted, scale, self._block.varies(shared))

    def _unsummed_fields(self, model: Model) -> tuple[Fields, int]:
        graph, block = self._graph, self._block
        rows, incidence = self._factors([k for k in block.factor_statements if k not in self._summed])
        if not len(rows):
            return {}, 0
        colour, by_row = colours(incidence), csr_array(incidence)
        by_row.sort_indices()
        limits = np.arange(colour.max() + 2)
        seeds, entries = np.argsort(colour, kind="stable"), np.argsort(colour[by_row.indices], kind="stable")
        slope_calls = self._slope_program(model, rows)
        clears = model.compiler.program(graph, block.blankets.members(COMPUTED), kernels.clear_tangent)
        precisions = model.compiler.program(graph, rows, block.precision_kernel)
        return {
            "colour_count": len(limits) - 1,
            "seed_starts": np.searchsorted(colour[seeds], limits),
            "seeds": self._cells[seeds],
            "slope_calls": slope_calls,
            "slope_count": len(slope_calls),
            "clears": clears,
            "clear_count": len(clears),
            "read_starts": np.searchsorted(colour[by_row.indices][entries], limits),
            "read_cells": np.repeat(graph.cells[rows], np.diff(by_row.indptr))[entries],
            "read_entries": entries,
            "factor_count": len(rows),
            "factor_cells": graph.cells[rows],
            "factor_starts": by_row.indptr.astype(np.int64),
            "columns": by_row.indices.astype(np.int64),
            "precisions": precisions,
            "precision_count": len(precisions),
        }, by_row.nnz


# The default choice, a Gibbs move and a collapsed slice may all ask for the same block.
_BUILT: WeakKeyDictionary[Target, dict[bytes, NormalBlock]] = WeakKeyDictionary()


def remember_block(target: Target, block: NormalBlock) -> NormalBlock:
    return _BUILT.setdefault(target, {}).setdefault(block.nodes.tobytes(), block)


def remembered_block(target: Target, nodes: Vertices) -> NormalBlock | None:
    return _BUILT.get(target, {}).get(nodes.tobytes())
