"""Judge the arms of a move_mix study, and name the move that best explains any disagreement."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.diagnostics.mixing import Mixing
from mixwell.sampler.records.findings import Finding, Judgement, Table
from mixwell.sampler.results.arm_result import ArmResult
from mixwell.sampler.specs.base import BaseSpec
from mixwell.sampler.studies.judging.comparison import (
    DOUBT_LEVEL,
    FAIL_LEVEL,
    LEAST_DRAWS,
    Difference,
    Estimates,
    comparison_tables,
    differences,
    estimate,
)
from mixwell.sampler.studies.judging.convergence import convergence_findings, unconverged_notes


def judge_mixes(spec: BaseSpec, all_results: Sequence[ArmResult]) -> Judgement:
    # The other mixes are Mixwell's experiments, so their slowness is no fault of the user's sampler.
    findings = convergence_findings(spec, all_results[0]) + unconverged_notes(all_results[1:])
    spec = spec.changed(all_results[0].arm.changes)
    results = [result for result in all_results if min(result.draws.lengths) >= LEAST_DRAWS and not result.arm.confined]
    tables = {"arms": _arm_table(spec, all_results)}
    if len(results) < 2:
        message = f"Fewer than two arms have free moves and {LEAST_DRAWS} draws a chain, so none were compared."
        return Judgement([*findings, Finding(code="not_compared", severity="inconclusive", message=message)], tables)

    mixings, shares = [Mixing.of(result.variables) for result in results], _shares(spec, results)
    usable = [mixing.is_usable for mixing in mixings]

    def comparable(one: int, other: int) -> bool:
        # Adding correct moves to a mix that works cannot wreck it, so such an arm counts however badly it mixes.
        contained = (
            usable[a] and (shares[b][shares[a] > 0] > 0).all() and (shares[b] > 0).sum() > (shares[a] > 0).sum()
            for a, b in ((one, other), (other, one))
        )
        return (usable[one] and usable[other]) or any(contained)

    estimates = estimate(results, int(np.argmax([mixing.ess for mixing in mixings])))
    found = differences(estimates, comparable)
    tables |= comparison_tables(results, estimates, found)
    if found and found[0].p_value < DOUBT_LEVEL:
        findings[:0] = _disagreement(spec, results, found[0], _suspects(spec, shares, estimates, found[0]))
    else:
        converged = [mixing.is_converged for mixing in mixings]
        findings += _untested(spec, shares[converged])
    return Judgement(findings, tables)


def _shares(spec: BaseSpec, results: Sequence[ArmResult]) -> NDArray[np.float64]:
    """(arm, move)."""
    weights = np.array([[move.weight for move in result.arm.moves[: len(spec.moves)]] for result in results])
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _suspects(spec: BaseSpec, shares: NDArray[np.float64], estimates: Estimates, worst: Difference) -> list[str]:
    """The moves whose share best predicts the arms' answers; the user's own moves, if any vary."""
    varying = [k for k in range(len(spec.moves)) if np.ptp(shares[:, k]) > 1e-9]
    candidates = [k for k in varying if spec.moves[k].user_written] or varying
    answers = estimates.values[:, worst.column, worst.aspect]
    if np.ptp(answers) == 0:
        return []

    def fit(share: NDArray[np.float64]) -> float:
        # The bias may grow with the share, or level off at once.
        shapes = (shape for shape in (share, np.sqrt(share), np.sign(share)) if np.ptp(shape))
        return max(float(np.corrcoef(shape, answers)[0, 1] ** 2) for shape in shapes)

    fits = {k: fit(shares[:, k]) for k in candidates}
    return [
        str(spec.moves[k].name) for k in sorted(fits, key=lambda k: -fits[k]) if fits[k] > max(fits.values()) - 0.03
    ]


def _disagreement(
    spec: BaseSpec, results: Sequence[ArmResult], worst: Difference, suspects: list[str]
) -> list[Finding]:
    variable = results[0].arm.variables[worst.column]
    evidence = worst.describe(results)
    if worst.p_value >= FAIL_LEVEL:
        message = f"The answer may depend on the mix of moves: {evidence} Extend the job to settle it."
        return [Finding(code="mix_doubtful", severity="inconclusive", message=message, variable=variable)]
    if not suspects:
        message = f"Arms with the same mix disagree: {evidence} The chains may be trapped."
        return [Finding(code="mix_changes_answer", severity="fail", message=message, variable=variable)]
    findings = []
    for name in suspects:
        others = ", ".join(f"'{other}'" for other in suspects if other != name)
        written = any(move.name == name and move.user_written for move in spec.moves)
        advice = "Check its ratio or conditional" if written else "It is built in, so check the others' reach"
        message = (
            f"The answer depends on the mix of moves: {evidence} The move '{name}' explains this best"
            f"{f' (as well as {others})' * bool(others)}. {advice}; a correct move shifts the answer only if it "
            "reaches a region that the other moves miss."
        )
        findings.append(
            Finding(code="mix_changes_answer", severity="fail", message=message, variable=variable, move=name)
        )
    return findings


def _untested(spec: BaseSpec, shares: NDArray[np.float64]) -> Iterator[Finding]:
    """A pass means little for a move whose share barely differs between the arms that converged."""
    differing = [any(max(pair) > 1.5 * min(pair) for pair in combinations(column, 2)) for column in shares.T]
    if not any(differing):
        message = "No two converged arms differ much in their mix. Run longer, or vary the mixes more."
        yield Finding(code="not_compared", severity="inconclusive", message=message)
        return
    for move, column, differs in zip(spec.moves, shares.T, differing, strict=True):
        if move.user_written and column.any() and column.all():
            message = (
                f"No converged arm leaves out '{move.name}', and a wrong move can give one wrong answer in every mix. "
                "Add a random_walk or slice move on its nodes, so that an arm can do without it."
            )
            yield Finding(code="never_left_out", severity="inconclusive", message=message, move=move.name)
        elif column.any() and not differs:
            message = f"The share of '{move.name}' barely differs between the converged arms."
            yield Finding(code="share_unvaried", severity="note", message=message, move=move.name)


def _arm_table(spec: BaseSpec, results: Sequence[ArmResult]) -> Table:
    table: Table = []
    for result, shares in zip(results, _shares(spec, results), strict=True):
        mixing = Mixing.of(result.variables)
        table.append(
            {
                "arm": result.arm.name,
                "mix": ", ".join(
                    f"{move.name} {share:.0%}" for move, share in zip(spec.moves, shares, strict=True) if share
                ),
                "draws": min(result.draws.lengths),
                "max_rhat": mixing.rhat if mixing.rhats and np.isfinite(mixing.rhat) else None,
                "min_ess": mixing.ess if mixing.sizes else None,
            }
        )
    return table
