"""NumPy and pandas values as a spec's nested lists. pandas is looked for, and never imported."""

import sys
from datetime import date
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mixwell.sampler.errors import SpecError
from mixwell.service.client.terminal import note

_NUMBERS = (Real, Decimal, np.bool_)


def as_lists(value: Any, field: str) -> Any:
    """For a field other than data."""
    if not hasattr(value, "__array__") or (array := np.asanyarray(value)).dtype.kind not in "biufUOT":
        raise SpecError(f"A value of the type {type(value).__name__} cannot be part of a spec.", field)
    return (array.astype(np.float64) if array.dtype.kind == "f" else array).tolist()


def as_data(value: Any, field: str, *, may_be_text: bool) -> tuple[Any, list[str] | None]:
    """With the levels of text, which must be a whole variable: rows coded one by one would not agree."""
    numbers, levels = _numbers(value, field, may_be_text)
    if (infinite := np.isinf(numbers)).any():
        place = ",".join(str(index + 1) for index in np.argwhere(infinite)[0])
        subject = f"Entry [{place}]" if place else "The value"
        raise SpecError(f'{subject} is infinite. For a bound, give a list with "Inf" or "-Inf" there.', field)
    missing = np.isnan(numbers)
    known = np.where(missing, 0, numbers)
    if ((known == np.rint(known)) & (np.abs(known) <= 2**53)).all():
        known = known.astype(np.int64)
    return (np.where(missing, np.array(None), known) if missing.any() else known).tolist(), levels


def _numbers(value: Any, field: str, may_be_text: bool) -> tuple[NDArray[np.float64], list[str] | None]:
    if pandas := sys.modules.get("pandas"):
        if isinstance(value, pandas.DataFrame):
            columns = [_numbers(column, f"{field}.{name}", False)[0] for name, column in value.items()]
            return np.array(columns).T, None
        if isinstance(getattr(value, "dtype", None), pandas.CategoricalDtype):
            _refuse_text(field, may_be_text)
            factor = pandas.Categorical(value)
            return np.where(factor.codes < 0, np.nan, factor.codes + 1.0), list(map(str, factor.categories))
        if isinstance(value, pandas.Series | pandas.Index | pandas.api.extensions.ExtensionArray):
            value = np.ma.array(np.asarray(value), mask=np.asarray(pandas.isna(value)))
    array, missing = np.asarray(value), np.ma.getmask(value)
    if array.dtype.kind in "biuf":
        with np.errstate(over="ignore"):
            return np.where(missing, np.nan, array.astype(np.float64)), None
    if array.dtype.kind == "M":
        array, missing = np.datetime_as_string(array, unit="auto"), missing | np.isnat(array)
    if array.dtype.kind not in "OUT":
        raise SpecError(f"Values of the type {array.dtype} cannot be data. Convert them to real numbers.", field)
    cells = np.where(missing, np.array(None), array.astype(object)).ravel().tolist()
    cells = [None if pandas and cell is pandas.NA else cell for cell in cells]
    cells = [cell.isoformat() if isinstance(cell, date) else cell for cell in cells]
    if odd := [cell for cell in cells if not isinstance(cell, (*_NUMBERS, str, type(None)))]:
        raise SpecError(f"A value of the type {type(odd[0]).__name__} cannot be data. Give real numbers.", field)
    if not any(isinstance(cell, str) for cell in cells):
        return np.array(cells, np.float64).reshape(array.shape), None
    _refuse_text(field, may_be_text)
    numbers, levels = _as_column(["" if cell is None else str(cell).strip() for cell in cells], field)
    return numbers.reshape(array.shape), levels


def _refuse_text(field: str, may_be_text: bool) -> None:
    if not may_be_text:
        raise SpecError("This is part of an array, so it must hold numbers. Give text as a variable of its own.", field)


def _as_column(cells: list[str], field: str) -> tuple[NDArray[np.float64], list[str] | None]:
    """By the reader of files, so that a data frame gives the same numbers as its CSV."""
    from mixwell.sampler.formats.data.cells import read_text
    from mixwell.sampler.formats.data.contents import MAX_VALUES, Collector
    from mixwell.sampler.formats.sources import FormatError, Source

    collector = Collector(Source(field), MAX_VALUES)
    try:
        column = read_text(field.rpartition("data.")[2], cells, collector)
    except FormatError as error:
        raise SpecError(error.message.removeprefix(collector.source.remark("")), field) from None
    for remark in collector.found.notes:
        note(remark)
    return column
