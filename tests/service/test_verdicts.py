import threading
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import Mock

import pytest

from mixwell.sampler.results import arm_result as results
from mixwell.service import judge
from mixwell.service.housekeeping import digest_waiting, judge_waiting
from mixwell.service.routes.views import JobView
from mixwell.store import chunks, digests, experiments, queries, verdicts
from mixwell.store.errors import DatabaseUnavailableError
from mixwell.workers.sandbox_child import LimitError
from mixwell.workers.shares import CancelledError
from tests.support.api import problem
from tests.support.processes import PATIENCE_SECONDS, eventually
from tests.support.specs import FAILING, MEANS

ENOUGH = MEANS | {"chains": 4, "draws": 4000}
TOO_FEW = ENOUGH | {"draws": 20}


@pytest.fixture(autouse=True)
def _patient(monkeypatch):
    monkeypatch.setattr(judge, "PATIENCE_SECONDS", PATIENCE_SECONDS)


@pytest.fixture
def run(api, work):
    def run(spec):
        job_id = api.submit(spec)
        work()
        return job_id

    return run


def listed(api, **query):
    return {job["id"]: job["verdict"] for job in api.get("/v1/jobs", params=query).json()["jobs"]}


def test_jobs_carry_their_reports_verdict_and_are_found_by_it(api, context, run):
    passed, failed, cancelled, queued = run(ENOUGH), run(FAILING), api.submit(MEANS), api.submit(MEANS)
    api.cancel(cancelled)
    assert set(listed(api).values()) == {None}
    judge_waiting(context.database, context.judge, threading.Event())
    expected = {passed: "pass", failed: "fail", cancelled: "inconclusive"}
    assert listed(api) == expected | {queued: None}
    for job_id, verdict in expected.items():
        assert api.read(job_id)["verdict"] == api.read(job_id, "report")["verdict"] == verdict
        assert listed(api, verdict=verdict) == {job_id: verdict}
    assert set(listed(api, verdict=["pass", "fail"])) == {passed, failed}
    assert problem(api.get("/v1/jobs?verdict=good"), 422)["field"] == "verdict.0"


def test_a_verdict_lasts_only_until_the_job_goes_on(api, run, work):
    job_id = run(TOO_FEW)
    first = api.read(job_id)["verdict"]
    assert first in ("inconclusive", "fail")
    assert api.patch(f"/v1/jobs/{job_id}", json={"tags": ["a"]}).json()["verdict"] == first
    assert api.extend(job_id, ENOUGH["draws"])["verdict"] is None
    for action in ("pause", "resume"):
        assert api.post(f"/v1/jobs/{job_id}/{action}").json()["verdict"] is None
        assert "unfinished" in [finding["code"] for finding in api.read(job_id, "report")["findings"]]
    work()
    assert (listed(api), listed(api, verdict=first)) == ({job_id: None}, {})
    assert api.read(job_id)["verdict"] == "pass"
    assert api.read(job_id, "summary")["draws"] == [TOO_FEW["draws"] + ENOUGH["draws"]] * 4


def test_a_judgement_that_an_extension_overtakes_is_dropped(api, context, run, work):
    job_id = run(TOO_FEW)
    stop = verdicts.STAGE.waiting(context.database, job_id)
    api.extend(job_id, 10)
    work()
    verdicts.judge_job(context.database, stop)
    assert (listed(api), verdicts.stored_report(context.database, job_id)) == ({job_id: None}, None)


def test_stored_answers_are_those_of_the_draws_and_read_neither_draws_nor_spec(api, context, run, monkeypatch):
    job_id = run(MEANS | {"inits": {"tau": 1}, "study": {"kind": "move_mix"}})
    view, job = JobView(context, job_id), api.read(job_id)
    summaries = {arm["name"]: view.result(k).summary().model_dump(mode="json") for k, arm in enumerate(job["arms"])}
    report = view.fresh_report()
    assert len(summaries) > 1
    assert api.read(job_id, "summary", burn_in=100)["draws"] == [n - 100 for n in view.result(0).draws.lengths]
    context.definition.cache_clear()
    monkeypatch.delattr(queries, "job_spec")
    assert api.read(job_id, "histograms", var="tau")
    monkeypatch.delattr(chunks, "read")
    assert {name: api.read(job_id, "summary", arm=name) for name in summaries} == summaries
    assert api.read(job_id, "report") == report.model_dump(mode="json")
    assert JobView(context, job_id).report() == report
    assert (job["spec"].pop("data"), job["spec"].pop("inits")) == (MEANS["data"], {"tau": 1})
    assert api.read(job_id, brief=True) == job
    for route in ("summary", "report"):
        problem(api.get(f"/v1/jobs/{job_id}/{route}?arm=absent"), 422)
    api.delete(f"/v1/jobs/{job_id}")
    for route in ("/summary", "/report", "?brief=true"):
        problem(api.get(f"/v1/jobs/{job_id}{route}"), 404)


def test_slow_judging_is_done_once_and_holds_up_only_those_who_need_it(api, run, monkeypatch):
    slow, quick = run(MEANS), run(TOO_FEW)
    summarise, calls, may_end = results.summarise, [], threading.Event()

    def held(draws):
        if len(draws.lengths) == MEANS["chains"]:
            calls.append(draws)
            may_end.wait(PATIENCE_SECONDS)
        return summarise(draws)

    monkeypatch.setattr(results, "summarise", held)
    with ThreadPoolExecutor() as pool:
        asking = [pool.submit(api.read, slow, route) for route in ("report", "summary", "report")]
        eventually(lambda: calls)
        assert api.read(quick)["verdict"]
        monkeypatch.setattr(judge, "PATIENCE_SECONDS", 0.01)
        assert api.read(slow)["verdict"] is None
        may_end.set()
    assert api.read(slow)["verdict"] == asking[0].result()["verdict"]
    assert len(calls) == 1


def test_a_report_that_raises_costs_the_job_only_its_verdict(api, context, run, work, monkeypatch):
    job_id = run(TOO_FEW)
    assert api.read(job_id)["verdict"]
    api.extend(job_id, 10)
    work()
    digest_waiting(context.database, context.judge, threading.Event())
    monkeypatch.setattr(experiments, "build_report", None)
    assert api.read(job_id)["verdict"] is None
    assert verdicts.STAGE.next_waiting(context.database) is None
    assert digests.ArmDigest(context.database, job_id, 0).rhat("rank")
    monkeypatch.delattr(chunks, "read")
    assert api.read(job_id, "summary")["draws"] == [30] * 4
    problem(api.get(f"/v1/jobs/{job_id}/report"), 500)


def test_a_database_that_refuses_writes_still_gives_the_report(api, context, run, monkeypatch):
    def refuse(**_):
        raise DatabaseUnavailableError("The disk is full.")

    job_id = run(ENOUGH)
    with monkeypatch.context() as patch:
        patch.setattr(context.database, "write", refuse)
        assert (api.read(job_id)["verdict"], api.read(job_id, "report")["verdict"]) == (None, "pass")
    assert api.read(job_id)["verdict"] == "pass"


@pytest.mark.parametrize(("error", "is_given_up"), [(CancelledError(), False), (LimitError("It crashed."), True)])
def test_a_closing_server_leaves_a_job_for_the_next_but_not_one_that_ends_its_judges(context, run, error, is_given_up):
    job_id = run(MEANS)
    failing = judge.Judge(context.database, Mock(make_stage=Mock(side_effect=error)))
    judge_waiting(context.database, failing, threading.Event())
    assert (verdicts.STAGE.waiting(context.database, job_id) is None) == is_given_up


def test_servers_judge_jobs_unasked(stack):
    job_id = stack.api.submit(ENOUGH)
    eventually(lambda: listed(stack.api, q=job_id, verdict="pass"))
    assert '"verdict":"pass"' in stack.api.get(f"/v1/jobs/{job_id}/events").text.partition("event: end")[2]
