"""Do chains from far-apart starts end up in the same place?"""

import math
from collections.abc import Sequence
from typing import Any, ClassVar, Literal

import numpy as np

from mixwell.sampler.diagnostics.mixing import BAD_RHAT, Mixing
from mixwell.sampler.mcmc.plan import Plan
from mixwell.sampler.model.model import LOG_DENSITY
from mixwell.sampler.records.findings import Finding, Judgement, Table, verdict_of
from mixwell.sampler.results.arm_result import ArmResult
from mixwell.sampler.specs.base import BaseSpec
from mixwell.sampler.studies.base import Design, Study
from mixwell.sampler.studies.judging.burn_in import burn_in
from mixwell.sampler.studies.judging.convergence import convergence_findings, setup_notes
from mixwell.sampler.studies.judging.modes import Modes, find_modes

_TABULATED_VARIABLES = 6
_LISTED_MODES = 5


class MultiStart(Study):
    """Chains from the given starts, or from widely dispersed ones. One given start goes to the first chain only."""

    allows_trials: ClassVar[bool] = True
    defaults: ClassVar[dict[str, Any]] = {"chains": 8, "draws": 4000}

    kind: Literal["multi_start"]

    def adjusted(self, spec: BaseSpec) -> BaseSpec:
        if isinstance(spec.inits, dict):
            return spec.model_copy(update={"inits": [spec.inits] + [{}] * (spec.chains - 1)})
        return spec

    def designs(self, spec: BaseSpec, plan: Plan) -> list[Design]:
        monitor = list(dict.fromkeys([*(plan.spec.monitor or []), LOG_DENSITY]))
        return [Design("main", Plan(spec.model_copy(update={"monitor": monitor})), wide_starts=True)]

    def judge(self, spec: BaseSpec, results: Sequence[ArmResult]) -> Judgement:
        result = results[0]
        spec = spec.changed(result.arm.changes)
        findings = [*convergence_findings(spec, result), *setup_notes(spec)]
        if (
            isinstance(spec.inits, list)
            and spec.chains > 1
            and spec.inits[0]
            and spec.inits.count(spec.inits[0]) == spec.chains
        ):
            message = "Every chain was given the same start. Give different inits, or none."
            findings.append(Finding(code="shared_start", severity="inconclusive", message=message))
        modes = find_modes(result.draws, apart=Mixing.of(result.variables).rhat > BAD_RHAT)
        if modes is None:
            return Judgement(findings)
        burn_ins = {chain: burn_in(result, chain) for group in modes.groups for chain in group}
        if len(modes.groups) > 1 and verdict_of(findings) == "fail":
            findings.insert(0, _separate_modes(result, modes))
        elif len(modes.groups) == 1:
            findings.append(_burn_in_finding(spec, max(burn_ins.values())))
        chains: Table = [
            {
                "chain": chain,
                "mode": number,
                "log_density": _finite(modes.means[chain, -1]),
                "burn_in": burn_ins[chain],
            }
            for number, group in enumerate(modes.groups, 1)
            for chain in group
        ]
        return Judgement(
            findings,
            {
                "modes": _mode_table(result, modes),
                "chains": sorted(chains, key=lambda row: str(row["chain"]).zfill(9)),
            },
        )


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _mode_table(result: ArmResult, modes: Modes) -> Table:
    """With the means of the variables that tell the modes apart best."""
    shown = sorted(np.argsort(-modes.separations[:-1], kind="stable")[:_TABULATED_VARIABLES])
    return [
        {
            "mode": number,
            "chains": group,
            "log_density": _finite(modes.centre(group)[-1]),
            "below_best": _finite(modes.centre(modes.groups[0])[-1] - modes.centre(group)[-1]),
            **{f"mean {result.arm.variables[column]}": _finite(modes.centre(group)[column]) for column in shown},
        }
        for number, group in enumerate(modes.groups, 1)
    ]


def _separate_modes(result: ArmResult, modes: Modes) -> Finding:
    column = int(modes.separations[:-1].argmax())
    variable = result.arm.variables[column]
    places = [
        f"chain{'s' * (len(group) > 1)} {', '.join(map(str, group[:10]))}{', ...' * (len(group) > 10)} near "
        f"{variable} = {modes.centre(group)[column]:.4g} (log density {modes.centre(group)[-1]:.1f})"
        for group in modes.groups[:_LISTED_MODES]
    ]
    message = (
        f"The chains stay in {len(modes.groups)} separate regions: {'; '.join(places)}"
        f"{'; ...' * (len(modes.groups) > _LISTED_MODES)}. Their share of the chains is not their probability. "
        "A region far below the best is probably a trap: start from the best, or add a move that jumps between them."
    )
    return Finding(code="separate_modes", severity="fail", message=message, variable=variable, arm=result.arm.name)


def _burn_in_finding(spec: BaseSpec, iterations: int) -> Finding:
    message = f"The slowest chain arrived by about iteration {iterations:,}"
    if iterations <= spec.warmup:
        return Finding(code="burn_in", severity="note", message=f"{message}; warm-up is {spec.warmup:,}.")
    message += f", but warm-up is {spec.warmup:,}, so early draws are off. Set warmup to {2 * iterations:,} or more."
    return Finding(code="warmup_short", severity="inconclusive", message=message)
