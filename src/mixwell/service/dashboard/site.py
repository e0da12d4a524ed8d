"""Serve the dashboard. Its files hold no one's data, so they need no token."""

from importlib.metadata import version
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.responses import HTMLResponse
from fastapi.staticfiles import StaticFiles

from mixwell.service.dashboard.assets import SHARED_POLICY, STATIC, template
from mixwell.service.dashboard.limits import limits_attribute
from mixwell.service.dashboard.plotly_script import plotly_script

POLICY = f"{SHARED_POLICY}; script-src 'self'; connect-src 'self'; frame-ancestors 'none'"
_REVALIDATE = {"Cache-Control": "no-cache"}  # or a browser could mix the modules of two releases


class _Revalidated(StaticFiles):
    def file_response(self, *arguments: Any, **options: Any) -> Response:
        response = super().file_response(*arguments, **options)
        response.headers.update(_REVALIDATE)
        return response


def add_dashboard(app: FastAPI, *, has_sign_in: bool) -> None:
    plotly = f"static/plotly-{version('plotly')}-{version('mixwell')}.js"  # so that browsers may keep it for good
    page = template("index.html").substitute(plotly=plotly, sign_in=str(has_sign_in).lower(), limits=limits_attribute())

    async def index(_: Request) -> Response:
        return HTMLResponse(page, headers={"Content-Security-Policy": POLICY, **_REVALIDATE})

    def library(_: Request) -> Response:
        headers = {"Cache-Control": "max-age=31536000, immutable"}
        return Response(plotly_script(), media_type="text/javascript", headers=headers)

    # Plain Starlette routes, which the application's sign-in and its OpenAPI document both leave out.
    app.add_route("/", index, include_in_schema=False)
    app.add_route(f"/{plotly}", library, include_in_schema=False)
    app.mount("/static", _Revalidated(directory=STATIC))
