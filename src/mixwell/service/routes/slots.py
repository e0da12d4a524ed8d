"""Mark a route as heavy."""

from typing import Annotated

from fastapi import Depends

from mixwell.service.routes.inputs import Shared


async def _slot(context: Shared) -> None:
    context.require_sandbox()


# A route that takes this runs in the sandbox. One that takes a `View` or a `WholeJob` does so without it.
SandboxSlot = Annotated[None, Depends(_slot)]
