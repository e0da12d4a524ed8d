"""Leave-one-out predictive accuracy by Pareto-smoothed importance sampling, and WAIC (Vehtari et al., 2017)."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.special import logsumexp

from mixwell.sampler.diagnostics.pareto import UNRELIABLE_K, smoothed
from mixwell.sampler.distributions.observable import Observable
from mixwell.sampler.distributions.truncated import Censored
from mixwell.sampler.errors import SpecError
from mixwell.sampler.methods.base import Method
from mixwell.sampler.methods.run import Blocks, ChainContext, Procedure, note_table
from mixwell.sampler.methods.shared.population import Cursor, in_blocks
from mixwell.sampler.methods.shared.simulation import held_nodes
from mixwell.sampler.methods.shared.source import JobId, Source
from mixwell.sampler.methods.space.loading import plain_target
from mixwell.sampler.methods.space.posterior import fingerprint
from mixwell.sampler.methods.state import Inline
from mixwell.sampler.model.evaluation.batches import Batch, Floats
from mixwell.sampler.model.graph.traversal import Vertices
from mixwell.sampler.model.model import Model
from mixwell.sampler.model.programs import kernels
from mixwell.sampler.model.programs.state import State
from mixwell.sampler.model.structure.monitors import default_monitor, monitored
from mixwell.sampler.model.structure.selection import element_names
from mixwell.sampler.records.findings import Finding, Judgement, Table
from mixwell.sampler.results.arm_result import NOT_FROM_CHAINS, ArmResult
from mixwell.sampler.specs.base import BaseSpec

POINTWISE = "pointwise"
_MOST_UNITS, _VALUES_AT_ONCE, _LARGEST_PENALTY = 100_000, 2_000_000, 0.4


class Loo(Method):
    """PSIS-LOO and WAIC of a finished job, for comparing it with others."""

    kind: Literal["loo"]
    job: JobId

    def procedure(self, spec: BaseSpec, source: Source | None) -> "_Loo":
        assert source
        return _Loo(spec, source)

    def judge(self, result: ArmResult) -> Judgement:
        rows = pointwise(result)
        if not rows:
            return Judgement()
        table: Table = []
        for criterion in ("loo", "waic"):
            scores, fits = (np.array([row[key] for row in rows]) for key in (f"elpd_{criterion}", "lpd"))
            figures = {
                "elpd": float(scores.sum()),
                "se": total_error(scores),
                "parameters": float((fits - scores).sum()),
            }
            table.append({"criterion": criterion, **figures})
        return Judgement(
            [*unreliable(rows, "loo"), *(x.demoted("note") for x in unreliable(rows, "waic"))], {"elpd": table}
        )


def pointwise(result: ArmResult) -> list[dict[str, Any]]:
    """Empty until every chain has done its share."""
    shares = [notes.tables.get(POINTWISE) for notes in result.notes]
    return [] if None in shares else [row for share in shares for row in share or ()]


def total_error(scores: Floats) -> float:
    return math.sqrt(len(scores) * scores.var(ddof=1))


def unreliable(rows: list[dict[str, Any]], criterion: str) -> list[Finding]:
    if criterion == "loo":
        bad = [row for row in rows if not row["is_reliable"]]
        code, why = "loo_unreliable", f"Pareto k is above {UNRELIABLE_K}"
        advice = "Leaving them out changes the posterior too much for reweighting; refit without them."
    else:
        bad = [row for row in rows if row["lpd"] - row["elpd_waic"] > _LARGEST_PENALTY]
        code, why = "waic_unreliable", f"The log likelihood's variance is above {_LARGEST_PENALTY}"
        advice = "WAIC is then unreliable; use LOO."
    if not bad:
        return []
    message = f"{why} for {len(bad):,} of {len(rows):,} observations, such as {bad[0]['observation']}. {advice}"
    return [Finding(code=code, severity="inconclusive", message=message, variable=bad[0]["observation"])]


@dataclass
class _LooState:
    """A row of `figures` has an observation's elpd by LOO and by WAIC, its lpd, and its Pareto k."""

    figures: Floats = field(default_factory=lambda: np.zeros((0, 4)))
    cursor: Inline[Cursor] = field(default_factory=Cursor)


class _Loo(Procedure[_LooState]):
    """Each chain takes a share of the observations, with the draws of all."""

    state_type = _LooState
    is_extendable = False

    def __init__(self, spec: BaseSpec, source: Source) -> None:
        source.require_same(spec, "LOO")
        model = plain_target(spec).model
        graph, (held, names) = model.graph, held_nodes(model, source)
        spec = spec.model_copy(update={"monitor": spec.monitor or source.spec.monitor or default_monitor(model)})
        cells, _ = monitored(model, spec.monitor or [])
        super().__init__(spec, model, element_names(model, cells) or names)
        self.nature, self._held = source.nature, held
        if reason := source.space.why_unnormalised:
            raise SpecError(reason, "method.kind")
        self._nodes, self._units = observation_units(model)
        self._values, self._shown = source.values(spec, names), source.values(spec, self.variables)
        observed = model.memory.values[graph.cells[self._nodes]]
        self.details["no_evidence"] = NOT_FROM_CHAINS
        self.details["observed"] = fingerprint(observed[graph.is_observed[self._nodes]])

    def run(self, chain: ChainContext, state: _LooState) -> Blocks:
        values = self._values.reshape(-1, self._values.shape[2])
        own = np.array_split(np.arange(self._units[-1] + 1), self.spec.chains)[chain.index]
        while (done := len(state.figures)) < len(own):
            part = next_part(self._units, own, done, len(values))
            state.figures = np.vstack([state.figures, *map(_figures, self._log_likelihoods(chain, values, part))])
            chain.progress = len(state.figures) / len(own)
            yield None
        firsts = self.model.graph.cells[self._nodes[np.searchsorted(self._units, own)]]
        rows = [
            {
                "observation": name,
                "elpd_loo": loo,
                "elpd_waic": waic,
                "lpd": fit,
                "pareto_k": k,
                "is_reliable": k <= UNRELIABLE_K,
            }
            for name, (loo, waic, fit, k) in zip(element_names(self.model, firsts), state.figures, strict=True)
        ]
        note_table(chain, POINTWISE, rows)
        yield from in_blocks(state.cursor, self.spec.draws, 1024, lambda rows: self._shown[chain.index, rows])

    def _log_likelihoods(self, chain: ChainContext, values: Floats, part: slice) -> Floats:
        """As (unit, draw)."""
        return unit_log_likelihoods(self.model, chain.native, self._held, values, self._nodes[part], self._units[part])


def next_part(units: NDArray[np.int64], own: NDArray[np.int64], done: int, draws: int) -> slice:
    """The nodes of as many of a chain's `own` units, after those done, as can be scored at once."""
    batch = own[done : done + max(1, _VALUES_AT_ONCE * len(own) // (draws * len(units)))]
    return slice(*np.searchsorted(units, [batch[0], batch[-1] + 1]))


def unit_log_likelihoods(
    model: Model, native: State, held: Vertices, values: Floats, nodes: Vertices, units: NDArray[np.int64]
) -> Floats:
    """As (unit, draw), for rows of values of the `held` nodes. `nodes` and `units` are from `observation_units`."""
    graph, program = model.graph, model.compiler.program
    is_held, order = np.isin(np.arange(graph.size), held), graph.computing_order
    needed = graph.ancestry(nodes, graph.is_computed & ~is_held) & ~is_held & ~graph.is_constant
    steps = [program(graph, order[needed[order]], kernels.compute), program(graph, nodes, kernels.pointwise_density)]
    each = Batch(model, steps, graph.cells[held], graph.cells[nodes], out_of="scratch", strict=True)
    found = np.add.reduceat(each(native, values)[1], np.flatnonzero(np.diff(units, prepend=-1)), axis=1).T
    if not np.isfinite(found).all():
        raise SpecError("An observation is impossible at one of that job's draws.")
    return found


def _figures(log_likelihoods: Floats) -> list[float]:
    fit = float(logsumexp(log_likelihoods)) - math.log(len(log_likelihoods))
    weights, k = smoothed(-log_likelihoods)
    return [float(logsumexp(weights + log_likelihoods) - logsumexp(weights)), fit - log_likelihoods.var(), fit, k]


def observation_units(model: Model, fewest: int = 2) -> tuple[Vertices, NDArray[np.int64]]:
    """The likelihood's nodes, and the unit of each, in order. Data that depend on each other are left out together."""
    graph, nodes = model.graph, np.flatnonzero(model.likelihood)
    linked = graph.posterity(nodes) & model.active()
    if (latent := linked & graph.is_free).any():
        name = graph.name(int(latent.argmax()))
        raise SpecError(f"The unknown {name} depends on data, so no observation can be left out alone.", "method.kind")
    constrains = graph.is_observed & graph.mask(lambda each: isinstance(each.body, Observable))
    if (hidden := constrains | graph.is_free & graph.mask(lambda each: isinstance(each.body, Censored))).any():
        raise SpecError(
            f"{graph.name(int(hidden.argmax()))} is censored, rounded or summed, so it has no likelihood of its own. "
            "Write that as a log_lik term, such as the log of a tail probability.",
            "method.kind",
        )
    links = graph.children
    matrix = csr_array((np.ones(len(links.neighbours), bool), links.neighbours, links.starts), (graph.size,) * 2)
    labels = connected_components(matrix[linked][:, linked], directed=False)[1]
    units = np.unique(labels[np.searchsorted(np.flatnonzero(linked), nodes)], return_inverse=True)[1]
    if not fewest <= (count := len(set(units.tolist()))) <= _MOST_UNITS:
        raise SpecError(
            f"This needs from {fewest} to {_MOST_UNITS:,} observations that are independent given the unknowns, and "
            f"the model has {count:,}. Compare by evidence instead.",
            "method.kind",
        )
    order = np.argsort(units, kind="stable")
    return nodes[order], units[order]
