"""Tell a file's format from its content, and hand it to its reader."""

from collections.abc import Sequence
from typing import Literal

from mixwell.sampler.formats.data.archives import unpacked_start
from mixwell.sampler.formats.data.r_binary import is_r_binary
from mixwell.sampler.formats.readers import hdf5
from mixwell.sampler.formats.readers.coda import is_coda_chain, is_coda_index, read_coda
from mixwell.sampler.formats.readers.netcdf import read_netcdf
from mixwell.sampler.formats.readers.plain_csv import read_plain_csv
from mixwell.sampler.formats.readers.r_draws import read_r_draws
from mixwell.sampler.formats.readers.reading import FileChain, Reading
from mixwell.sampler.formats.readers.stan import is_stan, read_stan
from mixwell.sampler.formats.readers.table import Table
from mixwell.sampler.formats.readers.text import Lines
from mixwell.sampler.formats.sources import Source

Format = Literal["cmdstan", "coda", "netcdf", "csv", "rds"]

_TITLES: dict[Format, str] = {
    "cmdstan": "CmdStan CSV",
    "coda": "CODA",
    "netcdf": "NetCDF",
    "csv": "plain CSV",
    "rds": "R's data",
}
_UNREADABLE = {
    (b"\x1f\x8b", b"BZh91AY", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"): "This is compressed. Unpack it.",
    (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"): "This is an archive or a spreadsheet. Unpack it, or save it as CSV.",
    (b"CDF\x01", b"CDF\x02", b"CDF\x05"): "This is NetCDF-3. Save it as NetCDF-4, as ArviZ does.",
}


def read_chains(sources: Sequence[Source], reading: Reading) -> tuple[Format, list[FileChain]]:
    """One or more files, all of one format."""
    found = _format(sources[0])
    for source in sources[1:]:
        if (other := _format(source)) != found:
            message = f"This is {_TITLES[other]}, but {sources[0].shown} is {_TITLES[found]}. Give one run's files."
            raise source.error(message, None if other in ("netcdf", "rds") else 1)
    if found == "coda":
        indexes = [source for source in sources if is_coda_index(_first_line(source))]
        return found, read_coda(indexes, [source for source in sources if source not in indexes], reading)
    if found in ("netcdf", "rds"):
        read_binary = read_netcdf if found == "netcdf" else read_r_draws
        return found, [chain for source in sources for chain in read_binary(source, reading)]
    read = read_stan if found == "cmdstan" else read_plain_csv
    return found, [chain for source in sources for chain in read(Table(source), reading)]


def _format(source: Source) -> Format:
    source.file.seek(0)
    start = source.file.read(32)
    if start.startswith(hdf5.SIGNATURE):
        return "netcdf"
    if is_r_binary(unpacked_start(source.file, 32)):
        return "rds"
    for signatures, message in _UNREADABLE.items():
        if start.startswith(signatures):
            raise source.error(message)
    line = _first_line(source)
    if is_coda_index(line) or is_coda_chain(line):
        return "coda"
    return "cmdstan" if is_stan(Table(source)) else "csv"


def _first_line(source: Source) -> str:
    for line in Lines(source):
        return line
    raise source.error("The file is empty.", 1)
