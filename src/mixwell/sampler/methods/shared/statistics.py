"""Expressions of a model's variables, which summarise simulated and observed data alike."""

from collections.abc import Sequence

import numpy as np

from mixwell.sampler.language.parser import parse_expression
from mixwell.sampler.language.syntax import Assignment, Name
from mixwell.sampler.methods.shared.simulation import needed_for
from mixwell.sampler.model.evaluation.batches import Batch
from mixwell.sampler.model.graph.memory import Cells
from mixwell.sampler.model.graph.traversal import Vertices
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.structure.selection import without_repeats


class Statistics:
    """They add cells to the model, so build them before any state is made."""

    def __init__(self, model: Model, texts: Sequence[str], field: str) -> None:
        expressions = [parse_expression(text, f"{field}.{k}") for k, text in enumerate(texts)]
        # No variable of a model can have these names.
        targets = [Name(f"statistic {k + 1}", None, each.place) for k, each in enumerate(expressions)]
        relations = [Assignment((), target, each) for target, each in zip(targets, expressions, strict=True)]
        scope, self.graph = model.attach(relations)
        self.parts = [scope.variables[target.name].cells.ravel() for target in targets]
        self.cells = without_repeats(self.parts)
        self.program = model.compiler.program(self.graph, self.graph.order, kernels.compute)
        read = [
            reference.cells.ravel().astype(np.int64) for each in self.graph.statements for reference in each.references
        ]
        owners = model.graph.owners(without_repeats(read))
        self.reads: Vertices = owners[owners >= 0]
        self._model = model

    def unknown_given(self, known: Vertices) -> str | None:
        """A random node that the expressions read, and that is not among those known."""
        unknown = needed_for(self._model, self.reads, known[known >= 0]) & self._model.graph.is_random
        return self._model.graph.name(int(unknown.argmax())) if unknown.any() else None

    def from_cells(self, cells: Cells) -> Batch:
        """Takes their values and outputs the statistics, computing from them whatever else those read."""
        graph, given = self._model.graph, self._model.graph.owners(cells)
        needed = needed_for(self._model, self.reads, given[given >= 0]) & graph.is_computed
        compute = self._model.compiler.program(graph, graph.order[needed[graph.order]], kernels.compute)
        return Batch(self._model, [compute, self.program], cells, self.cells, beside=self.graph)
