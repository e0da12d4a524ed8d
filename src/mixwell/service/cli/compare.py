"""`mixwell compare`: rival models of the same data, in one table."""

import json
import re
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from mixwell import Client
from mixwell.service.cli.options import NOT_PASSED, AsJson, Check, Token
from mixwell.service.cli.results import show_findings
from mixwell.service.cli.run import run_job, start_temporary_server, with_data_files
from mixwell.service.cli.tables import show_table
from mixwell.service.cli.terminal import plain_console
from mixwell.service.client.spec_files import read_spec
from mixwell.service.client.transport import Document
from mixwell.service.client.wording import formatted


def compare(
    models: Annotated[list[str], typer.Argument(metavar="MODEL...", help="Each a job's id, a spec or a BUGS model.")],
    data: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="A data file for them. May be repeated.")
    ] = None,
    unit: Annotated[
        str | None, typer.Option(metavar="NAME", help="Leave out by this loop counter, or by the groups in these data.")
    ] = None,
    refit: Annotated[bool, typer.Option("--refit", help="Refit wherever LOO's approximation fails.")] = False,
    server: Annotated[
        str | None,
        typer.Option(envvar="MIXWELL_SERVER", metavar="URL", help="Default: with no id, a temporary server."),
    ] = None,
    token: Token = None,
    check: Check = False,
    as_json: AsJson = False,
) -> None:
    """Compare models of the same data by LOO, WAIC and DIC."""
    if len(set(models)) < max(2, len(models)):
        raise typer.BadParameter("Name two or more, and each once.", param_hint="MODEL...")
    files = [each for each in models if not re.fullmatch("[0-9a-f]{32}", each)]
    if data and not files:
        raise typer.BadParameter("Jobs have their data already.", param_hint="--data")
    specs = {each: {"name": each[-200:]} | with_data_files(read_spec(each), data or []) for each in files}
    messages = plain_console(stderr=True)
    with ExitStack() as stack:
        is_kept = bool(server) or files != models
        if not is_kept:
            server, token = start_temporary_server(stack, messages), ""
        client = stack.enter_context(Client(server, token))
        jobs = [
            run_job(client, messages, specs[x], is_kept=is_kept, as_json=as_json) if x in specs else x for x in models
        ]
        with messages.status("Scoring the models."):
            table = client.compare_models(jobs, unit=unit, refit=refit)
    if as_json:
        print(json.dumps(table))
    else:
        _show(plain_console(), table)
    if check and table["verdict"] != "pass":
        raise typer.Exit(NOT_PASSED)


def _show(console: Console, table: Document) -> None:
    for section in table["sections"]:
        is_ranked, rows = section["criterion"] == table["ranked_by"], []
        for model in table["models"]:
            score = model["scores"].get(section["criterion"], {})
            figures = {heading: score.get(key) for key, heading in section["headings"].items()}
            shown = {heading: None if x is None else formatted(x, ",.1f") for heading, x in figures.items()}
            rows.append({"model": model["name"], "rank": model["rank"] if is_ranked else None} | shown)
        show_table(console, section["title"], rows)
    show_findings(console, table, name_arms=False)
