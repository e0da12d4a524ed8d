"""A job's report as one HTML file."""

import json
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

from fastapi import APIRouter, Response
from fastapi.responses import HTMLResponse

from mixwell.sampler.analysis import Analysis
from mixwell.sampler.analysis.window import Window
from mixwell.sampler.labels.outline import outline_of
from mixwell.service.dashboard.limits import MOST_CHAINS, points_per_trace
from mixwell.service.dashboard.report_file import write_report
from mixwell.service.documents import ListedJob, Traces
from mixwell.service.downloads import attachment
from mixwell.service.problems import documented
from mixwell.service.routes.inputs import JobId, Shared
from mixwell.service.routes.views import ArmName, ArmRequest, ArmView
from mixwell.service.traces import traces_of
from mixwell.store import queries

PLOTTED_VARIABLES = 6

router = APIRouter(prefix="/v1/jobs/{job_id}", tags=["results"], responses=documented(404, 422))


@router.get("/report.html", response_class=HTMLResponse)
def get_html_report(context: Shared, job_id: JobId, arm: ArmName = None) -> Response:
    """The verdict, summary and plots as one page that needs no server and no network."""
    # The job is read first, so that a report on part of a run is never shown as final.
    job = ListedJob.of(queries.job_state(context.database, job_id))
    asked = ArmRequest(context, job_id, arm, burn_in=0, thin=1)
    view, summary = asked.view(), json.loads(asked.summary())
    running = view.result.running().document() if view.result.arm.running else None
    worst = summary["worst_first"][:PLOTTED_VARIABLES]
    positions, data = _positions(view)
    answers = {
        "job": job.model_dump(mode="json"),
        "arm": view.job.arm,
        "report": view.job.report().model_dump(mode="json"),
        "summary": summary,
        "plotted": _plotted(asked, view, worst),
        "moments": running and running.model_dump(mode="json"),
        "positions": positions,
        "data": data,
        "written_at": datetime.now(UTC).isoformat(),
        "version": version("mixwell"),
    }
    name = (job.spec or {}).get("name")
    return HTMLResponse(write_report(name or f"Job {job_id}", answers), headers=attachment(name, job_id, "html"))


def _plotted(asked: ArmRequest, view: ArmView, names: list[str]) -> list[dict[str, Any]]:
    analysis = Analysis(view.even)  # once, since it resamples weighted draws
    plotted = [{"name": name, "histograms": analysis.histograms(name).model_dump(mode="json")} for name in names]
    if not view.result.arm.has_rhat:
        return plotted
    traces = _traces(asked, view.draws, names).model_dump(mode="json")["variables"]
    return [
        each | {"traces": traces[name], "autocorrelation": analysis.autocorrelation(name).model_dump(mode="json")}
        for name, each in zip(names, plotted, strict=True)
    ]


def _traces(asked: ArmRequest, draws: Window, names: list[str]) -> Traces:
    columns, chains = [draws.variables.index(name) for name in names], list(range(len(draws.lengths)))[:MOST_CHAINS]
    points, digest = points_per_trace(len(chains)), asked.digest()
    skeletons = digest.skeletons(draws, columns, chains, points) if digest else {}
    # The job may have been extended and digested again since these draws were counted.
    is_of_these_draws = digest and (digested := digest.draws()) and digested.lengths == draws.lengths
    return traces_of(draws, columns, chains, points, skeletons if is_of_these_draws else {})


def _positions(view: ArmView) -> tuple[dict[str, list[str]], dict[str, Any]]:
    """What the model links its vectors to. A report gets passed around, so it holds no data but their axes."""
    names = set(view.draws.variables)
    vectors = {name.removesuffix("[1]") for name in names if name.endswith("[1]")}
    spec = view.job.definition.spec if vectors else None  # which loads all the data
    if spec is None:
        return {}, {}
    linked = {name: keys for name, keys in outline_of(spec.model, spec.dialect).positions.items() if name in vectors}
    return linked, {
        key: values
        for name, keys in linked.items()
        for key in keys
        if isinstance(values := spec.data.get(key), list)
        and f"{name}[{len(values)}]" in names
        and f"{name}[{len(values) + 1}]" not in names
        and all(isinstance(value, int | float) for value in values)
        and values == sorted(set(values))
    }
