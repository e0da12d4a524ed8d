"""A person signs in, submits, watches and steers jobs."""

import re

import pytest
from playwright.sync_api import expect

from mixwell.store import users
from tests.support.browser import plotted, press, refusals, settled, sign_in
from tests.support.group import listed
from tests.support.processes import eventually
from tests.support.specs import MEANS


def test_the_wrong_move_on_the_ridge_is_named(group, page):
    page.goto(group.url)
    page.get_by_label("Token").fill(group.tokens["ann"])
    page.keyboard.press("Enter")
    expect(page.get_by_text("No jobs yet")).to_be_visible()

    page.get_by_role("navigation").get_by_role("link", name="New job").click()
    page.get_by_label("Start from an example").select_option("wrong_jacobian")
    expect(page.get_by_label("Code of the move")).to_have_value(re.compile("log_ratio <- 0"))
    press(page, "Submit")
    expect(page.locator(".status")).to_contain_text("Queued")

    group.work(5)
    expect(page.locator(".status")).to_contain_text(re.compile(r"Running\s+[1-9]\d?%"))
    verdict = page.get_by_role("region", name="Verdict")
    expect(verdict).to_contain_text("So far")

    opened = page.get_by_role("tabpanel").locator("details").first
    opened.locator("summary").press("Enter")
    opened.get_by_role("button").first.press("Enter")

    group.work()
    expect(page.locator(".status")).to_have_text("Succeeded")
    expect(verdict).to_contain_text("These draws cannot be trusted.")
    expect(verdict.get_by_role("listitem").first).to_contain_text("The move 'ridge_no_jacobian' explains this best")
    settled(page)
    expect(page.locator("details[open] th[aria-sort] button")).to_be_focused()  # as it was left before the update
    [job_id] = listed(group.ann)
    report = group.ann.read(job_id, "report")
    rows = [row for row in report["tables"]["expectations"] if row["variable"] == "x"]
    [arms] = plotted(page.get_by_role("tabpanel"), "Mean of x by arm")
    assert arms["x"] == [row["mean"] for row in rows]
    assert arms["error_x"]["array"] == [2 * row["mcse_mean"] for row in rows]

    evidence = verdict.get_by_role("group", name="Evidence")
    assert len(plotted(evidence, f"Mean of {report['findings'][0]['variable']} by arm")[0]["x"]) == len(rows)
    distances = plotted(evidence, "Draws against the model's density, by arm")[0]["x"]
    assert [z > 5 for z in distances] == [row["arm"] != "without_ridge_no_jacobian" for row in rows]

    page.get_by_role("link", name="Jobs", exact=True).click()
    expect(page.get_by_role("row").last).to_contain_text(re.compile("ridge.*ann.*move_mix.*Succeeded.*Fail"))


def test_traces_grow_and_a_job_is_steered(group, page, visit):
    # However fast the machine, two time slices neither end this job nor give more draws than a trace shows.
    job_id = group.ann.submit(MEANS | {"draws": 50_000, "thin": 20_000})
    visit(f"/jobs/{job_id}?var=tau")
    expect(page.get_by_role("figure").first).to_contain_text("There are no draws yet.")
    for _ in range(2):
        before = group.ann.stored_draws(job_id)
        while group.ann.stored_draws(job_id) == before:
            group.work(1)
        stored = group.ann.stored_draws(job_id)
        eventually(lambda stored=stored: sum(len(each["x"]) for each in plotted(page, "Trace of tau")) == stored)

    status = page.locator(".status")
    press(page, "Pause")
    expect(status).to_contain_text("Paused")
    press(page, "Resume")
    expect(status).to_contain_text(re.compile("Queued|Running"))
    press(page, "Cancel")
    press(page, "Cancel the job")
    expect(status).to_have_text("Cancelled")

    longest = max(group.ann.read(job_id, "summary")["draws"])
    press(page, "Extend")
    page.get_by_label("More draws for each chain").fill("3")
    press(page, "Extend")
    expect(status).to_contain_text(re.compile("Queued|Running"))
    group.work()
    expect(page.get_by_text(f"{2 * (longest + 3):,} draws in 2 chains")).to_be_visible()

    press(page, "Re-run")
    press(page, "Run")
    expect(status).to_contain_text("Queued")
    again = listed(group.ann)[0]
    assert again in page.url
    assert group.ann.read(again)["spec"]["seed"] != MEANS["seed"]
    press(page, "Delete")
    press(page, "Delete")
    expect(page.get_by_role("heading", name="Jobs")).to_be_visible()
    assert listed(group.ann) == [job_id]
    assert set(refusals(page)) <= {404}  # a poll may have met the deleted job


def test_the_keyboard_alone_will_do(group, page):
    def tab_to(control):
        control.wait_for()
        for _ in range(100):
            if control.evaluate("element => element === document.activeElement"):
                return
            page.keyboard.press("Tab")
        pytest.fail(f"Tab does not reach {control}")

    def use(role, name, key="Enter"):
        tab_to(page.get_by_role(role, name=name, exact=True).last)
        page.keyboard.press(key)

    page.goto(group.url)
    expect(page.get_by_label("Token")).to_be_focused()
    page.keyboard.type(group.tokens["ann"] + "\n")
    use("link", "Submit a model")
    tab_to(page.get_by_label("Model (BUGS"))
    page.keyboard.insert_text("model { x ~ dnorm(0, 1); z ~ dnorm(0, 1) }")
    tab_to(page.get_by_text("Choose from the model's nodes"))
    page.keyboard.press("Enter")
    use("checkbox", "z", "Space")
    page.keyboard.press("Control+Enter")

    use("button", "Extend")
    page.keyboard.press("Escape")
    expect(page.get_by_role("button", name="Extend")).to_be_focused()
    use("tab", "Chains", "ArrowLeft")
    expect(page.get_by_role("tabpanel")).to_contain_text("x ~ dnorm")
    [job] = group.ann.get("/v1/jobs").json()["jobs"]
    assert job["spec"]["monitor"] == ["z"]
    use("link", "Usage")
    use("button", f"Delete {job['title']}")
    use("button", "Delete")
    expect(page.get_by_role("region", name="Your jobs")).to_contain_text("There are none.")


def test_a_run_of_a_fixed_size_is_not_offered_more_draws(group, page, visit):
    visit(f"/jobs/{group.ann.submit(MEANS | {'moves': [], 'method': {'kind': 'smc'}})}")
    expect(page.locator(".page-heading button")).to_have_text(
        ["Pause", "Cancel", "Re-run", "Download", "Share", "Delete"]
    )


def test_a_link_shows_the_same_view_to_someone_else(group, page, visit):
    job_id = group.ann.submit(MEANS)
    group.work()
    visit(f"/jobs/{job_id}")
    press(page, "Mean")
    page.get_by_role("tab", name="Chains").focus()
    page.keyboard.press("ArrowRight")
    expect(page.get_by_role("tab", name="Pairs")).to_be_focused()
    press(page, "Sign out")
    address = page.url

    sign_in(page, "wrong")
    expect(page.get_by_role("alert")).to_contain_text("token")
    sign_in(page, group.tokens["bob"])
    expect(page.get_by_role("heading", name="This page cannot be shown")).to_be_visible()
    assert refusals(page) == [401, 404]

    group.ann.patch(f"/v1/jobs/{job_id}", json={"visibility": "group"}).raise_for_status()
    page.reload()
    settled(page)
    expect(page.get_by_role("tab", selected=True)).to_have_text("Pairs")
    expect(page.locator("button.name")).to_have_text(["mu[2]", "mu[1]", "tau"])
    expect(page.locator(".page-heading button")).to_have_text(["Re-run", "Download"])

    users.revoke_token(group.database, group.tokens["bob"])
    page.get_by_role("tab", name="Chains").click()
    expect(page.get_by_role("heading", name="Sign in")).to_be_visible()
    assert page.url.split("?")[0] == address.split("?")[0]
    assert set(refusals(page)) == {401}


def test_the_list_is_searched_and_filtered(group, page, visit):
    for name, draws in [("long rats", 5000), ("short rats", 20), ("pumps", 20)]:
        job_id = group.ann.submit(MEANS | {"name": name, "draws": draws})
        group.work()
        group.ann.read(job_id, "report")
    visit("/")
    names = page.locator("tbody a")
    expect(names).to_have_text(["pumps", "short rats", "long rats"])
    page.get_by_label("Search").fill("rats")
    expect(names).to_have_text(["short rats", "long rats"])
    page.get_by_label("Verdict").select_option("pass")
    expect(names).to_have_text(["long rats"])
    page.get_by_label("Owner").fill("bob")
    expect(page.get_by_text("No job matches.")).to_be_visible()

    group.ann.submit(MEANS)
    unnamed = group.ann.submit(MEANS)
    visit("/")
    page.get_by_label("Search").fill(names.first.inner_text())
    expect(names).to_have_text([f"Job {unnamed[-8:]}"])
