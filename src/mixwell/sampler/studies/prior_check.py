"""With the likelihood off, do the moves give back the prior?"""

from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, Literal

import numpy as np
from scipy.special import ndtr

from mixwell.sampler.diagnostics.mixing import Mixing
from mixwell.sampler.errors import DoesNotApplyError, SpecError
from mixwell.sampler.mcmc.plan import PlacedMove, Plan
from mixwell.sampler.model.structure.selection import element_names, select_cells
from mixwell.sampler.options import Label
from mixwell.sampler.records.findings import Finding, Judgement, Table
from mixwell.sampler.records.regime import Regime
from mixwell.sampler.results.arm_result import ArmResult
from mixwell.sampler.specs.base import BaseSpec
from mixwell.sampler.studies.base import Design, Study
from mixwell.sampler.studies.judging.comparison import DOUBT_LEVEL, FAIL_LEVEL, MARGIN
from mixwell.sampler.studies.known_target import (
    UNTIL,
    checked_variables,
    judge_against_simulation,
    simulated_design,
    tested_designs,
    too_slow,
)

_CODE, _TARGET = "prior_not_kept", "the prior"


class PriorCheck(Study):
    """Compares the chains with forward simulation, where the prior allows that, and with any given expectations."""

    defaults: ClassVar[dict[str, Any]] = {"until": UNTIL}
    shares_spec: ClassVar[bool] = False
    judges_moves_alone: ClassVar[bool] = True

    kind: Literal["prior_check"]
    expectations: dict[Label, float] = {}  # noqa: RUF012 (Pydantic copies defaults)
    """Known prior means, by element."""

    def designs(self, spec: BaseSpec, plan: Plan) -> list[Design]:
        expected = {_element(plan, name): mean for name, mean in self.expectations.items()}
        monitor = list(dict.fromkeys([*checked_variables(plan), *expected]))
        written = [move for move in plan.moves if move.options.user_written and move.options.weight]
        left_out = [move.name for move in written if _depends_on_data(plan, move)]
        if not plan.moves or (left_out and len(left_out) == len(written)):
            reason = f"Its custom moves ({', '.join(left_out)}) draw given the data, so they do not target the prior."
            raise DoesNotApplyError(reason if left_out else "The job has no moves to check.")
        designs = tested_designs(Regime.PRIOR, spec, plan, [m for m in written if m.name not in left_out], monitor)
        try:
            designs.insert(0, simulated_design(Regime.PRIOR_SIMULATED, spec, monitor))
        except DoesNotApplyError as error:
            if not expected:
                raise DoesNotApplyError(f"{error.message} Give prior_check some expectations instead.") from None
        designs[0].details.update(left_out=left_out, expected=expected)
        return designs

    def judge(self, spec: BaseSpec, results: Sequence[ArmResult]) -> Judgement:
        details, tested = results[0].arm.details, [each for each in results if each.arm.regime is Regime.PRIOR]
        if len(tested) < len(results):
            judgement = judge_against_simulation(results, _CODE, _TARGET)
        else:
            judgement = Judgement([too_slow(r, _TARGET) for r in tested if not Mixing.of(r.variables).is_converged])
        if details["expected"]:
            judgement.tables["expected"] = []
            judgement.findings[:0] = _against_expected(tested, details["expected"], judgement.tables["expected"])
        for name in details["left_out"]:
            message = f"The move '{name}' draws given the data, so it does not target the prior and was left out."
            judgement.findings.append(Finding(code="move_left_out", severity="note", message=message, move=name))
        return judgement


def _element(plan: Plan, name: str) -> str:
    cells = select_cells(plan.model, name, "study.expectations")
    if len(cells) != 1:
        raise SpecError(f"'{name}' is not one element; write a name such as {name}[1].", "study.expectations")
    return element_names(plan.model, cells)[0]


def _depends_on_data(plan: Plan, move: PlacedMove) -> bool:
    """A conditional depends on the data if the likelihood is in its blanket, however its text comes by them."""
    graph = plan.model.graph
    near = graph.posterity(move.footprint.nodes, graph.is_computed)
    return move.options.claims_conditional and bool((near & plan.model.likelihood).any())


def _against_expected(results: list[ArmResult], expected: dict[str, float], table: Table) -> Iterator[Finding]:
    for result in results:
        for name, mean in expected.items():
            summary = result.variables[name]
            if summary.mean is None or not summary.mcse_mean:
                message = f"The mean of {name} has no Monte Carlo error in {result.arm.name}, so it was not compared."
                yield Finding(code="not_compared", severity="inconclusive", message=message, variable=name)
                continue
            z = (summary.mean - mean) / (MARGIN * summary.mcse_mean)
            table.append({"variable": name, "arm": result.arm.name, "expected": mean, "mean": summary.mean, "z": z})
            p_value = 2 * ndtr(-np.abs(z)) * len(expected) * len(results)
            if p_value < DOUBT_LEVEL and Mixing.of(result.variables).is_usable:
                yield Finding(
                    code=_CODE,
                    severity="fail" if p_value < FAIL_LEVEL else "inconclusive",
                    message=f"With the likelihood off, {name} has mean {summary.mean:.4g} in {result.arm.name}, but "
                    f"{mean:.4g} was expected: {abs(z):.1f} Monte Carlo errors apart.",
                    variable=name,
                    move=result.arm.details.get("move"),
                    arm=result.arm.name,
                )
