"""Check a chain's states against the model's own density, one node at a time.

From a state u, take a step of h each way on the node's unconstrained scale, and let a+ and a- be the chances that
Barker's rule would accept them. If u is a right draw, the flow across any point is the same both ways. So for any
function w, E[w(u + h/2) a+ - w(u - h/2) a-] = 0. As h shrinks, w = 1 gives E[s] = 0 for the score s, and w = u - c
gives E[(u - c) s + 1] = 0. Unlike those, the identity also holds where the density jumps, where the support moves, and
for discrete nodes; and its terms are bounded, so their Monte Carlo errors can be trusted.
"""

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.language.syntax import Call, Relation, inputs, walk
from mixwell.sampler.mcmc.checks.balance_kernel import (
    BATCH_SIZE,
    BATCHES,
    CHECK,
    CLOCK,
    DUE,
    PILOT_START,
    VISITS,
    WORK_PER_NODE,
    check_balance,
)
from mixwell.sampler.mcmc.checks.probes import probe_fields
from mixwell.sampler.mcmc.checks.scales import bounds_of
from mixwell.sampler.model.graph.frame import evenly_spaced
from mixwell.sampler.model.graph.traversal import Vertices
from mixwell.sampler.model.lowering.functions.scalar import STEPPING
from mixwell.sampler.model.programs.blankets import find_blankets
from mixwell.sampler.model.structure.unknown_constants import constant_setters
from mixwell.sampler.moves.base import Fields
from mixwell.sampler.native.pointers import Struct
from mixwell.sampler.records.notes import Balance, BalanceNotes, Wall
from mixwell.sampler.target.base import NO_NODES, Target

# The check may add this share to a chain's work, and a fixed allowance for each of its first iterations.
_SHARE, _ALLOWANCE = 0.012, 1600.0
_MOST_NODES, _BLANKET_NODES_TO_SPEND, _FEWEST_POOLED = 32, 2_000_000, 4


class BalancePlan:
    """The nodes that a plan's chains check, the most telling first, and their programs."""

    def __init__(self, target: Target, suspects: Vertices) -> None:
        """`suspects` go first. Terms of observed sums cannot step alone, and an unknown constant hides the density."""
        model, graph = target.model, target.graph
        is_fit = target.unknowns
        is_fit[np.concatenate([constant_setters(graph), *model.sums.values()])] = False
        groups = sorted(graph.by_statement(np.flatnonzero(is_fit)), key=len)
        groups.sort(key=lambda group: not np.isin(group, suspects).any())
        most = int(np.clip(_BLANKET_NODES_TO_SPEND // graph.size, 2, _MOST_NODES))
        spaced = [group[evenly_spaced(len(group), most // len(groups) + 2)] for group in groups[:most]]
        ranks = np.concatenate([NO_NODES, *(np.arange(len(group)) for group in spaced)])
        self.nodes = np.concatenate([NO_NODES, *spaced])[np.argsort(ranks, kind="stable")[:most]]
        self.target, self.names = target, [graph.name(node) for node in self.nodes]
        self.fields: Fields = {}
        if len(self.nodes):
            self.fields = probe_fields(target, self.nodes)
            work = np.cumsum([0, *np.asarray(self.fields["calls"])["work"]])
            costs = 3 * np.diff(work[np.asarray(self.fields["blankets"])[:, [0, -1]]]).ravel() + WORK_PER_NODE
            self.fields |= dict(zip(("lower", "upper"), bounds_of(model, self.nodes), strict=True))
            share, allowance = _SHARE * model.check_effort, _ALLOWANCE * model.definition.counts_work
            self.fields |= {"costs": costs, "share": share, "allowance": allowance}

    def wall(self, k: int, call: int, share: float, hits: int, reason: float) -> Wall | None:
        """None where a comparison in the model's text may have put it there on purpose."""
        graph, node = self.target.graph, self.nodes[k : k + 1]
        blankets = find_blankets(graph, self.target.active, node)
        first = int(np.asarray(self.fields["blankets"])[k, 0])
        statement = graph.statements[blankets.runs.statements[np.clip(call - first, 0, len(blankets.sections) - 1)]]
        between = graph.posterity(node, graph.is_computed) & graph.is_computed
        relations = [each.relation for each in (statement, *graph.statements_of(np.flatnonzero(between)))]
        if not reason and any(map(may_step, relations)):
            return None
        # The ones trick has data that are all alike. In a real likelihood, the range of a probability is the model's.
        is_meant = 0 < reason < 1 and np.nan_to_num(np.diff(np.sort(graph.memory.values[statement.cells]))).any()
        name, line = statement.name, statement.place.line
        return Wall(share=share, hits=hits, statement=name, line=line, is_invalid=bool(reason), is_meant=bool(is_meant))


def may_step(relation: Relation) -> bool:
    return any(isinstance(part, Call) and part.name in STEPPING for part in walk(*inputs(relation)))


class BalanceCheck:
    """One chain's. Its `arrays` go into checkpoints."""

    def __init__(self, plan: BalancePlan, loop: Struct, warmup: int) -> None:
        self._plan, size = plan, len(plan.nodes)
        names = ("steps", "centres", "spreads", "flows", "walls", "wall_hits", "wall_calls", "wall_reasons", "plateaus")
        own = {name: np.zeros(size) for name in names}
        own |= {"sums": np.zeros(2 * size * BATCHES), "clock": np.zeros(len(CLOCK))}
        own["clock"][[DUE, BATCH_SIZE]] = PILOT_START * warmup, 1
        self._own, self.arrays = own, {f"balance/{name}": array for name, array in own.items()}
        if size:
            loop["check"], loop["check_record"] = check_balance.address, Struct(CHECK, **plan.fields, **own)
            loop["check_due"] = own["clock"]

    def notes(self) -> BalanceNotes:
        plan, own, clock = self._plan, self._own, self._own["clock"]
        used, visits, size = np.flatnonzero(own["steps"]), int(clock[VISITS]), int(clock[BATCH_SIZE])
        notes = BalanceNotes(states=visits - visits % size, batches=visits // size, unknowns=plan.target.unknowns.sum())
        if notes.batches < 2:
            return notes
        means, flows = (
            own["sums"].reshape(-1, BATCHES, 2)[used, : notes.batches] / size,
            own["flows"][used] / visits,
        )
        notes.nodes = {plan.names[k]: each for k, each in zip(used, _balances(means, flows), strict=True)}
        graph = plan.target.graph
        statements = graph.statement_of[plan.nodes[used]]
        for k in np.flatnonzero(np.bincount(statements) >= _FEWEST_POOLED):
            pooled = (each[statements == k].mean(axis=0, keepdims=True) for each in (means, flows))
            [notes.pooled[graph.statements[k].name]] = _balances(*pooled)
        for k in np.flatnonzero(own["wall_hits"]):
            hits, reason = int(own["wall_hits"][k]), float(own["wall_reasons"][k])
            if wall := plan.wall(int(k), int(own["wall_calls"][k]), own["walls"][k] / visits, hits, reason):
                notes.walls[plan.names[k]] = wall.model_copy(update={"ends_plateau": bool(own["plateaus"][k])})
        return notes


def _balances(means: NDArray[np.float64], flows: NDArray[np.float64]) -> list[Balance]:
    figures = zip(means.mean(axis=1).tolist(), means.var(axis=1, ddof=1).tolist(), flows.tolist(), strict=True)
    return [Balance(means=mean, variances=variance, flow=flow) for mean, variance, flow in figures]
