"""Compile what a script asks of one model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from mixwell.sampler.errors import SpecError
from mixwell.sampler.formats.data import for_model, joint_seed
from mixwell.sampler.formats.sources import FormatError, Source, quoted
from mixwell.sampler.jags.analysis import Analysis, Monitor
from mixwell.sampler.jags.elements import monitored_elements
from mixwell.sampler.job.experiment import prepare
from mixwell.sampler.job.spec import parse_spec
from mixwell.sampler.labels.uses import uses_in
from mixwell.sampler.mcmc.chain import Sampler
from mixwell.sampler.model.model import Model


@dataclass(frozen=True)
class Prepared:
    analysis: Analysis
    sampler: Sampler
    elements: dict[Monitor, dict[str, str]]


def prepare_analysis(analysis: Analysis, script: Source, warn: Callable[[str], None]) -> Prepared:
    try:
        files = for_model(analysis.data, uses_in(analysis.model, "jags"))
        data = {name: value for file in files for name, value in file.values.items()}
        levels = {name: file.levels.get(name) for file in files for name in file.values}
        elements, inits = _known_to_model(analysis, Model(analysis.model, data), script, warn)
        document = {
            "model": analysis.model,
            "data": data,
            "levels": {name: each for name, each in levels.items() if each},
            "inits": inits,
            "chains": len(inits),
            "monitor": [monitor.name for monitor, names in elements.items() if names] or None,
            "warmup": analysis.warmup,
            "draws": 1,  # The chains are driven directly, and nothing is stored.
            "seed": joint_seed([analysis.seeds[chain] for chain in sorted(analysis.seeds)]),
        }
        experiment = prepare(parse_spec(document))
        sampler = Sampler(experiment.spec, experiment.arms[0])
    except SpecError as error:
        raise located(error, analysis, script) from None
    for warning in (finding.message for finding in sampler.arm.warnings):
        warn(f"{analysis.model_file}: {warning}")
    return Prepared(analysis, sampler, elements)


def located(error: SpecError, analysis: Analysis, script: Source) -> FormatError:
    """A spec's fields mean nothing to a script's author, so name the file."""
    if error.field == "model" and error.line:
        place = f"{analysis.model_file}, line {error.line}, column {error.column}"
        return FormatError(f"{place}: {error.message}", line=error.line)
    origin = {"inits": "In the initial values: ", "data": "In the data: "}.get((error.field or "").split(".")[0], "")
    return script.error(origin + error.message, analysis.line)


def _known_to_model(
    analysis: Analysis, model: Model, script: Source, warn: Callable[[str], None]
) -> tuple[dict[Monitor, dict[str, str]], list[dict[str, Any]]]:
    """The monitors' elements and the inits. As in JAGS, a name that the model lacks is no more than a warning."""
    elements: dict[Monitor, dict[str, str]] = {}
    for monitor in analysis.monitors:
        try:
            elements[monitor] = monitored_elements(model, monitor.name)
        except SpecError as error:
            elements[monitor] = {}
            warn(script.remark(f"This monitor is left out. {error.message}", monitor.line))
    unused = {name for inits in analysis.inits for name in inits if not model.scope.knows(name)}
    for name in sorted(unused):
        warn(script.remark(f"The model has no variable {quoted(name)}, so its initial value is not used."))
    return elements, [{name: inits[name] for name in inits if name not in unused} for inits in analysis.inits]
