"""What a script asks of one compiled model."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mixwell.sampler.formats.data import DataFile


@dataclass(frozen=True)
class Monitor:
    """It records iteration `start + 1`, and then every `thin`th."""

    name: str
    start: int
    thin: int
    line: int

    def iterations(self, end: int) -> range:
        return range(self.start + 1, end + 1, self.thin)


@dataclass(frozen=True)
class Output:
    """A `coda` command: these monitors, as they stood after iteration `end`."""

    stem: str
    folder: Path
    monitors: list[Monitor]
    end: int
    line: int

    def path(self, ending: str) -> Path:
        return self.folder / f"{self.stem}{ending}.txt"


@dataclass
class Analysis:
    """`inits` has an entry for each chain, and `line` is that of `compile`."""

    model: str
    model_file: str
    data: list[DataFile]
    inits: list[dict[str, Any]]
    line: int
    seeds: dict[int, int] = field(default_factory=dict)
    iterations: int = 0
    outputs: list[Output] = field(default_factory=list)

    @property
    def monitors(self) -> list[Monitor]:
        """Only those that are written out."""
        return list(dict.fromkeys(monitor for output in self.outputs for monitor in output.monitors))

    @property
    def warmup(self) -> int:
        return min((monitor.start for monitor in self.monitors), default=self.iterations)
