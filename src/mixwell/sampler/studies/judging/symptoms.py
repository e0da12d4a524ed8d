"""Warnings that point at a cause: a step of the wrong size, or a prior that does more than was meant."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.diagnostics.batches import read_columns
from mixwell.sampler.diagnostics.ess import bulk_ess
from mixwell.sampler.moves import move_type
from mixwell.sampler.records.arm import PriorHint
from mixwell.sampler.records.findings import Finding
from mixwell.sampler.results.arm_result import ArmResult

_ENOUGH_ATTEMPTS, _ENOUGH_DRAWS = 100, 200
_RARELY, _ALMOST_ALWAYS = 0.05, 0.85
_EXTREME = 1e30
# A vague gamma spans hundreds of powers of ten, so zero counts unless its likelihood is under e^-13 of the peak's.
# That is so if this quantile of an SD is above this share of its median. With few groups it may be so anyway.
_RARE, _NEAR_ZERO = 0.002, 0.55


def symptoms(result: ArmResult) -> list[Finding]:
    """Of each kind of warning about priors, only the first is given."""
    about_priors: dict[str, Finding] = {}
    for hint in result.arm.priors if min(result.draws.lengths) >= _ENOUGH_DRAWS else []:
        if "drifts_off" not in about_priors and (drift := _drift(result, hint)):
            about_priors.setdefault(drift.code, drift)
        for finding in _pile_ups(result, hint):
            about_priors.setdefault(finding.code, finding)
    return [*_step_sizes(result), *about_priors.values()]


def _step_sizes(result: ArmResult) -> Iterator[Finding]:
    reached = {name for move in result.moves if move.accepted for name in move.on}
    for move in result.moves:
        if move.acceptance_rate is None or move.attempts < _ENOUGH_ATTEMPTS:
            continue
        rate = f"The move '{move.name}' was accepted {move.accepted:,} times in {move.attempts:,}"
        traits = move_type(move.kind)
        if not move.accepted:
            code, message = "never_accepted", f"{rate}. Try {traits.cure_for_rejections}."
        elif move.acceptance_rate < _RARELY and traits.has_step:
            code, message = "step_too_large", f"{rate}, so its proposals go too far. Try a smaller step."
        elif move.acceptance_rate > _ALMOST_ALWAYS and traits.step_can_be_too_small:
            code, message = "step_too_small", f"{rate}, so its steps achieve little. Try a larger step."
        else:
            continue
        # A discrete node that never moves would otherwise look like one that the data make certain.
        is_only_move = not move.accepted and not reached.issuperset(move.on)
        yield Finding(code=code, severity="inconclusive" if is_only_move else "note", message=message, move=move.name)


def _pile_ups(result: ArmResult, hint: PriorHint) -> Iterator[Finding]:
    summary = result.variables[hint.variable]
    if summary.q2_5 is None or summary.q97_5 is None:
        return
    width = summary.q97_5 - summary.q2_5
    for bound in (bound for bound in hint.bounds if summary.q2_5 - width < bound < summary.q97_5 + width):
        # A normal posterior has this much so near a bound that cuts off about one part in 250.
        if np.mean(np.abs(np.hstack(_chains(result, hint.variable)) - bound) < 0.05 * width) > 0.003:
            message = (
                f"The draws of {hint.variable} reach the bound of its prior at {bound:g}, so the answer depends on "
                "that bound. Unless it is a real limit, widen it and compare."
            )
            yield Finding(code="piles_up_at_bound", severity="note", message=message, variable=hint.variable)
    if hint.unbounded and 0 <= summary.q2_5 < 1 / _EXTREME:
        message = (
            f"The draws of {hint.variable} pile up at zero ({summary.q2_5:.2g} and below), where only its vague prior "
            "holds them. Use a prior that rules such values out."
        )
        yield Finding(code="piles_up_at_zero", severity="inconclusive", message=message, variable=hint.variable)
    elif hint.is_sd:
        low, middle = np.quantile(np.hstack(_chains(result, hint.variable)), [_RARE, 0.5])
        if low < _NEAR_ZERO * middle:
            message = (
                f"The draws cannot rule out that {hint.variable} is zero, and its vague gamma prior has most of its "
                "mass there, where the chains seldom go. Give it a uniform or a half-normal prior."
            )
            yield Finding(code="may_pile_up_at_zero", severity="inconclusive", message=message, variable=hint.variable)


def _drift(result: ArmResult, hint: PriorHint) -> Finding | None:
    summary = result.variables[hint.variable]
    if summary.q2_5 is None or summary.q97_5 is None:
        return None
    reach = f"from {summary.q2_5:.3g} to {summary.q97_5:.3g}"
    if hint.scale and summary.q97_5 - summary.q2_5 > 2 * hint.scale:
        message = (
            f"{hint.variable} wanders over its very wide prior, {reach}, so the data hardly hold it. Check that the "
            "model identifies it, or use a prior that you believe."
        )
        return Finding(code="drifts_off", severity="note", message=message, variable=hint.variable)
    if hint.unbounded and (max(-summary.q2_5, summary.q97_5) > _EXTREME or _each_chain_drifts(result, hint.variable)):
        message = (
            f"{hint.variable} keeps drifting, {reach}, and its prior is improper or nearly so. If a longer run "
            "spreads it further, the posterior is improper and no figure here means anything: use a proper prior."
        )
        return Finding(code="drifts_off", severity="inconclusive", message=message, variable=hint.variable)
    return None


def _each_chain_drifts(result: ArmResult, variable: str) -> bool:
    """Chains in separate modes have a low ESS too, but each on its own is steady."""
    if (result.variables[variable].ess_bulk or np.inf) > 20 * len(result.draws.lengths):
        return False
    return bool(np.median([bulk_ess(chain) for chain in _chains(result, variable)]) < 20)


def _chains(result: ArmResult, variable: str) -> list[NDArray[np.float64]]:
    column = result.arm.variables.index(variable)
    return read_columns(result.draws, range(column, column + 1))
