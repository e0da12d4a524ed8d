"""Who is calling. Every route depends on this, so a new one is closed unless it is listed here."""

import re
from typing import Annotated, cast

from fastapi import Depends, Request
from fastapi.concurrency import run_in_threadpool

from mixwell.service.context import Context
from mixwell.store import users
from mixwell.store.access import LOCAL, Caller, Ownership
from mixwell.store.errors import NotAllowedError, SignInError
from mixwell.store.records import Role

ID_PATTERN = "[0-9a-f]{32}"
OPEN_PATHS = ("/healthz", "/readyz")


def identify(context: Context, request: Request) -> tuple[Caller, Ownership | None]:
    """The holder of the token, and whose the job in the path is."""
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() != "bearer" or not token.strip():
        raise SignInError("This server needs a token, in the header 'Authorization: Bearer TOKEN'.")
    job_id = request.path_params.get("job_id", "")
    return users.sign_in(context.database, token.strip(), job_id if re.fullmatch(ID_PATTERN, job_id) else "")


def _admit(context: Context, request: Request) -> tuple[Caller, Ownership | None]:
    caller, job = identify(context, request)
    if context.policy and caller.name:
        context.policy.count_request(caller.name)
    return caller, job


async def sign_in(request: Request) -> None:
    context = cast(Context, request.app.state.context)
    if hasattr(request.state, "caller"):
        return  # it is being run again, and has been checked and counted
    if context.policy is None:
        request.state.caller = LOCAL
    elif request.scope["route"].path not in OPEN_PATHS:
        request.state.caller, request.state.job = await run_in_threadpool(_admit, context, request)


async def _caller(request: Request) -> Caller:
    return cast(Caller, request.state.caller)


SignedIn = Annotated[Caller, Depends(_caller)]


async def administrator(caller: SignedIn) -> None:
    if caller.role is not Role.ADMIN:
        raise NotAllowedError("This route is for administrators.")
