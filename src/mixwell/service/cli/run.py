"""`mixwell run`: submit a spec, follow the job and print what came of it."""

import os
import signal
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from mixwell import Client, Job, JobFailedError, StateError
from mixwell.sampler.errors import MixwellError, SpecError
from mixwell.sampler.formats.files import read_file
from mixwell.sampler.plugins.registry import FILE_VARIABLE, PREFIX
from mixwell.service.cli.following import export_job, finish, show_job, wait_for_success, writing
from mixwell.service.cli.options import AsJson, Check, Overwrite, Token
from mixwell.service.cli.terminal import plain_console
from mixwell.service.client.files import check_destination, format_of
from mixwell.service.client.job import with_source_job_id
from mixwell.service.client.spec_files import read_spec
from mixwell.service.client.terminal import note
from mixwell.service.client.transport import Document
from mixwell.service.temporary import temporary_server


def run(
    spec: Annotated[
        str, typer.Argument(metavar="SPEC", help="A JSON or YAML spec, a BUGS or Python model, or example:NAME.")
    ],
    data: Annotated[list[Path] | None, typer.Option(metavar="FILE", help="A data file. May be repeated.")] = None,
    inits: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Starts for all chains or, if repeated, for one each.")
    ] = None,
    dialect: Annotated[str | None, typer.Option(metavar="NAME", help="jags (the default) or winbugs.")] = None,
    server: Annotated[
        str | None,
        typer.Option(envvar="MIXWELL_SERVER", metavar="URL", help="Default: a temporary server for this run."),
    ] = None,
    token: Token = None,
    export: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Write a file, as `mixwell export` does. May be repeated."),
    ] = None,
    overwrite: Overwrite = False,
    check: Check = False,
    as_json: AsJson = False,
) -> None:
    """Submit a spec, show its progress and print the result."""
    document = _local_plugin_spec(spec, server) if spec.endswith(".py") else read_spec(spec)
    document = _with_inits_files(with_data_files(document, data or []), inits or [])
    document |= {"dialect": dialect} if dialect else {}
    exports = list(dict.fromkeys(path.expanduser() for path in export or []))
    for path in exports:  # now, since a temporary server's draws get no second chance
        format_of(path, None)
        with writing(path):
            check_destination(path, overwrite=overwrite)
    messages = plain_console(stderr=True)
    with ExitStack() as stack:
        if not server:
            url, token = start_temporary_server(stack, messages), ""
        client = stack.enter_context(Client(server or url, token))
        try:
            job = run_job(client, messages, document, is_kept=bool(server), as_json=as_json)
        except JobFailedError as error:
            job = error.job  # this one or its source job: its results are shown, and then `finish` reports it
        verdict = show_job(job, as_json=as_json, with_link=bool(server))
        _export_all(job, exports, overwrite)
    finish(job, verdict, check=check)


def start_temporary_server(stack: ExitStack, messages: Console) -> str:
    with messages.status("Starting a temporary server. The first start compiles the sampler."):
        return stack.enter_context(temporary_server())


def _local_plugin_spec(path: str, server: str | None) -> Document:
    """The temporary server learns of the file from its environment, so no source crosses the API."""
    if server:
        advice = "Give --server '', or have it installed on the server as a plug-in."
        raise SpecError(f"{path}: A Python file runs only locally. {advice}")
    read_file(path)
    os.environ[FILE_VARIABLE] = os.path.abspath(path)
    return {"model": PREFIX + Path(path).stem}


def with_data_files(spec: Document, paths: Sequence[Path]) -> Document:
    """Checked now, so that a wrong path does not wait for a server to start."""
    for path in paths:
        if not path.exists() or path.is_dir():
            raise SpecError(f"Cannot read {path}: there is no such file.")
    own = spec.get("datasets", [])
    return spec | {"datasets": [*own, *paths]} if paths and isinstance(own, list) else spec


def _with_inits_files(spec: Document, paths: Sequence[Path]) -> Document:
    """One file serves all chains; several start a chain each."""
    if not paths:
        return spec
    from mixwell.sampler.formats.data import joint_seed, read_data

    if spec.get("inits") is not None:
        raise SpecError("The spec has inits of its own. Remove them, or leave out --inits.")
    files = [read_data(read_file(path), str(path)) for path in paths]
    for remark in (remark for file in files for remark in file.notes):
        note(remark)
    files = [chain for file in files for chain in file.as_starts()]
    seed = joint_seed([file.seed for file in files if file.seed is not None])
    inits = [file.values for file in files]
    given = {"inits": inits[0]} if len(inits) == 1 else {"inits": inits, "chains": spec.get("chains", len(inits))}
    return {"seed": seed} | spec | given


def run_job(client: Client, messages: Console, spec: Document, *, is_kept: bool, as_json: bool) -> Job:
    """A whole spec in place of a method's `job` is run first: here, and not by the client, so Ctrl-C can cancel it."""
    spec = with_source_job_id(spec, partial(run_job, client, messages, is_kept=is_kept, as_json=as_json))
    job = None
    try:
        with messages.status("Checking the model."), _first_interrupt_deferred():
            job = client.submit(spec)
        if is_kept and (messages.is_terminal or not as_json):
            messages.out(f"Submitted {job.url}")
        wait_for_success(job, as_json=as_json)
    except KeyboardInterrupt:
        if job is not None:
            with suppress(StateError):  # it has just finished
                messages.out(f"Cancelled job {job.cancel().id}.")
        raise
    return job


def _export_all(job: Job, paths: Sequence[Path], overwrite: bool) -> None:
    """A format that cannot hold these draws must not cost the other files."""
    faults = []
    for path in paths:
        try:
            export_job(job, path, overwrite=overwrite)
        except MixwellError as error:
            faults.append(f"{path} was not written. {error}")
    if faults:
        raise MixwellError("\n".join(faults))


@contextmanager
def _first_interrupt_deferred() -> Iterator[None]:
    """A job cannot be cancelled until its id is known."""
    interrupted = False

    def remember(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        signal.signal(signal.SIGINT, previous)

    previous = signal.signal(signal.SIGINT, remember)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
    if interrupted:
        raise KeyboardInterrupt
