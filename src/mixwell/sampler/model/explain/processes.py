"""The matrices of a Gaussian process in one state, and words for what is wrong with them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.model.graph.graph import Graph
from mixwell.sampler.model.lowering.multivariate.process_factor import Factor

_NAMED_PARENTS = 6
ADVICE = (
    "Build it from the cov. functions, each with the same points twice, by sums, products and positive multiples; "
    "or narrow the priors to the values that make it a covariance."
)


@dataclass(frozen=True)
class ProcessView:
    """The matrix of a factor that has the entry in `cell`."""

    graph: Graph
    factor: Factor
    values: NDArray[np.float64]
    cell: int

    @property
    def index(self) -> int:
        return int(self.factor.frame.counters["_matrix"][self.cell - self.factor.start])

    @property
    def subject(self) -> str:
        process = self.factor.process
        name, when = process.target.name, self.factor.matrices.frame.when(self.index)
        known = self.factor.matrices.known[self.index]
        return f"covariance of {name}{' and the residuals' if known else ''}{when}"

    def lower(self, shift: int = 0) -> NDArray[np.float64]:
        """The factor, or the triangle that is `shift` cells from it."""
        matrices = self.factor.matrices
        first, end = self.factor.start + shift + matrices.offsets[self.index : self.index + 2]
        found = np.zeros((matrices.sizes[self.index],) * 2)
        found[np.tril_indices_from(found)] = self.values[first:end]
        return found

    def covariance(self) -> NDArray[np.float64]:
        """Its lower triangle, with the jitter."""
        return self.lower(self.factor.shift)

    def where(self) -> str:
        """Such as ', where length = 2'."""
        graph, last = self.graph, self.factor.start + self.factor.matrices.offsets[self.index + 1] - 1
        nodes = np.flatnonzero(graph.ancestry(graph.owners(np.array([last])), graph.is_computed) & graph.is_free)
        named = [f"{graph.name(node)} = {self.values[graph.cells[node]]:.4g}" for node in nodes[:_NAMED_PARENTS]]
        return f", where {', '.join(named + ['...'] * (len(nodes) > _NAMED_PARENTS))}" if named else ""

    def why_unfactorised(self) -> str:
        if not np.isfinite(self.covariance()).all():
            advice = "Length scales and periods must be positive, and the SD of noise must not be negative."
            return f"The {self.subject} has an entry that is not a finite number{self.where()}. {advice}"
        is_joint = self.factor.matrices.known[self.index]
        advice = ADVICE + " All three matrices must come from one function, with new points in rows." * bool(is_joint)
        return f"The {self.subject} is not positive definite, even with its jitter{self.where()}. {advice}"


def unfactorised(graph: Graph, node: int, values: NDArray[np.float64]) -> str | None:
    """Why a node of a Gaussian process has no distribution, if its covariance is the cause."""
    if (pivot := graph.statement(node).joint.get("pivot")) is None:
        return None
    cell = int(pivot.detail.reference.cells[graph.row(node)])
    factor = graph.statement(int(graph.owners(np.array(cell))))
    assert isinstance(factor, Factor)
    return None if values[cell] > 0 else ProcessView(graph, factor, values, cell).why_unfactorised()
