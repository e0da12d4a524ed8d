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
    most: int | None = None  # draws of each chain, if it stops short of the end

    @property
    def variables(self) -> Sequence[str]:
        return self.source.variables

    @cached_property
    def lengths(self) -> Sequence[int]:
        return [len(range(self.burn_in, length, self.step)[: self.most]) for length in self.source.lengths]

    @property
    def thin(self) -> int:
        return self.source_thin * self.step

    @property
    def warmup(self) -> int:
        return self.source_warmup + (self.burn_in + 1) * self.source_thin - self.thin

    def iteration(self, draw: int) -> int:
        return self.warmup + (draw + 1) * self.thin

    def between(self, first: int | None, last: int | None) -> "Window":
        """Its draws from iteration `first` to iteration `last`, both included."""
        skipped = 0 if first is None else max(0, -((self.iteration(0) - first) // self.thin))
        most = None if last is None else max(0, (last - self.iteration(skipped)) // self.thin + 1)
        return Window(self, skipped, 1, self.warmup, self.thin, most)

    def blocks(self, chain: int, columns: range) -> Iterator[Floats]:
        skipped, left = self.burn_in, self.lengths[chain]
        for block in self.source.blocks(chain, columns):
            kept = block[:, skipped :: self.step]
            skipped += kept.shape[1] * self.step - block.shape[1]
            if kept.size and left:
                yield kept[:, :left]
            if (left := left - kept.shape[1]) <= 0:
                return
