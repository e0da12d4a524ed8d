"""How long a chain took to reach the region where it then stayed."""

import numpy as np

from mixwell.sampler.diagnostics.batches import read_pieces
from mixwell.sampler.results.arm_result import ArmResult

_SAMPLED = 10_000
_TYPICAL = (0.01, 0.99)


def burn_in(result: ArmResult, chain: int) -> int:
    """The first iteration seen at which the log density is typical of the second half of the chain's draws."""
    if all(move.is_simulation for move in result.arm.moves):
        return 0  # Simulated draws are independent of the start.
    draws, length = result.draws, result.draws.lengths[chain]
    step, last = max(1, length // _SAMPLED), len(draws.variables) - 1
    pieces = read_pieces(draws, chain, range(last, last + 1))
    kept = np.concatenate([piece[0, -start % step :: step].copy() for start, piece in pieces])
    early = np.array(result.notes[chain].warmup_density, float).reshape(-1, 2)
    iterations = np.concatenate([early[:, 0], result.arm.warmup + (np.arange(0, length, step) + 1) * result.arm.thin])
    densities = np.concatenate([early[:, 1], kept])
    low, high = np.quantile(kept[len(kept) // 2 :], _TYPICAL, method="nearest")
    return int(iterations[np.argmax((low <= densities) & (densities <= high))])
