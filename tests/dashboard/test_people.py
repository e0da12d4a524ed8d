"""One person's work stays theirs, and they can see and free what they hold."""

import re

from playwright.sync_api import expect

from mixwell.store import users
from tests.support.browser import new_tab, press, refusals, settled, sign_in
from tests.support.group import listed, upload
from tests.support.specs import MEANS


def test_a_draft_belongs_to_its_user(group, page, visit):
    def change_hands(token, next_token):
        users.revoke_token(group.database, token)
        press(page, "Submit")
        sign_in(page, next_token)

    visit("/new")
    (name := page.get_by_label("Name", exact=True)).fill("ann's secret")
    change_hands(group.tokens["ann"], group.tokens["bob"])
    expect(name).to_have_value("")
    change_hands(group.tokens["bob"], users.add_token(group.database, "ann"))
    expect(name).to_have_value("ann's secret")
    press(page, "Sign out")
    assert "secret" not in page.evaluate("JSON.stringify([sessionStorage, localStorage])")
    assert set(refusals(page)) == {401}


def test_every_tab_follows_a_sign_in_and_a_sign_out(group, page):
    group.ann.submit(MEANS | {"name": "of ann"})
    page.goto(group.url)
    sign_in(page, group.tokens["ann"])
    expect(page.get_by_role("link", name="of ann")).to_be_visible()
    as_ann = page.evaluate("({...sessionStorage})")

    other = new_tab(page.context, page.faults)
    other.goto(group.url)
    sign_in(other, group.tokens["bob"])
    expect(page.locator("#account span")).to_have_text("bob")
    expect(page.get_by_text("No jobs yet")).to_be_visible()
    press(other, "Sign out")
    expect(page.get_by_role("heading", name="Sign in")).to_be_visible()
    expect(page.locator("#account")).to_be_empty()

    page.evaluate("kept => Object.assign(sessionStorage, kept)", as_ann)  # as in a tab that slept through it all
    page.reload()
    expect(page.get_by_role("heading", name="Sign in")).to_be_visible()


def test_results_go_when_their_job_is_unshared(group, page, visit):
    job_id = group.bob.submit(MEANS | {"name": "of bob", "visibility": "group"})
    group.work()
    visit(f"/jobs/{job_id}?tab=model")
    expect(page.get_by_role("region", name="Summary")).to_contain_text("tau")
    group.bob.patch(f"/v1/jobs/{job_id}", json={"visibility": "private"}).raise_for_status()
    expect(page.get_by_role("heading", name="This page cannot be shown")).to_be_visible()
    assert not re.search("tau|of bob", page.locator("main").text_content() + page.title())
    assert set(refusals(page)) == {404}


def test_a_refusal_leads_to_the_usage_and_a_way_to_free_it(group, page, visit):
    dataset = upload(group.ann, "big.csv", "y\n" + "\n".join(str(k / 7) for k in range(20_000)))
    job_id = group.ann.submit(MEANS | {"name": "small"})
    used = group.ann.get("/v1/me").json()["quotas"]["gigabytes"]["used"]
    group.limit("ann", gigabytes=1.01 * used)
    visit(f"/jobs/{job_id}?tab=model")
    press(page, "Re-run")
    press(page, "Run")
    expect(page.get_by_role("alert")).to_contain_text("delete datasets")
    assert refusals(page) == [403]

    page.get_by_role("link", name="See your usage").click()
    storage = page.get_by_role("region", name="Storage")
    expect(storage).to_contain_text(f"{1e6 * used:.3g} kB of {1.01e6 * used:.3g} kB")
    expect(page.get_by_role("region", name="Chains queued")).to_contain_text("2 of 100")
    expect(page.get_by_role("region", name="CPU hours")).to_contain_text("of 10")
    press(page, f"Delete {dataset}")
    press(page, "Delete")
    expect(storage).to_contain_text("delete jobs below")
    press(page, "Delete small")
    press(page, "Delete")
    expect(storage).to_contain_text("0 bytes of")
    settled(page)
    expect(storage).not_to_contain_text("delete")
    assert (listed(group.ann), group.ann.get("/v1/datasets").json()["datasets"]) == ([], [])
