"""The FastAPI application."""

from importlib.metadata import metadata

from fastapi import Depends, FastAPI

from mixwell.service.context import Context
from mixwell.service.dashboard.site import add_dashboard
from mixwell.service.delegation import Delegation
from mixwell.service.loopback import LocalRequestsOnly
from mixwell.service.metrics import TimedRequests
from mixwell.service.openapi.document import complete
from mixwell.service.openapi.page import add_page
from mixwell.service.problems import answer_errors_with_problems, documented
from mixwell.service.quick_reads import QuickReads
from mixwell.service.routes import (
    analysis,
    checks,
    comparison,
    datasets,
    events,
    examples,
    exports,
    health,
    html_report,
    imports,
    job_list,
    jobs,
    me,
    priors,
    results,
    writing_up,
)
from mixwell.service.routes.access import sign_in


def create_app(context: Context) -> FastAPI:
    app = create_routes()
    app.state.context = context
    app.add_middleware(QuickReads)
    app.add_middleware(Delegation, context=context)
    if context.policy is None:
        app.add_middleware(LocalRequestsOnly)
    app.add_middleware(TimedRequests, metrics=context.metrics)
    add_dashboard(app, has_sign_in=context.policy is not None)
    add_page(app)
    complete(app.openapi())  # FastAPI keeps the document that it has made
    return app


def create_routes() -> FastAPI:
    """The part that the sandbox needs too."""
    package = metadata("mixwell")
    app = FastAPI(
        title="Mixwell",
        summary=package["Summary"],
        version=package["Version"],
        docs_url=None,
        redoc_url=None,
        responses=documented(503),
        dependencies=[Depends(sign_in)],
        separate_input_output_schemas=False,
        generate_unique_id_function=lambda route: route.name,
    )
    answer_errors_with_problems(app)
    for routes in (
        health,
        me,
        comparison,
        jobs,
        checks,
        job_list,
        events,
        datasets,
        imports,
        results,
        html_report,
        exports,
        writing_up,
        analysis,
        priors,
        examples,
    ):
        app.include_router(routes.router)
    return app
