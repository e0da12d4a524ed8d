"""Whether one arm's chains agree, and have run long enough for that to mean something."""

import math
from collections.abc import Iterator, Sequence

from mixwell.sampler.diagnostics.mixing import BAD_RHAT, ENOUGH_ESS, Mixing
from mixwell.sampler.diagnostics.rhat import GOOD_RHAT
from mixwell.sampler.records.findings import Finding
from mixwell.sampler.results.arm_result import ArmResult
from mixwell.sampler.results.soundness import NO_DRAWS, non_finite, some_are
from mixwell.sampler.specs.base import BaseSpec, Until
from mixwell.sampler.studies.judging.draw_checks import check_findings
from mixwell.sampler.studies.judging.label_switching import find_switching
from mixwell.sampler.studies.judging.move_findings import move_findings
from mixwell.sampler.studies.judging.symptoms import symptoms
from mixwell.sampler.studies.judging.unchecked import unchecked_findings

_ENOUGH_TO_FAIL = 100  # Draws a chain; with fewer, chance alone can look like a fault.


def convergence_findings(spec: BaseSpec | None, result: ArmResult) -> list[Finding]:
    until = spec.changed(result.arm.changes).until if spec else None
    findings = [*_unsound_draws(result), *_poor_mixing(until, result), *symptoms(result), *move_findings(result)]
    findings = (
        [*findings, *result.running().findings(), *check_findings(result)] if any(result.draws.lengths) else [NO_DRAWS]
    )
    findings += unchecked_findings(spec.changed(result.arm.changes), result) if spec else ()
    if confined := result.arm.confined:
        message = (
            f"The moves on {', '.join(confined)} span too few directions to be sure of reaching the whole posterior. "
            "Add a random_walk or slice move on them."
        )
        findings.append(Finding(code="moves_confined", severity="inconclusive", message=message, variable=confined[0]))
    return [finding.model_copy(update={"arm": result.arm.name}) for finding in findings]


def unconverged_notes(results: Sequence[ArmResult]) -> list[Finding]:
    notes = []
    for result in results:
        if not (mixing := Mixing.of(result.variables)).is_converged:
            message = f"The arm {result.arm.name} has not converged (R-hat {mixing.rhat:.3f}, ESS {mixing.ess:.0f})."
            notes.append(Finding(code="arm_unconverged", severity="note", message=message, arm=result.arm.name))
    return notes


def setup_notes(spec: BaseSpec) -> Iterator[Finding]:
    """What agreement between chains cannot show."""
    if isinstance(spec.inits, dict) and spec.inits and spec.chains > 1:
        message = "All chains share the given start, so they could agree on a false mode. Try the multi_start study."
        yield Finding(code="shared_start", severity="note", message=message)
    for move in spec.moves:
        if move.user_written and move.weight:
            message = f"The move '{move.name}' has had only the checks of any job. The audit study tests it further."
            yield Finding(code="move_unchecked", severity="note", message=message, move=move.name)


def _unsound_draws(result: ArmResult) -> Iterator[Finding]:
    yield from non_finite(result)
    chains = zip(result.notes, result.draws.lengths, strict=True)
    frozen = [
        (k, notes.frozen[0]) for k, (notes, kept) in enumerate(chains) if kept >= _ENOUGH_TO_FAIL and notes.frozen
    ]
    if frozen:
        index, name = frozen[0]
        message = f"{name} has not moved since warm-up in chain {index}. Use a smaller step, or add a move on it."
        yield Finding(code="frozen", severity="fail", message=message, variable=name)


def _poor_mixing(until: "Until | None", result: ArmResult) -> Iterator[Finding]:
    if not any(result.draws.lengths):
        return
    mixing, lengths = Mixing.of(result.variables), result.draws.lengths
    if not mixing.rhats:
        message = "No monitored variable has varying, finite draws, so nothing shows that the chains move."
        yield Finding(code="nothing_varies", severity="inconclusive", message=message)
        return
    variables = result.variables
    if switching := find_switching(result):
        yield switching.finding()
        mixing = Mixing.of(variables := switching.unexplained(variables))
    long_enough = min(filter(None, lengths)) >= _ENOUGH_TO_FAIL
    if long_enough and (stuck := [name for name, each in variables.items() if each.defect == "stuck"]):
        message = f"{some_are(stuck)} frozen at different values in different chains. Add or change the moves there."
        yield Finding(code="stuck", severity="fail", message=message, variable=stuck[0])
    if high := sorted(
        (n for n, rhat in mixing.rhats.items() if GOOD_RHAT < rhat < math.inf), key=lambda n: -mixing.rhats[n]
    ):
        rhat = mixing.rhats[high[0]]
        figure = f"R-hat is {rhat:.3f} for {high[0]}" + (
            f", and above {GOOD_RHAT} for {len(high) - 1:,} more" * (len(high) > 1)
        )
        if rhat > BAD_RHAT and long_enough:
            message = f"The chains disagree: {figure}. Look at the traces; try more warm-up or other moves."
            yield Finding(code="chains_disagree", severity="fail", message=message, variable=high[0])
        else:
            message = f"{figure}, where {GOOD_RHAT} or less is wanted. Run longer."
            yield Finding(code="rhat_high", severity="inconclusive", message=message, variable=high[0])
    if mixing.ess < ENOUGH_ESS:
        size = f"{mixing.ess:.0f}" if mixing.ess else "no measurable"
        message = (
            f"{mixing.lowest_ess} has {size} effective draws, and {ENOUGH_ESS} are needed to see a problem. Run longer."
        )
        yield Finding(code="ess_low", severity="inconclusive", message=message, variable=mixing.lowest_ess)
    if until and (mixing.rhat > until.rhat or mixing.ess < until.ess):
        message = f"The targets of until (R-hat {until.rhat:g}, ESS {until.ess:,.0f}) are not met."
        yield Finding(code="until_unmet", severity="inconclusive", message=message)
    if len(lengths) == 1:
        message = "One chain cannot show that other starts lead to the same answer. Run four or more."
        yield Finding(code="one_chain", severity="inconclusive", message=message)
