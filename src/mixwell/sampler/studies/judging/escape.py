"""Catch a chain that leaves its target for good, and so never mixes well enough to be compared.

A chain that starts from an exact draw of its target stays so distributed under correct moves, however slowly it mixes.
By Markov's inequality it is then unlikely to spend most of its time in the target's far tails.
"""

import numpy as np
from scipy.special import bdtrc

from mixwell.sampler.diagnostics.batches import column_batches, read_columns
from mixwell.sampler.results.arm_result import ArmResult

_TAIL = 0.001
_CHANCE = 2 * (2 * _TAIL) / 0.5  # Doubled, since the tails are themselves estimated.


def escape(simulated: ArmResult, tested: ArmResult) -> tuple[str, int, float]:
    """The variable on which most chains have escaped, how many those are, and a corrected p-value."""
    escaped = np.zeros(len(tested.arm.variables), int)
    for columns in column_batches(tested.draws):
        reference = np.hstack(read_columns(simulated.draws, columns))
        low, high = np.quantile(reference, [_TAIL, 1 - _TAIL], axis=1, keepdims=True, method="nearest")
        for chain in read_columns(tested.draws, columns):
            escaped[columns.start : columns.stop] += ((chain < low) | (chain > high)).mean(axis=1) > 0.5
    count = int(escaped.max())
    p_value = len(escaped) * float(bdtrc(count - 1, tested.arm.chains, _CHANCE)) if count else 1.0
    return tested.arm.variables[escaped.argmax()], count, p_value
