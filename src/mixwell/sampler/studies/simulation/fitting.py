"""One fit to one simulated data set, which can be stopped and resumed."""

import math
import time
from dataclasses import replace

import numpy as np

from mixwell.sampler.errors import SpecError
from mixwell.sampler.mcmc.chain import Sampler
from mixwell.sampler.model.evaluation.batches import Floats
from mixwell.sampler.moves.choice.candidates import trial_weights
from mixwell.sampler.records.checkpoint import Checkpoint
from mixwell.sampler.records.draws import MemoryDraws
from mixwell.sampler.records.findings import Finding
from mixwell.sampler.records.regime import Regime
from mixwell.sampler.results.arm_result import ArmResult
from mixwell.sampler.results.soundness import watch_findings
from mixwell.sampler.specs.base import BaseSpec
from mixwell.sampler.studies.judging.convergence import convergence_findings
from mixwell.sampler.studies.refitting import Compile

_DRAWS = "draws"


class Fit:
    def __init__(self, sampler: Sampler, saved: Checkpoint | None = None) -> None:
        self.sampler, width = sampler, len(sampler.arm.variables)
        parts = [_part(saved, k) if saved else None for k in range(sampler.arm.chains)]
        self._chains = [sampler.chain(k, part.to_bytes() if part else None) for k, part in enumerate(parts)]
        self._draws = [part.arrays[_DRAWS].reshape(width, -1) if part else np.zeros((width, 0)) for part in parts]

    def advance(self, deadline: float) -> bool:
        """Whether it has ended."""
        wanted = self.sampler.spec.draws
        for k, chain in enumerate(self._chains):
            while chain.kept < wanted and not chain.error:
                seconds = max(0.0, deadline - time.perf_counter())
                self._draws[k] = np.hstack([self._draws[k], chain.advance(wanted, seconds)])
                if time.perf_counter() >= deadline:
                    return False
        return True

    def checkpoint(self) -> Checkpoint:
        parts = [Checkpoint.from_bytes(chain.checkpoint()) for chain in self._chains]
        arrays = {
            f"{k}/{name}": array
            for k, part in enumerate(parts)
            for name, array in (part.arrays | {_DRAWS: self._draws[k].ravel()}).items()
        }
        return Checkpoint({"chains": [part.facts for part in parts]}, arrays)

    def result(self) -> ArmResult:
        arm, chains = self.sampler.arm, self._chains
        counts, errors, notes = zip(*((each.move_counts, each.error, each.notes) for each in chains), strict=True)
        return ArmResult(arm, MemoryDraws(arm.variables, self._draws), list(counts), list(errors), list(notes))

    def pooled(self) -> Floats:
        return np.hstack(self._draws)


def _part(saved: Checkpoint, k: int) -> Checkpoint:
    arrays = {name.partition("/")[2]: each for name, each in saved.arrays.items() if name.startswith(f"{k}/")}
    return replace(saved, facts=saved.facts["chains"][k], arrays=arrays)


def doubts(result: ArmResult) -> list[Finding]:
    """What would keep this fit from a pass, were it a job."""
    findings = [*convergence_findings(None, result), *watch_findings([result]), *result.arm.warnings]
    return [each for each in findings if each.severity != "note"]


def chosen_moves(sampler: Sampler, result: ArmResult) -> dict[str, object]:
    """Changes to the spec that fix the moves at those which warm-up chose."""
    spec, plan = sampler.spec, sampler.plan
    if any(notes.replaced for notes in result.notes):
        return {}  # Only a fit with all the checks would replace that move again.
    name, cycles = "", 1
    if trials := [notes.trials for notes in result.notes if notes.trials]:
        winners = [each.in_use[0] for each in trials]
        name = max(winners, key=winners.count)
        cycles = math.ceil(np.median([each.cycles[name] for each in trials if each.in_use[0] == name]))
    weights = trial_weights(spec.trials or {}, plan.weights)[name]
    moves = [x.options.model_dump(mode="json") | {"weight": weights[x.name]} for x in plan.moves if weights[x.name]]
    return {"moves": moves, "thin": spec.thin * cycles, "trials": {}, "sum_out": spec.sum_out}


def compiled_for_any_data(spec: BaseSpec, names: list[str], compile: Compile) -> Sampler | None:
    """Code from which nothing about the observed values has been worked out. None if the model needs them for that."""
    if spec.sum_out or spec.tempering:
        return None
    try:
        sampler = compile(spec, Regime.REPLICATE)
    except SpecError:
        return None
    model = sampler.model
    return sampler if set(names) <= set(model.scope.defined_names) and not model.has_data_block else None
