"""Findings about a model and data that are legal, but probably not what was meant."""

from mixwell.sampler.model.checks.process_checks import check_processes
from mixwell.sampler.model.model import Model
from mixwell.sampler.records.findings import Finding

_LISTED = 10


def model_warnings(model: Model) -> list[Finding]:
    """Raises SpecError for a Gaussian process that its trials show to be illegal."""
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
    return findings + check_processes(model)


def _spelling(name: str) -> str:
    return "".join(filter(str.isalnum, name.lower()))
