"""What a paper needs of a job: a paragraph of methods, and an archive from which it can be run again."""

import json
from collections.abc import Iterable

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse, StreamingResponse

from mixwell.sampler.formats.writers.csv_draws import write_csv
from mixwell.sampler.formats.writers.sink import zipped
from mixwell.sampler.job.methods_paragraph import methods_paragraph
from mixwell.sampler.job.spec import Spec
from mixwell.service.context import Context
from mixwell.service.downloads import attachment
from mixwell.service.problems import documented
from mixwell.service.provenance import Provenance
from mixwell.service.routes.inputs import Shared
from mixwell.service.routes.views import JobView, WholeJob
from mixwell.service.submission import source_of
from mixwell.store import queries
from mixwell.store.errors import JobStateError
from mixwell.store.records import JsonObject

_ZIP = {"description": "The file.", "content": {"application/zip": {}}}
_README = """This is a Mixwell job, with all that is needed to run it again:

    mixwell run spec.json --export again.csv

With the versions and the CPU type in provenance.json, that gives the same draws. Elsewhere they agree within their
Monte Carlo errors.

spec.json        The model, its data and the seed, with the settings that the job used
model.txt        The model alone, for reading
methods.txt      What the job did, as a paragraph
provenance.json  The versions of the software, and hashes of the data
report.json      The verdict and its reasons
summary.json     Estimates and diagnostics
draws.csv        Every draw. A study's further arms have numbered files, in the order of arms.json.
"""

router = APIRouter(prefix="/v1/jobs/{job_id}", tags=["results"], responses=documented(404, 409, 422))


@router.get("/methods.txt", response_class=PlainTextResponse)
def get_methods(context: Shared, job: WholeJob) -> Response:
    """A paragraph for a paper, from what the job did and found. The job must have stopped."""
    text = _paragraph(job, _provenance(context, job))
    return PlainTextResponse(
        text, headers=attachment(job.definition.runnable_spec().name, job.job_id, "txt", "methods")
    )


@router.get("/archive", response_class=StreamingResponse, responses={200: _ZIP})
def get_archive(context: Shared, job: WholeJob) -> Response:
    """A zip of the spec with its data and seed, the versions, the draws and the report. The job must have stopped."""
    provenance, spec = _provenance(context, job), job.definition.runnable_spec()
    texts = {
        "README.txt": "\n".join([_README, *_cautions(job, spec, provenance)]),
        "spec.json": json.dumps(_as_it_ran(job, spec)),
        "model.txt": spec.model,
        "methods.txt": _paragraph(job, provenance),
        "provenance.json": provenance.model_dump_json(indent=2),
        "report.json": job.report().model_dump_json(indent=2),
        "arms.json": json.dumps([arm.name for arm in job.definition.arms]),
    }
    files: dict[str, Iterable[bytes]] = {name: [text.encode()] for name, text in texts.items()}
    for arm in job.definition.arms:
        number, result = f"-{arm.index}" * bool(arm.index), job.result(arm.index)
        files[f"summary{number}.json"] = (each.summary().model_dump_json(indent=2).encode() for each in [result])
        files[f"draws{number}.csv"] = write_csv(result.draws, warmup=arm.warmup, thin=arm.thin)
    headers = attachment(spec.name, job.job_id, "zip", "archive")
    return StreamingResponse(zipped(files, may_be_large=True), media_type="application/zip", headers=headers)


def _provenance(context: Context, job: JobView) -> Provenance:
    if job.definition.spec is None:
        raise JobStateError("These draws were imported, so Mixwell does not know how they were made.")
    if not job.snapshot.status.stopped:
        raise JobStateError(f"The job is still {job.snapshot.status}. Wait for it, or cancel it.")
    return Provenance.of(queries.job_provenance(context.database, job.job_id), job.definition.spec)


def _paragraph(job: JobView, provenance: Provenance) -> str:
    results = [job.result(arm.index) for arm in job.definition.arms]
    version = provenance.versions.get("mixwell", "")
    return methods_paragraph(job.definition.runnable_spec(), results, job.report(), version) + "\n"


def _as_it_ran(job: JobView, spec: Spec) -> JsonObject:
    """`extend` and `until` change a job's length, and the second may do so by the clock."""
    document, longest = spec.model_dump(mode="json"), max(job.snapshot.arms[0].lengths)
    return document if spec.study or not longest else document | {"draws": longest, "until": None}


def _cautions(job: JobView, spec: Spec, provenance: Provenance) -> list[str]:
    cautions = []
    if source := source_of(spec):
        cautions.append(
            f"This job read the job {source}. Run that one's archive first, and put its new id in spec.json."
        )
    if provenance.continues:
        cautions.append("These chains went on from another job's. The spec runs them afresh, so its draws will differ.")
    pairs = zip(job.definition.arms, job.snapshot.arms, strict=True)
    if spec.study and any(max(stored.lengths) != arm.draws for arm, stored in pairs):
        cautions.append("This study ended at another length than the spec's `draws`. Running it again may not.")
    return [f"Note: {each}\n" for each in cautions]
