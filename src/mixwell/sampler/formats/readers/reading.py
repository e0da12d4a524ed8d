"""The state of one import, and the chains that it finds."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from mixwell.sampler import limits
from mixwell.sampler.diagnostics.arrays import Floats
from mixwell.sampler.formats.sources import Source, quoted
from mixwell.sampler.records.weights import LOG_WEIGHT

WEIGHTED_DRAWS = "These draws are weighted, and imported draws are judged as Markov chains of equal weight."

_WEIGHT_NAMES = (LOG_WEIGHT, ".log_weight")  # Mixwell's, and that of R's package posterior


@dataclass(frozen=True)
class FileChain:
    """`values` is (variable, draw). `line` is where the names stand, and `iterations` is None where unknown."""

    source: Source
    line: int | None
    names: Sequence[str]
    values: Floats
    iterations: range | None


@dataclass
class Reading:
    """The state of one import, over all its files. `notes` tell the user what was assumed or left out."""

    max_values: int
    values: int = 0
    chains: int = 0
    notes: list[str] = field(default_factory=list)

    def reserve(self, source: Source, line: int | None, *, values: int = 0, chains: int = 0) -> None:
        """Call this before taking the memory."""
        self.values, self.chains = self.values + values, self.chains + chains
        if self.values > self.max_values:
            raise source.error(f"There are more than {self.max_values:,} values in all, which is the limit.", line)
        if self.chains > limits.MAX_CHAINS:
            raise source.error(f"There are more than {limits.MAX_CHAINS:,} chains, which is the limit.", line)


def refuse_weights(names: Sequence[str], source: Source, line: int | None) -> None:
    if weight := next((name for name in _WEIGHT_NAMES if name in names), None):
        raise source.error(f"There is a {quoted(weight)}. {WEIGHTED_DRAWS}", line)
