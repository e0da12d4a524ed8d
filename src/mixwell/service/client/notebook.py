"""Jobs, reports and summaries as HTML for a notebook: the verdict first, and the worst variables on top."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

from mixwell.service.client import wording
from mixwell.service.client.terminal import printable
from mixwell.service.client.transport import Document

MAX_ROWS, MAX_FINDINGS = 15, 10
COLOURS = {"pass": "#0072b2", "fail": "#b8440a", "inconclusive": "#7a6200"}  # apart even to the colour-blind

# In a notebook, MathJax would take what lies between two dollar signs for a formula.
_FRAME = '<div class="tex2jax_ignore mathjax_ignore" style="max-width:60em">{}</div>'


class Report(dict[str, Any]):
    def _repr_html_(self) -> str:
        return _FRAME.format(_verdict(self))


class Summary(dict[str, Any]):
    def __init__(self, document: Document, caution: str | None) -> None:
        super().__init__(document)
        self._caution = caution

    def _repr_html_(self) -> str:
        return _FRAME.format(_variables(self, self._caution))


def job_html(job: Document, url: str, results: tuple[Document, Document] | None) -> str:
    name = _text((job["spec"] or {}).get("name") or f"Job {job['id']}")
    state = job["status"] + f", {job['progress']:.0%} done" * (job["status"] != "succeeded")
    reason = job["error"] or job["pause_reason"]
    about = f'<p><a href="{escape(url)}" target="_blank">{name}</a>: {_text(state)}. {_text(reason or "")}</p>'
    if results is None:
        return _FRAME.format(about)
    summary, report = results
    if len(arms := job["arms"]) > 1:
        about += _line(f"The variables are those of arm '{arms[0]['name']}', the first of {len(arms)}.")
    return _FRAME.format(_verdict(report) + about + _variables(summary, arms[0]["caution"]))


def unreadable(job: str, reason: str) -> str:
    return _FRAME.format(_line(job) + _line(reason))


def _verdict(report: Document) -> str:
    style = f"background:{COLOURS.get(report['verdict'], '#555')};color:#fff;padding:.25em .7em;border-radius:.3em"
    items = "".join(
        f"<li><b>{_text(finding['code'])}</b> ({_text(finding['severity'])}"
        f"{_text(', arm ' + finding['arm']) if finding['arm'] not in (None, 'main') else ''}): "
        f"{_text(finding['message'])}</li>"
        for finding in report["findings"][:MAX_FINDINGS]
    )
    findings = f"<ul>{items}</ul>" * bool(items) + _rest(len(report["findings"]) - MAX_FINDINGS, "findings")
    return f'<p><b style="{style}">Verdict: {_text(report["verdict"])}</b></p>{findings}'


def _variables(summary: Document, caution: str | None) -> str:
    if not any(summary["draws"]):
        return _line("There are no draws.")
    variables = summary["variables"]
    rows = wording.variable_rows(variables, wording.worst_first(summary)[:MAX_ROWS])
    lines = [wording.extent(summary) + ", worst variables first" * (len(rows) > 1)]
    lines += wording.evidence_and_weights(summary)
    about = (f"<p><b>{_text(caution)}</b></p>" if caution else "") + _line(". ".join(lines) + ".")
    return about + _table(rows) + _rest(len(variables) - MAX_ROWS, "variables")


def _table(rows: Sequence[Mapping[str, str]]) -> str:
    def cells(tag: str, texts: Sequence[str]) -> str:
        sides = ["left", *["right"] * len(texts)]
        each = (f'<{tag} style="text-align:{side}">{_text(x)}</{tag}>' for x, side in zip(texts, sides, strict=False))
        return f"<tr>{''.join(each)}</tr>"

    body = "".join(cells("td", list(row.values())) for row in rows)
    return f"<table><thead>{cells('th', list(rows[0]))}</thead><tbody>{body}</tbody></table>" if rows else ""


def _rest(count: int, things: str) -> str:
    return _line(f"... and {count:,} more {things}.") if count > 0 else ""


def _line(text: str) -> str:
    return f"<p>{_text(text)}</p>"


def _text(text: str) -> str:
    return escape(printable(text))
