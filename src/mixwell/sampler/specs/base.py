"""The fields of a spec."""

from operator import not_
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, ValidationError, field_validator, model_validator

from mixwell.sampler import limits
from mixwell.sampler.errors import SpecError
from mixwell.sampler.labels.recoding import check_levels
from mixwell.sampler.language.syntax import Dialect
from mixwell.sampler.model.graph.data import to_array, to_lists
from mixwell.sampler.model.model import Model
from mixwell.sampler.moves import AnyMove
from mixwell.sampler.moves.base import Weight
from mixwell.sampler.options import Label, Options, Schedule, first_fault
from mixwell.sampler.records.arm import FORWARD
from mixwell.sampler.specs.method import Mcmc, MethodOptions

Values = dict[Label, Any]
Text = Annotated[str, Field(pattern=r"^[^\x00]*$")]  # Postgres stores no zero byte.


class Until(Options):
    """Keep going past `draws` until every monitored variable meets both targets, or time runs out."""

    rhat: Annotated[float, Field(gt=1)] = 1.01
    ess: Annotated[float, Field(ge=0, le=1e6)] = 400
    """For bulk and tail alike."""
    max_seconds: Annotated[float, Field(gt=0, le=1e8)] = 600
    max_draws: Annotated[int, Field(ge=1, le=limits.MAX_STORED_VALUES)] | None = None
    """A cap on the draws a chain. Unlike time, it stops a seeded job at the same place on any machine."""


class BaseSpec(Options):
    """Every field of a spec. `Spec` narrows `method` and `study` to the kinds that there are, which read this."""

    name: Label | None = None
    model: str
    """BUGS text in the JAGS 4 dialect, or `plugin:NAME` for an installed Python model."""
    dialect: Dialect = "jags"
    """`winbugs` reads the model as WinBUGS and OpenBUGS do, where they differ from JAGS."""
    data: Values = Field(default_factory=dict)
    """Numbers and nested lists by name; null is missing, and "Inf" and "-Inf" are infinite."""
    levels: dict[Label, list[Text]] = Field(default_factory=dict, exclude_if=not_)
    """For variables in `data` that are codes, the labels that 1, 2, ... stand for. Datasets bring their own."""
    inits: Values | list[Values] | None = None
    """Starting values for all chains, or a list with one entry a chain. What is left out is dispersed."""
    monitor: Annotated[list[Label], Field(min_length=1)] | None = None
    """Names such as `x` or `x[1:3]`. The default is every unobserved random node."""
    running: list[Label] = Field(default_factory=list)
    """Variables that get a running mean and variance, and that the default `monitor` then leaves out."""
    chains: Annotated[int, Field(ge=1, le=limits.MAX_CHAINS)] = 4
    warmup: Annotated[int, Field(ge=0, le=limits.MAX_ITERATIONS)] = 1000
    """Iterations a chain, in which moves adapt and nothing is kept."""
    draws: Annotated[int, Field(ge=1, le=limits.MAX_STORED_VALUES)] = 1000
    """Kept draws a chain."""
    thin: Annotated[int, Field(ge=1, le=1_000_000)] = 1
    seed: Annotated[int, Field(ge=0, lt=2**63)] | None = None
    """The default is a random one, which the resolved spec records."""
    until: Until | None = None
    moves: Annotated[list[AnyMove], Field(max_length=limits.MAX_MOVES)] = Field(default_factory=list)
    """Nodes that these leave out get default moves."""
    trials: Annotated[dict[Label, dict[Label, Weight]], Field(max_length=limits.MAX_TRIALS)] | None = None
    """Sets of weights by move name, of which each chain keeps the best. They come with the default moves."""
    sum_out: Annotated[list[Label], Field(max_length=limits.MAX_STATEMENTS)] | None = None
    """Latent states and censored values to sum out. The default is to choose them, and an empty list sums nothing."""
    schedule: Schedule = "cycle"
    method: MethodOptions = Mcmc()
    study: Options | None = None

    @classmethod
    def parse(cls, document: object) -> Self:
        """Raises SpecError for the first fault."""
        if not isinstance(document, dict):
            raise SpecError("A spec is a JSON object, with at least the field 'model'.")
        try:
            return cls.model_validate(document)
        except ValidationError as error:
            raise first_fault(error, document) from None

    @field_validator("data", "inits", mode="before")
    @classmethod
    def _as_plain_lists(cls, given: Any) -> Any:
        """Lets a library user pass arrays, and keeps the spec fit for JSON."""
        if isinstance(given, list):
            return [
                cls.checked_values(each, f"{k}.") if isinstance(each, dict) else each for k, each in enumerate(given)
            ]
        return cls.checked_values(given, "") if isinstance(given, dict) else given

    @staticmethod
    def checked_values(values: dict[Any, Any], prefix: str) -> dict[Any, Any]:
        checked = {}
        for name, value in values.items():
            value = _plain(value)
            array = to_array(value, f"{prefix}{name}")
            checked[name] = to_lists(array) if np.isnan(array).any() else value
        return checked

    @model_validator(mode="after")
    def _check_agreement(self) -> Self:
        if isinstance(self.inits, list):
            if not 1 <= len(self.inits) <= limits.MAX_CHAINS:
                raise SpecError(f"A list of inits needs from 1 to {limits.MAX_CHAINS:,} entries.", "inits")
            is_fixed = "chains" in self.model_fields_set and isinstance(self.method, Mcmc)
            if is_fixed and len(self.inits) != self.chains:
                raise SpecError(f"There are {len(self.inits)} inits for {self.chains} chains.", "inits")
        if self.warmup + self.draws * self.thin > limits.MAX_ITERATIONS:
            raise SpecError(f"A chain may run at most {limits.MAX_ITERATIONS:,} iterations.", "draws")
        check_levels(self.data, self.levels)
        taken = {FORWARD}
        for position, move in enumerate(self.moves):
            if move.name in taken:
                raise SpecError(f"The name '{move.name}' is taken.", f"moves.{position}.name")
            taken |= {move.name} if move.name else set()
        return self

    @property
    def tempering(self) -> Literal["auto"] | list[float] | None:
        return self.method.tempering if isinstance(self.method, Mcmc) else None

    def changes_from(self, other: "BaseSpec") -> dict[str, Any]:
        """JSON from which `other.changed` makes this spec again. Of the data, it holds only what differs."""
        differing = {name for name, value in self if name != "study" and value != getattr(other, name)}
        changes = self.model_dump(mode="json", include=differing - {"data"})
        data = {name: value for name, value in self.data.items() if name not in other.data or other.data[name] != value}
        return changes | ({"data": data} if data else {})

    def changed(self, changes: dict[str, Any]) -> Self:
        parsed = self.model_validate({"model": "", **changes})
        fields = {name: getattr(parsed, name) for name in changes}
        return self.model_copy(update=fields | {"data": self.data | parsed.data})

    def build_model(self, *, draws_data: bool = False, may_reorder: bool = True) -> Model:
        seed = self.seed or 0
        return Model(
            self.model, self.data, dialect=self.dialect, draws_data=draws_data, seed=seed, may_reorder=may_reorder
        )

    def inits_for(self, chain: int) -> tuple[Values, str]:
        """A chain's given starts, and their field."""
        if isinstance(self.inits, list):
            return self.inits[chain], f"inits.{chain}"
        return self.inits or {}, "inits"


def _plain(value: Any, depth: int = 0) -> Any:
    if hasattr(value, "__array__"):
        return np.asanyarray(value).tolist()
    if isinstance(value, list | tuple | range) and depth <= limits.MAX_DIMENSIONS:
        is_plain = set(map(type, value)) <= {int, float, bool, type(None)}
        return list(value) if is_plain else [_plain(item, depth + 1) for item in value]
    return value
