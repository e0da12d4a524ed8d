import io
import json

import numpy as np
import pytest
from PIL import Image

from mixwell import Client
from tests.support.api import problem
from tests.support.processes import mixwell

MODEL = "model { for (i in 1:N) { y[i] ~ dnorm(m[g[i]], 1) }; for (k in 1:2) { m[k] ~ dnorm(0, 0.01) } }"
TABLE = "g,y\nb,1.5\na,NA\nb,3\n"
DATA = {"N": 3, "g": [2, 1, 2], "y": [1.5, None, 3]}


def upload(api, name, text):
    return api.post("/v1/datasets", files={"file": (name, text.encode())})


def test_an_upload_is_described_and_versioned_by_its_values(api):
    response = upload(api, "t.csv", TABLE)
    dataset = response.json()
    assert (response.status_code, dataset["id"]) == (201, f"t.csv@{dataset['version']}")
    assert dataset["variables"] == {"g": {"shape": [3], "levels": ["a", "b"]}, "y": {"shape": [3], "levels": None}}
    assert api.get(response.headers["location"]).json() == api.get("/v1/datasets/t.csv").json() == dataset
    assert upload(api, "t.R", 'y <- c(1.5, NA, 3); g <- c("b", "a", "b")').json()["version"] == dataset["version"]
    assert upload(api, "t.csv", TABLE + "a,1\n").json()["version"] != dataset["version"]
    everything = api.get("/v1/datasets").json()["datasets"]
    page = api.get("/v1/datasets", params={"limit": 2}).json()
    rest = api.get("/v1/datasets", params={"cursor": page["next_cursor"]}).json()
    assert (page["datasets"] + rest["datasets"], rest["next_cursor"]) == (everything, None)


def test_a_job_holds_the_values_of_its_datasets(api):
    pinned = upload(api, "j.csv", TABLE).json()["id"]
    upload(api, "j.csv", TABLE.replace("1.5", "9"))
    for reference, first in ((pinned, 1.5), ("j.csv", 9)):
        job_id = api.submit({"model": MODEL, "data": {"N": 3, "g": [2, 1, 2]}, "datasets": [reference]})
        assert api.read(job_id)["spec"]["data"] == DATA | {"y": [first, None, 3]}


@pytest.mark.parametrize(
    ("fields", "field", "message"),
    [
        ({"datasets": ["r.csv"], "data": {"y": 1}}, "datasets", "'y' has different values in the spec's data and in"),
        ({"datasets": ["r.csv", "other.csv"]}, "datasets", "'g' has different values"),
        ({"datasets": ["r.csv", "absent\0"]}, "datasets.1", "no dataset"),
        ({"datasets": [3]}, "datasets.0", "string"),
        ({"datasets": "r.csv"}, "datasets", "list"),
        ({"datasets": ["r.csv"], "data": 3}, "data", "dictionary"),
    ],
)
def test_bad_references(api, fields, field, message):
    upload(api, "r.csv", TABLE)
    upload(api, "other.csv", TABLE.replace("b", "c"))
    found = problem(api.post("/v1/jobs", json={"model": MODEL, **fields}), 422)
    assert (found["field"], message in found["detail"]) == (field, True), found


def test_bad_requests(api):
    found = problem(upload(api, "bad.csv", "a,b\n1,2\n3\n4,5"), 422)
    assert (found["field"], found["line"], found["detail"][:16]) == ("file", 3, "bad.csv, line 3:")
    problem(upload(api, "big.R", "x <- 1:13000000"), 422)
    problem(upload(api, "big.csv", "1" * 2**20), 413)
    problem(api.post("/v1/datasets", content=TABLE), 415)
    problem(api.post("/v1/datasets", files=[("file", ("a.csv", TABLE))] * 2), 422)
    problem(api.get("/v1/datasets?cursor=%00"), 422)
    for name in ("bad.csv", "%00", "%ed%a0%80", "a@" + "0" * 32):
        problem(api.get(f"/v1/datasets/{name}"), 404)


@pytest.mark.parametrize(("given", "name"), [("../a b'@?.csv", "a_b___.csv"), ("Größe.csv", "Größe.csv"), ("..", "_.")])
def test_a_file_s_name_is_made_safe(api, given, name):
    response = upload(api, given, TABLE)
    assert api.get(response.headers["location"]).json()["name"] == name


def test_the_field_is_documented(api):
    schemas = api.get("/openapi.json").json()["components"]["schemas"]
    assert set(schemas["Submission"]["properties"]) - set(schemas["Spec"]["properties"]) == {
        "datasets",
        "tags",
        "visibility",
    }


def test_the_client_uploads_paths(api, tmp_path):
    (tmp_path / "c.csv").write_text(TABLE)
    with Client(api.url) as client:
        job = client.submit({"model": MODEL, "data": {"N": 3}, "datasets": [tmp_path / "c.csv"]})
        assert job.spec()["data"] == job.rerun(data=tmp_path / "c.csv").spec()["data"] == DATA


def test_a_model_runs_with_no_spec(embedded_stack, tmp_path):
    files = {"t.csv": TABLE, "n.txt": "list(N = 3)", "1.R": "m <- 1:2; .RNG.seed <- 4", "2.json": '{"m": [3, 4]}'}
    flags = []
    for (name, text), flag in zip(files.items(), ["--data", "--data", "--inits", "--inits"], strict=True):
        (tmp_path / name).write_text(text)
        flags += [flag, tmp_path / name]
    (tmp_path / "m.txt").write_bytes(f"# é\r\n{MODEL}".encode("latin-1"))
    done = mixwell("run", tmp_path / "m.txt", *flags, "--server", embedded_stack.api.url, "--json")
    assert (done.returncode, done.stderr) == (0, "mixwell: note: 'g' is coded as 1 = 'a', 2 = 'b'.\n")
    spec = json.loads(done.stdout)["job"]["spec"]
    assert (spec["data"], spec["inits"], spec["chains"], spec["seed"]) == (DATA, [{"m": [1, 2]}, {"m": [3, 4]}], 2, 4)


def test_a_list_of_lists_starts_a_chain_each(embedded_stack, tmp_path):
    (tmp_path / "m.bug").write_text("model { m ~ dnorm(0, 1) }")
    (tmp_path / "i.R").write_text("inits <- list(list(m = 1), list(m = 2))")
    done = mixwell("run", tmp_path / "m.bug", "--inits", tmp_path / "i.R", "--server", embedded_stack.api.url, "--json")
    assert json.loads(done.stdout)["job"]["spec"]["inits"] == [{"m": 1}, {"m": 2}]


def test_a_yaml_spec_names_files_beside_it(embedded_stack, tmp_path):
    (tmp_path / "beside.csv").write_text(TABLE)
    (tmp_path / "s.YML").write_text(f"model: |\n  {MODEL}\ndata: {{N: 3}}\ndatasets: [beside.csv]\n")
    done = mixwell("run", tmp_path / "s.YML", "--server", embedded_stack.api.url, "--json")
    assert json.loads(done.stdout)["job"]["spec"]["data"] == DATA
    done = mixwell("run", tmp_path / "s.YML", "--data", tmp_path / "absent.csv")
    assert (done.returncode, "Cannot read" in done.stderr) == (2, True)


def test_an_uploaded_image_becomes_a_lattice_with_its_clear_pixels_lost(api):
    Image.fromarray(np.uint8([[255, 9], [0, 255]])).save(file := io.BytesIO(), "PNG", transparency=9)
    dataset = api.post("/v1/datasets", files={"file": ("x.png", file.getvalue())}).json()
    job_id = api.submit({"model": "model { x ~ dising(1) }", "datasets": ["x.png"]})
    assert (dataset["format"], api.read(job_id)["spec"]["data"]) == ("png", {"x": [[1, None], [0, 1]]})
    assert api.post("/v1/datasets", files={"file": ("x.png", file.getvalue()[:-20])}).status_code == 422
