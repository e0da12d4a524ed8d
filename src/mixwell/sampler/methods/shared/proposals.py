"""Proposals for rejection and importance sampling: the prior, or model text for some of the unknowns."""

import numpy as np

from mixwell.sampler.errors import SpecError
from mixwell.sampler.methods.run import ChainContext
from mixwell.sampler.methods.shared.reach import Reach, ReachState
from mixwell.sampler.methods.space import priors
from mixwell.sampler.methods.space.posterior import Space
from mixwell.sampler.model.evaluation.batches import Batch, Floats
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.structure.selection import element_names
from mixwell.sampler.records.findings import Finding

PRIOR = "prior"
_FIELD, _OPENING, _ADVICE = "method.proposal", "model {\n", "Widen the proposal."


class Proposal:
    """Unknowns that the text leaves out are drawn from their priors. A weight is posterior over proposal."""

    def __init__(self, space: Space, text: str) -> None:
        self.warnings: list[Finding] = []
        self._space, self._given = space, np.zeros(space.size, bool)
        self._model = None if text == PRIOR else _parsed(space, text)
        if self._model:
            self._attach(self._model)
        if reason := priors.why_not_drawn(space.graph, space.mask(~self._given)):
            raise SpecError(f"{reason} Or name it in the proposal.", _FIELD)
        self._complete, self._weigh = space.drawing(self._given), space.density_of(self._given)
        self.rows, self._reach = self._complete.rows, Reach(space, self._log_density, _ADVICE)

    def draw(self, chain: ChainContext, reach: ReachState, count: int) -> tuple[Floats, Floats]:
        """Values, and their log weights."""
        given, own = np.zeros((count, 0)), np.zeros(count)
        if self._model:
            native = self._model.new_state()
            native.share_stream(chain.native)
            sums, given = self._draw(native, count)
            own = sums[:, 1]
        sums, values = self._complete(chain.native, given)
        log_weights = _ratio(sums.sum(axis=1), own)
        if self._model and not self.warnings:
            self._reach.check(chain, reach, values, log_weights)
        return values, log_weights

    def log_weights(self, chain: ChainContext, values: Floats) -> Floats:
        return _ratio(self._weigh(chain.native, values)[0][:, 1:].sum(axis=1), self._log_density(values))

    def _log_density(self, values: Floats) -> Floats:
        """Of the unknowns that the text names."""
        if self._model is None:
            return np.zeros(len(values))
        return self._density(self._model.new_state(), values[:, self._given])[0][:, 0]

    def _attach(self, model: Model) -> None:
        graph, space = model.graph, self._space
        nodes = np.flatnonzero(graph.is_free)
        by_name = dict(zip(element_names(model, graph.cells[nodes]), nodes, strict=True))
        if strangers := sorted(by_name.keys() - set(space.names)):
            raise SpecError(f"{strangers[0]} is not an unknown that the data bear on, so it takes no proposal.", _FIELD)
        if not by_name or any(each.is_term for each in graph.statements):
            raise SpecError("A proposal gives distributions to unknowns, as in 'p ~ dbeta(2, 5)'.", _FIELD)
        if reason := priors.why_not_drawn(graph, graph.is_free):
            raise SpecError(reason, _FIELD)
        self._given = np.isin(space.names, list(by_name))
        lower, upper = (
            np.concatenate(x) for x in zip(*map(model.known_bounds, graph.by_statement(nodes)), strict=True)
        )
        names = [name for name in space.names if name in by_name]
        order = np.searchsorted(nodes, [by_name[name] for name in names])
        if (differs := graph.mask(lambda x: x.is_discrete)[nodes[order]] != space.is_discrete[self._given]).any():
            raise SpecError(
                f"One of {names[differs.argmax()]} and its proposal is discrete, and the other is not.", _FIELD
            )
        if (cut := (lower[order] > space.bounds[0][self._given]) | (upper[order] < space.bounds[1][self._given])).any():
            name, k = names[cut.argmax()], order[cut.argmax()]
            message = (
                f"The proposal keeps {name} within [{lower[k]:g}, {upper[k]:g}], and its prior does not, so the result "
                f"is the posterior cut to that range. {_ADVICE}"
            )
            self.warnings.append(
                Finding(code="proposal_narrow", severity="inconclusive", message=message, variable=name)
            )
        program, cells = model.compiler.program, graph.cells[nodes[order]]
        density = program(graph, nodes, kernels.density)
        draws = program(graph, graph.order[~graph.is_observed[graph.order]], kernels.simulate)
        self._draw = Batch(model, [draws, density], outputs=cells, strict=True)
        compute = program(graph, graph.computing_order, kernels.compute)
        self._density = Batch(model, [np.concatenate([compute, density])], cells)


def _ratio(target: Floats, proposal: Floats) -> Floats:
    return np.where(np.isfinite(target + proposal), target - proposal, -np.inf)


def _parsed(space: Space, text: str) -> Model:
    try:
        return Model(f"{_OPENING}{text}\n}}", space.spec.data, dialect=space.spec.dialect)
    except SpecError as error:
        raise SpecError(error.message, _FIELD, error.line and error.line - 1, error.column) from None
