"""What routes take from a request."""

import re
from typing import Annotated, Any, cast

from fastapi import Depends, Header, Query, Request
from pydantic import StringConstraints

from mixwell.sampler.options import NO_CONTROLS
from mixwell.service.bodies import body_pieces
from mixwell.service.context import Context
from mixwell.service.json_input import parse_json
from mixwell.service.routes.access import ID_PATTERN, SignedIn, identify
from mixwell.service.yaml_input import parse_yaml
from mixwell.store.errors import JobNotFoundError

MAX_LIGHT_BODY_BYTES = 4096
YAML_TYPES = ("application/yaml", "application/x-yaml", "text/yaml")


async def _context(request: Request) -> Context:
    return cast(Context, request.app.state.context)


Shared = Annotated[Context, Depends(_context)]


Words = Annotated[str, StringConstraints(max_length=200, pattern=NO_CONTROLS)]
PageSize = Annotated[int, Query(ge=1, le=200, description="The most to list.")]
NEXT_PAGE = "The `next_cursor` of the page before."
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        max_length=255,
        pattern="^[ -~]+$",
        description="A repeat of this request with the same key gives the same job, and does nothing more.",
    ),
]


async def _readable_job_id(request: Request, context: Shared, caller: SignedIn, job_id: str) -> str:
    if not re.fullmatch(ID_PATTERN, job_id):
        raise JobNotFoundError
    if context.policy is not None:
        caller.require_job(request.state.job)
    return job_id


async def _job_id(request: Request, context: Shared, caller: SignedIn, job_id: str) -> str:
    """A job that the caller may read or, in a request other than GET, change."""
    await _readable_job_id(request, context, caller, job_id)
    if context.policy is not None and request.method not in ("GET", "HEAD"):
        caller.require_control(request.state.job.owner, "job")
    return job_id


JobId = Annotated[str, Depends(_job_id)]
ReadableJobId = Annotated[str, Depends(_readable_job_id)]


def check_again(context: Context, request: Request) -> None:
    """For a request that lasts: its token may have been revoked since it began, or the job made private."""
    if context.policy is not None:
        caller, job = identify(context, request)
        caller.require_job(job)


async def _body(request: Request, context: Shared) -> bytes:
    body = bytearray()
    async for piece in body_pieces(request, context.max_body_bytes):
        body += piece
        if len(body) > MAX_LIGHT_BODY_BYTES:
            context.require_sandbox()
    return bytes(body)


def _json_body(request: Request, body: Annotated[bytes, Depends(_body)]) -> Any:
    is_yaml = request.headers.get("content-type", "").lower().startswith(YAML_TYPES)
    return parse_yaml(body) if is_yaml else parse_json(body)


JsonBody = Annotated[Any, Depends(_json_body)]


def documented_body(schema: dict[str, Any]) -> dict[str, Any]:
    """Describe a `JsonBody` in OpenAPI."""
    content = {media_type: {"schema": schema} for media_type in ("application/json", YAML_TYPES[0])}
    return {"requestBody": {"required": True, "content": content}}
