"""How much one figure shows, and the sampler's targets. Each page is told them, for `lib/limits.js`."""

import json
from html import escape

from mixwell.sampler.diagnostics.mixing import ENOUGH_ESS, USABLE_RHAT
from mixwell.sampler.diagnostics.pareto import UNRELIABLE_K
from mixwell.sampler.diagnostics.rhat import GOOD_RHAT

MOST_CHAINS = 32
MOST_POINTS_IN_FIGURE, MOST_POINTS_IN_TRACE = 6000, 1000


def points_per_trace(chains: int) -> int:
    return min(MOST_POINTS_IN_TRACE, MOST_POINTS_IN_FIGURE // chains)


def limits_attribute() -> str:
    points = {chains: points_per_trace(chains) for chains in range(1, MOST_CHAINS + 1)}
    targets = {"good_rhat": GOOD_RHAT, "usable_rhat": USABLE_RHAT, "ess": ENOUGH_ESS, "pareto_k": UNRELIABLE_K}
    return escape(json.dumps({"most_chains": MOST_CHAINS, "points_per_trace": points, "targets": targets}))
