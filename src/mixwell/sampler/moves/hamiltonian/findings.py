"""What a Hamiltonian move's trajectories show."""

from collections.abc import Iterator
from dataclasses import dataclass

from mixwell.sampler.records.findings import Finding, Severity

_LOW_BFMI, _OFTEN_CUT_SHORT, _ENOUGH_TRAJECTORIES = 0.3, 0.05, 100


@dataclass(frozen=True)
class Trajectories:
    """One chain's tallies after warm-up, with the step and the number of the metric's directions."""

    step: float
    directions: int
    trajectories: int
    leapfrog_steps: int
    divergences: int
    at_max_depth: int
    e_bfmi: float | None
    diverges_at: str | None


def trajectory_findings(name: str, chains: list[Trajectories], *, is_alone: bool) -> Iterator[Finding]:
    total, divergences = sum(x.trajectories for x in chains), sum(x.divergences for x in chains)
    cut_short = sum(x.at_max_depth for x in chains)
    if divergences:
        variable = max(chains, key=lambda each: each.divergences).diverges_at
        message = f"{divergences:,} of {total:,} trajectories of '{name}' diverged, most often far out in {variable}"
        advice = (
            ", so the chains may be missing a narrow part of the posterior. For a hierarchical scale, set noncentred "
            "on the move; otherwise raise its target_accept, or add a slice move on these nodes."
            if is_alone
            else ". Other moves also update these nodes and can go there, but check that node's tail ESS."
        )
        severity: Severity = "inconclusive" if is_alone else "note"
        yield Finding(code="divergences", severity=severity, message=message + advice, move=name, variable=variable)
    if total >= _ENOUGH_TRAJECTORIES and cut_short > _OFTEN_CUT_SHORT * total:
        message = (
            f"{cut_short / total:.0%} of the trajectories of '{name}' were cut short at max_depth, which wastes "
            "work but is no error. Try more warm-up, a dense metric or a greater max_depth."
        )
        yield Finding(code="max_depth", severity="note", message=message, move=name)
    figures = [x.e_bfmi for x in chains if x.e_bfmi is not None and x.trajectories >= _ENOUGH_TRAJECTORIES]
    if is_alone and min(figures, default=1) < _LOW_BFMI:
        message = (
            f"E-BFMI is {min(figures):.2f} for '{name}', where {_LOW_BFMI} or more is wanted: it changes energy "
            "too slowly to be sure of the tails. Set noncentred on the move, or use priors with lighter tails."
        )
        yield Finding(code="low_bfmi", severity="inconclusive", message=message, move=name)
