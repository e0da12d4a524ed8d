"""How much one figure shows. The HTML report is cut to this here, and each page is told it, for `lib/limits.js`."""

import json
from html import escape

MOST_CHAINS = 32
MOST_POINTS_IN_FIGURE, MOST_POINTS_IN_TRACE = 6000, 1000


def points_per_trace(chains: int) -> int:
    return min(MOST_POINTS_IN_TRACE, MOST_POINTS_IN_FIGURE // chains)


def limits_attribute() -> str:
    points = {chains: points_per_trace(chains) for chains in range(1, MOST_CHAINS + 1)}
    return escape(json.dumps({"most_chains": MOST_CHAINS, "points_per_trace": points}))
