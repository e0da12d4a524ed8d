import pickle
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest

from mixwell import Client, JobFailedError, MixwellError, NotFoundError, SpecError, StateError, WaitTimeoutError
from mixwell.sampler import sample
from mixwell.service.client import wording
from tests.support.processes import environment
from tests.support.specs import ENDLESS, FAILING, MEANS

GRID = """model {
  for (i in 1:2) { for (j in 1:3) { x[i, j] ~ dnorm(10 * i + j, 100) } }
  for (k in 1:500) { z[k] ~ dnorm(k, 1) }
  for (k in 1:3) { v[k] ~ dnorm(k, 1) }
}"""
BINOMIAL = {"model": "model { p ~ dbeta(a, 1); y ~ dbin(p, 20) }", "data": {"y": 3, "a": 1}, "seed": 1}
IMPORTANCE = {"kind": "importance", "proposal": "prior"}


@pytest.fixture
def run(client, work):
    def run(*spec, **fields):
        job = client.submit(*spec, **fields)
        work()
        return job.wait(progress=False)

    return run


def test_a_session_loads_nothing_of_the_server_and_the_sampler_nothing_of_the_client(run, api):
    session = (
        "import numpy, sys; from mixwell import *; job = Client().job(sys.argv[1]); job._repr_html_(); "
        "job.draws('mu'); job.rerun(data={'g': numpy.array(['a'])}); "
        "print({'numba', 'scipy', 'fastapi', 'sqlalchemy', 'pandas'} & set(sys.modules))"
    )
    bare = "import sys; from mixwell import Client; print({'numpy', 'pandas', 'pyarrow'} & set(sys.modules))"
    library = "import sys; from mixwell.sampler import sample; print({'httpx', 'rich.progress'} & set(sys.modules))"
    job_id = run(MEANS).id
    for code in (session, bare, library):
        command = [sys.executable, "-c", code, job_id]
        assert subprocess.check_output(command, text=True, env=environment(server=api.url)) == "set()\n"


def test_results_are_the_routes_documents(run, api):
    job = run(MEANS, name="means")
    assert (job.name, job.status, job.url) == ("means", "succeeded", f"{api.url}/#/jobs/{job.id}")
    assert job.report() == api.read(job.id, "report")
    assert job.verdict == job.report()["verdict"]
    assert job.summary(burn_in=np.int64(7), thin=2) == api.read(job.id, "summary", burn_in=7, thin=2) != job.summary()
    assert job.rhat("classic") == api.read(job.id, "rhat", method="classic")
    wanted = {"var": ["tau", "mu[2]"], "prob": 0.5}
    assert job.analyse("intervals", **wanted) == api.read(job.id, "intervals", **wanted)
    assert job.analyse("burn_in") == api.read(job.id, "burn-in")
    assert (job.spec()["data"], "data" in job.document["spec"]) == (MEANS["data"], False)


def test_a_misspelt_argument_is_refused_though_the_server_would_ignore_it(client):
    job = client.submit(MEANS)
    for ask, message in [
        (lambda: job.analyse("intervals", probs=0.5), "Did you mean 'prob'"),
        (lambda: job.analyse("interval"), "Did you mean 'intervals'"),
        (lambda: job.analyse("events"), "not a document"),
        (lambda: client.jobs(tags="paper"), "Did you mean 'tag'"),
    ]:
        with pytest.raises(SpecError, match=message):
            ask()


def test_draws_have_their_variables_shapes(run):
    spec = {"model": GRID, "monitor": ["x", "z[499:500]", "v[2]"], "chains": 2, "warmup": 0, "draws": 9, "seed": 1}
    job, local = run(spec), sample(**spec)
    x, every = job.draws("x"), job.draws()
    shapes = {"x": (2, 9, 2, 3), "z[499]": (2, 9), "z[500]": (2, 9), "v": (2, 9, 2)}
    assert {name: array.shape for name, array in every.items()} == shapes
    assert x.mean((0, 1)).round().tolist() == [[11, 12, 13], [21, 22, 23]]
    for name, found in [("x[2,1]", x[:, :, 1, 0]), ("v[2]", every["v"][:, :, 1]), ("z[499]", every["z[499]"])]:
        assert found.tolist() == job.draws(name).tolist() == local.draws(name).tolist()
    assert np.isnan(every["v"][:, :, 0]).all()
    assert job.draws(["x"], burn_in=2, thin=3)["x"].tolist() == x[:, 2::3].tolist()
    assert job.draws("x", burn_in=9).shape == (2, 0, 2, 3)
    for name, message in [("z", "Name an element"), ("y", "does not monitor")]:
        with pytest.raises(SpecError, match=message):
            job.draws(name)


def test_a_failed_job_raises_and_keeps_its_unequal_chains(client, work):
    job = client.submit(FAILING)
    work()
    with pytest.raises(JobFailedError, match=r"The job failed\. Chain 0") as caught:
        job.wait(progress=False)
    assert caught.value.job.verdict == "fail"
    np.testing.assert_array_equal(job.draws("k"), sample(**FAILING).draws("k"))
    assert np.isnan(job.draws("k")).any()


def test_weighted_draws_are_never_passed_off_as_equal(run, caplog, tmp_path):
    job = run(BINOMIAL, method=IMPORTANCE)
    for wanted in ("p", ["p"], None):
        with pytest.raises(SpecError, match="are weighted"):
            job.draws(wanted)
    p, figures = job.draws("p", weighted=True), job.summary()["variables"]["p"]
    assert np.average(p, weights=np.exp(job.draws("log_weight__"))) == pytest.approx(figures["mean"])
    resampled = float(job.to_arviz().posterior["p"].mean())
    assert abs(resampled - 4 / 22) < 5 * figures["mcse_mean"] < abs(p.mean() - 4 / 22)
    assert "resampled" in caplog.text
    job.export(tmp_path / "a.csv")
    assert "a.csv are weighted" in caplog.text


@pytest.mark.parametrize(
    ("fields", "target", "has_chains", "is_extendable"),
    [
        ({}, "posterior", True, True),
        ({"study": {"kind": "prior_check"}}, "prior", True, True),
        ({"study": {"kind": "geweke"}}, "prior", True, True),
        ({"study": {"kind": "sbc", "replicates": 10}}, "replicates", True, True),
        ({"method": {"kind": "forward"}}, "prior", False, True),
        ({"method": {"kind": "smc"}}, "posterior", False, False),
    ],
)
def test_only_the_posterior_comes_with_no_caution(run, caplog, tmp_path, fields, target, has_chains, is_extendable):
    job = run(BINOMIAL | fields, draws=100)
    kinds = {(arm["target"], arm["has_chains"], arm["is_extendable"]) for arm in job.document["arms"]}
    assert kinds == {(target, has_chains, is_extendable)}
    job.draws("p", weighted=True)
    job.export(tmp_path / "a.csv")
    shown = job._repr_html_() + pickle.loads(pickle.dumps(job.summary()))._repr_html_()
    caution = "simulated data" if target == "replicates" else "from the prior"
    assert caplog.text.count(caution) == shown.count(caution) == 2 * (target != "posterior")


def test_predictions_from_a_job_are_of_its_posterior(run):
    [arm] = run(method={"kind": "forward", "job": run(BINOMIAL)}).document["arms"]
    assert (arm["target"], arm["caution"], arm["is_extendable"]) == ("posterior", None, False)


def test_files_are_imported_and_the_job_is_labelled(client, tmp_path):
    chains = np.random.default_rng(1).normal(size=(2, 50))
    for number, chain in enumerate(chains):
        np.savetxt(tmp_path / f"{number}.csv", chain, header="mu", comments="")
    job = client.import_draws(tmp_path / "0.csv", str(tmp_path / "1.csv"))
    assert np.array_equal(job.draws("mu"), chains)
    assert (job.status, job.document["arms"][0]["is_extendable"]) == ("succeeded", False)
    with pytest.raises(SpecError, match=r"Cannot read .*2\.csv"):
        client.import_draws(tmp_path / "0.csv", tmp_path / "2.csv")
    (tmp_path / "2.csv").write_text("mu\n1\nx\n")
    for send in (client.import_draws, lambda path: client.upload(path.rename(path.with_suffix(".json")))):
        with pytest.raises(SpecError, match=r"^2\.(csv, line 3|json, line 1)[^N]*: ") as raised:
            send(tmp_path / "2.csv")
        assert str(raised.value) == raised.value.message

    assert job.label(tags="Stan").document["tags"] == ["stan"]
    assert job.label(visibility="private").document["tags"] == ["stan"]
    assert (job.label(tags=()).document["tags"], job.document["visibility"]) == ([], "private")
    with pytest.raises(SpecError, match="tags"):
        job.label(tags=["two words"])


def test_arviz_gets_the_draws_in_memory(run, monkeypatch):
    job = run(MEANS)
    data = job.to_arviz(burn_in=100, log_likelihood=True)
    assert data.posterior["mu"].variable._in_memory
    assert data.posterior["mu"].values.tolist() == job.draws("mu", burn_in=100).tolist()
    assert data.log_likelihood["y"].shape == (2, 400, 2)
    monkeypatch.setitem(sys.modules, "arviz", None)
    with pytest.raises(ModuleNotFoundError, match="pip install arviz"):
        job.to_arviz()


def test_an_export_takes_its_format_from_its_name_and_overwrites_only_if_asked(run, tmp_path):
    job = run(MEANS)
    starts = {"a.CSV": b"chain,", "a.nc": b"\x89hdf", "a.zip": b"pk", "a.parquet": b"par1", "a.html": b"<!doctype"}
    for name, start in starts.items():
        assert job.export(tmp_path / name).read_bytes().lower().startswith(start)
    taken = tmp_path / "a.zip"
    before = taken.read_bytes()
    for error, path, options in [
        (FileExistsError, taken, {}),
        (SpecError, taken, {"overwrite": True, "var": "nothing"}),
        (SpecError, tmp_path / "b.html", {"thin": 2}),
        (SpecError, tmp_path / "b.doc", {}),
        (OSError, tmp_path, {"format": "csv", "overwrite": True}),
        (FileNotFoundError, tmp_path / "absent" / "b.csv", {}),
    ]:
        with pytest.raises(error):
            job.export(path, **options)
    assert (taken.read_bytes(), {path.name for path in tmp_path.iterdir()}) == (before, set(starts))
    assert job.export(taken, "csv", overwrite=True, var="tau").read_text().startswith("chain,iteration,tau\n")


def test_a_job_is_steered_through_its_handle(client, work):
    with client:
        job = client.submit(MEANS)
    assert (job.verdict, job.pause().status) == (None, "paused")
    with pytest.raises(JobFailedError, match="was paused"):
        job.wait(progress=False)
    assert job.resume().status == "queued"
    work()
    assert job.refresh().verdict is not None
    with pytest.raises(StateError):
        job.cancel()
    assert job.extend(np.int32(20)).verdict is None
    again = job.rerun(draws=520)
    work()
    assert job.draws("tau").tolist() == again.draws("tau").tolist()
    assert job.delete() is None
    for gone in (job.refresh, job.delete, lambda: client.job(".."), lambda: client.job("")):
        with pytest.raises(NotFoundError):
            gone()


def test_a_timeout_and_ctrl_c_leave_the_job_running(client, monkeypatch, capsys):
    job = client.submit(ENDLESS)
    with pytest.raises(WaitTimeoutError, match="still queued") as caught:
        job.wait(0.05)
    assert (isinstance(caught.value, TimeoutError), "0%" in capsys.readouterr().err) == (True, True)

    def interrupt(*_, **__):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("httpx.Response.read", interrupt)
        with pytest.raises(KeyboardInterrupt):
            job.wait()
    assert job.refresh().status == "queued"


def test_listing_follows_pages_up_to_its_limit(client, monkeypatch):
    monkeypatch.setattr("mixwell.service.client.client.PAGE", 2)
    ids = [client.submit(MEANS, tags=[tag]).id for tag in "abaaa"][::-1]
    assert [job.id for job in client.jobs()] == ids
    yesterday = datetime.now(UTC) - timedelta(1)
    assert [job.id for job in client.jobs(tag="a", limit=3, created_after=yesterday)] == ids[:3]
    assert list(client.jobs(status=("failed", "paused"))) == []


def test_jobs_can_be_read_by_methods_and_compared(client, run, context, work, monkeypatch):
    flat, steep = (run(BINOMIAL, data={"a": a}, method={"kind": "grid"}) for a in (1, 9))
    assert [each["job"] for each in client.compare([steep, flat.id])["jobs"]] == [flat.id, steep.id]
    fit = run(MEANS)
    assert client.submit(method={"kind": "loo", "job": fit}).spec()["method"]["job"] == fit.id
    monkeypatch.setattr(context, "offer_work", work)
    source = client.submit(method={"kind": "loo", "job": MEANS}).wait(progress=False).spec()["method"]["job"]
    assert client.job(source).summary() == fit.summary()


def test_a_fault_in_a_spec_has_its_place_as_in_the_library(client):
    text = "model {\n x ~ dnrom(0, 1) }"
    with pytest.raises(SpecError) as remote:
        client.submit(text)
    with pytest.raises(MixwellError) as local:
        sample(text)
    assert (remote.value.field, remote.value.line, remote.value.column) == ("model", 2, 6)
    assert str(pickle.loads(pickle.dumps(remote.value))) == str(local.value)


@pytest.mark.parametrize("url", ["ftp://127.0.0.1", "http://", "http://127.0.0.1:99999", "127.0.0.1:port"])
def test_a_bad_address_is_refused_at_once(url):
    with pytest.raises(MixwellError, match="not valid"):
        Client(url)


def test_a_notebook_shows_the_verdict_first_the_worst_variable_on_top_and_text_as_text(run):
    name = '<img src=x onerror="alert(1)"> $x$ \u202e'
    slow = {"kind": "custom", "name": "<b>slow", "code": "tau' ~ dnorm(tau, 1e8)"}
    job = run(MEANS, name=name, moves=[slow])
    page = ElementTree.fromstring(job._repr_html_())
    assert next(page.itertext()) == f"Verdict: {job.verdict}" != "Verdict: pass"
    assert page.find(".//td").text == "tau"
    assert (page.find(".//a").text, page.find(".//img")) == (name.replace("\u202e", "\\u202e"), None)
    assert job.report()._repr_html_().count("<li>") == len(job.report()["findings"])
    assert "<td" in job.summary()._repr_html_()
    assert repr(job) == f"<Job {job.id} {name!r}: succeeded, verdict {job.verdict}>"
    job.delete()
    assert "no such job" in "".join(ElementTree.fromstring(job._repr_html_()).itertext()).lower()


def test_a_notebook_gets_one_bar_that_is_updated_in_place(run, monkeypatch):
    job, shown = run(MEANS), []
    handle = SimpleNamespace(display=lambda *_, raw: shown.append("new"), update=lambda data, raw: shown.append(data))
    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(DisplayHandle=lambda: handle))
    monkeypatch.setattr("rich.console._is_jupyter", lambda: True)
    job.wait()
    assert (shown.count("new"), '<progress value="1.000"' in shown[-1]["text/html"]) == (1, True)


def test_estimates_keep_the_digits_that_show_their_spread():
    figures = dict.fromkeys(["rhat", "defect", "ess_bulk", "ess_tail"]) | {"sd": 0.02, "q2_5": 1999.46, "q97_5": None}
    [row] = wording.variable_rows({"year": figures | {"mean": 1999.5}}, ["year"])
    assert [row[key] for key in ("mean", "sd", "2.5%", "97.5%")] == ["1,999.500", "0.02", "1,999.460", "-"]
