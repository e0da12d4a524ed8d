"""Draws that the first release made. It did not check them, and its sampler was wrong for some kinds of model."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from mixwell.sampler.language.parser import parse_model
from mixwell.sampler.language.syntax import Assignment, Call, Expression, Name, Sampling, inputs, walk
from mixwell.sampler.plugins.registry import is_plugin
from mixwell.sampler.records.findings import Finding, Severity
from mixwell.sampler.records.regime import Regime
from mixwell.sampler.results.arm_result import ArmResult
from mixwell.sampler.specs.base import BaseSpec

_SHAPES = {"dbeta": 2, "dgamma": 1, "dchisqr": 1, "dchisq": 1, "ddirch": 1, "ddirich": 1}  # Leading arguments.
_LIGHT_TAILED = {"dgamma", "dchisqr", "dchisq", "dbeta", "dpois", "dbin", "dbinom", "dnegbin", "dnbinom", "dgen.gamma"}


def unchecked_findings(spec: BaseSpec, result: ArmResult) -> Iterator[Finding]:
    """Only the model's text is at hand, so this says where that sampler could be wrong, and not that it was."""
    arm, lengths = result.arm, result.draws.lengths
    if not arm.is_mcmc or arm.regime is not Regime.POSTERIOR or all(move.is_simulation for move in arm.moves):
        return
    old = sum(x.unchecked_draws if x.balance else kept for x, kept in zip(result.notes, lengths, strict=True))
    if not old:
        return
    replaced = any(notes.replaced for notes in result.notes)
    cause = "an exact move that disagrees with the density" if replaced else next(_causes(spec), None)
    is_mixed = old < sum(lengths)
    message = f"{f'The first {old:,}' if is_mixed else 'These'} draws were made by an earlier release, and not checked."
    if cause:
        message += f" Its sampler could be wrong for a model with {cause}, as this one has. Run the job afresh."
    severity: Severity = "inconclusive" if cause and is_mixed else "note"
    yield Finding(code="earlier_sampler", severity=severity, message=message)


def _causes(spec: BaseSpec) -> Iterator[str]:
    if is_plugin(spec.model):
        return
    relations = parse_model(spec.model, spec.dialect).relations
    defined = {each.target.name for each in relations}
    parts = [part for each in relations for part in walk(*inputs(each))]
    mentions = Counter(part.name for part in parts if isinstance(part, Name))

    def is_unknown(*expressions: Expression) -> bool:
        return any(isinstance(part, Name) and part.name in defined for part in walk(*expressions))

    for relation in relations:
        name = relation.target.name
        if isinstance(relation, Sampling):
            call, values = relation.distribution, np.array(spec.data.get(name), float)
            if is_unknown(*call.arguments[: _SHAPES.get(call.name, 0)]) and np.isnan(values).any():
                yield f"an unknown shape for the {call.name} node {name}"
            if call.name in _LIGHT_TAILED and (relation.lower or relation.upper) and is_unknown(*call.arguments):
                yield f"a {call.name} that may be truncated far in its tail"
            if call.name == "dwish" and any(isinstance(x, Assignment) and x.target.name == name for x in relations):
                yield f"a Wishart node in an array, {name}, that is partly computed"
        elif isinstance(relation.value, Call) and relation.value.name == "ilogit" and mentions[name] > 1:
            yield f"a probability, {name}, that comes from a link and is read more than once"
    for call in (part for part in parts if isinstance(part, Call)):
        if call.name in ("phi", "icloglog"):
            yield "a probit or cloglog link"
        if call.name == "equals" and any(isinstance(x, Call) and x.name in "*/" for x in walk(*call.arguments)):
            yield "equals on a product or a quotient"
