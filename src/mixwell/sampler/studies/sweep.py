"""Run a grid of specs, to tune a sampler or to see how much the answer depends on a choice."""

import copy
import json
import math
from collections.abc import Sequence
from itertools import product
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, JsonValue

from mixwell.sampler import limits
from mixwell.sampler.errors import SpecError, suggestion
from mixwell.sampler.mcmc.plan import Plan
from mixwell.sampler.mcmc.preflight import check_plan
from mixwell.sampler.options import Label
from mixwell.sampler.records.findings import Judgement
from mixwell.sampler.results.arm_result import ArmResult
from mixwell.sampler.specs.base import BaseSpec
from mixwell.sampler.studies.base import Design, Study
from mixwell.sampler.studies.judging.sweep_verdict import judge_sweep

_LONGEST_LABEL = 24
_FIXED_FIELDS = ("study", "name", "seed", "method")


class Sweep(Study):
    """One arm for each combination of the given values."""

    shares_spec: ClassVar[bool] = False
    allows_trials: ClassVar[bool] = True

    kind: Literal["sweep"]
    over: Annotated[dict[Label, Annotated[list[JsonValue], Field(min_length=1)]], Field(min_length=1)]
    """Values by path in the spec, such as `thin`, `model`, `moves`, `data.sigma` or `moves.walk.step`."""

    def adjusted(self, spec: BaseSpec) -> BaseSpec:
        """The job's own spec is that of the first arm, so it need not be complete without the grid."""
        if math.prod(map(len, self.over.values())) > limits.MAX_ARMS:
            raise SpecError(f"The grid has more than {limits.MAX_ARMS} points, the limit.", "study.over")
        data = self._at(spec, [0] * len(self.over)).data
        return spec.model_copy(update={"data": data | spec.data})

    def designs(self, spec: BaseSpec, plan: Plan) -> list[Design]:
        designs: list[Design] = []
        for choice in product(*(range(len(values)) for values in self.over.values())):
            labels = {path: _label(values, k) for (path, values), k in zip(self.over.items(), choice, strict=True)}
            name = ",".join(f"{path}={label}" for path, label in labels.items())
            try:
                own = Plan(self._at(spec, choice))
                check_plan(own)
            except SpecError as error:
                raise SpecError(f"In the arm {name}: {error}", "study.over") from None
            same = (k for k, each in enumerate(designs) if _target(each.plan) == _target(own))
            designs.append(Design(name, own, details={"target": next(same, len(designs))}))
        _refuse_unused_data(designs, [path for path in self.over if path.startswith("data.")])
        return designs

    def judge(self, spec: BaseSpec, results: Sequence[ArmResult]) -> Judgement:
        return judge_sweep(spec, results)

    def _at(self, spec: BaseSpec, choice: Sequence[int]) -> BaseSpec:

        document = spec.model_dump(mode="json", exclude={"study", "data"}, exclude_unset=True) | {
            "data": dict(spec.data)
        }
        for (path, values), position in zip(self.over.items(), choice, strict=True):
            _assign(document, path, copy.deepcopy(values[position]))
        try:
            return Study().configured(spec.parse(document))
        except SpecError as error:
            raise SpecError(f"A point of the grid is invalid: {error}", "study.over") from None


def _refuse_unused_data(designs: list[Design], paths: list[str]) -> None:
    """A misspelt name would give identical arms, and so the false comfort that the choice does not matter."""
    used = {name for design in designs for name in design.plan.model.scope.variables}
    for name in (path.removeprefix("data.") for path in paths):
        if name not in used:
            raise SpecError(f"No arm uses the data '{name}'.{suggestion(name, used)}", "study.over")


def _target(plan: Plan) -> tuple[str, dict[str, Any], list[str] | None]:
    return plan.spec.dialect + plan.spec.model, plan.spec.data, plan.spec.monitor


def _label(values: list[JsonValue], position: int) -> str:
    texts = [value if isinstance(value, str) else json.dumps(value, separators=(",", ":")) for value in values]
    plain = len(set(texts)) == len(texts) and all(len(text) <= _LONGEST_LABEL and text.isprintable() for text in texts)
    return texts[position] if plain else f"#{position + 1}"


def _assign(document: dict[str, Any], path: str, value: Any) -> None:
    field, _, rest = path.partition(".")
    if field in _FIXED_FIELDS:
        raise SpecError(f"'{field}' is the same for all arms, so it cannot be swept.", "study.over")
    if field == "data" and (rest or isinstance(value, dict)):
        # Names of data may hold dots themselves.
        document["data"].update({rest: value} if rest else value)
    elif not rest:
        document[field] = value
    elif field == "moves":
        move, _, option = rest.rpartition(".")
        moves = document.get("moves", [])
        names = [str(each.get("name") or each.get("kind")) if isinstance(each, dict) else "" for each in moves]
        position = names.index(move) if move in names else int(move) if move.isdecimal() else len(names)
        if position >= len(names) or not names[position]:
            raise SpecError(f"'{path}' names no option of a move in the spec.{suggestion(move, names)}", "study.over")
        moves[position][option] = value
    elif isinstance(document.get(field) or {}, dict):
        document[field] = (document.get(field) or {}) | {rest: value}
    else:
        raise SpecError(f"'{field}' has no parts, so '{path}' names nothing.", "study.over")
