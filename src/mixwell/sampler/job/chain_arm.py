"""What an arm of MCMC chains records of its plan, so that it can be shown and judged without compiling that again."""

import numpy as np

from mixwell.sampler.mcmc.checks.reach import unreachable_states
from mixwell.sampler.mcmc.plan import Plan
from mixwell.sampler.model.checks.prior_hints import prior_hints
from mixwell.sampler.model.checks.warnings import model_warnings
from mixwell.sampler.model.graph.traversal import Mask
from mixwell.sampler.model.structure.selection import element_names
from mixwell.sampler.moves.choice.candidates import trial_weights
from mixwell.sampler.records.arm import FORWARD, Arm, MoveInfo
from mixwell.sampler.records.findings import Finding
from mixwell.sampler.records.regime import Regime
from mixwell.sampler.specs.base import BaseSpec
from mixwell.sampler.studies.base import Design


def chain_arm(job_spec: BaseSpec, index: int, design: Design) -> Arm:
    plan, spec, graph = design.plan, design.plan.spec, design.plan.model.graph
    weights, owners = plan.weights | design.weights, graph.owners(plan.monitored)
    sampled = owners[(owners >= 0) & (graph.is_free & plan.target.active)[owners]]
    is_main = index == 0 and plan.regime is Regime.POSTERIOR
    return Arm(
        name=design.name,
        index=index,
        chains=spec.chains,
        variables=element_names(plan.model, plan.monitored) + plan.totals,
        running={name: list(variable.shape) for name, variable in plan.running.items()},
        moves=_describe_moves(plan, weights),
        schedule=design.schedule or spec.schedule,
        warmup=spec.warmup,
        thin=spec.thin,
        draws=spec.draws,
        open_ended=spec.until is not None,
        regime=plan.regime,
        changes=spec.changes_from(job_spec),
        wide_starts=design.wide_starts,
        inspected=design.inspected,
        confined=plan.confined(weights),
        backed_up=_backed_up(plan, weights),
        priors=prior_hints(plan.model, sampled, plan.target.unknowns) if plan.regime is Regime.POSTERIOR else [],
        warnings=[*model_warnings(plan.model), *_summed_out(plan)]
        + (unreachable_states(plan, weights) if is_main else []),
        details=design.details,
    )


def _summed_out(plan: Plan) -> list[Finding]:
    if not (names := plan.target.summed_names):
        return []
    message = (
        f"{plan.target.is_summed.sum():,} nodes of {', '.join(names)} are summed out of the density, so they need no "
        "moves or starts. They are drawn back exactly for whatever is monitored. To sample them instead, set "
        "sum_out to []."
    )
    return [Finding(code="summed_out", severity="note", message=message, variable=names[0])]


def _describe_moves(plan: Plan, weights: dict[str, float]) -> list[MoveInfo]:
    moves = [
        MoveInfo(
            name=m.name,
            kind=m.options.kind,
            on=plan.listed(m.footprint.nodes),
            weight=weights[m.name],
            reason=m.reason,
        )
        for m in plan.moves
    ]
    drawn: Mask = plan.simulated | (plan.target.active & plan.regime.is_simulated)
    if len(simulated := np.flatnonzero(drawn & plan.model.graph.is_free)):
        reason = "Nothing observed depends on them, so each draw is simulated from their parents."
        reason = "This arm is the simulation that others are compared with." if plan.regime.is_simulated else reason
        moves.append(MoveInfo(name=FORWARD, kind=FORWARD, on=plan.listed(simulated), weight=1, reason=reason))
    return moves


def _backed_up(plan: Plan, weights: dict[str, float]) -> list[str]:
    """The moves that can diverge, and whose nodes all have a move of another kind too, in every set that has them.

    One of the same kind counts if it has fewer nodes, as that of a field has, since it answers for its own divergences.
    """
    found = []
    for move in (each for each in plan.moves if each.options.can_diverge):
        size = len(move.footprint.nodes)
        alike = {x.name for x in plan.moves if x.options.can_diverge and len(x.footprint.nodes) >= size}
        others = {name: weights[name] * (name not in alike) for name in plan.weights}
        mixes = trial_weights(plan.spec.trials or {}, others | {move.name: 1}).values()
        sets = (mix | {move.name: 0} for mix in mixes if mix[move.name])
        if not any(np.isin(move.footprint.nodes, plan.unmoved(each, freely=True)).any() for each in sets):
            found.append(move.name)
    return found
