"""Print a job's result. The verdict comes last, where the eye lands."""

from rich.console import Console
from rich.text import Text

from mixwell.service.cli.tables import MAX_ROWS, show_rest, show_table
from mixwell.service.client import wording
from mixwell.service.client.terminal import printable
from mixwell.service.client.transport import Document
from mixwell.service.client.wording import formatted

MAX_FINDINGS = 20
# These are too long to read, so only --json gives them.
LONG_TABLES = ("ratios", "ecdf", "ladders", "trials", "marginals", "stages", "pointwise")
STYLES = {"pass": "bold green", "fail": "bold red", "inconclusive": "bold yellow"}
HEADINGS = {key: title for title, key in wording.ESTIMATES.items()}
INITIALS = ("hpd", "map", "mcse", "elpd")


def show_result(
    console: Console, job: Document, summary: Document, report: Document, *, arm: str, link: str | None
) -> None:
    console.print(_heading(job, summary, arm))
    if link:
        console.out(printable(link))
    _show_variables(console, summary)
    if lines := wording.evidence_and_weights(summary):
        console.print(Text("\n".join(["", *lines])))
    tried = {name for weights in ((job["spec"] or {}).get("trials") or {}).values() for name in weights}
    in_use = (move for move in summary["moves"] if move["attempts"] or move["name"] not in tried)
    show_table(console, "Moves", list(map(_move_row, in_use)))
    _show_report(console, report, name_arms=len(job["arms"]) > 1)


def show_diagnosis(console: Console, file_format: str, summary: Document, report: Document) -> None:
    console.print(Text.assemble((f"Imported {file_format}", "bold"), f": {wording.extent(summary)}"))
    _show_variables(console, summary)
    _show_report(console, report, name_arms=False)


def _show_report(console: Console, report: Document, *, name_arms: bool) -> None:
    failing = {finding["study"] for finding in report["findings"] if finding["severity"] == "fail"}
    for name, rows in report["tables"].items():
        study, _, table = name.rpartition("/")
        if table in LONG_TABLES or (study and study not in failing):
            continue
        words = "checks of moves" if table == "moves" else _words(table)  # the summary has a table of moves too
        title = f"{study}: {words}" if study else words[0].upper() + words[1:]
        show_table(console, title, [{_words(key): _shown(key, value) for key, value in row.items()} for row in rows])
    show_findings(console, report, name_arms=name_arms)


def show_findings(console: Console, report: Document, *, name_arms: bool) -> None:
    """And the verdict."""
    console.print()
    for finding in report["findings"][:MAX_FINDINGS]:
        label = (printable(finding["code"]), STYLES.get(finding["severity"], "bold"))
        place = f" (arm {finding['arm']})" if name_arms and finding["arm"] else ""
        console.print(Text.assemble(label, printable(f"{place}: {finding['message']}"), "\n"))
    show_rest(console, len(report["findings"]) - MAX_FINDINGS)
    console.print(Text.assemble("Verdict: ", (printable(report["verdict"]), STYLES.get(report["verdict"], ""))))


def _heading(job: Document, summary: Document, arm: str) -> Text:
    arms, timings = job["arms"], job["timings"]
    shown = wording.find_arm(job, arm)
    method = shown["method"]
    heading = (
        f": {job['status']}\n{wording.extent(summary)}{f' by {method}' * (method != 'mcmc')}; "
        f"{timings['compile_seconds']:.2f} s compiling, {timings['sampling_seconds']:.2f} s sampling"
    )
    if len(arms) > 1:
        heading += f"\nVariables and moves are those of arm '{shown['name']}', one of {len(arms)}."
    if shown["caution"]:
        heading += f"\n{shown['caution']}"
    return Text.assemble((printable((job["spec"] or {}).get("name") or "Job"), "bold"), printable(heading))


def _show_variables(console: Console, summary: Document) -> None:
    variables = summary["variables"]
    is_cut = len(variables) > MAX_ROWS
    rows = wording.variable_rows(variables, wording.worst_first(summary) if is_cut else list(variables))
    show_table(console, "Variables, worst first" if is_cut else "Variables", rows)


def _move_row(move: Document) -> Document:
    return {
        "move": move["name"],
        "kind": move["kind"],
        "on": move["on"],
        "attempts": move["attempts"],
        "acceptance": formatted(move["acceptance_rate"], ".1%"),
    }


def _shown(key: str, value: object) -> object:
    """Logarithms are compared by their differences, so their decimal places count however large they are."""
    return formatted(value, ",.3f") if key.startswith(("log_", "elpd")) and isinstance(value, float) else value


def _words(name: str) -> str:
    return HEADINGS.get(name) or " ".join(x.upper() if x in INITIALS else x for x in name.split("_"))
