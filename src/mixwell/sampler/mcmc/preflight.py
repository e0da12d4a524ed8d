"""Checks that need a state to try: they run before a job is accepted, so that their faults are refusals."""

from itertools import chain

import numpy as np

from mixwell.sampler.mcmc.inspection import Inspector, prior_states
from mixwell.sampler.mcmc.plan import Plan
from mixwell.sampler.model.evaluation.starts import USUAL_SPREAD
from mixwell.sampler.moves.custom.move_text import MoveText

_NODES_TO_SPEND, _DEFAULT_STARTS, _PRIOR_STATES = 2_000_000, 4, 25


def check_plan(plan: Plan) -> None:
    """Every given start, a few default ones, and the reverse of each move whose ratio is derived."""
    plan.model.definition.require_likelihood()
    if plan.model.definition.runs_python:
        return
    spec, affordable = plan.spec, max(1, _NODES_TO_SPEND // plan.model.graph.size)
    starts = []
    for index in range(spec.chains):
        is_first = index < min(affordable, _DEFAULT_STARTS)
        if is_first or (isinstance(spec.inits, list) and spec.inits[index]):
            state = plan.model.new_state(np.random.SeedSequence(spec.seed, spawn_key=(0, index)))
            plan.starter.start(state, *spec.inits_for(index), USUAL_SPREAD)
            starts += [state.values] * is_first
    for move in plan.moves:
        text = move.footprint
        if isinstance(text, MoveText) and text.is_mapped and not (text.ratio_cell or move.options.claims_conditional):
            states = chain(starts, prior_states(plan, 0, min(affordable, _PRIOR_STATES)))
            Inspector(plan, move).refuse_if_irreversible(states, plan.model.new_state())
