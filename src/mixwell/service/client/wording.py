"""How a terminal and a notebook alike put a job's results."""

import math
from collections.abc import Mapping

from mixwell.service.client.transport import Document

ESTIMATES = {"mean": "mean", "sd": "sd", "2.5%": "q2_5", "97.5%": "q97_5"}


class Figure(str):
    """A number that is already formatted."""


def formatted(value: float | None, style: str) -> Figure:
    return Figure("-" if value is None else format(value, style))


def rounded(value: float) -> Figure:
    return formatted(value, ",.0f" if 1e3 <= abs(value) < 1e9 else ".4g")


def worst_first(summary: Document) -> list[str]:
    return list(summary.get("worst_first") or summary["variables"])  # an older server gives no order


def variable_rows(variables: Mapping[str, Document], names: list[str]) -> list[dict[str, str]]:
    has_rhat = any(figures["rhat"] or figures["defect"] == "stuck" for figures in variables.values())
    has_labels = any(variables[name].get("label") for name in names)

    def row(name: str, figures: Document) -> dict[str, str]:
        return {
            "variable": name,
            **({"label": figures.get("label", "")} if has_labels else {}),
            **{title: _estimate(figures[key], figures["sd"], key) for title, key in ESTIMATES.items()},
            **({"R-hat": formatted(figures["rhat"], ".3f")} if has_rhat else {}),
            "bulk ESS": formatted(figures["ess_bulk"], ",.0f"),
            "tail ESS": formatted(figures["ess_tail"], ",.0f"),
        }

    return [row(name, variables[name]) for name in names]


def find_arm(job: Document, arm: str | int) -> Document:
    """Of an arm that the server has accepted. As there, a name wins over an index."""
    arms: list[Document] = job["arms"]
    return {each["name"]: each for each in arms}.get(str(arm)) or arms[int(arm)]


def why_stopped(job: Document) -> str:
    outcome = "failed." if job["status"] == "failed" else f"was {job['status']}."
    return f"The job {outcome} {job['error'] or job['pause_reason'] or ''}".rstrip()


def extent(summary: Document) -> str:
    lengths = summary["draws"]
    draws = f"{min(lengths):,}" + (f" to {max(lengths):,}" if max(lengths) > min(lengths) else "")
    return f"{len(lengths):,} chain{'s' * (len(lengths) > 1)} of {draws} draws"


def evidence_and_weights(summary: Document) -> list[str]:
    lines = []
    if evidence := summary["log_evidence"]:
        value = f"{evidence['value']:.{min(_places(max(evidence['se'], 1e-9)), 6)}f}"
        lines.append(f"Log evidence: {value}, with a standard error of {evidence['se']:.2g}")
    if weights := summary["weights"]:
        tail = "" if weights["pareto_k"] is None else f"; Pareto k is {weights['pareto_k']:.2f}"
        lines.append(f"Weighted draws: {weights['ess']:,.0f} are effective{tail}")
    return lines


def _estimate(value: float | None, sd: float | None, key: str) -> Figure:
    """Four digits, or more where those would hide the spread, as for a year that is known to within a day."""
    if value is not None and sd and key != "sd" and 100 * sd < abs(value) < 1e9 and _places(sd) < 12:
        return formatted(value, f",.{_places(sd)}f")
    return Figure("-") if value is None else rounded(value)


def _places(error: float) -> int:
    """The decimal places that show two digits of it."""
    return max(1 - math.floor(math.log10(error)), 0)
