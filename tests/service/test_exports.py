import io
import json
import socket
import tempfile
import threading
import zipfile

import arviz as az
import numpy as np
import pyarrow.parquet as pq
import pytest
from scipy import stats

from mixwell.sampler.formats.writers import from_model, netcdf
from mixwell.service.routes import exports
from tests.support.api import problem
from tests.support.processes import eventually
from tests.support.r import run_r
from tests.support.specs import MEANS

Y = [0.3, -0.8, 1.9, 0.4, 1.1, -0.2, 0.9, 0.0]
# A normal mean, whose leave-one-out densities are known in closed form.
MEAN = {
    "model": "model { mu ~ dnorm(0, 0.25); for (i in 1:N) { y[i] ~ dnorm(mu, 1) } }",
    "data": {"y": Y, "N": len(Y)},
    "seed": 1,
}
# The names clash with ArviZ's dimensions, and x has no [1,2].
AWKWARD = {
    "name": "Mixed up / names",
    "model": """model {
        chain ~ dnorm(0, 1); draw ~ dnorm(chain, 1); sigma.y ~ dgamma(4, 2)
        x[1,1] ~ dnorm(0, 1); x[2,1] ~ dnorm(1, 1); x[2,2] ~ dnorm(2, 1); x_dim_0 <- x[1,1] * 2
        y ~ dnorm(draw + x[2,2], sigma.y) }""",
    "data": {"y": 1},
    "monitor": ["chain", "draw", "sigma.y", "x", "x_dim_0", "lp__"],
    "chains": 3,
    "warmup": 100,
    "draws": 300,
    "thin": 2,
    "seed": 1,
}


def ask(api, job_id, format, **query):
    return api.get(f"/v1/jobs/{job_id}/draws", params={"format": format, **query})


def download(api, job_id, format, **query):
    response = ask(api, job_id, format, **query)
    assert response.status_code == 200, response.text
    return response.content


@pytest.fixture
def inference_data(api, tmp_path):
    def inference_data(job_id, **query):
        (path := tmp_path / f"{len(list(tmp_path.iterdir()))}.nc").write_bytes(download(api, job_id, "netcdf", **query))
        with az.rc_context({"data.load": "eager"}):
            return az.from_netcdf(path)

    return inference_data


def unzipped(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def import_files(api, files):
    return api.post("/v1/imports", files=[("files", item) for item in files.items()])


def assert_same_diagnostics(found, summary, places):
    figures = {"rhat": az.rhat, "ess_bulk": lambda x: az.ess(x, method="bulk")}
    for figure, compute in (figures | {"ess_tail": lambda x: az.ess(x, method="tail")}).items():
        for name, values in places(found).items():
            assert compute(values.values) == pytest.approx(summary["variables"][name][figure], rel=1e-9), (name, figure)


@pytest.mark.parametrize("window", [{}, {"burn_in": 11, "thin": 3}])
def test_arviz_computes_the_summarys_rhat_and_ess(api, finished, inference_data, window):
    job_id = finished(AWKWARD)
    found = inference_data(job_id, **window)
    assert found.groups() == ["posterior", "sample_stats", "observed_data"]
    x = found.posterior["x"]
    assert (x.dims, x["x_dim_1"].values.tolist()) == (("chain", "draw", "x_dim_0_", "x_dim_1"), [1, 2])
    assert np.isnan(x).all(["chain", "draw"]).values.tolist() == [[False, True], [False, False]]
    assert "'chain' is 'chain_', 'draw' is 'draw_'" in found.attrs["notes"]

    def places(found):
        own = found.posterior
        scalars = {"chain": own["chain_"], "draw": own["draw_"], "sigma.y": own["sigma.y"], "x_dim_0": own["x_dim_0"]}
        return scalars | {"x[2,1]": x.sel(x_dim_0_=2, x_dim_1=1), "lp__": found.sample_stats["lp"]}

    summary = api.read(job_id, "summary", **window)
    assert_same_diagnostics(found, summary, places)
    assert az.rhat(found)["sigma.y"] == pytest.approx(summary["variables"]["sigma.y"]["rhat"])


def test_arviz_loo_agrees_with_the_closed_form(finished, inference_data):
    found, y = inference_data(finished(MEAN), log_likelihood=True), np.array(Y)
    assert (found.observed_data["y"].values.tolist(), found.constant_data["N"].item()) == (Y, len(Y))
    mu, pointwise = found.posterior["mu"].values, found.log_likelihood["y"]
    assert pointwise["y_dim_0"].values.tolist() == list(range(1, 9))
    np.testing.assert_allclose(pointwise, stats.norm.logpdf(y, mu[..., None]), rtol=1e-12)
    np.testing.assert_allclose(found.sample_stats["lp"], stats.norm.logpdf(mu, 0, 2) + pointwise.sum("y_dim_0"))

    precision = 0.25 + len(y) - 1
    exact = stats.norm.logpdf(y, (y.sum() - y) / precision, np.sqrt(1 + 1 / precision)).sum()
    # By the delta method. The draws are independent, since mu is drawn from its conditional.
    ratios = np.exp(-pointwise.values.reshape(-1, len(y)))
    error = (ratios / ratios.mean(axis=0)).sum(axis=1).std() / np.sqrt(mu.size)
    loo = az.loo(found)
    assert abs(loo.elpd_loo - exact) < 4 * error
    assert abs(loo.elpd_loo + loo.p_loo - exact) > 4 * error  # the fit to the data that were seen


def test_the_log_likelihood_is_one_variable_without_holes(finished, inference_data, monkeypatch):
    monkeypatch.setattr(from_model, "rows_per_step", lambda *_: 3)
    model = """model { p[1:3] ~ ddirch(a[]); for (i in 1:3) { k[i] ~ dcat(p[]) }
        for (j in 1:2) { m[j] <- p[j] }; v[1:2] ~ dmnorm(m[], P[,]); log_lik += -p[1] }"""
    data = {"a": [1, 1, 1], "k": [1, None, 3], "v": [0.5, 0.1], "P": [[2, 1], [1, 2]]}
    job_id = finished({"model": model, "data": data, "chains": 2, "warmup": 50, "draws": 60, "seed": 1})
    found = inference_data(job_id, log_likelihood=True, thin=2)
    p, [pointwise] = found.posterior["p"].values, found.log_likelihood.data_vars.values()
    pair = stats.multivariate_normal(data["v"], np.linalg.inv(data["P"])).logpdf(p[..., :2])
    expected = {"k[1]": np.log(p[..., 0]), "k[3]": np.log(p[..., 2]), "v[1]": pair, "log_lik[1]": -p[..., 0]}
    assert sorted(pointwise["observations_dim_0"].values) == sorted(expected)
    for name, values in expected.items():
        np.testing.assert_allclose(pointwise.sel(observations_dim_0=name), values)
    np.testing.assert_array_equal(found.observed_data["k"], [1, np.nan, 3])
    assert "There is no lp" in found.attrs["notes"]
    assert "'p~'" in found.attrs["notes"]


def test_a_recomputed_lp_is_the_one_that_monitoring_gives(finished, inference_data):
    stored = inference_data(finished(MEANS | {"monitor": ["mu", "tau", "lp__"]}))
    worked_out = inference_data(finished(MEANS), var="tau")
    assert list(worked_out.posterior) == ["tau"]
    np.testing.assert_allclose(worked_out.sample_stats["lp"], stored.sample_stats["lp"], rtol=1e-12)


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        (MEANS | {"monitor": ["mu"]}, "does not monitor all of that"),
        (MEAN | {"method": {"kind": "forward"}}, "not from the model's posterior"),
        ({"model": "model { x ~ dnorm(0, 1) }"}, "no observed nodes"),
        (
            {
                "model": "model { m ~ dnorm(0, 1); t ~ dnorm(m, 1); u ~ dnorm(m, 1); c ~ dsum(t, u) }",
                "data": {"c": 1},
            },
            "censored",
        ),
    ],
)
def test_a_log_likelihood_that_cannot_be_right_is_refused(api, finished, spec, cause):
    job_id = finished(spec | {"draws": 20})
    refusal = problem(ask(api, job_id, "netcdf", log_likelihood=True), 422)
    assert (refusal["field"], cause in refusal["detail"]) == ("log_likelihood", True), refusal
    download(api, job_id, "netcdf")


def test_only_the_posterior_is_called_so(api, finished, inference_data):
    simulated = inference_data(finished(MEAN | {"method": {"kind": "forward"}, "draws": 20}))
    assert (list(simulated.prior), list(simulated.prior_predictive)) == (["mu"], ["y"])
    assert "posterior" not in simulated
    predicted = inference_data(finished({"method": {"kind": "forward", "job": finished(MEAN)}, "draws": 20}))
    assert ("mu" in predicted.posterior, list(predicted.posterior_predictive)) == (True, ["y"])

    check = finished(MEANS | {"study": {"kind": "prior_check"}, "draws": 20})
    for arm in api.read(check)["arms"]:
        found = inference_data(check, arm=arm["name"])
        assert ("prior" in found, "posterior" in found) == (True, False)
        assert b"from the prior" in unzipped(download(api, check, "coda", arm=arm["name"]))["NOTES.txt"]


def test_each_arm_has_its_own_data(api, finished, inference_data):
    sweep = finished(MEAN | {"study": {"kind": "sweep", "over": {"data.y": [Y, Y[::-1]]}}, "draws": 20})
    found = inference_data(sweep, arm=1, log_likelihood=True)
    assert found.observed_data["y"].values.tolist() == Y[::-1]
    np.testing.assert_allclose(found.log_likelihood["y"][..., 0], stats.norm.logpdf(Y[-1], found.posterior["mu"]))
    assert len({ask(api, sweep, "csv", arm=arm).headers["content-disposition"] for arm in (0, 1)}) == 2

    calibration = finished(MEAN | {"study": {"kind": "sbc", "replicates": 10}, "draws": 20})
    assert set(inference_data(calibration).groups()) <= {"replicates", "sample_stats_replicates", "constant_data"}


def test_weights_are_never_lost(api, finished, inference_data):
    job_id = finished(
        MEAN | {"method": {"kind": "importance", "job": finished(MEAN)}, "data": {"y": [v + 0.5 for v in Y]}}
    )
    table, found = api.table(job_id, var="mu"), inference_data(job_id, var="mu", log_likelihood=True)
    assert found.weighted_posterior["mu"].values.ravel().tolist() == table[:, 2].tolist()
    assert found.weighted_sample_stats["log_weight"].values.ravel().tolist() == table[:, 3].tolist()
    assert "log_weight" not in found.sample_stats
    summary, mu = api.read(job_id, "summary")["variables"]["mu"], found.posterior["mu"].values
    assert abs(mu.mean() - summary["mean"]) < 4 * summary["mcse_mean"] < abs(table[:, 2].mean() - summary["mean"])
    np.testing.assert_allclose(found.log_likelihood["y"][..., 0], stats.norm.logpdf(Y[0] + 0.5, mu))

    assert pq.read_table(io.BytesIO(download(api, job_id, "parquet", var="mu"))).column_names[-1] == "log_weight__"
    assert "weighted" in problem(ask(api, job_id, "coda"), 409)["detail"]
    for format in ("csv", "netcdf"):
        assert "are weighted" in problem(import_files(api, {"a": download(api, job_id, format)}), 422)["detail"]


def test_r_reads_the_coda_export(api, finished, tmp_path):
    names = ["x[1,2]", "it's #1", "a b", "=1+1", "2 µ", 'say "hi"', "NA"]
    values = np.random.default_rng(0).normal(size=(2, 9, len(names))) * 10.0 ** np.arange(-9, 12, 3)
    values[0, 1, :3] = np.nan, np.inf, -np.inf
    header = ",".join('"{}"'.format(name.replace('"', '""')) for name in ["chain", "iteration", *names])
    rows = [",".join(map(str, [c, 99_990 + 5 * k, *values[c, k]])) for c in range(2) for k in range(9)]
    job_id = import_files(api, {"a": "\n".join([header, *rows, ""])}).json()["id"]
    (tmp_path / "draws.zip").write_bytes(download(api, job_id, "coda", burn_in=1, thin=2))
    script = """library(coda); unzip("draws.zip")
        x <- mcmc.list(lapply(1:2, function(k) read.coda(sprintf("CODAchain%d.txt", k), "CODAindex.txt", quiet=TRUE)))
        writeLines(c(varnames(x), sprintf("%.0f", c(start(x), end(x), thin(x))), sprintf("%.17g", t(as.matrix(x)))))"""
    lines = run_r("-e", script, folder=tmp_path, package="coda").splitlines()
    assert lines[:10] == [*names[:5], "say _hi_", "NA_", "99995", "100025", "10"]
    found = [np.nan if line == "NA" else float(line) for line in lines[10:]]
    np.testing.assert_allclose(found, values[:, 1::2].ravel(), rtol=2**-52)  # R's parser can miss the last bit


@pytest.mark.parametrize("format", ["csv", "netcdf", "coda"])
def test_an_export_imports_as_it_was(api, finished, format):
    original, query = finished(AWKWARD), {"burn_in": 5, "thin": 2}
    content = download(api, original, format, **query)
    job = import_files(api, unzipped(content) if format == "coda" else {"a": content}).json()
    assert job["imported"]["notes"] == []
    assert api.csv(job["id"]) == api.csv(original, **query)


def test_parquet_is_the_same_table_as_csv(api, finished):
    job_id, query = finished(AWKWARD), {"var": ["lp__", "x", "chain"], "thin": 7}
    table = pq.read_table(io.BytesIO(download(api, job_id, "parquet", **query)))
    assert table.column_names == ["chain", "iteration", "lp__", "x[1,1]", "x[2,1]", "x[2,2]", "chain_"]
    assert np.array_equal(table.to_pandas().to_numpy(), api.table(job_id, **query))
    assert np.array_equal(api.table(job_id, **query), api.table(job_id, thin=7)[:, [0, 1, 9, 5, 6, 7, 2]])
    assert json.loads(table.schema.metadata[b"mixwell"])["name"] == AWKWARD["name"]


def test_unequal_chains_are_cut_as_the_summary_cuts_them(api, inference_data):
    values = np.random.default_rng(0).normal(size=260)
    rows = (f"{chain},{value}\n" for chain, value in zip([0] * 150 + [1] * 110, values, strict=True))
    job_id = import_files(api, {"a": "chain,x\n" + "".join(rows)}).json()["id"]
    found = inference_data(job_id)
    assert found.groups() == ["posterior"]
    assert_same_diagnostics(found, api.read(job_id, "summary"), lambda found: {"x": found.posterior["x"]})
    assert "first 110 draws. That leaves out 40" in found.attrs["notes"]
    files = unzipped(download(api, job_id, "coda", burn_in=120))
    assert (files["CODAindex.txt"], "CODAchain2.txt" in files) == (b"x 1 30\n", False)
    assert files["NOTES.txt"].startswith(b"1 of 2 chains have no draws")
    assert pq.read_table(io.BytesIO(download(api, job_id, "parquet")))["x"].to_pylist() == values.tolist()
    assert "imported" in problem(ask(api, job_id, "netcdf", log_likelihood=True), 422)["detail"]


def test_a_job_is_exported_as_far_as_it_has_got(api, work, inference_data):
    job_id = api.submit(MEANS)
    for format in ("netcdf", "coda"):
        assert "no draws" in problem(ask(api, job_id, format), 409)["detail"]
    empty = pq.read_table(io.BytesIO(download(api, job_id, "parquet")))
    assert (empty.num_rows, empty.column_names) == (0, ["chain", "iteration", "mu[1]", "mu[2]", "tau"])
    while not api.stored_draws(job_id):
        work(1)
    found = inference_data(job_id)
    assert found.posterior["tau"].values.ravel().tolist() == api.table(job_id)[:, -1].tolist()
    assert "draws so far" in found.attrs["notes"]


def test_bad_requests_name_their_parameter(api, finished, monkeypatch):
    job_id = finished(MEANS)
    for format in ("csv", "netcdf", "coda", "parquet"):
        assert problem(ask(api, job_id, format, var=["mu", "tua"]), 422)["field"] == "var"
    assert problem(ask(api, job_id, "csv", log_likelihood=True), 422)["field"] == "log_likelihood"
    monkeypatch.setattr(exports, "MAX_NETCDF_BYTES", 20_000)
    assert "thin or var" in problem(ask(api, job_id, "netcdf"), 422)["detail"]
    download(api, job_id, "netcdf", thin=2)


def test_the_file_is_named_after_the_job(api, finished):
    job_id = finished(AWKWARD | {"draws": 5})
    for format, extension in {"csv": "csv", "netcdf": "nc", "coda": "zip", "parquet": "parquet"}.items():
        header = ask(api, job_id, format).headers["content-disposition"]
        assert header == f'attachment; filename="Mixed-up-names-{job_id[-8:]}.{extension}"'


@pytest.mark.parametrize("stage", ["writing", "sending"])
def test_the_temporary_file_goes_when_the_client_does(api, finished, monkeypatch, stage):
    job_id, files, reached, make = finished(MEANS), [], threading.Event(), tempfile.TemporaryFile

    def endless(*_):
        while True:
            reached.set()
            yield bytes(2**16) if stage == "sending" else None

    monkeypatch.setattr(tempfile, "TemporaryFile", lambda: files.append(make()) or files[-1])
    if stage == "writing":
        monkeypatch.setattr(netcdf, "_fill", endless)
    else:
        monkeypatch.setattr(exports, "_read", endless)
        monkeypatch.setattr(
            exports, "write_netcdf", lambda _, __, file, *a, **k: (None for _ in [file.truncate(2**30)])
        )
    with socket.create_connection((api.base_url.host, api.base_url.port)) as connection:
        connection.sendall(f"GET /v1/jobs/{job_id}/draws?format=netcdf HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n".encode())
        eventually(reached.is_set)
        assert not files[0].closed
    eventually(lambda: files[0].closed)


def test_the_model_runs_in_the_sandbox(embedded_stack, tmp_path):
    api = embedded_stack.api
    (path := tmp_path / "a.nc").write_bytes(download(api, api.run(MEAN), "netcdf", log_likelihood=True))
    found = az.from_netcdf(path)
    np.testing.assert_allclose(found.log_likelihood["y"], stats.norm.logpdf(Y, found.posterior["mu"].values[..., None]))
    assert {"sample_stats", "observed_data", "constant_data"} < set(found.groups())
