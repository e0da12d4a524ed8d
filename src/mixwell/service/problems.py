"""Every error is an RFC 9457 problem document."""

import json
import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException

from mixwell.sampler.errors import SpecError
from mixwell.service.json_input import JsonError
from mixwell.service.policy import TooManyRequestsError
from mixwell.store.errors import (
    DatabaseUnavailableError,
    DatasetNotFoundError,
    JobNotFoundError,
    JobStateError,
    KeyReusedError,
    NotAllowedError,
    QuotaError,
    SignInError,
)
from mixwell.workers.shares import CancelledError

logger = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
MAX_TEXT_LENGTH = 2000  # messages may quote their input


class Problem(BaseModel):
    type: str = "about:blank"
    title: str
    status: int
    detail: str
    field: str | None = Field(default=None, description="The dotted path or query parameter at fault.")
    line: int | None = Field(default=None, description="In the field's text or, with no field, in the body.")
    column: int | None = None
    quota: str | None = Field(default=None, description="The quota in the way: chains, cpu_hours or gigabytes.")


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """A route's error answers, for OpenAPI."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": HTTPStatus(status).phrase, "content": content} for status in statuses}


def answer_errors_with_problems(app: FastAPI) -> None:
    expected = (SpecError, JsonError, RequestValidationError, HTTPException, JobNotFoundError, JobStateError)
    refusals = (SignInError, NotAllowedError, QuotaError, TooManyRequestsError, KeyReusedError)
    for kind in (*expected, *refusals, DatasetNotFoundError, DatabaseUnavailableError, Exception):
        app.add_exception_handler(kind, _answer)


async def _answer(request: Request, error: Exception) -> Response:
    return as_problem(error)


def as_problem(error: Exception) -> Response:
    match error:
        case SpecError():
            return _problem(422, str(error), field=error.field, line=error.line, column=error.column)
        case JsonError():
            return _problem(422, str(error), line=error.line, column=error.column)
        case RequestValidationError():
            first = error.errors()[0]
            field = ".".join(map(str, first["loc"][1:])) or None
            return _problem(422, f"{field or first['loc'][0]}: {first['msg']}.", field=field)
        case KeyReusedError():
            return _problem(422, str(error), field="Idempotency-Key")
        case SignInError():
            return _problem(401, str(error), {"WWW-Authenticate": "Bearer"})
        case NotAllowedError():
            return _problem(403, str(error))
        case QuotaError():
            return _problem(403, str(error), quota=error.quota)
        case TooManyRequestsError():
            return _problem(429, str(error), {"Retry-After": str(error.retry_seconds)})
        case JobNotFoundError() | DatasetNotFoundError():
            return _problem(404, str(error))
        case JobStateError():
            return _problem(409, str(error))
        case HTTPException():
            return _problem(error.status_code, error.detail, error.headers)
        case CancelledError():
            return _problem(503, "The server is stopping. Try again shortly.", {"Retry-After": "5"})
        case DatabaseUnavailableError():
            logger.warning("%s", error)
            return _problem(503, "The database is unavailable. Try again shortly.", {"Retry-After": "5"})
    return _problem(500, "The server failed to answer. Its log has the details.")


def _problem(
    status: int,
    detail: str,
    headers: Mapping[str, str] | None = None,
    *,
    field: str | None = None,
    line: int | None = None,
    column: int | None = None,
    quota: str | None = None,
) -> Response:
    problem = Problem(
        title=HTTPStatus(status).phrase,
        status=status,
        detail=detail[:MAX_TEXT_LENGTH],
        field=field and field[:MAX_TEXT_LENGTH],
        line=line,
        column=column,
        quota=quota,
    )
    unused = (set() if status == 422 else {"field", "line", "column"}) | (set() if quota else {"quota"})
    return Response(json.dumps(problem.model_dump(exclude=unused)), status, headers, MEDIA_TYPE)
