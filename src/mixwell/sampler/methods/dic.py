"""The deviance of each observation, and its penalties pD (Plummer, 2002) and p_opt (Plummer, 2008)."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from mixwell.sampler.errors import SpecError
from mixwell.sampler.methods.base import Method
from mixwell.sampler.methods.loo import POINTWISE, pointwise
from mixwell.sampler.methods.run import Blocks, ChainContext, Procedure, note_table
from mixwell.sampler.methods.shared.likelihoods import check_possible, log_densities
from mixwell.sampler.methods.shared.population import Cursor, in_blocks
from mixwell.sampler.methods.shared.simulation import held_nodes, needed_for
from mixwell.sampler.methods.shared.source import JobId, Source
from mixwell.sampler.methods.shared.units import Units, refuse_hidden_data
from mixwell.sampler.methods.space.loading import plain_target
from mixwell.sampler.methods.state import Inline
from mixwell.sampler.model.evaluation.batches import Batch, Floats
from mixwell.sampler.model.graph.traversal import Vertices
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.structure.selection import element_names
from mixwell.sampler.records.findings import Finding, Judgement
from mixwell.sampler.results.arm_result import NOT_FROM_CHAINS, ArmResult
from mixwell.sampler.specs.base import BaseSpec

_FIGURES, _VALUES_AT_ONCE = ("deviance", "pD", "popt"), 2_000_000


class Dic(Method):
    """DIC of a finished job, as JAGS works it out. Its draws are each observation's log likelihood."""

    kind: Literal["dic"]
    job: JobId

    def procedure(self, spec: BaseSpec, source: Source | None) -> "_Dic":
        assert source
        return _Dic(spec, source)

    def judge(self, result: ArmResult) -> Judgement:
        if not (rows := pointwise(result)):
            return Judgement()
        columns = {name: [row[name] for row in rows] for name in _FIGURES}
        totals = {name: None if None in column else sum(column) for name, column in columns.items()}
        findings = []
        if name := next((row["observation"] for row in rows if row["pD"] is None), None):
            message = (
                f"{name} has no penalty, so the model has no DIC. Either it cannot be simulated, or values that are "
                "possible at one draw are impossible at another."
            )
            findings.append(Finding(code="no_penalty", severity="inconclusive", message=message, variable=name))
        return Judgement(findings, {"dic": [totals]})


@dataclass
class _DicState:
    figures: Floats = field(default_factory=lambda: np.zeros((0, len(_FIGURES))))
    cursor: Inline[Cursor] = field(default_factory=Cursor)


class _Dic(Procedure[_DicState]):
    """Each chain takes a share of the observations, with the draws of all."""

    state_type = _DicState
    is_extendable = False

    def __init__(self, spec: BaseSpec, source: Source) -> None:
        source.require_same(spec, "DIC")
        if spec.monitor:
            raise SpecError("The draws of dic are the observations' log likelihoods. Leave this field out.", "monitor")
        if reason := source.space.why_unnormalised:
            raise SpecError(reason, "method.kind")
        model = plain_target(spec).model
        self._held, names = held_nodes(model, source)
        units = Units.of(model, None, "method")
        refuse_hidden_data(model, model.active(), "method.kind")
        units.check(model.graph.is_free, "method.kind", fewest=1)
        self._nodes, self._units = units.nodes, units.numbers
        super().__init__(spec, model, units.names)
        self.nature, self._values = source.nature, source.values(spec, names)
        self._replicas = _Replicas.of(spec, model, self._held, self._nodes)
        self.details |= {"no_evidence": NOT_FROM_CHAINS, **units.fingerprints}

    def run(self, chain: ChainContext, state: _DicState) -> Blocks:
        values = self._values.reshape(-1, self._values.shape[2])
        own = np.array_split(np.arange(len(self.variables)), self.spec.chains)[chain.index]
        while (done := len(state.figures)) < len(own):
            batch = own[done : done + max(1, _VALUES_AT_ONCE * len(own) // (len(values) * len(self._nodes)))]
            part = slice(*np.searchsorted(self._units, [batch[0], batch[-1] + 1]))
            state.figures = np.vstack([state.figures, self._figures(chain, values, part)])
            chain.progress = len(state.figures) / len(own)
            yield None
        rows = zip(own, state.figures, strict=True)
        table = [{"observation": self.variables[k], **dict(zip(_FIGURES, row, strict=True))} for k, row in rows]
        note_table(chain, POINTWISE, table)
        size, mine = int(np.clip(_VALUES_AT_ONCE // len(self._nodes), 1, 1024)), self._values[chain.index]
        yield from in_blocks(state.cursor, self.spec.draws, size, lambda rows: self._scores(chain, mine[rows]).T)

    def _scores(self, chain: ChainContext, values: Floats, part: slice = slice(None)) -> Floats:
        """Log likelihoods as (unit, draw), given any latent states."""
        return check_possible(
            log_densities(self.model, self._held, values, self._nodes[part], self._units[part], chain.native)
        )

    def _figures(self, chain: ChainContext, values: Floats, part: slice) -> Floats:
        """Each draw is paired with the one half the job away, which is as good as independent of it."""
        scores, partners = self._scores(chain, values, part), np.roll(np.arange(len(values)), len(values) // 2)
        divergences = np.full(scores.shape, np.nan)
        if self._replicas:
            divergences = self._replicas.divergences(chain, values, values[partners], part, self._units[part])
        weights = softmax(-scores - scores[:, partners], axis=1)  # These leave the observation out of both draws.
        return np.column_stack([-2 * scores.mean(axis=1), divergences.mean(axis=1), 2 * (weights * divergences).sum(1)])


@dataclass(frozen=True)
class _Replicas:
    """The model with its data drawn afresh. `held` and `nodes` are as in the model that has its data."""

    model: Model
    held: Vertices
    nodes: Vertices

    @staticmethod
    def of(spec: BaseSpec, observed: Model, held: Vertices, nodes: Vertices) -> "_Replicas | None":
        """None where the data cannot be simulated."""
        if not observed.graph.is_observed[nodes].all():
            return None
        try:
            model = plain_target(spec, draws_data=True).model
        except SpecError:
            return None
        by_name = {name: node for node, name in enumerate(element_names(model, model.graph.cells))}
        found = ([by_name[name] for name in element_names(observed, observed.graph.cells[x])] for x in (held, nodes))
        return _Replicas(model, *map(np.array, found))

    def divergences(
        self, chain: ChainContext, values: Floats, others: Floats, part: slice, units: NDArray[np.int64]
    ) -> Floats:
        """As (unit, draw): the log ratio of a replicate's densities, whose mean is the Kullback-Leibler divergence."""
        model, graph, nodes = self.model, self.model.graph, self.nodes[part]
        needed, is_scored = needed_for(model, nodes, self.held), graph.is_random[nodes]
        order, held, cells = graph.order[needed[graph.order]], graph.cells[self.held], graph.cells[nodes[is_scored]]
        simulate = Batch(model, [model.compiler.interleaved(graph, order, kernels.simulate)], held, cells)
        steps = [
            model.compiler.program(graph, order[graph.is_computed[order]], kernels.compute),
            model.compiler.program(graph, nodes[is_scored], kernels.pointwise_density),
        ]
        score = Batch(model, steps, np.append(held, cells), cells, out_of="scratch")
        state = model.new_state(int(chain.random.integers(2**63)))

        def log_ratios(drawn_at: Floats, judged_at: Floats) -> Floats:
            replicates = simulate(state, drawn_at)[1]
            own, other = (score(state, np.hstack([each, replicates]))[1] for each in (drawn_at, judged_at))
            return own - other

        ratios = np.zeros((len(values), len(nodes)))
        ratios[:, is_scored] = (log_ratios(values, others) + log_ratios(others, values)) / 2
        return np.add.reduceat(ratios, np.flatnonzero(np.diff(units, prepend=-1)), axis=1).T
