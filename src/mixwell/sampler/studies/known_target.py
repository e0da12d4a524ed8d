"""What the studies share that run the moves on a target which can also be simulated."""

from collections.abc import Sequence

import numpy as np

from mixwell.sampler.diagnostics.mixing import Mixing
from mixwell.sampler.distributions.observable import Observable
from mixwell.sampler.distributions.truncated import Censored
from mixwell.sampler.errors import DoesNotApplyError, SpecError
from mixwell.sampler.mcmc.plan import PlacedMove, Plan
from mixwell.sampler.model.graph.frame import evenly_spaced
from mixwell.sampler.model.model import LOG_DENSITY
from mixwell.sampler.model.structure.selection import element_names, patterns_for, without_repeats
from mixwell.sampler.moves.base import Move
from mixwell.sampler.moves.slice.move import Slice
from mixwell.sampler.records.arm import Arm
from mixwell.sampler.records.findings import Finding, Judgement, Severity
from mixwell.sampler.records.regime import Regime
from mixwell.sampler.results.arm_result import ArmResult
from mixwell.sampler.specs.base import BaseSpec
from mixwell.sampler.studies.base import Design
from mixwell.sampler.studies.judging.comparison import (
    DOUBT_LEVEL,
    FAIL_LEVEL,
    LEAST_DRAWS,
    comparison_tables,
    differences,
    estimate,
)
from mixwell.sampler.studies.judging.escape import escape

UNTIL = {"ess": 4000, "max_seconds": 120, "max_draws": 100_000}
_CHECKED_VALUES, _CHECKED_PER_MOVE = 20, 5
_HELPING_WEIGHT = 0.25


def checked_variables(plan: Plan) -> list[str]:
    """Some of the monitored values, and some that each custom move updates. More would only weaken the tests."""
    graph = plan.model.graph
    varying = plan.monitored[np.isnan(plan.model.memory.values[plan.monitored])]
    spaced = varying[evenly_spaced(len(varying), _CHECKED_VALUES)]
    moved = [graph.cells[move.footprint.nodes[:_CHECKED_PER_MOVE]] for move in plan.moves if move.options.user_written]
    # The first values are usually the top of a hierarchy, so they are always among them.
    return element_names(plan.model, without_repeats([varying[:_CHECKED_PER_MOVE], spaced, *moved]))


def plan_in(regime: Regime, spec: BaseSpec, moves: Sequence[Move], monitor: list[str]) -> Plan:
    monitor = monitor + [LOG_DENSITY] * regime.draws_data
    try:
        return Plan(spec.model_copy(update={"moves": list(moves), "monitor": monitor}), regime)
    except SpecError as error:
        setting = "its data simulated" if regime.draws_data else "the likelihood off"
        raise DoesNotApplyError(f"The model cannot be run with {setting}: {error.message}") from None


def refuse_unless_data_can_be_drawn(plan: Plan) -> None:
    graph = plan.model.graph
    if not graph.is_observed.any():
        raise DoesNotApplyError("The model has no observed nodes to simulate.")
    if graph.mask(lambda statement: isinstance(statement.body, Observable | Censored)).any():
        raise DoesNotApplyError("Data that are censored, rounded or summed cannot be simulated in the same pattern.")
    if not plan.moves:
        raise DoesNotApplyError("The job has no moves to check.")


def simulated_design(regime: Regime, spec: BaseSpec, monitor: list[str]) -> Design:
    plan = plan_in(regime, spec, [], monitor)
    plan.simulator.check_precision()
    has_terms = (plan.target.active & plan.model.graph.mask(lambda statement: statement.is_term)).any()
    return Design("simulated", plan, details={"exact": not has_terms})


def tested_designs(
    regime: Regime, spec: BaseSpec, plan: Plan, written: list[PlacedMove], monitor: list[str]
) -> list[Design]:
    """One arm for each of the custom moves, among trusted ones, so that a fault has a name; else one as given."""
    if not written:
        return [
            Design("as_given", plan_in(regime, spec, [move for move in spec.moves if not move.user_written], monitor))
        ]
    designs = []
    for move in written:
        moves: list[Move] = [move.options.model_copy(update={"weight": 1})]
        if move.footprint.directions is not None:
            moves.append(Slice(kind="slice", on=patterns_for(plan.model, move.footprint.nodes), weight=_HELPING_WEIGHT))
        designs.append(Design(f"with_{move.name}", plan_in(regime, spec, moves, monitor), details={"move": move.name}))
    return designs


def judge_against_simulation(results: Sequence[ArmResult], code: str, target: str) -> Judgement:
    """The first arm is the simulation."""
    ready = [result for result in results if min(result.draws.lengths) >= LEAST_DRAWS]
    judgement, mixings = Judgement(), {result.arm.name: Mixing.of(result.variables) for result in results}
    if len(ready) > 1 and ready[0] is results[0]:
        estimates, usable = estimate(ready, 0), [mixings[result.arm.name].is_usable for result in ready]
        found = differences(estimates, lambda one, other: one == 0 and usable[one] and usable[other])
        judgement.tables = comparison_tables(ready, estimates, found)
        evidence = [
            (ready[d.arms[1]].arm, ready[0].arm.variables[d.column], d.p_value, d.describe(ready)) for d in found
        ]
        for result, is_usable in zip(ready, usable, strict=True):
            if ready[0].arm.details["exact"] and not is_usable:
                name, count, p_value = escape(ready[0], result)
                evidence.append((result.arm, name, p_value, f"in {count} chains {name} has left its simulated range."))
        judgement.findings = [_not_kept(code, target, *each) for each in evidence if each[2] < DOUBT_LEVEL]
    caught = {finding.arm for finding in judgement.findings if finding.severity == "fail"}
    slow = (result for result in results if not mixings[result.arm.name].is_converged)
    judgement.findings += [too_slow(result, target) for result in slow if result.arm.name not in caught]
    return judgement


def _not_kept(code: str, target: str, arm: Arm, variable: str, p_value: float, evidence: str) -> Finding:
    move, is_clear = arm.details.get("move"), p_value < FAIL_LEVEL
    subject = f"The move '{move}'" if move else "The sampler"
    verb, advice = ("does not keep", "Check it with move_check.") if is_clear else ("may not keep", "Extend the job.")
    message = f"{subject} {verb} {target}: {evidence} {advice}"
    severity: Severity = "fail" if is_clear else "inconclusive"
    return Finding(code=code, severity=severity, message=message, variable=variable, move=move, arm=arm.name)


def too_slow(result: ArmResult, target: str) -> Finding:
    mixing = Mixing.of(result.variables)
    message = (
        f"The arm {result.arm.name} explores {target} too slowly to show a fault (R-hat {mixing.rhat:.3f}, "
        f"ESS {mixing.ess:.0f}). Run longer, or check on a narrower prior or fewer data."
    )
    move = result.arm.details.get("move")
    return Finding(code="too_slow", severity="inconclusive", message=message, arm=result.arm.name, move=move)
