"""R's .rds and .RData files. The library rdata parses them into a tree, and nothing in them is run."""

import math
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from mixwell.sampler.diagnostics.arrays import Floats
from mixwell.sampler.formats.data.contents import Collector
from mixwell.sampler.formats.data.decoding import decode_line
from mixwell.sampler.formats.data.r_objects import Member, RValue, add_objects
from mixwell.sampler.formats.sources import FormatError

_START = re.compile(
    rb"(?P<workspace>RD[XAB][23]\r?\n)?(?:X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n[0-9]{6}\r?\n)"
)
_DEEPEST = 3  # A list may hold a data frame, whose members are columns.
_CURE = "In R, save only the data: saveRDS(list(y = y, x = x), 'data.rds')."


def is_r_binary(content: bytes) -> bool:
    return bool(_START.match(content))


def read_r_binary(content: bytes, collector: Collector) -> str:
    objects = r_objects_in(content, collector)
    add_objects([each for each in objects if each.name != ".Random.seed"], collector)
    if not (collector.found.values or collector.found.unreadable or collector.found.chains):
        raise collector.error(f"There are no data here. {_CURE}")
    return "rdata" if content.startswith(b"RD") else "rds"


def r_objects_in(content: bytes, collector: Collector) -> list[Member]:
    """Those of a workspace by name, or the one of an .rds file. It must be unpacked already."""
    from rdata import parser  # slow to import, and seldom needed

    start, reader = _START.match(content), _Reader(collector)
    assert start
    # The library would unpack a second layer of compression, with no limit.
    body = content[len(start["workspace"] or b"") :]
    try:
        with warnings.catch_warnings(action="ignore"):
            top = parser.parse_data(body, expand_altrep=False, extension=".rds").object
        if start["workspace"]:
            return [Member(name, reader.value(each, 0)) for name, each in _pairs(top)]
        return [Member(None, reader.value(top, 0))]
    except (FormatError, MemoryError):
        raise
    except RecursionError:
        raise collector.error(f"The file has too many objects, or they are nested too deeply. {_CURE}") from None
    except Exception:  # The library has no error class of its own.
        problem = "The file is damaged or cut off, or it holds a kind of R object that cannot be read."
        raise collector.error(f"{problem} {_CURE}") from None


class _Reader:
    """From the library's objects. R's compact forms, such as that of 1:n, are spread out here, within the limits."""

    def __init__(self, collector: Collector) -> None:
        self._collector = collector

    def value(self, found: Any, depth: int) -> RValue:
        found, attributes = _unwrapped(found)
        given = dict(_pairs(attributes))

        def labels(name: str) -> list[str | None] | None:
            return self._vector(_unwrapped(given[name])[0]).as_labels() if name in given else None

        classes = labels("class") or ()
        if found.info.type.name == "VEC":
            self._collector.reserve(len(found.value))
            kept = found.value if depth < _DEEPEST else []
            pairs = zip(labels("names") or [None] * len(kept), kept, strict=False)
            members = [Member(name, self.value(x, depth + 1)) for name, x in pairs if x.info.type.name != "NILVALUE"]
            return RValue(members=members, classes=classes)
        vector = self._vector(found)
        if vector.numbers is None and vector.texts is None:
            return vector
        size = len(vector.texts or ()) if vector.numbers is None else vector.numbers.size
        shape = tuple(int(each or "") for each in labels("dim") or ()) or (size,) * (size != 1)
        self._collector.check_shape(shape)
        if math.prod(shape) != size or min(shape, default=0) < 0:
            raise ValueError
        vector = replace(vector, shape=shape, classes=classes, levels=labels("levels"))
        if "mcpar" not in given:
            return vector
        first, last, thin = (int(each or "") for each in labels("mcpar") or ())
        columns = self.value(_unwrapped(given["dimnames"])[0].value[-1], depth) if "dimnames" in given else RValue()
        return replace(vector, column_names=columns.as_labels(), iterations=range(first, last + 1, thin))

    def _vector(self, found: Any) -> RValue:
        kind = found.info.type.name
        if kind == "ALTREP":
            return self._spread_out(found)
        if kind in ("LGL", "INT", "REAL"):
            self._collector.reserve(len(found.value))
            with np.errstate(invalid="ignore"):
                numbers: Floats = np.ma.filled(found.value.astype(np.float64), np.nan)
            return RValue(np.where(np.isnan(numbers), np.nan, numbers))  # R's NA is a signalling NaN.
        if kind == "STR":
            self._collector.reserve(len(found.value))
            return RValue(texts=list(map(_text, found.value)))
        return RValue()

    def _spread_out(self, found: Any) -> RValue:
        form, state = _form(found), found.value[1]
        if form == "deferred_string":  # numbers that as.character has yet to write out
            return RValue(texts=self._vector(_unwrapped(state.value[0])[0]).as_labels())
        if form not in ("compact_intseq", "compact_realseq"):
            raise NotImplementedError
        count, first, step = state.value.tolist()
        self._collector.reserve(abs(count))
        return RValue(first + step * np.arange(int(count), dtype=np.float64))


def _unwrapped(found: Any) -> tuple[Any, Any]:
    """The object within any wrappers, and the outermost attributes."""
    attributes = found.value[2] if found.info.type.name == "ALTREP" else found.attributes
    while found.info.type.name == "ALTREP" and _form(found).startswith("wrap_"):
        found = found.value[1].value[0]
    return found, attributes


def _form(compact: Any) -> str:
    return _symbol(compact.value[0].value[0])


def _pairs(found: Any) -> Iterator[tuple[str, Any]]:
    while found is not None and found.info.type.name == "LIST":
        yield _symbol(found.tag), found.value[0]
        found = found.value[1]


def _symbol(found: Any) -> str:
    return _text((found.referenced_object or found).value) or ""


def _text(found: Any) -> str | None:
    return None if found.value is None else decode_line(found.value)
