"""Approximate Bayesian computation: keep the simulations whose data come close to the observed ones.

The sequential form is population Monte Carlo (Beaumont, Cornuet, Marin and Robert, 2009). Its generations only shape
a proposal; the kept draws are an importance sample from that, at the final tolerance.
"""

import math
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.linalg import solve_triangular
from scipy.spatial.distance import cdist
from scipy.special import logsumexp, softmax

from mixwell.sampler.errors import SpecError
from mixwell.sampler.methods.abc.curve import DISTANCE, judge_tolerances
from mixwell.sampler.methods.abc.simulator import AbcSimulator
from mixwell.sampler.methods.abc.state import AbcState, Generation, Kernels, Stage
from mixwell.sampler.methods.base import Method
from mixwell.sampler.methods.run import Blocks, ChainContext, Procedure, Steps, note_table
from mixwell.sampler.methods.shared.budget import DEFAULT_TRIES, Tries, is_hopeless
from mixwell.sampler.methods.shared.population import MAX_POPULATION_VALUES, in_blocks
from mixwell.sampler.methods.shared.source import Source
from mixwell.sampler.methods.shared.student import root_of
from mixwell.sampler.model.evaluation.batches import Floats
from mixwell.sampler.options import Label
from mixwell.sampler.records.findings import Judgement
from mixwell.sampler.records.weights import LOG_WEIGHT
from mixwell.sampler.results.arm_result import ArmResult
from mixwell.sampler.specs.base import BaseSpec

Text = Annotated[str, Field(min_length=1, max_length=2000)]
# A generation is so many accepted simulations.
_GENERATION, _MOST_GENERATIONS, _WEIGHED_AT_ONCE = 1000, 200, 2048


class Abc(Method):
    """Needs no likelihood, only a model that can be simulated."""

    gives: ClassVar[Literal["approximation"]] = "approximation"
    kind: Literal["abc"]
    observed: dict[Label, Any] | None = None
    """Values by name to compare with, which may be of computed nodes. The default is the model's observed nodes."""
    summaries: Annotated[list[Text], Field(min_length=1, max_length=1000)] | None = None
    """Expressions such as `mean(y)` or `sort(y)`, to compare in place of the raw values."""
    distance: Text = "squared"
    """`squared` (the sum of squared differences), `euclidean`, `manhattan`, `maximum`, or an expression of the vectors
    `simulated` and `observed`."""
    tolerance: Annotated[float, Field(ge=0)] | None = None
    """Keep the simulations that are no further than this."""
    quantile: Annotated[float, Field(ge=1e-12, le=1)] | None = None
    """Or keep this share of them, the nearest."""
    sequential: bool = False
    """SMC-ABC: reach `tolerance` by generations, each proposed from the last."""
    max_simulations: Tries = DEFAULT_TRIES
    """For each chain, which fails as soon as it is clear that they will not do."""

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        if (self.tolerance is None) == (self.quantile is None) or (self.sequential and self.tolerance is None):
            rule = "a tolerance, and no quantile" if self.sequential else "either a tolerance or a quantile"
            raise SpecError(f"Give {rule}. A run by quantile shows which tolerances are within reach.", "tolerance")
        return self

    def procedure(self, spec: BaseSpec, source: Source | None) -> "_Abc":
        return _Abc(spec, self)

    def judge(self, result: ArmResult) -> Judgement:
        return judge_tolerances(result)


class _Abc(Procedure[AbcState]):
    """A row is a simulation's distance, its log weight, what is monitored, and its roots."""

    state_type = AbcState

    def __init__(self, spec: BaseSpec, options: Abc) -> None:
        self._options, simulator = options, AbcSimulator(spec, options)
        self._simulator, self._shown = simulator, len(simulator.variables)
        variables = [*simulator.variables, DISTANCE, *[LOG_WEIGHT] * (simulator.is_weighted or options.sequential)]
        super().__init__(spec.model_copy(update={"monitor": simulator.monitor}), simulator.model, variables)
        self._nothing = np.zeros((0, 2 + self._shown + len(simulator.roots)))
        self.is_extendable = options.quantile is None
        self.details["no_evidence"] = "ABC gives no evidence."
        if options.quantile and (needed := math.ceil(spec.draws / options.quantile)) > options.max_simulations:
            message = (
                f"That takes {needed:,} simulations a chain. Raise the quantile or max_simulations, or lower draws."
            )
            raise SpecError(message, "method.quantile")
        if options.quantile and spec.draws * self._nothing.shape[1] > MAX_POPULATION_VALUES:
            raise SpecError("Too many values to hold at once. Give a tolerance, or monitor less.", "draws")
        if options.sequential and not len(simulator.roots):
            raise SpecError("There is no continuous unknown with a fixed prior to propose.", "method.sequential")

    def run(self, chain: ChainContext, state: AbcState) -> Blocks:
        if (tolerance := self._options.tolerance) is None:
            yield from self._by_quantile(chain, state)
            return
        if self._options.sequential:
            yield from self._approach(chain, state, tolerance)
        stage = state.final_stage = state.final_stage or Stage()
        while True:
            rows = self._within(chain, state, stage, tolerance, self.spec.draws)
            self._note(chain, state, stage, tolerance)
            yield self._draws(rows)

    def _by_quantile(self, chain: ChainContext, state: AbcState) -> Blocks:
        count, total = self.spec.draws, math.ceil(self.spec.draws / (self._options.quantile or 1))
        if state.nearest is None:
            state.nearest = self._nothing
        while state.tried < total:
            nearest = state.nearest
            furthest = nearest[:, 0].max() if len(nearest) == count else math.inf
            rows = np.concatenate([nearest, self._simulate(chain, state, total - state.tried, furthest)])
            # Sorting by distance would put a trend into the draws.
            state.nearest = rows[np.sort(np.argsort(rows[:, 0], kind="stable")[:count])]
            chain.progress = state.tried / total
            yield None
        if len(nearest := state.nearest) < count:
            raise SpecError(f"Only {len(nearest):,} of {total:,} simulations are valid. Check the priors' ranges.")
        self._note(chain, state, Stage(accepted=count, tried=total), nearest[:, 0].max())
        yield from in_blocks(state.cursor, count, 1024, lambda chosen: self._draws(nearest[chosen]))

    def _approach(self, chain: ChainContext, state: AbcState, target: float) -> Steps[None]:
        """Each generation's tolerance is the median distance in the one before."""
        if state.tolerance is None:
            state.tolerance = math.inf
        while state.tolerance > target:
            stage = state.generation = state.generation or Generation(rows=self._nothing)
            while stage.accepted < _GENERATION:
                rows = self._within(chain, state, stage, state.tolerance, _GENERATION)
                stage.rows = np.concatenate([stage.rows, rows])[:_GENERATION]
                yield
            state.generation = None
            self._note(chain, state, stage, state.tolerance)
            distances, roots = stage.rows[:, 0], stage.rows[:, 2 + self._shown :]
            lower = distances[distances < distances.max()]
            median = min(float(np.median(distances)), lower.max()) if len(lower) else target
            state.generations_done += 1
            state.tolerance = target if state.generations_done == _MOST_GENERATIONS else max(median, target)
            near = distances <= max(state.tolerance, np.quantile(distances, 0.1))
            shares = softmax(stage.rows[near, 1])
            spread = np.atleast_2d(np.cov(roots[near].T, aweights=shares, bias=True))
            state.proposal = Kernels(roots[near], shares, root_of(2 * spread))
            chain.progress = 1 - 0.9**state.generations_done

    def _within(self, chain: ChainContext, state: AbcState, stage: Stage, tolerance: float, wanted: int) -> Floats:
        before = state.tried
        left = (wanted - stage.accepted % wanted) * (stage.tried + 1) // (stage.accepted + 1)
        rows = self._simulate(chain, state, max(left, 256), tolerance)
        stage.accepted += len(rows)
        stage.tried += state.tried - before
        allowed = self._options.max_simulations - (state.tried - stage.tried)
        if is_hopeless(stage.accepted, stage.tried, wanted, allowed):
            least = state.least_distance
            nearest = f"the nearest was {least:.4g} away" if least < math.inf else "none was valid"
            advice = "" if self._options.sequential else ", give a quantile, set sequential"
            raise SpecError(
                f"Only {stage.accepted:,} of {stage.tried:,} simulations came within {tolerance:.4g}; {nearest}. "
                f"Raise the tolerance{advice}, compare fewer summaries, or raise max_simulations."
            )
        return rows

    def _simulate(self, chain: ChainContext, state: AbcState, count: int, tolerance: float) -> Floats:
        """The rows within the tolerance."""
        count, proposal = min(count, self._simulator.rows), state.proposal
        roots = _perturbed(proposal, chain.random, min(count, 4 * _WEIGHED_AT_ONCE)) if proposal else count
        distances, log_weights, values = self._simulator.simulate(chain.native, roots)
        state.tried += len(distances)
        state.least_distance = min(state.least_distance, float(distances.min()))
        kept = np.flatnonzero(distances <= min(tolerance, 1e308))
        rows = np.column_stack([distances[kept], log_weights[kept], values[kept]])
        if proposal:
            for first in range(0, len(rows), _WEIGHED_AT_ONCE):
                some = rows[first : first + _WEIGHED_AT_ONCE]
                some[:, 1] -= _log_density(proposal, some[:, 2 + self._shown :])
        return rows

    def _draws(self, rows: Floats) -> Floats:
        return np.hstack([rows[:, 2 : 2 + self._shown], rows[:, :2]])[:, : len(self.variables)]

    def _note(self, chain: ChainContext, state: AbcState, stage: Stage, tolerance: float) -> None:
        earlier = chain.notes.tables.get("acceptance", [])[: state.generations_done]
        row = {"chain": chain.index, "tolerance": tolerance, "simulations": stage.tried, "accepted": stage.accepted}
        note_table(chain, "acceptance", [*earlier, row | {"acceptance": stage.accepted / stage.tried}])


def _perturbed(proposal: Kernels, random: np.random.Generator, count: int) -> Floats:
    centres = proposal.centres[random.choice(len(proposal.shares), count, p=proposal.shares)]
    return np.asarray(centres + random.standard_normal(centres.shape) @ proposal.root.T)


def _log_density(proposal: Kernels, points: Floats) -> Floats:
    root = proposal.root
    whitened = (solve_triangular(root, each.T, lower=True).T for each in (points, proposal.centres))
    constant = np.log(np.diag(root)).sum() + len(root) / 2 * math.log(2 * math.pi)
    return np.asarray(logsumexp(-cdist(*whitened, "sqeuclidean") / 2, axis=1, b=proposal.shares) - constant)
