"""Output analysis. Like the other result routes, these answer while the job runs."""

from collections.abc import Callable, Hashable
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel

from mixwell.sampler.analysis import Analysis, entry, limits
from mixwell.sampler.analysis.best import BestPoint
from mixwell.sampler.analysis.burn_in import Suggestions
from mixwell.sampler.analysis.convergence import Convergence
from mixwell.sampler.analysis.correlation import Autocorrelations, CrossCorrelation
from mixwell.sampler.analysis.covariance import Covariance
from mixwell.sampler.analysis.density import Density
from mixwell.sampler.analysis.derived import Derived
from mixwell.sampler.analysis.expectation import Expectation
from mixwell.sampler.analysis.histograms import Histograms
from mixwell.sampler.analysis.intervals import Intervals
from mixwell.service.problems import documented
from mixwell.service.routes.views import ArmView, View
from mixwell.store.errors import JobStateError

Names = Annotated[tuple[str, ...] | None, Query(description="An element or an array; repeat for more. Default: all.")]
Element = Annotated[str, Query(description="One element, such as `x[2]`.")]
MaxLag = Annotated[int, Query(ge=0, le=limits.MAX_LAG, description="In draws.")]
Bins = Annotated[int, Query(ge=1, le=limits.MAX_BINS, description="Whole numbers may get fewer.")]

_OF_CHAINS = (Analysis.autocorrelation, Analysis.cross_correlation, Analysis.convergence, Analysis.burn_in)

router = APIRouter(prefix="/v1/jobs/{job_id}", tags=["analysis"], responses=documented(404, 409, 422))


@router.get("/autocorrelation", response_model=Autocorrelations)
def get_autocorrelation(view: View, var: Names = None, max_lag: MaxLag = entry.LAG) -> Response:
    """Correlation by lag, and the autocorrelation time by five methods."""
    return _answer(view, Analysis.autocorrelation, var=var, max_lag=max_lag)


@router.get("/cross-correlation", response_model=CrossCorrelation)
def get_cross_correlation(view: View, x: Element, y: Element, max_lag: MaxLag = entry.LAG) -> Response:
    """The correlation of two elements, by lag."""
    return _answer(view, Analysis.cross_correlation, x=x, y=y, max_lag=max_lag)


@router.get("/convergence", response_model=Convergence)
def get_convergence(
    view: View,
    var: Names = None,
    points: Annotated[int, Query(ge=1, le=limits.MAX_POINTS, description="How many lengths of chain.")] = entry.POINTS,
) -> Response:
    """R-hat and ESS against iteration."""
    return _answer(view, Analysis.convergence, var=var, points=points)


@router.get("/burn-in", response_model=Suggestions)
def get_burn_in(view: View, var: Names = None) -> Response:
    """Suggested values for `burn_in` and `thin`."""
    return _answer(view, Analysis.burn_in, var=var)


@router.get("/covariance", response_model=Covariance)
def get_covariance(view: View, var: Names = None) -> Response:
    """The matrices of covariances and of correlations, over all chains."""
    return _answer(view, Analysis.covariance, var=var)


@router.get("/histograms", response_model=Histograms)
def get_histograms(view: View, var: Names = None, bins: Bins = entry.BINS) -> Response:
    """Each chain's counts by value and by rank."""
    return _answer(view, Analysis.histograms, var=var, bins=bins)


@router.get("/density", response_model=Density)
def get_density(
    view: View,
    x: Element,
    y: Element,
    bins: Bins = entry.GRID_BINS,
    prob: Annotated[tuple[float, ...], Query(description="Repeat for more HPD levels.")] = entry.LEVELS,
) -> Response:
    """The joint density of two elements, and the levels that bound its HPD regions."""
    return _answer(view, Analysis.density, x=x, y=y, bins=bins, prob=prob)


@router.get("/intervals", response_model=Intervals)
def get_intervals(
    view: View,
    var: Names = None,
    prob: Annotated[float, Query(gt=0, lt=1, description="The probability that each holds.")] = entry.PROB,
) -> Response:
    """Central intervals, one-sided bounds and HPD sets."""
    return _answer(view, Analysis.intervals, var=var, prob=prob)


@router.get("/best", response_model=BestPoint)
def get_best(view: View, var: Names = None) -> Response:
    """The draw with the highest log density, for a job that monitors `lp__`."""
    return _answer(view, Analysis.best, var=var)


@router.get("/expectation", response_model=Expectation)
def get_expectation(
    view: View, expr: Annotated[str, Query(description="In the model language, such as `last - first < 60`.")]
) -> Response:
    """The probability or expectation of an expression, with its Monte Carlo standard error."""
    return _answer(view, Analysis.expectation, expr=expr)


@router.get("/derived", response_model=Derived)
def get_derived(
    view: View, expr: Annotated[str, Query(description="In the model language, such as `exp(a + b * x)`.")]
) -> Response:
    """The summary of each element of an expression of the draws and the data, such as a curve over a covariate."""
    return _answer(view, Analysis.derived, expr=expr)


def _data(view: ArmView) -> dict[str, Any]:
    """Those of the arm, unless its draws come from simulated data."""
    spec, arm = view.job.definition.spec, view.result.arm
    return spec.changed(arm.changes).data if spec and not arm.regime.draws_data else {}


def _answer(view: ArmView, method: Callable[..., BaseModel], **arguments: Hashable) -> Response:
    if method in _OF_CHAINS and not view.result.arm.has_rhat:
        raise JobStateError(
            f"This analysis is of Markov chains, which the method {view.result.arm.method} does not give."
        )

    def compute() -> BaseModel:
        return method(Analysis(view.even, _data(view) if "expr" in arguments else None), **arguments)

    return view.answer((method, *arguments.values()), compute)
