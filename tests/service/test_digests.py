import json
import re
import threading

import numpy as np
import pytest

from mixwell.sampler.diagnostics import traces
from mixwell.sampler.diagnostics.traces import LONGEST_WITHOUT_SKELETON
from mixwell.service.housekeeping import digest_waiting
from mixwell.store import chunks, digests, verdicts
from tests.support.api import problem
from tests.support.processes import eventually
from tests.support.specs import MEANS

LONG = MEANS | {"draws": LONGEST_WITHOUT_SKELETON + 1237}
QUESTIONS = [
    *(("rhat", {"method": method}) for method in ("rank", "split", "classic")),
    ("rhat", {"arm": "0"}),
    ("traces", {}),
    *(("traces", {"var": "mu[2]", "chain": 1, "max_points": points}) for points in (2, 7, 1400, 2000)),
]


def digest(context):
    digest_waiting(context.database, context.judge, threading.Event())


def answers(api, job_id):
    return [api.read(job_id, route, **query) for route, query in QUESTIONS]


@pytest.fixture
def job_id(api, work):
    job_id = api.submit(LONG)
    work()
    return job_id


def test_a_digest_gives_the_same_answers_and_reads_no_draw(api, context, job_id, monkeypatch):
    from_draws = answers(api, job_id)
    digest(context)
    monkeypatch.delattr(chunks, "read")
    monkeypatch.delattr(context, "results")
    assert answers(api, job_id) == from_draws


def test_the_html_report_takes_its_traces_from_the_digest(api, context, job_id, monkeypatch):
    def report_traces():
        page = api.get(f"/v1/jobs/{job_id}/report.html").text
        plotted = json.loads(re.search(r'id="answers">(.*?)</script>', page)[1])["plotted"]
        return {each["name"]: each["traces"] for each in plotted}

    from_draws = report_traces()
    digest(context)
    monkeypatch.delattr(traces, "read_pieces")
    assert report_traces() == from_draws == api.read(job_id, "traces")["variables"]


def test_each_point_of_a_digested_trace_is_a_draw_and_the_extremes_are_there(api, context, job_id):
    digest(context)
    table = api.table(job_id)
    draws = dict(table[table[:, 0] == 1][:, [1, 3]].tolist())
    for points in (2, 1400, 5000):
        [trace] = api.read(job_id, "traces", var="mu[2]", chain=1, max_points=points)["variables"]["mu[2]"]
        assert trace["values"] == [draws[iteration] for iteration in trace["iterations"]]
        assert {min(draws.values()), max(draws.values())} <= set(trace["values"])
        assert points // 2 < len(trace["values"]) <= points


def test_a_digest_is_not_used_for_other_draws(api, context, job_id, work):
    digest(context)
    before = api.read(job_id, "rhat")
    assert api.read(job_id, "rhat", burn_in=5000) != before
    assert api.read(job_id, "traces", burn_in=5000)["variables"]["tau"][0]["iterations"][0] > 5000
    api.extend(job_id, 5000)
    work()
    extended = answers(api, job_id)
    assert extended[0] != before
    assert np.max(extended[4]["variables"]["tau"][0]["iterations"]) > LONG["draws"] + 4000
    digest(context)
    assert digests.ArmDigest(context.database, job_id, 0).rhat("rank")
    assert answers(api, job_id) == extended
    problem(api.get(f"/v1/jobs/{job_id}/rhat?arm=absent"), 422)
    api.delete(f"/v1/jobs/{job_id}")
    for route in ("rhat", "traces"):
        problem(api.get(f"/v1/jobs/{job_id}/{route}"), 404)


def test_a_digest_that_an_extension_overtakes_is_dropped(api, context, job_id, work):
    waiting = digests.STAGE.next_waiting(context.database)
    api.extend(job_id, 10)
    work()
    digests.digest_job(context.database, waiting)
    assert digests.ArmDigest(context.database, job_id, 0).rhat("rank") is None


def test_a_job_that_cannot_be_digested_still_answers(api, context, job_id, monkeypatch):
    report = api.get(f"/v1/jobs/{job_id}/report").content
    monkeypatch.setattr(digests, "load_definition", None)
    digest(context)
    assert digests.STAGE.next_waiting(context.database) is None
    assert digests.ArmDigest(context.database, job_id, 0).rhat("rank") is None
    assert api.read(job_id, "rhat")["max"] < 1.01
    assert verdicts.stored_report(context.database, job_id) == report


def test_servers_digest_finished_jobs(stack):
    job_id = stack.api.run(LONG)
    first = answers(stack.api, job_id)
    with stack.open_database() as database:
        assert eventually(lambda: digests.ArmDigest(database, job_id, 0).rhat("rank"))
    assert answers(stack.api, job_id) == first
