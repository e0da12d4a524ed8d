"""Check a spec without making a job."""

from fastapi import APIRouter

from mixwell.sampler.job.dry_run import DryRun
from mixwell.service import submission
from mixwell.service.problems import documented
from mixwell.service.routes.access import SignedIn
from mixwell.service.routes.inputs import JsonBody, Shared, documented_body
from mixwell.service.routes.slots import SandboxSlot

router = APIRouter(prefix="/v1", tags=["jobs"], responses=documented(413, 415, 422))


@router.post("/check", openapi_extra=documented_body({"$ref": "#/components/schemas/Spec"}))
def check_spec(context: Shared, caller: SignedIn, body: JsonBody, _: SandboxSlot) -> DryRun:
    """Check and compile a spec as for a job. Monitors and inits that the model lacks are listed, and not refused."""
    return submission.check(context, caller, body)
