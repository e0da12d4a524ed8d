"""Draws that R saved with saveRDS or save: coda's mcmc.list and mcmc, alone or within a list such as a fit."""

from collections.abc import Iterator

from mixwell.sampler.formats.data.archives import decompressed
from mixwell.sampler.formats.data.contents import Collector
from mixwell.sampler.formats.data.r_binary import r_objects_in
from mixwell.sampler.formats.data.r_objects import Member, RValue
from mixwell.sampler.formats.files import MAX_BYTES
from mixwell.sampler.formats.readers.reading import FileChain, Reading
from mixwell.sampler.formats.sources import Source, check_names, quoted


def read_r_draws(source: Source, reading: Reading) -> list[FileChain]:
    collector = Collector(source, reading.max_values - reading.values)
    source.file.seek(0)
    if len(content := source.file.read(MAX_BYTES + 1)) > MAX_BYTES:
        raise source.error(f"The file has more than {MAX_BYTES:,} bytes, which is the limit. Export CODA or CSV.")
    runs = [run for each in r_objects_in(decompressed(content, collector), collector) for run in _runs(each)]
    if len(runs) != 1:
        names = ", ".join(quoted(run.name or "") for run in runs[:5])
        found = f"There are several sets of draws here: {names}" if runs else "There is no mcmc.list or mcmc here"
        raise source.error(f"{found}. In R, save one with saveRDS(coda::as.mcmc.list(fit), 'draws.rds').")
    return [_chain(each.value, source, reading) for each in runs[0].value.members or runs]


def _runs(found: Member) -> Iterator[Member]:
    if {"mcmc.list", "mcmc"} & set(found.value.classes):
        yield found
    else:
        yield from (run for each in found.value.members or () for run in _runs(each))


def _chain(draws: RValue, source: Source, reading: Reading) -> FileChain:
    if draws.numbers is None or not draws.numbers.size or len(draws.shape) > 2:
        raise source.error("Each chain must be a matrix of numbers, with a row for each draw.")
    length, width = (*draws.shape, 1, 1)[:2]
    names = [name or "" for name in draws.column_names] or [f"var{k + 1}" for k in range(width)]  # as coda has them
    if len(names) != width:
        raise source.error("A chain's columns and their names differ in number.")
    check_names(names, source, None)
    reading.reserve(source, None, values=length * width, chains=1)
    iterations = draws.iterations if len(draws.iterations or ()) == length else None
    return FileChain(source, None, names, draws.numbers.reshape(width, length), iterations)
