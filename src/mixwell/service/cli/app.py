"""The list of commands, and how their errors end. Each imports what is slow when it runs, so the others start fast."""

import atexit
import gc
import os
import sys
from importlib.metadata import version
from typing import Annotated, NoReturn

import typer

from mixwell import SignInError
from mixwell.sampler.errors import MixwellError, SpecError
from mixwell.service.cli import compare, diagnose, examples, jags, jobs, prior, run, serving, upkeep
from mixwell.service.cli.admin import admin
from mixwell.service.cli.options import BAD_INPUT, FAILED
from mixwell.service.client.terminal import printable
from mixwell.service.settings import SetupError
from mixwell.store.errors import StoreError
from mixwell.workers.blas import ONE_BLAS_THREAD

COMMANDS = (
    *(run.run, jobs.jobs, jobs.show, jobs.watch, jobs.cancel, jobs.extend, jobs.export, compare.compare),
    *(examples.examples, jags.jags, diagnose.diagnose, prior.prior),
    *(serving.serve, serving.worker, serving.migrate, upkeep.backup, upkeep.restore, upkeep.clean),
)

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for _command in COMMANDS:
    app.command()(_command)
app.add_typer(admin, name="admin")


def main() -> None:
    os.environ.update(ONE_BLAS_THREAD)
    atexit.register(gc.freeze)  # or Python's last collections search all that was imported
    try:
        app(prog_name="mixwell")
    except SpecError as error:
        _exit(str(error), BAD_INPUT)
    except SignInError as error:
        _exit(f"{error} Give a token in MIXWELL_TOKEN, or with --token.", FAILED)
    except (MixwellError, SetupError, StoreError) as error:
        _exit(str(error), FAILED)


def _exit(message: str, code: int) -> NoReturn:
    print(f"mixwell: {printable(message)}", file=sys.stderr)
    sys.exit(code)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(version("mixwell"))
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")] = False,
) -> None:
    """Run MCMC experiments, and learn whether the results can be trusted."""
