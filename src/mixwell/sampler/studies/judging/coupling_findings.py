"""Whether the inner draws of the exchange algorithm were exact, and if not, whether they look long enough."""

from collections.abc import Iterator

import numpy as np

from mixwell.sampler.records.findings import Finding
from mixwell.sampler.results.arm_result import MoveSummary

_CLEAR_DRIFT = 4.0  # Standard errors.


def coupling_findings(move: MoveSummary) -> Iterator[Finding]:
    exact, rough = (sum(chain[key] for chain in move.details) for key in ("exact_draws", "approximate_draws"))
    if not rough:
        return
    sweeps = move.details[0]["sweeps"]
    message = (
        f"{rough:,} of the {exact + rough:,} inner draws of '{move.name}' were approximate, each {sweeps:,} sweeps "
        "from the present image, and so is the posterior. Compare with more sweeps. Draws are exact on lattices of up "
        "to exact_up_to pixels, but not at a negative coupling with 8 neighbours or an odd periodic side."
    )
    yield Finding(code="inner_draw_approximate", severity="note", message=message, move=move.name)
    sums, squares = np.sum([chain["drifts"] for chain in move.details], axis=0).T
    if (np.abs(sums) > _CLEAR_DRIFT * np.sqrt(squares)).any():
        message = (
            f"The inner draws of '{move.name}' were still drifting in the second half of their {sweeps:,} sweeps, so "
            "the coupling may be biased. Raise sweeps, or exact_up_to."
        )
        yield Finding(code="inner_draw_short", severity="inconclusive", message=message, move=move.name)
