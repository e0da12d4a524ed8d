"""A request's admission to the sandbox."""

from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import Depends

from mixwell.service.routes.access import SignedIn
from mixwell.service.routes.inputs import Shared


async def _slot(context: Shared, caller: SignedIn) -> AsyncIterator[None]:
    async with context.admission.slot(caller.name):
        yield


# List it after the body, so that a slow sender holds no slot. It ends before the answer is sent, for a slow reader.
SandboxSlot = Annotated[None, Depends(_slot, scope="function")]
