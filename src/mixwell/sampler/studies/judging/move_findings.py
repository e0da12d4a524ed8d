"""What the moves noted of themselves: their own details, the trials in warm-up, and tempering."""

from collections import Counter
from collections.abc import Iterator
from statistics import median

from mixwell.sampler.moves import move_type
from mixwell.sampler.records.findings import Finding, Table
from mixwell.sampler.results.arm_result import ArmResult
from mixwell.sampler.studies.judging.draw_checks import check_table

_ENOUGH_TRIPS = 20


def move_findings(result: ArmResult) -> Iterator[Finding]:
    for move in result.moves if any(result.draws.lengths) else ():
        yield from move_type(move.kind).findings(
            move.name, move.details, is_alone=move.name not in result.arm.backed_up
        )
    yield from _trial_findings(result)
    yield from _tempering_findings(result)


def move_tables(result: ArmResult) -> dict[str, Table]:
    arm, tables = result.arm.name, dict[str, Table]()
    for chain, notes in enumerate(result.notes):
        if trials := notes.trials:
            tables.setdefault("trials", []).extend(
                {
                    "arm": arm,
                    "chain": chain,
                    "moves": name,
                    "work_per_ess": round(cost),
                    "cycles": trials.cycles[name],
                    "in_use": name in trials.in_use,
                }
                for name, cost in trials.costs.items()
            )
        if ladder := notes.tempering:
            tables.setdefault("ladders", []).extend(
                {"arm": arm, "chain": chain, "power": power, "swap_rate": rate}
                for power, rate in zip(ladder.powers, [*ladder.swap_rates, None], strict=True)
            )
            tables.setdefault("round_trips", []).append(
                {"arm": arm, "chain": chain, "rungs": len(ladder.powers), "round_trips": ladder.round_trips}
            )
    if rows := check_table(result):
        tables["draw_checks"] = rows
    return tables


def _trial_findings(result: ArmResult) -> Iterator[Finding]:
    settled = [
        notes.trials for notes, kept in zip(result.notes, result.draws.lengths, strict=True) if kept and notes.trials
    ]
    parts = []
    for name, count in Counter(each.in_use[0] for each in settled).most_common():
        own = [each.costs for each in settled if each.in_use[0] == name]
        leads = [min(cost for other, cost in x.items() if other != name) / x[name] for x in own if len(x) > 1]
        why = (
            f"{median(leads):.1f} times the effective draws for the work of the next best"
            if leads
            else "no other could beat it"
        )
        parts.append(f"'{name}' in {count} of {len(settled)} chains ({why})")
    if parts:
        yield Finding(
            code="moves_chosen", severity="note", message=f"Trials in warm-up chose the moves {'; '.join(parts)}."
        )


def _tempering_findings(result: ArmResult) -> Iterator[Finding]:
    ladders = [
        notes.tempering
        for notes, kept in zip(result.notes, result.draws.lengths, strict=True)
        if kept and notes.tempering
    ]
    if not ladders:
        return
    trips, rates = [each.round_trips for each in ladders], [rate for each in ladders for rate in each.swap_rates]
    figures = f"Tempering made {sum(trips):,} round trips, with swap rates from {min(rates):.2f} to {max(rates):.2f}."
    if sum(trips) >= _ENOUGH_TRIPS and min(trips):
        yield Finding(code="tempering", severity="note", message=figures)
    else:
        advice = f"The modes' weights rest on at least {_ENOUGH_TRIPS} trips, some in each chain. Run longer."
        yield Finding(code="few_round_trips", severity="inconclusive", message=f"{figures} {advice}")
