"""Draws from another program's files, as the one arm of a finished job."""

import hashlib
import io
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import BaseModel, Field

from mixwell.sampler.diagnostics.arrays import Floats
from mixwell.sampler.formats.readers.detection import Format, read_chains
from mixwell.sampler.formats.readers.reading import FileChain, Reading, refuse_weights
from mixwell.sampler.formats.sources import FormatError, Source, quoted
from mixwell.sampler.model.model import LOG_DENSITY
from mixwell.sampler.records.arm import Arm
from mixwell.sampler.records.draws import MemoryDraws
from mixwell.sampler.records.notes import Notes
from mixwell.sampler.results.arm_result import ArmResult

MAX_NOTES = 20
UNLIKELY_TO_COINCIDE = 10  # distinct values of one variable


class Origin(BaseModel):
    format: Format
    files: list[str]
    notes: list[str] = Field(description="What was assumed or left out in reading them.")


@dataclass(frozen=True)
class Import:
    origin: Origin
    arm: Arm
    draws: MemoryDraws

    def result(self) -> ArmResult:
        chains = range(self.arm.chains)
        return ArmResult(
            self.arm,
            self.draws,
            [{} for _ in chains],
            [None for _ in chains],
            [Notes() for _ in chains],
            [0.0] * len(chains),
        )


def read_contents(files: Sequence[tuple[str, bytes]], max_values: int) -> Import:
    """From names and contents, which can be sent to another process."""
    return read_import([Source(name, io.BytesIO(content)) for name, content in files], max_values)


def read_import(sources: Sequence[Source], max_values: int) -> Import:
    """Raises FormatError. Chains keep the order of the files, and `lp__` comes last."""
    if not sources:
        raise FormatError("Give at least one file of draws.")
    reading = Reading(max_values)
    found, chains = read_chains(sources, reading)
    refuse_weights(chains[0].names, chains[0].source, chains[0].line)
    names = sorted(chains[0].names, key=lambda name: name == LOG_DENSITY)
    warmup, thin = _numbering(chains, reading)
    origins = [chain.source for chain in chains]
    # Taken off the list one by one, so that reordering never holds two copies of everything.
    values = [_in_order(chains.pop(0), names, origins[0]) for _ in origins]
    _check_distinct(values, origins)

    lengths = [chain.shape[1] for chain in values]
    if min(lengths) < max(lengths):
        shortest = origins[lengths.index(min(lengths))]
        reading.notes.append(shortest.remark(f"A chain has {min(lengths):,} draws, and the longest {max(lengths):,}."))
    more = len(reading.notes) - MAX_NOTES
    notes = reading.notes[:MAX_NOTES] + [f"There are {more:,} more notes."] * (more > 0)
    arm = Arm(
        name="imported",
        index=0,
        chains=len(values),
        variables=names,
        moves=[],
        schedule="cycle",
        warmup=warmup,
        thin=thin,
        draws=max(lengths),
    )
    origin = Origin(format=found, files=[source.shown for source in sources], notes=notes)
    return Import(origin, arm, MemoryDraws(names, values))


def _in_order(chain: FileChain, names: list[str], first: Source) -> Floats:
    rows, known = {name: row for row, name in enumerate(chain.names)}, set(names)
    if missing := [name for name in names if name not in rows]:
        raise chain.source.error(f"There is no {quoted(missing[0])} here, but there is in {first.shown}.", chain.line)
    if extra := [name for name in rows if name not in known]:
        raise chain.source.error(f"{quoted(extra[0])} is here, but not in {first.shown}.", chain.line)
    order = [rows[name] for name in names]
    return np.ascontiguousarray(chain.values if order == sorted(order) else chain.values[order])


def _numbering(chains: Sequence[FileChain], reading: Reading) -> tuple[int, int]:
    """The warm-up and thinning by which draw j is iteration warmup + (j + 1) * thin, as in the files."""
    starts = {(chain.iterations.start, chain.iterations.step) if chain.iterations else (1, 1) for chain in chains}
    if len(starts) > 1:
        reading.notes.append("The chains differ in their first iteration or their thinning, so draws count from 1.")
        return 0, 1
    first, step = starts.pop()
    return first - step, step


def _check_distinct(values: Sequence[Floats], origins: Sequence[Source]) -> None:
    """A chain given twice agrees with itself, which would pass for convergence."""
    seen: dict[bytes, Source] = {}
    for chain, source in zip(values, origins, strict=True):
        digest = hashlib.blake2b(chain.data).digest()
        if digest in seen and any(len(np.unique(variable)) >= UNLIKELY_TO_COINCIDE for variable in chain):
            raise source.error(f"A chain here repeats one in {seen[digest].shown}. Give each once, with its own seed.")
        seen[digest] = source
