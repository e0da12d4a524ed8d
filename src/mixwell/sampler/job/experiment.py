"""Check a spec, and expand it into arms."""

import secrets
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from mixwell.sampler import limits
from mixwell.sampler.errors import SpecError
from mixwell.sampler.job.chain_arm import chain_arm
from mixwell.sampler.job.plan_cache import PlanCache
from mixwell.sampler.job.spec import Spec
from mixwell.sampler.labels.recoding import with_shared_codes
from mixwell.sampler.labels.uses import AxisLevels, uses_in
from mixwell.sampler.mcmc.chain import Sampler
from mixwell.sampler.mcmc.plan import Plan
from mixwell.sampler.mcmc.preflight import check_plan
from mixwell.sampler.methods.arms import method_arm
from mixwell.sampler.methods.base import Method
from mixwell.sampler.methods.runner import MethodSampler
from mixwell.sampler.methods.shared.source import Sources, no_sources
from mixwell.sampler.native import jit
from mixwell.sampler.records.arm import Arm
from mixwell.sampler.records.regime import Regime
from mixwell.sampler.specs.base import BaseSpec
from mixwell.sampler.studies.base import Convergence, Design
from mixwell.sampler.studies.refitting import AnySampler, Refitting


@dataclass(frozen=True)
class Experiment:
    """`spec` and `arms` leave nothing to chance or to defaults: they have the seed, the monitors and every move."""

    spec: Spec
    arms: list[Arm]
    compile_seconds: float
    starts: Sequence[bytes] = ()  # A checkpoint for each chain, if its only arm goes on from another job's.


def warm_compiler() -> None:
    """Fill or read the cache of compiled moves, so that the first job does not wait for it."""
    jit.load_all()
    prepare(Spec(model="model { x ~ dnorm(0, 1) }"))


@np.errstate(all="ignore")
def prepare(spec: Spec, plans: PlanCache | None = None, sources: Sources = no_sources) -> Experiment:
    began = time.perf_counter()
    if spec.seed is None:
        spec = spec.model_copy(update={"seed": secrets.randbits(31)})
    uses = uses_in(spec.model, spec.dialect) if spec.levels else None
    if uses:
        data, levels = with_shared_codes(spec.data, {x: spec.levels[x] for x in spec.levels if x in spec.data}, uses)
        spec = spec.model_copy(update={"data": data, "levels": levels})
    if spec.study and (expanded := spec.study.expanded(spec)):
        resolved, specs = expanded
        arms = [_only_arm(resolved, index, name, own, sources) for index, (name, own) in enumerate(specs.items())]
    elif isinstance(spec.method, Method):
        if spec.study:
            raise SpecError(f"The study {spec.study.kind} is of MCMC. Leave it out, or use cross_check.", "study")
        resolved, arm = method_arm(spec, sources)
        arms = [arm]
    elif isinstance(spec.study, Refitting):
        resolved, arms = spec.study.arms(spec, _compiled, sources)
    else:
        resolved, arms = _chain_arms(spec, plans)
    _check_counts(len(arms), sum(arm.chains for arm in arms))
    if sum(arm.draws * arm.chains * len(arm.variables) for arm in arms) > limits.MAX_STORED_VALUES:
        check_draws(arms, max(arm.draws for arm in arms))
    if uses:
        arms = [_labelled(arm, uses.axis_levels(spec.levels)) for arm in arms]
    return Experiment(cast(Spec, resolved), arms, time.perf_counter() - began)


@np.errstate(all="ignore")
def sampler_for(spec: Spec, arm: Arm, plans: PlanCache | None = None, sources: Sources = no_sources) -> AnySampler:
    """Compile one arm of a prepared experiment."""
    if isinstance(spec.study, Refitting):
        return spec.study.sampler(spec, arm, _compiled)
    own = spec.changed(arm.changes)
    if isinstance(method := own.method, Method):
        return MethodSampler(arm, method.procedure(own, sources(method.source_job) if method.source_job else None))
    sampler = Sampler(spec, arm, plans.plan(own, arm.regime) if plans else None)
    if sampler.is_checked:
        _ = sampler.checks  # Compiled now, so that it is timed and limited as the rest of the build is.
    return sampler


def _chain_arms(given: Spec, plans: PlanCache | None) -> tuple[BaseSpec, list[Arm]]:
    study = given.study or Convergence()
    spec = study.configured(given)
    plan = plans.plan(spec) if plans else Plan(spec)
    check_plan(plan)
    designs = study.designs(spec, plan)
    _check_counts(len(designs), sum(design.plan.spec.chains for design in designs))
    if study.shares_spec:
        spec = designs[0].plan.spec
    arms = [chain_arm(spec, index, design) for index, design in enumerate(designs)]
    for arm, design in zip(arms, designs, strict=True):
        Sampler(spec, arm, design.plan)
    return spec, arms


def _compiled(spec: BaseSpec, regime: Regime) -> Sampler:
    plan = Plan(spec, regime)
    if regime is Regime.POSTERIOR:
        check_plan(plan)
    return Sampler(plan.spec, chain_arm(plan.spec, 0, Design("main", plan)), plan)


def _only_arm(job_spec: BaseSpec, index: int, name: str, spec: BaseSpec, sources: Sources) -> Arm:
    """The arm that a spec would have as a job of its own, as one of another job's."""
    try:
        own = prepare(cast(Spec, spec), None, sources)
    except SpecError as error:
        field = (error.field or "").replace("method", f"study.methods.{index}", 1)
        raise SpecError(error.message, field or None, error.line, error.column) from None
    return own.arms[0].model_copy(update={"name": name, "index": index, "changes": own.spec.changes_from(job_spec)})


def _labelled(arm: Arm, levels: AxisLevels) -> Arm:
    shown = {name.partition("[")[0] for name in (*arm.variables, *arm.running) if "model" not in arm.changes}
    return arm.model_copy(update={"levels": {name: axes for name, axes in levels.items() if name in shown}})


def _check_counts(arms: int, chains: int) -> None:
    if arms > limits.MAX_ARMS or chains > limits.MAX_JOB_CHAINS:
        raise SpecError(
            f"The study has {arms} arms and {chains:,} chains; the limits are {limits.MAX_ARMS} and "
            f"{limits.MAX_JOB_CHAINS:,}.",
            "study",
        )


def most_draws(arms: Sequence[Arm]) -> int:
    return limits.MAX_STORED_VALUES // sum(arm.chains * len(arm.variables) for arm in arms)


def check_draws(arms: Sequence[Arm], draws: int) -> None:
    if draws > most_draws(arms):
        raise SpecError(
            f"A job may store {limits.MAX_STORED_VALUES:,} values, which here is {most_draws(arms):,} draws a chain. "
            "Keep fewer draws with thin, or monitor fewer variables.",
            "draws",
        )
