"""Ratios of a lattice's normalising constant, by path sampling (Gelman and Meng, 1998)."""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field, field_validator

from mixwell.sampler import limits
from mixwell.sampler.diagnostics.batches import read_columns
from mixwell.sampler.diagnostics.ess import MIN_ESS_DRAWS
from mixwell.sampler.diagnostics.transforms import stack_common
from mixwell.sampler.distributions.ising import Ising
from mixwell.sampler.errors import DoesNotApplyError, SpecError
from mixwell.sampler.language.parser import parse_model
from mixwell.sampler.language.syntax import Name, Sampling, inputs, walk
from mixwell.sampler.mcmc.plan import Plan
from mixwell.sampler.mcmc.preflight import check_plan
from mixwell.sampler.model.lowering.multivariate.lattice import DISAGREEMENTS, is_pair, is_pixel
from mixwell.sampler.plugins.registry import is_plugin
from mixwell.sampler.records.findings import Finding, Judgement, Table
from mixwell.sampler.results.arm_result import ArmResult
from mixwell.sampler.specs.base import BaseSpec
from mixwell.sampler.studies.base import Design, Study
from mixwell.sampler.studies.judging.convergence import convergence_findings
from mixwell.sampler.studies.judging.path_integral import Integral, Point, integrate

_TOO_COARSE = 3.0  # The quadrature's error, in Monte Carlo errors.
_NO_LATTICE = "path_sampling needs a model with a dising lattice."


class PathSampling(Study):
    """One arm at each of some evenly spaced couplings. The slope of log Z is minus their mean disagreements."""

    shares_spec: ClassVar[bool] = False
    allows_trials: ClassVar[bool] = True

    kind: Literal["path_sampling"]
    between: Annotated[list[float], Field(min_length=2, max_length=2)]
    """Two couplings, a and b. The result is log Z(b) - log Z(a)."""
    points: Annotated[int, Field(ge=3, le=limits.MAX_ARMS)] = 9
    """An odd number of couplings, the ends included."""

    @field_validator("between")
    @classmethod
    def _apart(cls, ends: list[float]) -> list[float]:
        if not 1e-9 < abs(ends[1] - ends[0]) < 1e9:
            raise SpecError("The two couplings must differ, by from 1e-9 to 1e9.")
        return ends

    @field_validator("points")
    @classmethod
    def _odd(cls, points: int) -> int:
        if points % 2 == 0:
            raise SpecError(f"The quadrature needs an odd number of points, such as {points - 1}.")
        return points

    def adjusted(self, spec: BaseSpec) -> BaseSpec:
        monitor = list(dict.fromkeys([DISAGREEMENTS, *(spec.monitor or [])]))
        return spec.model_copy(update={"monitor": monitor, "data": {_coupling_name(spec): self.between[0]} | spec.data})

    def designs(self, spec: BaseSpec, plan: Plan) -> list[Design]:
        graph, name, designs = plan.model.graph, _coupling_name(spec), []
        if np.size(spec.data[name]) != 1:
            raise SpecError(f"path_sampling needs one coupling for all lattices, but {name} is an array.", "study")
        if not (graph.mask(is_pixel) & graph.is_free).any():
            raise DoesNotApplyError("Every pixel is observed. For the lattice's own constant, leave the image out.")
        is_bare = not (graph.is_observed | (graph.mask(lambda each: each.is_term and not is_pair(each)))).any()
        for coupling in np.linspace(self.between[0], self.between[1], self.points).tolist():
            check_plan(own := Plan(spec.model_copy(update={"data": spec.data | {name: coupling}})))
            designs.append(Design(f"{name}={coupling:.12g}", own, details={"coupling": coupling, "is_bare": is_bare}))
        return designs

    def judge(self, spec: BaseSpec, results: Sequence[ArmResult]) -> Judgement:
        judgement = Judgement([finding for result in results for finding in convergence_findings(spec, result)])
        if min(max(result.draws.lengths) for result in results) < MIN_ESS_DRAWS:
            message = "Some arms have too few draws for the ratio to be estimated."
            judgement.findings.append(Finding(code="no_log_ratio", severity="inconclusive", message=message))
            return judgement
        points = list(map(_point, results))
        ratios = {end: integrate(points[: end + 1]) for end in range(2, len(points), 2)}
        whole = ratios[len(points) - 1]
        path: Table = [
            {
                "coupling": point.coupling,
                "disagreements": point.mean,
                "mcse": point.mean_error,
                "log_ratio": ratios[k].value if k in ratios else None if k else 0.0,
                "se": ratios[k].error if k in ratios else None if k else 0.0,
            }
            for k, point in enumerate(points)
        ]
        errors = {"se": whole.error, "monte_carlo_se": whole.monte_carlo, "quadrature_error": whole.quadrature}
        row = {"from": self.between[0], "to": self.between[1], "log_ratio": whole.value} | errors
        judgement.tables = {"log_ratio": [{**row}], "path": path}
        judgement.findings[:0] = self._findings(whole, results[0].arm.details["is_bare"])
        return judgement

    def _findings(self, whole: Integral, is_bare: bool) -> list[Finding]:
        message = f"log Z({self.between[1]:g}) - log Z({self.between[0]:g}) = {whole.value:.7g} ± {whole.error:.2g}."
        if not is_bare:
            message += (
                " This Z includes the model's data and terms, so it is not the lattice's own. Subtract the result "
                "without them for the log Bayes factor of the two couplings."
            )
        findings = [Finding(code="log_ratio", severity="note", message=message)]
        if whole.quadrature > _TOO_COARSE * (whole.monte_carlo + whole.noise):
            message = (
                f"The error of the quadrature, roughly {whole.quadrature:.2g}, is well above the Monte Carlo error of "
                f"{whole.monte_carlo:.2g}. Use more points, or a shorter path."
            )
            findings.append(Finding(code="path_too_coarse", severity="inconclusive", message=message))
        return findings


def _point(result: ArmResult) -> Point:
    column = result.arm.variables.index(DISAGREEMENTS)
    return Point(result.arm.details["coupling"], stack_common(read_columns(result.draws, range(column, column + 1)))[0])


def _coupling_name(spec: BaseSpec) -> str:
    """The disagreements are the whole slope only if this name is every lattice's coupling, and nothing else."""
    if is_plugin(spec.model):
        raise DoesNotApplyError(_NO_LATTICE)
    text = parse_model(spec.model, spec.dialect)
    calls = [each.distribution for each in text.relations if isinstance(each, Sampling)]
    couplings = [call.arguments[0] for call in calls if call.name == Ising.name and call.arguments]
    if not couplings:
        raise DoesNotApplyError(_NO_LATTICE)
    first, relations = couplings[0], (*text.data_relations, *text.relations)
    advice = "path_sampling sets the coupling as data, so it must be one plain name, as in dising(coupling)"
    if not isinstance(first, Name) or first.indices is not None or set(couplings) != {first}:
        raise couplings[-1].place.error(f"{advice}, and the same for every lattice.")
    parts = walk(*(part for each in relations for part in (each.target, *inputs(each))))
    for part in (part for part in parts if isinstance(part, Name) and part.name == first.name):
        if not any(part is each for each in couplings):
            raise part.place.error(f"{advice}, that is neither defined nor used anywhere else.")
    if any(loop.counter == first.name for each in relations for loop in each.loops):
        raise first.place.error(f"{advice}, and not a loop counter.")
    return first.name
