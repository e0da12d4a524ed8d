"""What is to be written: some variables of one arm, and what a reader must be told about them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from mixwell.sampler.analysis.names import Names, select_columns
from mixwell.sampler.diagnostics.arrays import Floats
from mixwell.sampler.diagnostics.batches import read_pieces
from mixwell.sampler.formats.conventions import LIBRARY
from mixwell.sampler.labels.uses import element_labels
from mixwell.sampler.methods import method_type
from mixwell.sampler.records.draws import Draws
from mixwell.sampler.records.regime import NOT_THE_POSTERIOR, DrawsFrom
from mixwell.sampler.results.arm_result import ArmResult
from mixwell.sampler.specs.method import MethodOptions


class UnwritableError(Exception):
    """The format cannot hold these draws as they stand."""


@dataclass(frozen=True)
class Part:
    """`Draws` of some columns of others, in the order given, and at most `length` draws a chain."""

    source: Draws
    columns: Sequence[int]
    length: int | None = None

    @property
    def variables(self) -> Sequence[str]:
        return [self.source.variables[column] for column in self.columns]

    @property
    def lengths(self) -> Sequence[int]:
        return [length if self.length is None else min(length, self.length) for length in self.source.lengths]

    def blocks(self, chain: int, columns: range) -> Iterator[Floats]:
        wanted, length = np.asarray(self.columns[columns.start : columns.stop]), self.lengths[chain]
        span = range(wanted.min(), wanted.max() + 1)
        for start, piece in read_pieces(self.source, chain, span):
            if start >= length:
                return
            yield piece[wanted - span.start, : length - start]


@dataclass(frozen=True)
class Export:
    """Draw j of `result` is iteration `warmup + (j + 1) * thin`. `labels` say which job it is of."""

    result: ArmResult
    warmup: int
    thin: int
    wanted: Names = None
    labels: Mapping[str, str] = field(default_factory=dict)
    is_unfinished: bool = False
    target: DrawsFrom = "posterior"

    @property
    def draws(self) -> Part:
        """Weights always come along."""
        stored = self.result.draws
        columns = select_columns(stored.variables, self.wanted)
        if self.result.is_weighted:
            last = len(stored.variables) - 1
            columns = [*(column for column in columns if column != last), last]
        return Part(stored, columns)

    @property
    def element_labels(self) -> dict[str, str]:
        """Such as 'Oslo' for a[3], where the data had labels."""
        return element_labels(self.draws.variables, self.result.arm.levels)

    @property
    def method(self) -> type[MethodOptions]:
        return method_type(self.result.arm.method)

    @property
    def notes(self) -> list[str]:
        """Those that hold in any format."""
        notes = [NOT_THE_POSTERIOR[self.target]] if self.target in NOT_THE_POSTERIOR else []
        if self.method.gives == "approximation":
            notes.append("These draws are from ABC's approximation to the posterior.")
        if not self.result.arm.has_rhat:
            notes.append("These draws are not Markov chains. Take ESS from Mixwell's summary, and use no R-hat.")
        if self.is_unfinished:
            notes.append("The job has not run to its end, so these are the draws so far.")
        return notes + [f"Chain {chain} failed. {error}" for chain, error in enumerate(self.result.errors) if error]

    def attributes(self, notes: Sequence[str]) -> dict[str, str | int]:
        """For a format that has a place for them, with its own further notes."""
        arm = self.result.arm
        return {
            "inference_library": LIBRARY,
            **self.labels,
            "arm": arm.name,
            "method": arm.method,
            "regime": arm.regime.value,
            "first_iteration": self.warmup + self.thin,
            "thin": self.thin,
            "notes": "\n".join([*self.notes, *notes]),
        }


@dataclass(frozen=True)
class Rectangle:
    """The chains that have draws, cut to the shortest: the draws that R-hat and ESS are of."""

    chains: list[int]
    length: int
    notes: list[str]

    @classmethod
    def of(cls, lengths: Sequence[int]) -> "Rectangle":
        if not (chains := [chain for chain, length in enumerate(lengths) if length]):
            raise UnwritableError("There are no draws to export: the job has none yet, or burn_in leaves none.")
        length, notes = min(lengths[chain] for chain in chains), []
        if len(chains) < len(lengths):
            notes.append(f"{len(lengths) - len(chains):,} of {len(lengths):,} chains have no draws, and are left out.")
        if cut := sum(lengths) - length * len(chains):
            notes.append(
                f"The chains differ in length, so each is cut to its first {length:,} draws. That leaves out {cut:,}, "
                "which CSV and Parquet keep."
            )
        return cls(chains, length, notes)
