"""A finished job, as a method that reads its draws sees it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from mixwell.sampler.errors import SpecError
from mixwell.sampler.labels.recoding import LONE_TRUE, in_earlier_codes
from mixwell.sampler.labels.uses import uses_in
from mixwell.sampler.methods.space.posterior import Space
from mixwell.sampler.model.evaluation.batches import Floats
from mixwell.sampler.model.graph.memory import AUXILIARY
from mixwell.sampler.options import reading_field
from mixwell.sampler.records.arm import Nature
from mixwell.sampler.records.draws import MemoryDraws
from mixwell.sampler.records.findings import Finding, Verdict
from mixwell.sampler.records.regime import Regime
from mixwell.sampler.records.weights import LOG_WEIGHT
from mixwell.sampler.results.arm_result import ArmResult
from mixwell.sampler.specs.base import BaseSpec

JobId = Annotated[str, Field(pattern="^[0-9a-f]{32}$")]
FIELD, MUST_MONITOR = "method.job", "That job must monitor all of"
MAX_READ_VALUES, _USUAL_DRAWS = 50_000_000, 10_000


@dataclass(frozen=True)
class Source:
    """The job's first arm. Its first `draws * thin` draws a chain are read, so extending it changes nothing."""

    spec: BaseSpec
    result: ArmResult
    verdict: Callable[[], Verdict]

    @cached_property
    def space(self) -> Space:
        return Space(self.spec)

    @property
    def nature(self) -> Nature:
        """Draws that are resampled by their weights repeat, as a chain's do."""
        return "chains" if self.result.arm.has_rhat else "serial"

    def extent(self, spec: BaseSpec) -> dict[str, int]:
        """The chains, draws and thin of a spec that reads this job."""
        arm, length = self.result.arm, min(self.result.draws.lengths)
        if arm.regime is not Regime.POSTERIOR or self.spec.method.gives != "posterior":
            raise SpecError("That job's draws are not from the model's posterior.", FIELD)
        most = max(1, MAX_READ_VALUES // (arm.chains * len(arm.variables)))
        draws = spec.draws if "draws" in spec.model_fields_set else min(length, _USUAL_DRAWS, most)
        thin = spec.thin if "thin" in spec.model_fields_set else max(1, length // max(draws, 1))
        if "draws" not in spec.model_fields_set:
            draws = min(draws, length // thin)
        if not 0 < draws * thin <= length or draws > most:
            raise SpecError(f"That job gives at most {min(length // thin, most):,} draws a chain.", "draws")
        return {"chains": arm.chains, "draws": draws, "thin": thin}

    def values(self, spec: BaseSpec, names: list[str]) -> Floats:
        """As (chain, draw, name), all of equal weight."""
        stored = self.result.draws
        columns = {name: column for column, name in enumerate(stored.variables)}
        if missing := next((name.partition("[")[0] for name in names if name not in columns), None):
            hidden = " (the unconstrained form of a Dirichlet or Wishart node)" * missing.endswith(AUXILIARY)
            raise SpecError(f"{MUST_MONITOR} '{missing}'{hidden}. Run it again with that.", FIELD)
        if not names:
            return np.zeros((len(stored.lengths), spec.draws, 0))
        names = [*names, *[LOG_WEIGHT] * (LOG_WEIGHT in columns)]
        wanted = [columns[name] for name in names]
        chains = [self._chain(chain, wanted, spec.draws, spec.thin) for chain in range(len(stored.lengths))]
        even = replace(self.result, draws=MemoryDraws(names, chains)).even
        everything = range(len(even.variables))
        if not all(even.lengths):
            raise SpecError("None of that job's draws has any weight.", FIELD)
        return np.array([np.hstack(list(even.blocks(chain, everything))).T for chain in range(len(chains))])

    def doubts(self) -> list[Finding]:
        if (verdict := self.verdict()) == "pass":
            return []
        message = f"The verdict on the job that this reads is {verdict}, and nothing here is sounder than its draws."
        return [Finding(code="source_untrusted", severity=verdict, message=message)]

    def require_same(self, spec: BaseSpec, subject: str) -> None:
        for name in ("model", "dialect", "data"):
            if getattr(spec, name) != getattr(self.spec, name):
                raise SpecError(f"{subject} needs that job's own {name}. Leave this field out.", name)
        if spec.seed != self.spec.seed and spec.build_model().has_data_block:
            raise SpecError("The seed fixes the model's data block, so it must be that job's. Leave it out.", "seed")

    def _chain(self, chain: int, columns: list[int], draws: int, thin: int) -> Floats:
        pieces, start = [], 0
        for block in self.result.draws.blocks(chain, range(min(columns), max(columns) + 1)):
            pieces.append(block[np.subtract(columns, min(columns)), -start % thin : draws * thin - start : thin])
            if (start := start + block.shape[1]) >= draws * thin:
                break
        return np.hstack(pieces)


Sources = Callable[[str], Source]


def no_sources(job: str) -> Source:
    raise SpecError("There is no such job. In Python, give the Run itself.", FIELD)


def with_inherited(document: Any, sources: Sources) -> Any:
    """A spec that reads a job takes what it leaves out from that job; its data replace that job's name by name.

    Labels in the new data take the codes that they have in that job.
    """
    if not ((field := reading_field(document)) and isinstance(job := document[field]["job"], str)):
        return document
    earlier = sources(job).spec
    spec = {"model": earlier.model, "dialect": earlier.dialect, "seed": earlier.seed} | document
    data, levels = document.get("data", {}), document.get("levels", {})
    if levels or earlier.levels:
        own = BaseSpec.parse({name: spec[name] for name in ("model", "dialect", "data", "levels") if name in spec})
        uses = uses_in(own.model, own.dialect)
        data = in_earlier_codes(own.data, own.levels, earlier.data, earlier.levels, uses)
        kept = {name: x for name, x in earlier.levels.items() if name not in data or uses.mentions(name)}
        levels = own.levels | {name: x for name, x in kept.items() if x != LONE_TRUE or name not in data}
    return spec | {"data": earlier.data | data if isinstance(data, dict) else data, "levels": levels}
