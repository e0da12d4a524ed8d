"""Draws under a user's own burn-in and thinning."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from mixwell.sampler.diagnostics.arrays import Floats
from mixwell.sampler.records.draws import Draws


@dataclass(frozen=True)
class Window:
    """`Draws` that leave out the first `burn_in` of each chain, then keep the next and every `step`-th after it.

    Draw j of the source is iteration `source_warmup + (j + 1) * source_thin`, and likewise for the window's own.
    """

    source: Draws
    burn_in: int = 0
    step: int = 1
    source_warmup: int = 0
    source_thin: int = 1

    @property
    def variables(self) -> Sequence[str]:
        return self.source.variables

    @cached_property
    def lengths(self) -> Sequence[int]:
        return [len(range(self.burn_in, length, self.step)) for length in self.source.lengths]

    @property
    def thin(self) -> int:
        return self.source_thin * self.step

    @property
    def warmup(self) -> int:
        return self.source_warmup + (self.burn_in + 1) * self.source_thin - self.thin

    def iteration(self, draw: int) -> int:
        return self.warmup + (draw + 1) * self.thin

    def blocks(self, chain: int, columns: range) -> Iterator[Floats]:
        skipped = self.burn_in
        for block in self.source.blocks(chain, columns):
            kept = block[:, skipped :: self.step]
            skipped += kept.shape[1] * self.step - block.shape[1]
            if kept.size:
                yield kept
