"""Fit a prior to an expert's statements."""

from fastapi import APIRouter

from mixwell.sampler.priors.documents import PriorFit
from mixwell.sampler.priors.request import parse_request
from mixwell.service.problems import documented
from mixwell.service.routes.inputs import JsonBody, documented_body
from mixwell.service.routes.slots import SandboxSlot

router = APIRouter(prefix="/v1/priors", tags=["priors"], responses=documented(413, 415, 422))


@router.post("/fit", openapi_extra=documented_body({"$ref": "#/components/schemas/PriorRequest"}))
def fit_prior(body: JsonBody, _: SandboxSlot) -> PriorFit:
    """Fit a distribution to summaries, quartiles or roulette chips, and return it as a line of model text."""
    from mixwell.sampler.priors import fit  # scipy.stats would slow every start of the server

    return fit.fit_prior(parse_request(body))
