import io
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from mixwell.sampler.errors import SpecError
from mixwell.sampler.formats.data import for_model, merge_values, read_data
from mixwell.sampler.labels.uses import Uses, uses_in

SURVEY = Path(__file__).parent / "survey"


def read(content, name="d.txt", **options):
    return read_data(content.encode() if isinstance(content, str) else content, name, **options)


def given(model, files):
    """The data and levels that a model gets from files, by name."""
    parts = for_model([read(content, name) for name, content in files.items()], uses_in(model, "jags"))
    return merge_values(("", x.values) for x in parts), merge_values(("", x.levels) for x in parts)


def refusal(content, name="d.txt", **options):
    """Of the file, or else of a model that uses all its variables."""
    with pytest.raises(SpecError) as caught:
        for_model([read(content, name, **options)], Uses(is_opaque=True))
    caught.value.field = None
    assert str(caught.value).startswith(name)
    return str(caught.value)


def saved(save, *arrays, **named):
    save(file := io.BytesIO(), *arrays, **named)
    return file.getvalue()


def npy(array):
    return saved(np.save, array)


def xlsx(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title == "hidden" else "visible"
        for row in rows:
            sheet.append(row)
    return saved(book.save)
