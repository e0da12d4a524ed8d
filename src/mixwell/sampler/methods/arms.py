"""Check a spec whose method is not MCMC, and make its arm."""

from mixwell.sampler.methods.base import Method
from mixwell.sampler.methods.shared.source import Sources
from mixwell.sampler.model.checks.warnings import model_warnings
from mixwell.sampler.records.arm import Arm
from mixwell.sampler.records.findings import Finding
from mixwell.sampler.specs.base import BaseSpec

_CHAIN_FIELDS = ("inits", "warmup", "thin", "moves", "trials", "sum_out", "schedule", "running", "until")


def method_arm(given: BaseSpec, sources: Sources) -> tuple[BaseSpec, Arm]:
    """And the resolved spec."""
    method = given.method
    assert isinstance(method, Method)
    source = sources(method.source_job) if method.source_job else None
    warnings = source.doubts() if source else []
    procedure = method.procedure(method.configured(given, source), source)
    spec = procedure.spec if procedure.is_extendable else procedure.spec.model_copy(update={"until": None})
    stated = (name for name in _CHAIN_FIELDS if name in given.model_fields_set and getattr(given, name))
    if unused := [name for name in stated if getattr(given, name) != getattr(spec, name)]:
        message = f"The method {method.kind} does not use the spec's {', '.join(unused)}."
        warnings.append(Finding(code="unused_fields", severity="note", message=message))
    return spec, Arm(
        name="main",
        index=0,
        method=method.kind,
        nature=procedure.nature,
        is_extendable=procedure.is_extendable,
        chains=spec.chains,
        variables=procedure.variables,
        moves=[],
        schedule=spec.schedule,
        draws=spec.draws,
        open_ended=spec.until is not None,
        warnings=[*warnings, *procedure.warnings, *model_warnings(procedure.model)],
        details=procedure.details,
    )
