"""Check a spec without running it. As in JAGS, a monitor or a start that the model has no place for is left out."""

import numpy as np
from pydantic import BaseModel, Field

from mixwell.sampler.errors import SpecError
from mixwell.sampler.job.experiment import prepare
from mixwell.sampler.job.spec import Spec
from mixwell.sampler.model.model import LOG_DENSITY, Model
from mixwell.sampler.model.structure.monitors import monitored, unknowns
from mixwell.sampler.model.structure.selection import patterns_for
from mixwell.sampler.records.findings import Finding
from mixwell.sampler.specs.base import Values
from mixwell.sampler.target.totals import TOTALS


class DryRun(BaseModel):
    variables: dict[str, list[int]] = Field(description="The shape of each variable that the model defines.")
    unknowns: list[str] = Field(description="Monitors that name every unobserved random node.")
    unusable_monitors: dict[str, str] = Field(description="Entries of `monitor` that a job would refuse, and why.")
    unusable_inits: list[str] = Field(description="Names in `inits` that are not in the model or its data.")
    warnings: list[Finding] = Field(description="Those findings of a job that need no draws.")


def dry_run(spec: Spec) -> DryRun:
    model = spec.build_model()
    unusable = {name: reason for name in spec.monitor or () if (reason := _why_unusable(model, name))}
    given = spec.inits if isinstance(spec.inits, list) else [spec.inits or {}]
    unknown = sorted({name for inits in given for name in inits if not model.scope.knows(name)})
    known: list[Values] = [{name: inits[name] for name in inits if name not in unknown} for inits in given]
    changes = {
        "monitor": [name for name in spec.monitor or () if name not in unusable] or None,
        "inits": known if isinstance(spec.inits, list) else known[0],
    }
    arms = prepare(spec.model_copy(update=changes)).arms
    variables = (model.scope.variables[name] for name in model.scope.defined_names)
    return DryRun(
        variables={each.name: list(each.shape) for each in variables if not model.is_inside_solver(each)},
        unknowns=patterns_for(model, np.flatnonzero(unknowns(model))),
        unusable_monitors=unusable,
        unusable_inits=unknown,
        warnings=arms[0].warnings,
    )


def _why_unusable(model: Model, pattern: str) -> str | None:
    known = [*(name for name, total in TOTALS.items() if total.applies(model.graph)), LOG_DENSITY]
    try:
        for name in TOTALS.keys() & monitored(model, [pattern], known)[1]:
            TOTALS[name].check(model.graph)
    except SpecError as error:
        return error.message
    return None
