"""The same model by several methods, which must agree within their errors."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Annotated, Literal, cast

import numpy as np
from pydantic import Field
from scipy.special import ndtr

from mixwell.sampler.errors import SpecError
from mixwell.sampler.methods import AnyMethod
from mixwell.sampler.methods.base import Method
from mixwell.sampler.methods.grid.method import MAX_AXES, Grid
from mixwell.sampler.methods.importance import Importance
from mixwell.sampler.methods.judging import judge_method
from mixwell.sampler.methods.nested import Nested
from mixwell.sampler.methods.smc import Smc
from mixwell.sampler.methods.space.posterior import Space
from mixwell.sampler.records.findings import Finding, Judgement, verdict_of
from mixwell.sampler.results.arm_result import ArmResult
from mixwell.sampler.specs.base import BaseSpec
from mixwell.sampler.specs.method import Mcmc
from mixwell.sampler.studies.base import Study
from mixwell.sampler.studies.judging import comparison
from mixwell.sampler.studies.judging.convergence import convergence_findings

_MOST_UNKNOWNS = 25  # For the population methods to join unasked.


class CrossCheck(Study):
    """Compares the methods' posteriors and evidences. The spec's moves, starts and `until` go to `mcmc`."""

    kind: Literal["cross_check"]
    methods: Annotated[list[AnyMethod], Field(min_length=2, max_length=20)] | None = None
    """The default is the spec's own method, and those of grid, nested, smc and importance that suit the model."""

    def expanded(self, spec: BaseSpec) -> tuple[BaseSpec, dict[str, BaseSpec]]:
        space = Space(spec)
        methods, specs = self.methods or _suitable(spec, space), dict[str, BaseSpec]()
        for k, method in enumerate(methods):
            if method.gives != "posterior" or method.source_job:
                message = "Only methods that find the model's exact posterior on their own can be compared."
                raise SpecError(message, f"study.methods.{k}")
            number = sum(each.kind == method.kind for each in methods[: k + 1])
            own = space.spec.model_copy(update={"method": method, "study": None})
            if isinstance(method, Method):
                own = method.configured(own.model_copy(update={"until": None}), None)
            specs[method.kind if number == 1 else f"{method.kind}_{number}"] = own
        return space.spec.model_copy(update={"study": self.model_copy(update={"methods": methods})}), specs

    def judge(self, spec: BaseSpec, results: Sequence[ArmResult]) -> Judgement:
        own = [_own_findings(spec, result) for result in results]
        judgement = Judgement([finding for findings in own for finding in findings])
        ready = [k for k, result in enumerate(results) if min(result.even.lengths) >= comparison.LEAST_DRAWS]
        # An arm that doubts its own errors has said so, and proves nothing about another.
        # Draws that only miss the density have converged, and the comparison shows how far off they are.
        trusted = [verdict_of([x for x in own[k] if x.code != "density_mismatch"]) == "pass" for k in ready]
        results = [results[k] for k in ready]
        if len(results) >= 2:
            estimates = _estimates(results)
            found = comparison.differences(estimates, lambda one, other: trusted[one] and trusted[other])
            judgement.tables = comparison.comparison_tables(results, estimates, found)
            gaps = [(each.p_value, each.arms, each.describe(results), each.column) for each in found]
            judgement.findings += _disagreement(results, [*gaps, *_evidence_gaps(results, trusted)])
        evidences = ((result.arm.name, result.log_evidence) for result in results)
        judgement.tables["evidence"] = [
            {"arm": name, "log_evidence": x.value, "se": x.se} for name, x in evidences if x
        ]
        if sum(trusted) < 2:
            message = "Fewer than two methods gave a result that can be trusted, so nothing was compared."
            judgement.findings.append(Finding(code="nothing_compared", severity="inconclusive", message=message))
        return judgement


Gap = tuple[float, tuple[int, int], str, int | None]  # A p-value, the arms, a sentence, and the variable's column.


def _suitable(spec: BaseSpec, space: Space) -> list[AnyMethod]:
    others: list[AnyMethod] = [Grid(kind="grid")] if space.size <= MAX_AXES else []
    if space.size <= _MOST_UNKNOWNS and not space.why_no_evidence:
        others += [Nested(kind="nested"), Smc(kind="smc")]
    else:
        others.append(Importance(kind="importance"))
    methods = [cast(AnyMethod, spec.method), *(each for each in others if each.kind != spec.method.kind)]
    return [*methods, Mcmc()] if isinstance(spec.method, Method) else methods


def _own_findings(spec: BaseSpec, result: ArmResult) -> list[Finding]:
    own = spec.changed(result.arm.changes)
    if isinstance(own.method, Method):
        return judge_method(own, own.method, result).findings
    return convergence_findings(spec, result)


def _estimates(results: Sequence[ArmResult]) -> comparison.Estimates:
    """Draws from a population have that population's error, which they cannot show."""
    evens = [replace(result, draws=result.even) for result in results]
    estimates = comparison.estimate(evens, 0)
    factors = np.sqrt([1 + sum(x.draws.lengths) / x.weighted.population for x in results])
    return replace(estimates, errors=estimates.errors * factors[:, None, None])


def _evidence_gaps(results: Sequence[ArmResult], trusted: list[bool]) -> Iterator[Gap]:
    known = [(k, evidence) for k, result in enumerate(results) if trusted[k] and (evidence := result.log_evidence)]
    pairs = list(combinations(known, 2))
    for (j, one), (k, other) in pairs:
        z = abs(one.value - other.value) / (comparison.MARGIN * math.hypot(one.se, other.se) + 1e-4)
        figures = (f"{x.value:.3f} ± {x.se:.2g} in {results[arm].arm.name}" for arm, x in ((j, one), (k, other)))
        yield min(1.0, 2 * len(pairs) * float(ndtr(-z))), (j, k), f"The log evidence is {' but '.join(figures)}.", None


def _disagreement(results: Sequence[ArmResult], gaps: list[Gap]) -> Iterator[Finding]:
    gaps = [gap for gap in gaps if gap[0] < comparison.DOUBT_LEVEL]
    if not gaps:
        return
    p_value, _, sentence, column = min(gaps, key=lambda gap: gap[0])
    pairs = {gap[1] for gap in gaps}
    [(arm, count)] = Counter(arm for pair in pairs for arm in pair).most_common(1)
    odd = results[arm].arm.name if count == len(pairs) > 1 else None
    is_sure = p_value < comparison.FAIL_LEVEL
    advice = (
        f"The others agree with each other, so suspect {odd}." if odd else "Look for a missed mode or a wrong move."
    )
    yield Finding(
        code="methods_disagree",
        severity="fail" if is_sure else "inconclusive",
        message=f"{sentence} {advice if is_sure else 'That may be chance: run longer.'}",
        variable=None if column is None else results[0].arm.variables[column],
        arm=odd,
    )
