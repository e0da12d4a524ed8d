"""What a user may submit."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from mixwell import SpecError
from mixwell.sampler.formats.data import read_data
from mixwell.service.client.specs import given_spec, sendable

MODEL = "model { for (i in 1:N) { y[i] ~ dnorm(m[g[i]], 1) }; for (k in 1:2) { m[k] ~ dnorm(0, 0.01) } }"


def sent(**fields):
    return sendable(None, given_spec(None, fields))


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (np.asfortranarray([[1, 2.5], [np.nan, 4]]), [[1, 2.5], [None, 4]]),
        (np.ma.array([1, np.inf, 3], mask=[0, 1, 0]), [1, None, 3]),
        (np.ma.masked, None),
        (np.float32(0.5), 0.5),
        (np.uint8(3), 3),
        (np.array([True, False]), [1, 0]),
        (np.zeros((0, 2)), []),
        ([np.arange(2), (float("nan"), np.int64(7))], [[0, 1], [None, 7]]),
        ([1e308, 1e308], [1e308, 1e308]),
        (range(1, 3), [1, 2]),
        (pd.Series([1, None, 3], dtype="Int64", index=[9, 8, 7]), [1, None, 3]),
        (pd.Series([True, None], dtype="boolean"), [1, None]),
        (pd.Series([Decimal("1.5"), None, pd.NA]), [1.5, None, None]),
        ([1, pd.NA], [1, None]),
        (pd.DataFrame({"a": [1, 2], "b": [0.5, np.nan]}), [[1, 0.5], [2, None]]),
        (pd.Series(pd.Categorical(["low", None, "high"], ["none", "low", "high"])), [2, None, 3]),
        (np.array([["b", "a"], ["c", "b"]]), [[2, 1], [3, 2]]),
        (pd.Series(pd.to_datetime(["2020-02-01", None, "2019-12-31"])), [2, None, 1]),
        (pd.Series(["T", "F", None]), [1, 0, None]),
    ],
)
def test_values_become_nested_lists_with_null_for_missing(value, expected):
    spec = sent(data={"x": value}, inits=[{"x": value}])
    assert (spec["data"], spec["inits"]) == ({"x": expected}, [{"x": expected}])


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"data": {"x": np.array([[1, 2], [-np.inf, 4]])}}, r"data.x: Entry \[2,1\] is infinite"),
        ({"data": {"x": [1.0, float("inf")]}}, "data.x.1: inf is not allowed"),
        ({"seed": np.float32("nan")}, "seed: nan is not allowed"),
        ({"data": {"x": np.array([1j])}}, "complex128 cannot be data"),
        ({"data": {"x": {1, 2}}}, "set cannot be data"),
        ({"data": {"x": pd.Series([1, 2, "three"])}}, "data.x: 'x' is 'three' at entry 3, but a number elsewhere"),
        ({"data": {"x": pd.DataFrame({"a": [1], "b": ["text"]})}}, "data.x.b: This is part of an array"),
        ({"data": {"x": [np.array(["a", "b"]), np.array(["b", "c"])]}}, "data.x.0: This is part of an array"),
        ({"data": pd.DataFrame([[1, 2]], columns=["a", "a"])}, "'a' appears twice"),
        ({"data": pd.DataFrame([[1, 2]])}, "Names must be text"),
        ({"name": object()}, "name: A value of the type object"),
    ],
)
def test_what_cannot_be_sent_is_refused_by_name(fields, message):
    with pytest.raises(SpecError, match=message):
        sent(**fields)


def test_a_data_frame_gives_what_its_csv_does():
    columns = {"site": ["b", "C", None, "a"], "dose": ["10", "9", "NA", "1"], "y": [0.1, None, 2, 3]}
    frame = pd.DataFrame(columns | {"cured": [True, False, True, True]})
    assert sent(data=frame)["data"] == read_data(frame.to_csv(index=False).encode(), "t.csv").values
    assert sent(data=frame)["levels"] == {"site": ["a", "b", "C"]}
    assert sent(data=frame[["y"]].to_records(index=False))["data"] == {"y": [0.1, None, 2, 3]}


def test_labels_are_sent_and_a_faulty_column_matters_only_if_it_is_used():
    frame = pd.DataFrame({"g": ["Oslo", " OSLO", "Bern"], "notes": ["windy", 3, None]})
    spec = sent(model=MODEL, data=frame)
    assert (spec["data"], spec["levels"]) == ({"g": [2, 2, 1]}, {"g": ["Bern", "Oslo"]})
    with pytest.raises(SpecError, match="'notes' is"):
        sent(model=MODEL.replace("y[", "notes["), data=frame[["notes"]])


def test_a_spec_comes_from_text_a_file_or_an_example(client, tmp_path):
    frame = pd.DataFrame({"g": ["b", "a", "b"], "y": [1.5, None, 3]})
    (path := tmp_path / "{m}.bug").write_text(MODEL)
    fields = {"data": {"N": np.int64(3), **frame}, "draws": np.int64(5), "monitor": np.array(["m"]), "seed": 1}
    first, *others = (client.submit(spec, **fields).spec() for spec in (MODEL, path, str(path), {"model": path}))
    assert (first["data"], first["draws"]) == ({"N": 3, "g": [2, 1, 2], "y": [1.5, None, 3]}, 5)
    assert others == [first] * 3
    pumps, fewer = (client.submit("example:pumps", **x).spec()["data"] for x in ({}, {"data": {"N": 8}}))
    assert fewer == pumps | {"N": 8} != pumps
    for spec, message in [("absent.json", "Cannot read"), ("example:pump", "'pumps'"), (3, "not int")]:
        with pytest.raises(SpecError, match=message):
            client.submit(spec)
