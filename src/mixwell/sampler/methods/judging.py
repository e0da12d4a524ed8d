"""The findings on an arm that a method ran."""

from collections.abc import Iterator

from mixwell.sampler.diagnostics.mixing import ENOUGH_ESS, Mixing
from mixwell.sampler.diagnostics.pareto import UNRELIABLE_K
from mixwell.sampler.methods.base import Method
from mixwell.sampler.records.evidence import pooled
from mixwell.sampler.records.findings import Finding, Judgement
from mixwell.sampler.results.arm_result import ArmResult, Weights
from mixwell.sampler.results.soundness import NO_DRAWS, non_finite
from mixwell.sampler.specs.base import BaseSpec

_FAIL_LEVEL, _DOUBT_LEVEL = 1e-5, 0.002


def judge_method(spec: BaseSpec, method: Method, result: ArmResult) -> Judgement:
    """`spec` is the arm's own."""
    judgement = method.judge(result)
    noted = {code: each for notes in reversed(result.notes) for code, each in notes.findings.items()}
    judgement.findings += noted.values()
    if any(result.draws.lengths):
        weights = result.weights
        judgement.findings += [*_precision(spec, result, weights), *_agreement(result, weights)]
    else:
        judgement.findings.append(NO_DRAWS)
    for name, rows in (table for notes in result.notes for table in notes.tables.items()):
        if rows:
            judgement.tables.setdefault(name, []).extend(rows)
    if len(runs := result.evidences) > 1:
        judgement.tables["evidence"] = [{"chain": k, "log_evidence": x.value, "se": x.se} for k, x in runs.items()]
    judgement.findings = [each.model_copy(update={"arm": result.arm.name}) for each in judgement.findings]
    return judgement


def _precision(spec: BaseSpec, result: ArmResult, weights: Weights | None) -> Iterator[Finding]:
    yield from non_finite(result)
    arm, size = result.arm, Mixing.of(result.variables).ess
    is_population = arm.nature == "population"
    more = "Raise draws, and the population's size." if is_population else "Raise draws."
    if weights and not is_population and not weights.is_reliable:
        figure = (
            "cannot be estimated" if weights.pareto_k is None else f"is {weights.pareto_k:.2f}, above {UNRELIABLE_K}"
        )
        message = (
            f"A few draws hold too much of the weight (Pareto k {figure}), so the estimates and their errors are "
            "unreliable. Draw from something wider or closer to the target, or use mcmc, nested or smc."
        )
        yield Finding(code="weights_heavy", severity="inconclusive", message=message)
    elif (least := min(weights.ess if weights else size, size if not is_population else ENOUGH_ESS)) < ENOUGH_ESS:
        message = f"There are {least:.0f} effective draws, and {ENOUGH_ESS} are needed to see a problem. {more}"
        yield Finding(code="ess_low", severity="inconclusive", message=message)
    if spec.until and size < spec.until.ess:
        message = f"The target of until (ESS {spec.until.ess:,.0f}) is not met. {more}"
        yield Finding(code="until_unmet", severity="inconclusive", message=message)


def _agreement(result: ArmResult, weights: Weights | None) -> Iterator[Finding]:
    """Between the chains, which are independent runs, unless their errors are already known to be wrong."""
    if weights and not weights.is_reliable:
        return
    runs, means = list(result.evidences.values()), result.agreement
    p_values = {name: min(1.0, p_value * len(means)) for name, p_value in means.items()}
    if runs:
        p_values["the log evidence"] = pooled(runs)[1]
    worst = min(p_values, key=p_values.__getitem__, default=None)
    if worst and p_values[worst] < _DOUBT_LEVEL:
        message = (
            f"The runs disagree on {worst} by more than their errors allow (p = {p_values[worst]:.1g}), so some may "
            "have missed a mode or mixed poorly. Use a larger population, more steps or more draws."
        )
        severity = "fail" if p_values[worst] < _FAIL_LEVEL else "inconclusive"
        variable = worst if worst in means else None
        yield Finding.model_validate(
            {"code": "runs_disagree", "severity": severity, "message": message, "variable": variable}
        )
    if result.arm.nature == "population" and result.arm.chains == 1:
        message = "One run cannot show that it found every mode. Run four or more chains."
        yield Finding(code="one_chain", severity="inconclusive", message=message)
