"""`mixwell diagnose`: summarise and judge files of draws, in this process."""

import json
import shutil
from contextlib import ExitStack
from tempfile import TemporaryFile
from typing import Annotated, BinaryIO

import typer

from mixwell.sampler.errors import SpecError
from mixwell.service.cli.options import AsJson
from mixwell.service.cli.results import show_diagnosis
from mixwell.service.cli.terminal import plain_console
from mixwell.service.client.terminal import note

MAX_VALUES = 500_000_000


def diagnose(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="CmdStan CSV, CODA, R's .rds, NetCDF or plain CSV.")
    ],
    as_json: AsJson = False,
) -> None:
    """Summarise and judge draws from another sampler. Needs no server."""
    from mixwell.sampler.formats.imports import read_import
    from mixwell.sampler.formats.sources import Source
    from mixwell.sampler.job.report import judge_draws

    with ExitStack() as stack:
        imported = read_import([Source(path, _open(path, stack)) for path in files], MAX_VALUES)
    for remark in imported.origin.notes:
        note(remark)
    result = imported.result()
    summary = result.summary().model_dump(mode="json")
    if as_json:
        print(json.dumps(summary))
    else:
        show_diagnosis(plain_console(), imported.origin.format, summary, judge_draws(result).model_dump(mode="json"))


def _open(path: str, stack: ExitStack) -> BinaryIO:
    try:
        file = stack.enter_context(open(path, "rb"))  # noqa: SIM115
        if file.seekable():
            return file
        # A pipe, such as <(zcat draws.csv.gz). The readers go back to the start.
        copy = stack.enter_context(TemporaryFile())  # noqa: SIM115
        shutil.copyfileobj(file, copy)
        return copy
    except OSError as error:
        raise SpecError(f"Cannot read {path}: {error.strerror}.") from None
