"""What a method is: options in a spec, then a procedure for one model, which each chain runs on its own."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from mixwell.sampler.methods.run import Procedure
from mixwell.sampler.methods.shared.source import Source
from mixwell.sampler.records.findings import Judgement
from mixwell.sampler.results.arm_result import ArmResult
from mixwell.sampler.specs.base import BaseSpec
from mixwell.sampler.specs.method import MethodOptions


class Method(MethodOptions, ABC):
    runs_once: ClassVar[bool] = False  # Whether more chains would only repeat the work.
    uses_inits: ClassVar[bool] = False

    def configured(self, spec: BaseSpec, source: Source | None) -> BaseSpec:
        changes: dict[str, Any] = {
            "warmup": 0,
            "thin": 1,
            "moves": [],
            "trials": None,
            "sum_out": None,
            "schedule": "cycle",
        }
        changes |= {"running": [], "inits": spec.inits if self.uses_inits else None}
        if source:
            changes |= source.extent(spec)
        elif self.runs_once:
            changes |= {"chains": 1, "draws": spec.chains * spec.draws}
        return spec.model_copy(update=changes)

    @abstractmethod
    def procedure(self, spec: BaseSpec, source: Source | None) -> Procedure[Any]: ...

    def judge(self, result: ArmResult) -> Judgement:
        """What is particular to the method, beyond the findings and tables in its chains' notes."""
        return Judgement()
