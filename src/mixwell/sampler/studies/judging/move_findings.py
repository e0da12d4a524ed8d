"""What the moves noted of themselves: trials in warm-up, Hamiltonian trajectories, inner draws, and tempering."""

from collections import Counter
from collections.abc import Iterator
from statistics import median

from mixwell.sampler.records.findings import Finding, Severity, Table
from mixwell.sampler.results.arm_result import ArmResult, MoveSummary
from mixwell.sampler.studies.judging.coupling_findings import coupling_findings

_LOW_BFMI, _OFTEN_CUT_SHORT, _ENOUGH_TRAJECTORIES, _ENOUGH_TRIPS = 0.3, 0.05, 100, 20


def move_findings(result: ArmResult) -> Iterator[Finding]:
    for move in result.moves if any(result.draws.lengths) else ():
        if move.kind == "coupling_exchange":
            yield from coupling_findings(move)
        else:
            yield from _trajectory_findings(move, is_alone=move.name not in result.arm.backed_up)
    yield from _trial_findings(result)
    yield from _tempering_findings(result)


def move_tables(result: ArmResult) -> dict[str, Table]:
    arm, tables = result.arm.name, dict[str, Table]()
    for chain, notes in enumerate(result.notes):
        if trials := notes.get("trials"):
            tables.setdefault("trials", []).extend(
                {
                    "arm": arm,
                    "chain": chain,
                    "moves": name,
                    "work_per_ess": round(cost),
                    "cycles": trials["cycles"][name],
                    "in_use": name in trials["in_use"],
                }
                for name, cost in trials["costs"].items()
            )
        if ladder := notes.get("tempering"):
            tables.setdefault("ladders", []).extend(
                {"arm": arm, "chain": chain, "power": power, "swap_rate": rate}
                for power, rate in zip(ladder["powers"], [*ladder["swap_rates"], None], strict=True)
            )
            row = {"arm": arm, "chain": chain, "rungs": len(ladder["powers"]), "round_trips": ladder["round_trips"]}
            tables.setdefault("round_trips", []).append(row)
    return tables


def _trajectory_findings(move: MoveSummary, *, is_alone: bool) -> Iterator[Finding]:
    chains = move.details
    total, divergences, cut_short = (
        sum(x[key] for x in chains) for key in ("trajectories", "divergences", "at_max_depth")
    )
    if divergences:
        variable = max(chains, key=lambda each: each["divergences"])["diverges_at"]
        message = (
            f"{divergences:,} of {total:,} trajectories of '{move.name}' diverged, most often far out in {variable}"
        )
        advice = (
            ", so the chains may be missing a narrow part of the posterior. For a hierarchical scale, set noncentred "
            "on the move; otherwise raise its target_accept, or add a slice move on these nodes."
            if is_alone
            else ". Other moves also update these nodes and can go there, but check that node's tail ESS."
        )
        severity: Severity = "inconclusive" if is_alone else "note"
        yield Finding(
            code="divergences", severity=severity, message=message + advice, move=move.name, variable=variable
        )
    if total >= _ENOUGH_TRAJECTORIES and cut_short > _OFTEN_CUT_SHORT * total:
        message = (
            f"{cut_short / total:.0%} of the trajectories of '{move.name}' were cut short at max_depth, which wastes "
            "work but is no error. Try more warm-up, a dense metric or a greater max_depth."
        )
        yield Finding(code="max_depth", severity="note", message=message, move=move.name)
    figures = [x["e_bfmi"] for x in chains if x["e_bfmi"] is not None and x["trajectories"] >= _ENOUGH_TRAJECTORIES]
    if is_alone and min(figures, default=1) < _LOW_BFMI:
        message = (
            f"E-BFMI is {min(figures):.2f} for '{move.name}', where {_LOW_BFMI} or more is wanted: it changes energy "
            "too slowly to be sure of the tails. Set noncentred on the move, or use priors with lighter tails."
        )
        yield Finding(code="low_bfmi", severity="inconclusive", message=message, move=move.name)


def _trial_findings(result: ArmResult) -> Iterator[Finding]:
    settled = [
        notes["trials"]
        for notes, kept in zip(result.notes, result.draws.lengths, strict=True)
        if kept and "trials" in notes
    ]
    parts = []
    for name, count in Counter(each["in_use"][0] for each in settled).most_common():
        own = [each["costs"] for each in settled if each["in_use"][0] == name]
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
        notes["tempering"]
        for notes, kept in zip(result.notes, result.draws.lengths, strict=True)
        if kept and "tempering" in notes
    ]
    if not ladders:
        return
    trips, rates = [each["round_trips"] for each in ladders], [rate for each in ladders for rate in each["swap_rates"]]
    figures = f"Tempering made {sum(trips):,} round trips, with swap rates from {min(rates):.2f} to {max(rates):.2f}."
    if sum(trips) >= _ENOUGH_TRIPS and min(trips):
        yield Finding(code="tempering", severity="note", message=figures)
    else:
        advice = f"The modes' weights rest on at least {_ENOUGH_TRIPS} trips, some in each chain. Run longer."
        yield Finding(code="few_round_trips", severity="inconclusive", message=f"{figures} {advice}")
