"""A handle on one job of a server."""

import math
import os
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from time import monotonic
from typing import TYPE_CHECKING, Any, Self, overload
from uuid import uuid4

from mixwell.sampler.errors import MixwellError, SpecError
from mixwell.sampler.records.weights import LOG_WEIGHT
from mixwell.service.client import notebook
from mixwell.service.client.errors import JobFailedError, WaitTimeoutError
from mixwell.service.client.files import format_of, new_file
from mixwell.service.client.progress import showing_progress
from mixwell.service.client.specs import note_codes, sendable
from mixwell.service.client.terminal import note, printable
from mixwell.service.client.transport import Document, Transport
from mixwell.service.client.wording import find_arm, why_stopped

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

ACTIVE = ("queued", "running")
POLL_SECONDS, QUIET_POLL_SECONDS = 0.5, 30

_OF_THE_JOB = {"html": "report.html", "methods": "methods.txt", "archive": "archive"}  # routes by format

Names = str | Sequence[str] | None


class Job:
    """Made by a `Client`. Properties hold what the server last said; `refresh` and `wait` ask again.

    Results are the API's documents, as dictionaries, and are of the draws so far while the job runs. `arm` is a name
    or an index. `burn_in` leaves out the first draws of each chain, and `thin` then keeps one in so many.
    """

    def __init__(self, transport: Transport, document: Document) -> None:
        self._transport, self._path = transport, f"/v1/jobs/{document['id']}"
        self._keep(document)

    @property
    def id(self) -> str:
        return str(self._document["id"])

    @property
    def name(self) -> str | None:
        return (self._document["spec"] or {}).get("name")

    @property
    def url(self) -> str:
        """The job's page in the dashboard."""
        return f"{self._transport.url}/#/jobs/{self.id}"

    @property
    def status(self) -> str:
        """Whether the work ran: `queued`, `running`, `paused`, `succeeded`, `failed` or `cancelled`."""
        return str(self._document["status"])

    @property
    def verdict(self) -> str | None:
        """What it showed: `pass`, `fail` or `inconclusive`. None until the job has ended."""
        if self._document.get("verdict") is None and self.status not in (*ACTIVE, "paused"):
            self._document["verdict"] = self.report()["verdict"]  # the server has yet to judge it
        return self._document.get("verdict")

    @property
    def document(self) -> Document:
        """All that `GET /v1/jobs/{id}` gives, but the spec's data and inits."""
        return self._document

    def __repr__(self) -> str:
        name = f" {self.name!r}" if self.name else ""
        state = f"verdict {verdict}" if (verdict := self._document.get("verdict")) else f"{self._done():.0%}"
        return printable(f"<Job {self.id}{name}: {self.status}, {state}>")

    def _repr_html_(self) -> str:
        try:
            results = None if self.refresh().status in ACTIVE else (self.summary(), self.report())
        except MixwellError as error:
            return notebook.unreadable(repr(self), str(error))
        return notebook.job_html(self._document, self.url, results)

    def refresh(self) -> Self:
        return self._keep(self._transport.get(self._path, brief=True))

    def wait(self, timeout: float | None = None, *, progress: bool = True) -> Self:
        """Return once the job has succeeded, whatever its verdict. Raises JobFailedError if it stops otherwise.

        After `timeout` seconds it raises WaitTimeoutError. That and Ctrl-C leave the job running.
        """
        deadline = monotonic() + (math.inf if timeout is None else timeout)
        with showing_progress(progress) as show:
            while True:
                show(self.status, self._done())
                seconds = max(0, min(POLL_SECONDS if progress else QUIET_POLL_SECONDS, deadline - monotonic()))
                self._keep(self._transport.poll(self._path, seconds, deadline))
                if self.status not in ACTIVE or monotonic() >= deadline:
                    break
            show(self.status, self._done())
        if self.status == "succeeded":
            return self
        error: JobFailedError | WaitTimeoutError
        if self.status in ACTIVE:
            error = WaitTimeoutError(f"The job {self.id} is still {self.status} after {timeout:g} s, and goes on.")
        else:
            error = JobFailedError(why_stopped(self._document))
        error.job = self
        raise error

    def spec(self) -> Document | None:
        """The resolved spec, with its data. None for imported draws."""
        spec: Document | None = self._transport.get(self._path)["spec"]
        return spec

    def report(self) -> Document:
        """`verdict`, `findings` and the study's `tables`."""
        return notebook.Report(self._transport.get(f"{self._path}/report"))

    def summary(self, arm: str | int = 0, *, burn_in: int = 0, thin: int = 1) -> Document:
        """Estimates, R-hat and ESS under `variables`, with `moves`, `log_evidence` and `weights`."""
        document = self._transport.get(f"{self._path}/summary", arm=arm, burn_in=burn_in, thin=thin)
        return notebook.Summary(document, find_arm(self._document, arm)["caution"])

    def rhat(self, method: str = "rank", *, arm: str | int = 0, burn_in: int = 0, thin: int = 1) -> Document:
        """`max` and `variables`, by the method `rank`, `split` or `classic`."""
        return self._transport.get(f"{self._path}/rhat", method=method, arm=arm, burn_in=burn_in, thin=thin)

    def analyse(self, analysis: str, /, **arguments: Any) -> Document:
        """Any document under `GET /v1/jobs/{id}/`, as in `analyse("intervals", var="x", prob=0.9)`."""
        route = analysis.replace("_", "-")
        if route in ("draws", "events", *_OF_THE_JOB.values()):
            raise SpecError(f"{analysis!r} is not a document. Use draws, export or wait.")
        self._transport.check_query("/v1/jobs/{job_id}/", route, arguments)
        return self._transport.get(f"{self._path}/{route}", **arguments)

    @overload
    def draws(
        self, variable: str, arm: str | int = 0, *, burn_in: int = 0, thin: int = 1, weighted: bool = False
    ) -> "NDArray[np.float64]": ...

    @overload
    def draws(
        self,
        variable: list[str] | None = None,
        arm: str | int = 0,
        *,
        burn_in: int = 0,
        thin: int = 1,
        weighted: bool = False,
    ) -> "dict[str, NDArray[np.float64]]": ...

    def draws(
        self, variable: Names = None, arm: str | int = 0, *, burn_in: int = 0, thin: int = 1, weighted: bool = False
    ) -> Any:
        """One variable as an array of (chain, draw, ...); or a list of them, or all, as a dictionary of such arrays.

        Draws that have weights are refused unless `weighted` is true. Their weights are the variable `log_weight__`.
        """
        from mixwell.service.client.draws import one_array, read_arrays

        with TemporaryFile() as file:
            query = {"format": "parquet", "var": variable, "arm": arm, "burn_in": burn_in, "thin": thin}
            self._transport.download(f"{self._path}/draws", file, **query)
            arrays = read_arrays(file, find_arm(self._document, arm)["chains"], weighted=weighted)
        self._note_target(arm)
        return one_array(arrays, variable) if isinstance(variable, str) else arrays

    def to_arviz(
        self, var: Names = None, *, arm: str | int = 0, burn_in: int = 0, thin: int = 1, log_likelihood: bool = False
    ) -> Any:
        """The NetCDF export, in memory: an `InferenceData` under ArviZ 0.x, and an xarray `DataTree` under 1.x."""
        try:
            arviz = import_module("arviz")
        except ModuleNotFoundError as error:
            raise ModuleNotFoundError("to_arviz needs ArviZ: pip install arviz", name="arviz") from error
        with TemporaryDirectory() as folder:
            path = Path(folder, "draws.nc")
            self.export(path, var=var, arm=arm, burn_in=burn_in, thin=thin, log_likelihood=log_likelihood)
            if arviz.__version__.startswith("0."):
                with arviz.rc_context({"data.load": "eager"}):
                    data = arviz.from_netcdf(path)
            else:
                with arviz.from_netcdf(path, engine="h5netcdf") as tree:
                    data = tree.load()
        for remark in data.attrs.get("notes", "").splitlines():
            if "lp__" not in remark:  # where the log density came from changes no estimate
                note(remark)
        return data

    def export(
        self,
        path: str | os.PathLike[str],
        format: str | None = None,
        *,
        overwrite: bool = False,
        var: Names = None,
        arm: str | int = 0,
        burn_in: int = 0,
        thin: int = 1,
        log_likelihood: bool = False,
        labels: bool = False,
    ) -> Path:
        """Write the draws as `csv`, `netcdf` (.nc), `coda` (.zip) or `parquet`, or the report as `html`.

        `methods` (.txt) is a paragraph for a paper, and `archive` (.archive.zip) has all that runs the job again.
        The format defaults to the one that the name ends in. Raises FileExistsError unless `overwrite` is true.
        With `labels`, the headings of CSV have the data's labels too. The other formats always have them.
        """
        path = Path(path).expanduser()
        format = format_of(path, format)
        route, query = "draws", {"var": var, "arm": arm, "burn_in": burn_in, "thin": thin, "format": format}
        if format in _OF_THE_JOB:
            if (var, burn_in, thin, log_likelihood) != (None, 0, 1, False):
                raise SpecError("That file is of the whole job, so it takes no choice of draws but the arm.", "format")
            route, query = _OF_THE_JOB[format], {"arm": arm}
        query |= {"labels": True} if labels and format == "csv" else {}
        with new_file(path, overwrite=overwrite) as file:
            self._transport.download(f"{self._path}/{route}", file, **query, log_likelihood=log_likelihood or None)
        if format in ("csv", "parquet"):  # the usual readers of these show no notes
            self._note_target(arm)
            if not find_arm(self._document, arm)["has_chains"] and self.summary(arm)["weights"]:
                note(f"The draws in {path} are weighted. Weigh each by the exponential of its {LOG_WEIGHT}.")
        return path

    def pause(self) -> Self:
        return self._keep(self._transport.post(f"{self._path}/pause"))

    def resume(self) -> Self:
        return self._keep(self._transport.post(f"{self._path}/resume"))

    def cancel(self) -> Self:
        """Stop the job, and keep its draws so far."""
        return self._keep(self._transport.post(f"{self._path}/cancel"))

    def extend(self, draws: int) -> Self:
        """Ask for this many more draws in each chain."""
        body = sendable(self._transport, {"draws": draws})
        return self._keep(self._transport.post(f"{self._path}/extend", body, once=True))

    def rerun(self, *, idempotency_key: str | None = None, **changes: Any) -> "Job":
        """A new job with this one's spec and seed, but for these fields. None restores a field's default."""
        return post_spec(self._transport, f"{self._path}/rerun", changes, idempotency_key)

    def label(self, *, tags: Names = None, visibility: str | None = None) -> Self:
        """Replace the job's tags, or make it `private` or `group`. What is not given stays."""
        body = {"tags": [tags] if isinstance(tags, str) else tags, "visibility": visibility}
        return self._keep(self._transport.patch(self._path, sendable(self._transport, body)))

    def delete(self) -> None:
        """Stop the job and remove it, with its draws, for ever."""
        self._transport.delete(self._path)

    def _note_target(self, arm: str | int) -> None:
        if (outline := find_arm(self._document, arm))["target"] != "posterior":
            note(outline["caution"])

    def _keep(self, document: Document) -> Self:
        spec = document["spec"] and {k: v for k, v in document["spec"].items() if k not in ("data", "levels", "inits")}
        self._document: Document = document | {"spec": spec}
        return self

    def _done(self) -> float:
        """Never all while the job is active: that would stop a bar's clock, though `until` may yet ask for more."""
        return float(min(self._document["progress"], 0.99 if self.status in ACTIVE else 1))


def with_source_job_id(spec: Document, run: Callable[[Document], Job]) -> Document:
    """The `job` that a spec reads may be a Job, or a whole spec. `run` takes that to its end, or raises."""
    for field in ("method", "study"):
        if isinstance(options := spec.get(field), dict) and isinstance(source := options.get("job"), Job | dict):
            job = run(source) if isinstance(source, dict) else source
            return spec | {field: options | {"job": job.id}}
    return spec


def post_spec(transport: Transport, path: str, spec: Document, key: str | None) -> Job:
    source_key = None if key is None else f"{key}/job"
    spec = with_source_job_id(spec, lambda source: post_spec(transport, "/v1/jobs", source, source_key).wait())
    if key is not None and not (key.isascii() and key.isprintable() and key == key.strip()):
        raise SpecError("Use printable ASCII, with no space at either end.", "idempotency_key")
    document = transport.post(path, sent := sendable(transport, spec), key=uuid4().hex if key is None else key)
    if sent.get("datasets") or sent.get("levels") != spec.get("levels"):  # The job may code them otherwise than a file.
        note_codes(document["spec"].get("levels", {}))
    return Job(transport, document)
