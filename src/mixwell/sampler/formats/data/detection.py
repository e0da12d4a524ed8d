"""Tell a data file's format from its content and name, and hand it to its reader."""

from mixwell.sampler.formats.data import arrays, images
from mixwell.sampler.formats.data.archives import decompressed, unzip
from mixwell.sampler.formats.data.contents import MAX_VALUES, Collector, DataFile
from mixwell.sampler.formats.data.curves import is_curve, read_curve
from mixwell.sampler.formats.data.decoding import decode
from mixwell.sampler.formats.data.delimited import read_delimited
from mixwell.sampler.formats.data.json_data import is_json, read_json
from mixwell.sampler.formats.data.r_binary import is_r_binary, read_r_binary
from mixwell.sampler.formats.data.r_dump import is_r_text, read_r_text
from mixwell.sampler.formats.data.workbook import is_workbook, read_workbook
from mixwell.sampler.formats.files import MAX_BYTES
from mixwell.sampler.formats.readers import hdf5
from mixwell.sampler.formats.sources import Source

_UNREADABLE = {
    (b"\xd0\xcf\x11\xe0",): "This is an old or encrypted Excel file. Save it as .xlsx or CSV, with no password.",
    (b"CDOo",): "This is a WinBUGS compound document. Save it as plain text.",
    (b"\x28\xb5\x2f\xfd",): "This compression cannot be read. Unpack the file.",
    (b"\xff\xd8\xff", b"GIF87a", b"GIF89a", b"II*\0", b"MM\0*"): "Of images, only PNG can be read. Save it as that.",
    (hdf5.SIGNATURE, b"PAR1", b"MATLAB ", b"%PDF"): "This format cannot be read as data. Export CSV or JSON.",
}


def read_data(content: bytes, name: str, *, max_values: int = MAX_VALUES) -> DataFile:
    """`name` is the file's name, which is never opened. Raises FormatError, a SpecError that names file and line."""
    collector = Collector(Source(name), max_values)
    if len(content) > MAX_BYTES:
        raise collector.error(f"The file has more than {MAX_BYTES:,} bytes, which is the limit.")
    collector.found.format = _read(decompressed(content, collector), collector)
    return collector.finished()


def _read(content: bytes, collector: Collector) -> str:
    for signatures, message in _UNREADABLE.items():
        if content.startswith(signatures):
            raise collector.error(message)
    if is_r_binary(content):
        return read_r_binary(content, collector)
    if content.startswith(arrays.SIGNATURE):
        return arrays.read_npy(content, collector)
    if content.startswith(images.SIGNATURE):
        return images.read_png(content, collector)
    if content.startswith(b"PK\x03\x04"):
        members = unzip(content, collector)
        if is_workbook(members):
            return read_workbook(members, collector)
        if members and all(name.endswith(".npy") for name in members):
            return arrays.read_npz(members, collector)
        raise collector.error("This archive is not .xlsx, .ods or .npz. Unpack it, or save the table as CSV.")
    if collector.source.name.lower().removesuffix(".gz").endswith((".png", ".bmp", ".webp")):
        raise collector.error("This is not a PNG image, the only kind that can be read. Save it as one.")
    text, is_guess = decode(content, collector.source)
    found = _read_text(text, collector)
    labels = [*collector.found.values, *(level for levels in collector.found.levels.values() for level in levels)]
    if is_guess and not all(map(str.isascii, labels)):
        collector.note("The file is not UTF-8, so it is read as Windows-1252. If labels look wrong, save it as UTF-8.")
    return found


def _read_text(text: str, collector: Collector) -> str:
    name = collector.source.name.lower().removesuffix(".gz")
    if not text.strip():
        raise collector.error("The file is empty.")
    if is_json(text) or name.endswith(".json"):
        return read_json(text, collector)
    if is_curve(text, name):
        return read_curve(text, collector)
    if name.endswith((".r", ".rdump")) or (is_r_text(text) and not name.endswith((".csv", ".tsv"))):
        return read_r_text(text, collector)
    return read_delimited(text, collector)
