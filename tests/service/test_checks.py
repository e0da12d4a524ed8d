"""Reading a model or a data file on its own."""

from tests.support.api import problem
from tests.support.specs import MEANS


def test_a_model_names_its_nodes_without_data(api):
    assert api.post("/v1/check/model", json={"model": MEANS["model"]}).json()["random"] == ["mu", "y", "tau"]
    assert problem(api.post("/v1/check/model", json={"model": "model {\n x ~ }"}), 422)["line"] == 2


def test_a_file_is_read_as_an_upload_is_and_not_stored(api):
    files = {"file": ("d.csv", "site,y\nOslo,1\nBern,2\n")}
    reading = api.post("/v1/check/data", files=files).json()
    assert api.get("/v1/datasets").json()["datasets"] == []
    assert reading["variables"]["site"] == {"shape": [2], "levels": ["Bern", "Oslo"]}
    assert reading.items() <= api.post("/v1/datasets", files=files).json().items()
    assert problem(api.post("/v1/check/data", files={"file": ("d.csv", "")}), 422)["field"] == "file"
