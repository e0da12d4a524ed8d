"""Keep recent small plans, for a server that is sent one model again with another seed or length."""

import copy
import threading

from cachetools import LRUCache

from mixwell.sampler.mcmc.plan import Plan
from mixwell.sampler.records.regime import Regime
from mixwell.sampler.specs.base import BaseSpec

# A plan reads no other field, except the seed for a data block, and whether there is a study.
_PLANNED = ("model", "dialect", "moves", "monitor", "running", "trials", "sum_out", "method", "warmup")
_CHOSEN = ("moves", "monitor", "trials", "sum_out")
_KEPT, _MOST_CELLS = 8, 50_000


class PlanCache:
    def __init__(self) -> None:
        self._plans: LRUCache[tuple[str, bool, Regime], tuple[BaseSpec, Plan]] = LRUCache(_KEPT)
        self._lock = threading.Lock()

    def plan(self, spec: BaseSpec, regime: Regime = Regime.POSTERIOR) -> Plan:
        key = spec.model_dump_json(include=set(_PLANNED)), spec.study is None, regime
        with self._lock:
            earlier, plan = self._plans.get(key, (None, None))
        if earlier and plan and earlier.data == spec.data:
            plan = copy.copy(plan)
            plan.spec = spec.model_copy(update={name: getattr(plan.spec, name) for name in _CHOSEN})
            return plan
        plan = Plan(spec, regime)
        model = plan.model
        if model.memory.size <= _MOST_CELLS and not (
            model.definition.runs_python or model.has_data_block or model.unused_data
        ):
            # Programs hold the tables' addresses, so no two threads may each make one.
            for statement in model.graph.statements:
                _ = statement.table
            with self._lock:
                self._plans[key] = spec, plan
        return plan


class SinglePlan(PlanCache):
    """For a job that is prepared and then run in one process. Its resolved spec gets the plan that resolved it."""

    def __init__(self) -> None:
        self._last: Plan | None = None

    def plan(self, spec: BaseSpec, regime: Regime = Regime.POSTERIOR) -> Plan:
        if not (self._last and self._last.regime is regime and self._last.spec == spec):
            self._last = Plan(spec, regime)
        return self._last
