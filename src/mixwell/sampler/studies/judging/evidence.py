"""Tables of what some findings rest on, so that it can be plotted."""

from collections.abc import Sequence

from mixwell.sampler.records.findings import Finding, Table
from mixwell.sampler.records.notes import RatioExample
from mixwell.sampler.results.arm_result import ArmResult
from mixwell.sampler.studies.judging.inspections import Inspected

_TABULATED, _WORST = 100, 10


def evidence_tables(results: Sequence[ArmResult], findings: Sequence[Finding]) -> dict[str, Table]:
    ratios, regions = Table(), Table()
    for result in results:
        own = [each for each in findings if each.arm == result.arm.name]
        doubted = {each.move for each in own if each.code in ("wrong_ratio", "wrong_conditional")}
        for move in result.arm.moves:
            if move.name in doubted and move.name not in result.arm.inspected:
                ratios += ratio_rows(move.name, Inspected(move, result.notes).examples)
        for each in own:
            if each.code == "other_mode" and each.variable in result.arm.variables:
                regions += _region_rows(result, each.variable)
    return {name: rows for name, rows in (("ratios", ratios), ("searched_regions", regions)) if rows}


def ratio_rows(move: str, examples: list[RatioExample]) -> Table:
    """The first proposals, and the worst, so that a rare fault is among them."""
    worst = sorted(examples[_TABULATED:], key=lambda each: abs(each.stated - each.derived))[-_WORST:]
    return [
        {"move": move, "state": each.source, "stated": each.stated, "derived": each.derived}
        for each in examples[:_TABULATED] + worst
    ]


def _region_rows(result: ArmResult, variable: str) -> Table:
    k = result.arm.variables.index(variable)
    regions = [region for notes in result.notes if notes.search for region in notes.search.regions]
    summary = result.variables[variable]
    spans = [("chains", summary.q2_5, summary.q97_5)] + [
        ("search", each.low[k], each.high[k])
        for each in sorted(regions, key=lambda each: -each.score)[:_TABULATED]
        if k < len(each.low)
    ]
    return [
        {"arm": result.arm.name, "variable": variable, "found_by": source, "low": low, "high": high}
        for source, low, high in spans
    ]
