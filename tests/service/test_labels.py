"""Labels keep their meaning from one job to the next, and come back out."""

import io
import json
import zipfile

import pyarrow.parquet as pq
import pytest
import xarray

from mixwell import SpecError
from mixwell.sampler import sample
from mixwell.sampler.formats.imports import read_contents
from mixwell.sampler.labels.uses import element_labels, uses_in
from mixwell.service.client.wording import variable_rows

MODEL = """model {
  for (i in 1:length(site)) { count[i] ~ dpois(rate[site[i]]) }
  for (s in 1:3) { a[s] ~ dnorm(0, 0.01); rate[s] <- exp(a[s]) }
}"""
MEANS = {"=Aber": 3, "Spurn": 16, "Wicken Fen": 66}
BIRDS = "site,count,notes\n" + "".join(f"{site},{mean},{x}\n" for site, mean in MEANS.items() for x in "1a" * 10)


@pytest.fixture
def file(tmp_path):
    def file(text, name="new.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return file


@pytest.fixture
def birds(client, work, file):
    job = client.submit(MODEL, data=file(BIRDS, "birds.csv"), monitor=["a", "rate"], seed=1, warmup=200, draws=300)
    work()
    return job


def predicted(client, work, job, data):
    new = client.submit(method={"kind": "forward", "job": job}, data=data, monitor=["count"])
    work()
    return [each["mean"] for each in new.summary()["variables"].values()]


def test_new_data_keep_the_job_s_coding(client, work, birds, file, caplog):
    found = predicted(client, work, birds, file("site,count,notes\nWICKEN FEN,NA,x\nSpurn,NA,y\n"))
    assert found == pytest.approx([66, 16], abs=1.5)  # The Monte Carlo errors are below 0.3.
    assert "mixwell: note: 'site' is coded as 1 = '=Aber', 2 = 'Spurn', 3 = 'Wicken Fen'." in caplog.messages
    assert not any("1 = 'Spurn'" in message for message in caplog.messages)
    with pytest.raises(SpecError, match=r"site has 'Spurm', which the earlier job has not seen\. Did you mean 'Spurn'"):
        predicted(client, work, birds, file("site,count\nSpurm,NA\nSpurn,NA\n"))


@pytest.mark.parametrize(
    ("coding", "new", "codes"),
    [
        (["F", "M"], "F\nF", [1, 1]),
        (["C", "T"], "T\nT", [2, 2]),
        (["Jan 30, 2023", "Feb 2, 2023"], "2023-02-02\n2023-02-02", [2, 2]),
        (["u", "v"], "2\n1", [2, 1]),
    ],
)
def test_few_rows_of_new_data_are_read_as_the_job_s_were(client, work, file, coding, new, codes):
    model = "model { for (i in 1:2) { y[i] ~ dnorm(m[g[i]], 1); m[i] ~ dnorm(0, 1) } }"
    job = client.submit(model, data={"g": [1, 2], "y": [0, 1]}, levels={"g": coding}, draws=10, warmup=10)
    work()
    spec = client.submit(method={"kind": "forward", "job": job}, data=file(f"g\n{new}\n")).spec()
    assert (spec["data"]["g"], spec["levels"]) == (codes, {"g": coding})


def test_labels_cannot_be_new_data_for_a_job_that_had_only_codes():
    run = sample(MODEL, data={"site": [1, 2, 3], "count": [3, 16, 66]}, draws=10, warmup=10)
    with pytest.raises(SpecError, match="the earlier job has only numbers"):
        sample(method={"kind": "forward", "job": run}, data={"site": [1], "count": [None]}, levels={"site": ["Spurn"]})


def test_a_missing_value_does_not_switch_off_the_checks_unsaid():
    run = sample(MODEL, data={"site": [1, 2, 3], "count": [3, None, 66]}, draws=10, warmup=10)
    findings = sample(method={"kind": "forward", "job": run}).report.findings
    assert [each.variable for each in findings if each.code == "checks_skipped"] == ["count"]


def test_a_rerun_codes_afresh_unless_it_keeps_data_in_the_old_order(client, birds, file):
    new = file("site,count\nSpurn,1\nWicken Fen,2\n")
    assert birds.rerun(data=new).spec()["levels"] == {"site": ["Spurn", "Wicken Fen"]}
    offset = birds.rerun(
        model=MODEL.replace("rate[site[i]]", "area[site[i]] * rate[site[i]]"), data={"area": [1, 2, 3]}
    )
    assert offset.summary()["variables"]["a[2]"]["label"] == "Spurn"
    assert offset.rerun(data=new).spec()["data"]["site"] == [2, 3]
    with pytest.raises(SpecError, match=r"birds\.csv, line 3: 'notes' is 'a' here"):
        birds.rerun(model=MODEL.replace("count[i]", "notes[i]"))


def test_columns_that_index_one_array_share_their_codes():
    model = "model { for (i in 1:2) { y[i] ~ dnorm(a[home[i]] - a[away[i]], 1) }; for (t in 1:3) { a[t] ~ dexp(1) } }"
    data, levels = {"y": [1, 2], "home": [1, 2], "away": [1, 2]}, {"home": ["Ajax", "Bari"], "away": ["Bari", "Cork"]}
    run = sample(model, data=data, levels=levels, draws=10, warmup=10)
    assert (run.spec.data["home"], run.spec.data["away"]) == ([1, 2], [2, 3])
    assert run.summary().variables["a[3]"].label == "Cork"


def test_summaries_and_exports_have_the_labels(api, birds, tmp_path):
    labels = {f"{name}[{k}]": site for name in ("a", "rate") for k, site in enumerate(MEANS, 1)}
    variables = birds.summary()["variables"]
    assert {name: each["label"] for name, each in variables.items()} == labels
    assert birds.summary(burn_in=5)["variables"]["a[3]"]["label"] == "Wicken Fen"
    assert list(variable_rows(variables, ["a[3]"])[0].values())[:2] == ["a[3]", "Wicken Fen"]
    assert api.csv(birds.id).startswith("chain,iteration,a[1],a[2],")
    assert birds.export(tmp_path / "d.csv", labels=True).read_text().startswith("chain,iteration,a[1] (=Aber),a[2] (Sp")
    assert json.loads(pq.read_schema(birds.export(tmp_path / "d.parquet")).metadata[b"mixwell"])["labels"] == labels
    with zipfile.ZipFile(birds.export(tmp_path / "d.zip")) as coda:
        assert '"a[1]","\'=Aber"\n"a[2]","Spurn"' in io.TextIOWrapper(coda.open("labels.csv")).read()
    with xarray.open_dataset(birds.export(tmp_path / "d.nc"), group="posterior", engine="h5netcdf") as posterior:
        assert (list(posterior.a.a_dim_0), list(posterior.a.a_dim_0_label)) == ([1, 2, 3], list(MEANS))
    assert read_contents([("d.nc", (tmp_path / "d.nc").read_bytes())], 10**6).arm.variables[:6] == list(labels)


@pytest.mark.parametrize(
    ("statements", "labels"),
    [
        ("y[i] ~ dnorm(b[site[i], t[i]], 1)", {"b[2,1]": "v, 1"}),
        ("y[i] ~ dnorm(b[site[i], day[i]], 1)", {"b[2,1]": "v, Mon"}),
        ("site[i] ~ dcat(a[])", {"a[2]": "v"}),
        ("y[i] ~ dnorm(a[site[i]], 1); c <- exp(a)", {"a[2]": "v", "c[2]": "v"}),
        ("y[i] ~ dnorm(a[site[i]], 1); c <- sort(a)", {"a[2]": "v"}),
        ("y[i] ~ dnorm(a[site[i] + 1], 1)", {}),
        ("y[i] ~ dnorm(a[site[i]] + a[day[i]], 1)", {}),
        ("y[i] ~ dnorm(a[site[i]], 1); c[i] <- a[i + 1] - a[1]", {"a[2]": "v"}),
    ],
)
def test_an_element_is_labelled_only_where_the_text_shows_it(statements, labels):
    uses = uses_in(f"model {{ for (i in 1:n) {{ {statements} }} }}", "jags")
    levels = uses.axis_levels({"site": ["u", "v"], "day": ["Mon", "Tue"]})
    assert element_labels(["a[2]", "a[3]", "b[2,1]", "c[2]", "y[2]"], levels) == labels


@pytest.mark.parametrize(("levels", "message"), [(["u"], "codes 1 to 1, but g holds 2"), (["u", "u"], "listed twice")])
def test_levels_must_fit_the_data(levels, message):
    with pytest.raises(SpecError, match=f"levels.g: .*{message}"):
        sample(MODEL, data={"g": [1, 2]}, levels={"g": levels})
