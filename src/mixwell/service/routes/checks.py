"""Check a spec, or read its parts, without making a job or storing anything."""

from functools import partial

from fastapi import APIRouter
from pydantic import BaseModel, ConfigDict

from mixwell.sampler.job.dry_run import DryRun
from mixwell.sampler.job.spec import parse_spec
from mixwell.sampler.labels.outline import Outline, outline_of
from mixwell.sampler.language.syntax import Dialect
from mixwell.service import submission
from mixwell.service.datasets import Reading, read_upload
from mixwell.service.documents import parse_body
from mixwell.service.problems import documented
from mixwell.service.routes.access import SignedIn
from mixwell.service.routes.inputs import JsonBody, Shared, documented_body
from mixwell.service.routes.slots import SandboxSlot
from mixwell.service.routes.uploads import FILE_SCHEMA, Uploads, documented_upload, one_file

router = APIRouter(prefix="/v1", tags=["jobs"], responses=documented(413, 415, 422))


class ModelSource(BaseModel):
    model_config = ConfigDict(extra="forbid")

    model: str
    dialect: Dialect = "jags"


@router.post("/check", openapi_extra=documented_body({"$ref": "#/components/schemas/Spec"}))
def check_spec(context: Shared, caller: SignedIn, body: JsonBody, _: SandboxSlot) -> DryRun:
    """Check and compile a spec as for a job. Monitors and inits that the model lacks are listed, and not refused."""
    return submission.check(context, caller, body)


@router.post("/check/model", openapi_extra=documented_body(ModelSource.model_json_schema()))
def check_model(context: Shared, body: JsonBody, _: SandboxSlot) -> Outline:
    """Parse a model's text, which needs no data, and name its nodes."""
    spec = parse_spec(parse_body(ModelSource, body).model_dump())
    return context.builder.run(partial(outline_of, spec.model, spec.dialect), "Reading the model")


@router.post("/check/data", responses=documented(400), openapi_extra=documented_upload("file", FILE_SCHEMA))
def check_data(context: Shared, sources: Uploads, _: SandboxSlot) -> Reading:
    """Read a data file as an upload would, and store nothing."""
    with one_file(sources) as (content, name):
        return Reading.of(read_upload(context, content, name))
