"""Whether the inner draws of the exchange algorithm were exact, and if not, whether they look long enough."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mixwell.sampler.records.findings import Finding

_CLEAR_DRIFT = 4.0  # Standard errors.


@dataclass(frozen=True)
class InnerDraws:
    """One chain's tallies. Each of the two `drifts` is a sum, and a sum of squares."""

    exact_draws: int
    approximate_draws: int
    sweeps: int
    drifts: list[list[float]]


def coupling_findings(name: str, chains: list[InnerDraws]) -> Iterator[Finding]:
    exact, rough = sum(x.exact_draws for x in chains), sum(x.approximate_draws for x in chains)
    if not rough:
        return
    sweeps = chains[0].sweeps
    message = (
        f"{rough:,} of the {exact + rough:,} inner draws of '{name}' were approximate, each {sweeps:,} sweeps "
        "from the present image, and so is the posterior. Compare with more sweeps. Draws are exact on lattices of up "
        "to exact_up_to pixels, but not at a negative coupling with 8 neighbours or an odd periodic side."
    )
    yield Finding(code="inner_draw_approximate", severity="note", message=message, move=name)
    sums, squares = np.sum([chain.drifts for chain in chains], axis=0).T
    if (np.abs(sums) > _CLEAR_DRIFT * np.sqrt(squares)).any():
        message = (
            f"The inner draws of '{name}' were still drifting in the second half of their {sweeps:,} sweeps, so "
            "the coupling may be biased. Raise sweeps, or exact_up_to."
        )
        yield Finding(code="inner_draw_short", severity="inconclusive", message=message, move=name)
