"""NumPy's .npy and .npz files. Pickles are never loaded."""

import io
import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.formats.data.cells import read_text
from mixwell.sampler.formats.data.contents import Collector
from mixwell.sampler.formats.sources import quoted

SIGNATURE = np.lib.format.MAGIC_PREFIX


def read_npy(content: bytes, collector: Collector, name: str | None = None) -> str:
    array = _load(content, collector)
    if array.dtype.names is None:
        parts = {name or collector.name_from_file(): array}
    else:
        parts = {field: array[field] for field in array.dtype.names}
        collector.add_table(name or collector.stem, {field: field for field in parts})
    for variable, part in parts.items():
        with collector.variable(variable):
            _add(variable, part, collector)
    return "npy"


def read_npz(members: dict[str, bytes], collector: Collector) -> str:
    for name, content in members.items():
        read_npy(content, collector, name.removesuffix(".npy"))
    return "npz"


def _load(content: bytes, collector: Collector) -> NDArray[Any]:
    file, headers = io.BytesIO(content), np.lib.format
    try:
        with warnings.catch_warnings(action="ignore"):
            is_first_version = headers.read_magic(file) == (1, 0)
            read_header = headers.read_array_header_1_0 if is_first_version else headers.read_array_header_2_0
            shape, by_column, dtype = read_header(file)
    except Exception:  # The header is Python text, and its parser raises errors of many kinds.
        raise collector.error("The array's header is damaged.") from None
    if dtype.hasobject:
        raise collector.error("The array holds Python objects, which are never loaded. Save it with dtype=float.")
    if (
        min(shape, default=0) < 0
        or not dtype.itemsize
        or math.prod(shape) * dtype.itemsize != len(content) - file.tell()
    ):
        raise collector.error("The array's size differs from what its header says. The file may be cut off.")
    collector.check_shape(shape)
    return np.frombuffer(content, dtype, offset=file.tell()).reshape(shape, order="F" if by_column else "C")


def _add(name: str, array: NDArray[Any], collector: Collector) -> None:
    collector.reserve(array.size)
    if array.dtype.kind in "biuf":
        with np.errstate(all="ignore"):
            return collector.add(name, array.astype(np.float64))
    if array.dtype.kind == "M":
        array = np.where(np.isnat(array), "", array.astype(str))
    if array.dtype.kind not in "SU":
        kind = quoted(str(array.dtype))
        raise collector.unreadable(f"{quoted(name)} has the type {kind}. Save real numbers or text.")
    try:
        labels = [(x.decode() if isinstance(x, bytes) else x.encode().decode()) for x in array.ravel().tolist()]
    except (ValueError, SystemError):
        raise collector.error(f"The text in {quoted(name)} is not valid Unicode.") from None
    codes, levels = read_text(name, labels, collector)
    return collector.add(name, codes.reshape(array.shape), levels=levels)
