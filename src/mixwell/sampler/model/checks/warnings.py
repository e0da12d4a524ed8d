"""Findings about a model and data that are legal, but probably not what was meant."""

from collections.abc import Iterator

import numpy as np

from mixwell.sampler.distributions.observable import Interval
from mixwell.sampler.language.syntax import Sampling
from mixwell.sampler.model.checks.dirichlet_totals import FAINT, faint_vectors, fixed_gammas
from mixwell.sampler.model.checks.precisions import refuse_singular_precisions
from mixwell.sampler.model.checks.process_checks import check_processes
from mixwell.sampler.model.graph.memory import AUXILIARY
from mixwell.sampler.model.model import Model
from mixwell.sampler.records.findings import Finding

_LISTED = 10


def model_warnings(model: Model) -> list[Finding]:
    """Raises SpecError for a Gaussian process or a precision that its trials show to be illegal."""
    refuse_singular_precisions(model)
    findings = [Finding(code="suspicious_range", severity="note", message=each) for each in model.range_warnings]
    graph, unused = model.graph, model.unused_data
    unobserved = {each.name for each in graph.statements if each.is_random and each.name not in model.scope.data}
    by_spelling = {_spelling(name): name for name in sorted(unobserved)}
    for name in unused:
        if meant := by_spelling.get(_spelling(name)):
            message = f"The data have '{name}', which is unused, while the model's '{meant}' has no data. Rename one."
            findings.append(Finding(code="misnamed_data", severity="inconclusive", message=message, variable=meant))
    if unused:
        message = f"The model does not use the data {', '.join(unused[:_LISTED])}{', ...' * (len(unused) > _LISTED)}."
        findings.append(Finding(code="unused_data", severity="note", message=message))
    for cells in model.scope.ignored:
        first, others = model.memory.name(int(cells[0])), f" and {len(cells) - 1:,} more" * (len(cells) > 1)
        message = (
            f"The data contradict dinterval for {first}{others}, where the value and the limits are all given. "
            "As in JAGS, that has no effect. Check that the code is 0 up to the first limit, and 1 above it."
        )
        findings.append(Finding(code="interval_ignored", severity="note", message=message, variable=first))
    for name in faint_vectors(model.graph, fixed_gammas(model.graph), model.memory.values):
        findings.append(
            Finding(code="beyond_precision", severity="inconclusive", message=FAINT.format(name), variable=name)
        )
    return [*findings, *_nothing_observed(model), *_unobserved_intervals(model), *check_processes(model)]


def _nothing_observed(model: Model) -> Iterator[Finding]:
    """Without data or a hierarchy, the model is plainly just a distribution to draw from."""
    graph = model.graph
    if model.active().any() or not graph.is_free.any():
        return
    random = [each for each in graph.statements if each.is_random]
    read = {source for each in graph.statements for source in graph.statements_read_by(each)}
    leaves = [
        x for k, x in enumerate(graph.statements) if x.is_random and k not in read and graph.statements_read_by(x)
    ]
    if leaves or model.scope.data:
        name = max(leaves or random, key=lambda each: each.size).name.removesuffix(AUXILIARY)
        message = (
            f"Nothing in the model is observed, so these are draws from the prior. If {name} is meant to be the "
            "response, add it to the data."
        )
        yield Finding(code="nothing_observed", severity="note", message=message, variable=name)


def _unobserved_intervals(model: Model) -> Iterator[Finding]:
    """Where a variable has gaps in its data, a `dinterval` on it was meant to say that they are censored."""
    graph = model.graph
    for k, statement in enumerate(graph.statements):
        relation = statement.relation
        is_interval = isinstance(relation, Sampling) and relation.distribution.name == Interval.name
        if not is_interval or any(each.is_random for each in graph.statements if each.relation is relation):
            continue
        if any(k in graph.statements_read_by(each) for each in graph.statements):
            continue
        parents = graph.ancestry(graph.first_nodes[k] + np.arange(statement.size), graph.is_computed)
        read = {each.name for each in graph.statements_of(np.flatnonzero(parents & graph.is_free))}
        if gaps := sorted(read & set(model.scope.data) - {statement.name}):
            message = (
                f"{statement.name} has a dinterval but no data, so it censors nothing, and the gaps in {gaps[0]} count "
                f"as missing at random. Give {statement.name} in the data: the interval that each value lies in."
            )
            yield Finding(code="censoring_ignored", severity="inconclusive", message=message, variable=statement.name)


def _spelling(name: str) -> str:
    return "".join(filter(str.isalnum, name.lower()))
