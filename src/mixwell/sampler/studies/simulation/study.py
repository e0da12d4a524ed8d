"""Simulate many data sets from true values and a design, fit each, and see how well the truth is recovered."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from mixwell.sampler import limits
from mixwell.sampler.errors import SpecError
from mixwell.sampler.language.parser import parse_model
from mixwell.sampler.methods.shared.source import Sources
from mixwell.sampler.options import Label
from mixwell.sampler.records.arm import Arm
from mixwell.sampler.records.findings import Finding, Judgement
from mixwell.sampler.records.regime import Regime
from mixwell.sampler.results.arm_result import ArmResult
from mixwell.sampler.specs.base import BaseSpec, Values
from mixwell.sampler.studies.base import Convergence
from mixwell.sampler.studies.grid import Grid, Point, points, refuse_unused_data, spec_at
from mixwell.sampler.studies.refitting import AnySampler, Compile, Refitting
from mixwell.sampler.studies.simulation.generator import Generator
from mixwell.sampler.studies.simulation.performance import judge_replicates
from mixwell.sampler.studies.simulation.replicates import Replicates, data_set, figure_names, spec_of_fit

_MOST_ESTIMANDS, _MOST_FIT_VALUES, _MOST_FIGURES = 1_000, 20_000_000, 50_000_000


class Simulation(Refitting):
    """The spec's data are the design, and its `monitor` what is estimated: by default, what has a true value."""

    kind: Literal["simulation"]
    truth: Values = Field(default_factory=dict)
    """The parameters' true values. A null draws that parameter from its prior for each data set."""
    replicates: Annotated[int, Field(ge=2, le=1_000_000)] = 200
    """How many data sets each arm has."""
    over: Grid = Field(default_factory=dict)
    """As for a sweep, with the further paths `truth.NAME`, `truth` and `generator`. `model` is the one fitted."""
    generator: str | None = None
    """The model that makes the data. The default is the spec's own."""
    simulate: Annotated[list[Label], Field(min_length=1)] | None = None
    """The generator's variables that are given to each fit as data. The default is those that the fit takes as data."""
    level: Annotated[float, Field(gt=0, lt=1)] = 0.95
    """The probability of the central intervals."""
    null: float = 0
    """Power is the share of intervals that exclude this value."""
    batches: Annotated[int, Field(ge=1, le=limits.MAX_CHAINS)] = 10
    """At most so many workers share an arm."""

    @field_validator("truth", mode="before")
    @classmethod
    def _as_plain_lists(cls, given: Any) -> Any:
        return BaseSpec.checked_values(given, "") if isinstance(given, dict) else given

    def arms(self, spec: BaseSpec, compile: Compile, sources: Sources) -> tuple[BaseSpec, list[Arm]]:
        if spec.until or spec.running:
            message = "The fits of this study have a fixed length, and keep their draws. Leave this field out."
            raise SpecError(message, "until" if spec.until else "running")
        arms, used = list[Arm](), set[str]()
        for name, point in points(self.over):
            try:
                arms.append(self._arm(spec, name or "main", len(arms), point, compile, used))
            except SpecError as error:
                raise SpecError(f"In the arm {name}: {error}", "study.over") if name else error from None
        refuse_unused_data(self.over, used)
        return spec, arms

    def sampler(self, spec: BaseSpec, arm: Arm, compile: Compile) -> AnySampler:
        fitted, generator = self._scenario(spec, list(points(self.over))[arm.index][1])
        return Replicates(fitted, arm, generator, self.level, compile)

    def judge(self, spec: BaseSpec, results: Sequence[ArmResult]) -> Judgement:
        return judge_replicates(results, self.null)

    def _scenario(self, spec: BaseSpec, point: Point) -> tuple[BaseSpec, Generator]:
        """The spec of the fits, and what makes their data."""
        truth, text, changes = dict(self.truth), self.generator or spec.model, Point()
        for path, value in point.items():
            field, _, name = path.partition(".")
            if field == "truth" and (name or isinstance(value, dict)):
                truth |= {name: value} if name else value
            elif path == "generator" and isinstance(value, str):
                text = value
            else:
                changes[path] = value
        fitted = spec_at(spec, changes, Convergence())
        generator = Generator(text, truth, self.simulate, fitted, is_given=text != spec.model)
        defined = {each.target.name for each in parse_model(fitted.model, fitted.dialect).relations}
        monitor = fitted.monitor or [name for name in truth if name in defined]
        if not monitor:
            raise SpecError("No variable of the fitted model has a true value. Name what is estimated.", "monitor")
        return fitted.model_copy(update={"monitor": monitor}), generator

    def _arm(self, spec: BaseSpec, name: str, index: int, point: Point, compile: Compile, used: set[str]) -> Arm:
        fitted, generator = self._scenario(spec, point)
        first = compile(spec_of_fit(fitted, data_set(generator, fitted, 0), 0), Regime.POSTERIOR)
        used |= {*first.model.scope.variables, *generator.model.scope.variables}
        estimands, variables = first.arm.variables, figure_names(first.arm.variables)
        most = min(_MOST_FIT_VALUES // (fitted.chains * fitted.draws), _MOST_FIGURES // (5 * self.replicates))
        if len(estimands) > (most := min(most, _MOST_ESTIMANDS)):
            raise SpecError(f"With so many draws and replicates, at most {most:,} values can be estimated.", "monitor")
        batches = max(k for k in range(1, self.batches + 1) if self.replicates % k == 0)
        message = f"Each data set has new values of {', '.join(generator.names)}. The other data are the design."
        return Arm(
            name=name,
            index=index,
            nature="independent",
            regime=Regime.REPLICATE,
            chains=batches,
            draws=self.replicates // batches,
            variables=variables,
            moves=[],
            schedule=fitted.schedule,
            warnings=[Finding(code="simulated", severity="note", message=message)],
            details={"estimands": estimands, "no_evidence": "A simulation study gives no evidence."},
        )
