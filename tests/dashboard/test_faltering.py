"""The server loses an answer, goes away, freezes or fails."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.browser import plotted, press
from tests.support.group import listed
from tests.support.processes import eventually
from tests.support.specs import MEANS

UNANSWERED = "The server does not answer."
EVERYTHING = re.compile("/v1/|/healthz|/plotly-")


@pytest.fixture
def page(page):
    """Chromium logs each request that fails."""
    yield page
    page.faults[:] = [fault for fault in page.faults if not fault.startswith("Failed to load resource")]


def lose_the_answer(page, pattern):
    def lose(route):
        route.fetch()
        route.abort()

    page.route(pattern, lose, times=1)


def test_nothing_is_done_twice_when_its_answer_is_lost(group, page, visit):
    def try_once(pattern, button):
        lose_the_answer(page, pattern)
        press(page, button)
        expect(page.get_by_role("alert")).to_contain_text("safe to try again")

    job_id = group.ann.submit(MEANS)
    visit(f"/jobs/{job_id}?tab=model")
    press(page, "Extend")
    try_once("**/extend", "Extend")
    page.reload()
    for target in (1000, 2000):  # the second is meant
        press(page, "Extend")
        page.get_by_label("More draws").fill(str(target // 2))
        press(page, "Extend")
        expect(page.get_by_role("dialog")).to_have_count(0)
        assert group.ann.read(job_id)["arms"][0]["target_draws"] == target

    press(page, "Re-run")
    try_once("**/rerun", "Run")
    press(page, "Run")
    expect(page).not_to_have_url(re.compile(job_id))
    assert len(listed(group.ann)) == 2

    visit(f"/new?from={job_id}")
    page.get_by_label("Tags").press_sequentially("x")
    lose_the_answer(page, "**/rerun?*")
    page.keyboard.press("Control+Enter")
    expect(page.get_by_role("alert")).to_contain_text("safe to try again")
    page.get_by_label("Tags").blur()
    page.reload()
    press(page, "Run again")
    page.wait_for_url(re.compile("#/jobs/"))
    assert len(listed(group.ann)) == 3


def test_every_part_recovers_by_itself(group, page, visit):
    job_id = group.ann.submit(MEANS)
    group.work()
    alerts = page.get_by_role("alert")
    page.route(EVERYTHING, lambda route: route.abort())
    page.goto(f"{group.url}/#/jobs/{job_id}?var=tau")
    page.reload()
    expect(alerts).to_contain_text(UNANSWERED)
    page.route("**/v1/**", lambda route: route.continue_())
    expect(alerts.first).to_contain_text("The plotting library did not load.")
    page.unroute_all(behavior="ignoreErrors")
    assert len(plotted(page, "Trace of tau")) == 2
    expect(alerts).to_have_count(0)

    page.route(EVERYTHING, lambda route: route.abort())
    page.get_by_role("tabpanel").get_by_label("Variable").select_option("mu[1]")
    expect(alerts.filter(has_text=UNANSWERED)).to_have_count(4)  # the job's own, and three panels of figures
    expect(page.get_by_role("heading", name="Trace of tau")).to_have_count(0)
    page.unroute_all(behavior="ignoreErrors")
    expect(alerts).to_have_count(0)
    assert len(plotted(page, "Trace of mu[1]")) == 2


def test_a_frozen_server_is_told_from_a_slow_one(group, page, visit):
    page.clock.install()
    visit("/new")
    held = []
    page.route("**/v1/jobs", lambda route: held.append(route))
    press(page, "Submit")
    for _ in range(5):  # longer than a quick request may take
        with page.expect_response("**/healthz"):
            page.clock.run_for(6000)
        page.evaluate("import('./static/lib/waiting.js').then(({ health }) => health())")
    assert (len(held), page.get_by_role("alert").count()) == (1, 0)

    page.route("**/healthz", lambda route: held.append(route))
    eventually(lambda: page.clock.run_for(3000) or page.get_by_role("alert").count())
    expect(page.get_by_role("alert")).to_have_text(UNANSWERED)


def test_a_jobs_updates_outlast_errors_and_a_request_that_hangs(group, page, visit):
    page.clock.install()
    job_id = group.ann.submit(MEANS)
    visit(f"/jobs/{job_id}?tab=model")
    poll, alert = f"**/{job_id}?brief=true", page.get_by_role("alert")
    page.route(poll, lambda _: None)
    eventually(lambda: page.clock.run_for(5000) or alert.count())
    expect(alert).to_contain_text(UNANSWERED)
    for status, kind in [(404, "text/plain"), (500, "application/problem+json")]:  # the first is a proxy's
        answer = {"status": status, "content_type": kind, "body": '{"detail": "It answered 500."}'}
        page.route(poll, lambda route, _, answer=answer: route.fulfill(**answer))
        eventually(lambda status=status: page.clock.run_for(2000) or str(status) in alert.inner_text())
    group.work()
    page.unroute_all(behavior="ignoreErrors")
    expect(page.locator(".status")).to_have_text("Succeeded")
    expect(alert).to_have_count(0)
