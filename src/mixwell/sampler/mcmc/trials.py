"""Choose between sets of moves in warm-up, by effective draws for the work done.

Work is counted and not timed, so the seed still fixes the draws. The first set does the burn-in alone. The others then
join it and adapt, unless it is already better than they could be. A trial is a short run with adaptation off; it moves
the chain on, but its iterations are not counted.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.mcmc.replica import Replica
from mixwell.sampler.model.graph.frame import evenly_spaced
from mixwell.sampler.model.graph.memory import Cells
from mixwell.sampler.moves.choice.candidates import trial_weights
from mixwell.sampler.records.notes import Notes, TrialNotes

if TYPE_CHECKING:
    from mixwell.sampler.mcmc.chain import Sampler
    from mixwell.sampler.mcmc.plan import Plan

_MARGIN = 2.5  # A set this many times worse than the best is dropped before the last stage.
_WORTHWHILE = 1.5  # A set joins in only if it might be this many times better.
_DRAWS, _TRUSTED_ESS, _DOUBTED_ESS, _PROBES_PER_STATEMENT, _MOST_PROBES = 128, 25, 6, 6, 64
# A trial may take this share of the work so far, within bounds.
_BUDGET_SHARE, _LEAST_BUDGET, _MOST_BUDGET = 0.3, 5e5, 1e10
_WORK_PER_KEPT_VALUE, _LEAST_WORK_PER_ITERATION = 10, 25
_WAITING_SHARE = 0.3
# A set that mixes slowly is repeated within an iteration, so chains that choose differently give draws of like worth.
# The repeats are its autocorrelation time over the wanted one.
_WANTED_TIME, _MOST_CYCLES = 4, 5


@dataclass(frozen=True)
class _Result:
    ess: float
    cost: float  # Work for one effective draw of the slowest node.
    iterations: int


def probe_cells(plan: "Plan") -> Cells:
    """Some continuous nodes of each statement. A discrete node that rarely changes would drown them in noise."""
    graph = plan.model.graph
    hidden = graph.is_discrete | graph.is_auxiliary
    groups = graph.by_statement(np.flatnonzero((graph.is_free | graph.is_determined) & plan.target.active & ~hidden))
    nodes = np.concatenate([np.zeros(0, np.int64), *(_spread(group, _PROBES_PER_STATEMENT) for group in groups)])
    return graph.cells[
        _spread(nodes if len(nodes) else np.flatnonzero(graph.is_free & plan.target.active), _MOST_PROBES)
    ]


def _spread(nodes: Cells, count: int) -> Cells:
    return nodes[evenly_spaced(len(nodes), count)]


def _stages(warmup: int) -> list[int]:
    """When candidates join, and twice when losers leave. A block slice first has its covariance at 30% of warm-up.

    The spell grows more slowly than a long warm-up, since a poor candidate can cost far more than the winner.
    """
    spell = min(warmup / 10, math.sqrt(10 * warmup))
    return [math.ceil(3 * warmup / 10 + spells * spell) for spells in (-1, 1, 3)]


class Trials:
    """`notes` is the chain's, and holds all the state: the sets in use, and each set's latest figures."""

    def __init__(self, sampler: "Sampler", replica: Replica, notes: Notes) -> None:
        self._sampler, self._replica, self._sets = sampler, replica, sampler.spec.trials or {}
        self._stages = _stages(sampler.spec.warmup)
        self.marks = [*self._stages, sampler.spec.warmup]
        self._notes = notes.trials = notes.trials or TrialNotes(in_use=list(self._sets)[:1])
        self._resume(replica.state.context["iteration"])

    def hold(self, iteration: int) -> None:
        """At each of `marks`."""
        if iteration == self._stages[0] or len(self._notes.in_use) > 1:
            self._compare(self._stages.index(iteration))
        self._resume(iteration)

    def _resume(self, iteration: int) -> None:
        names = self._notes.in_use
        # The first set has done its own adapting, and the others have some of its moves.
        self._use({name: _WAITING_SHARE if len(names) > 1 and name == next(iter(self._sets)) else 1 for name in names})
        if iteration >= self._sampler.spec.warmup:
            self._replica.loop["cycles"] = self._notes.cycles[names[0]]

    def _compare(self, stage: int) -> None:
        running = self._notes.in_use
        budget = float(np.clip(_BUDGET_SHARE * self._replica.state.context["work"], _LEAST_BUDGET, _MOST_BUDGET))
        waiting = {name: self._least_work(name) for name in self._sets if name not in running and not stage}
        costs, bound = dict[str, float](), math.inf
        for name in sorted(running, key=lambda name: self._notes.costs.get(name, 0)):
            # A set within the margin of the best so far will have shown it by then.
            result = self._try(name, min(budget, _MARGIN * _TRUSTED_ESS * bound))
            if self._replica.state.context["fault"]:
                return
            # A run too short to mix flatters a set: a few draws always look like a few effective ones.
            costs[name] = result.cost * (1 + (_DOUBTED_ESS / result.ess) ** 2)
            bound = min(bound, costs[name])
            self._notes.cycles[name] = int(np.clip(result.iterations / result.ess / _WANTED_TIME, 1, _MOST_CYCLES))
        best = min(costs, key=costs.__getitem__)
        self._notes.costs |= costs
        if stage:
            kept = [best] if stage == len(self._stages) - 1 else [x for x in running if costs[x] <= _MARGIN * bound]
        else:
            kept = [best, *(name for name, work in waiting.items() if _WORTHWHILE * work < bound)]
        self._notes.in_use = kept

    def _use(self, shares: dict[str, float]) -> None:
        moves = [move.name for move, _ in self._sampler.moves]
        sets = trial_weights(self._sets, dict.fromkeys(moves, 1.0))
        self._replica.weigh({move: max(share * sets[name][move] for name, share in shares.items()) for move in moves})

    def _least_work(self, name: str) -> float:
        weights = self._sets[name]
        steps = ((weights.get(move.name, 0) * own, step) for move, own in self._sampler.moves for step in move.steps)
        return self._keeping + sum(weight * step.least_work for weight, step in steps)

    @property
    def _keeping(self) -> float:
        """Draws are not free to store and to judge, which favours the set that needs fewer."""
        return _WORK_PER_KEPT_VALUE * len(self._sampler.probes)

    def _try(self, name: str, budget: float) -> _Result:
        """Runs twice as long, and keeps every other draw, until the ESS can be trusted or the budget is spent."""
        replica, context, probes = self._replica, self._replica.state.context, self._sampler.probes
        usual, (iteration, began) = replica.loop.data.copy(), (context["iteration"], context["work"])
        self._use({name: 1})
        draws = np.zeros((_DRAWS, len(probes)))
        own = {"monitors": probes, "monitor_count": len(probes), "output": draws, "forward_count": 0, "total_count": 0}
        for field, value in (own | {"check_due": 0}).items():
            replica.loop.data[field] = value.ctypes.data if isinstance(value, np.ndarray) else value
        graph = self._sampler.plan.model.graph
        must_move = graph.is_free[graph.owners(probes)]  # An element of a Dirichlet vector may be fixed at zero.
        thin, kept, iterations = 1, 0, 0
        while True:
            replica.loop["thin"], replica.loop["kept"], context["iteration"] = thin, kept, context["warmup"]
            count = min(max(kept, 16), _DRAWS - kept)
            replica.iterate(count * thin)
            kept, iterations, work = kept + count, iterations + count * thin, context["work"] - began
            # A stuck move may count no work at all.
            is_over = max(work, _LEAST_WORK_PER_ITERATION * iterations) > budget or context["fault"]
            if is_over or kept == _DRAWS:
                ess = _least_ess(draws[:kept], must_move)
                if is_over or ess >= _TRUSTED_ESS:
                    break
                draws[: _DRAWS // 2], kept, thin = draws[1::2], _DRAWS // 2, 2 * thin
        usual["current_move"], context["iteration"], context["work"] = replica.loop["current_move"], iteration, began
        replica.loop.data[:], context["cached_blanket"] = usual, 0
        return _Result(ess, (work + self._keeping * iterations) / ess, iterations)


def _least_ess(draws: NDArray[np.float64], must_move: NDArray[np.bool_]) -> float:
    """By Geyer's positive sequence on ranks. It is at most the number of draws, and 1 if a node is stuck."""
    has_moved = (draws != draws[0]).any(axis=0)
    count, moving = len(draws), draws[:, has_moved].T
    if not len(moving) or (must_move & ~has_moved).any():
        return 1.0
    ranks = moving.argsort(kind="stable").argsort() - (count - 1) / 2
    covariances = np.fft.irfft(np.abs(np.fft.rfft(ranks, 2 * count)) ** 2)[:, :count]
    pairs = covariances.reshape(len(moving), -1, 2).sum(axis=2) / covariances[:, :1]
    times = 2 * np.maximum(np.minimum.accumulate(pairs, axis=1), 0).sum(axis=1) - 1
    return float(count / max(times.max(), 1.0))
