"""Users' text in the dashboard and in the report's file."""

import csv
import io

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.browser import plotted, press, settled
from tests.support.specs import MEANS

MARKUP = '</script><img src=x><a href="#/x">&lt;b'
MOVE = {"kind": "custom", "name": MARKUP, "code": f"u ~ dnorm(0, 1) # {MARKUP}\nu' <- -u\nmu'[1] <- mu[1] + u"}
SPEC = MEANS | {
    "name": MARKUP,
    "tags": ["<img/src=x>"],
    "model": f"# {MARKUP} $title\n{MEANS['model']}",
    "moves": [MOVE, {"kind": "slice"}],
    "study": {"kind": "move_mix"},
    "until": None,
}


def assert_only_text(page):
    settled(page)
    expect(page.locator("main img, main script, svg a, a[href='#/x']")).to_have_count(0)
    assert MARKUP in page.locator("main").text_content()


def open_report(page, tmp_path):
    press(page, "Download")
    with page.expect_download() as saving:
        press(page, "Download")
    assert set(saving.value.suggested_filename).isdisjoint('<>"/\\&')
    saving.value.save_as(path := tmp_path / "report.html")
    page.context.set_offline(True)
    page.goto(path.as_uri())
    page.get_by_role("region", name="Verdict").wait_for()


def test_names_and_comments(group, page, visit, tmp_path):
    job_id = group.ann.submit(SPEC)
    group.work()
    for path in [
        "/",
        "/usage",
        f"/compare?a={job_id}&b={job_id}",
        *(f"/jobs/{job_id}?tab={x}" for x in ("moves", "model")),
    ]:
        visit(path)
        assert_only_text(page)
    visit(f"/jobs/{job_id}")
    assert_only_text(page)
    assert page.title() == f"{MARKUP} · Mixwell"
    expect(page.get_by_role("tabpanel").locator(".ytick").nth(1)).to_contain_text("mostly_</script><img src=x><a href=")

    open_report(page, tmp_path)
    assert_only_text(page)
    expect(page.locator(".listing").first).to_contain_text(f"# {MARKUP} $title")
    [arms] = plotted(page.get_by_role("region", name="Study"), "Mean of tau by arm")
    rows = group.ann.read(job_id, "report")["tables"]["expectations"]
    assert arms["x"] == [row["mean"] for row in rows if row["variable"] == "tau"]
    assert len(plotted(page, "Trace of tau")) == 2


def test_labels_stand_beside_their_elements(group, page, visit, tmp_path):
    model = "model { for (i in 1:2) { y[i] ~ dnorm(a[site[i]], 1); a[i] ~ dnorm(0, 1) } }"
    data, label = {"y": [1, 2], "site": [1, 2]}, "<img src=x>"
    job_id = group.ann.submit({"model": model, "data": data, "levels": {"site": ["Bern", label]}, "draws": 50})
    group.work()
    visit(f"/jobs/{job_id}?tab=arrays")
    expect(page.locator(".ytick").nth(1)).to_have_text(f"a[2] ({label})")
    visit(f"/jobs/{job_id}?tab=chains&var=a[2]")
    for is_report in (False, True):
        if is_report:
            open_report(page, tmp_path)
        expect(page.get_by_role("region", name="Summary")).to_contain_text(f"a[2] {label}")
        assert plotted(page, f"Trace of a[2] ({label})")
        assert plotted(page, f"Density of a[2] ({label})")
        expect(page.locator("main img")).to_have_count(0)


def test_imported_variables(group, page, visit, tmp_path):
    names, text = [MARKUP, f"{MARKUP}v[1]", f"{MARKUP}v[2]", "constructor"], io.StringIO()
    csv.writer(text).writerows([names, *np.random.default_rng(1).normal(size=(50, 4)).tolist()])
    job = group.ann.post("/v1/imports", files={"files": ("d.csv", text.getvalue())}).raise_for_status().json()
    for tab in ("pairs", "arrays", "chains"):
        visit(f"/jobs/{job['id']}?tab={tab}")
        assert_only_text(page)
    for name in (MARKUP, "constructor"):
        press(page, name)
        expect(page.get_by_role("img", name=f"Trace of {name}", exact=True).locator(".ytitle")).to_have_text(name)
    open_report(page, tmp_path)
    assert_only_text(page)


@pytest.mark.parametrize("where", ["dashboard", "report"])
def test_the_policy_would_stop_a_script_that_got_in(group, page, visit, tmp_path, where):
    visit(f"/jobs/{group.ann.submit(MEANS)}")
    if where == "report":
        open_report(page, tmp_path)
        expect(page.get_by_role("region", name="Verdict")).to_contain_text("So far")
    page.evaluate("document.body.append(Object.assign(document.createElement('script'), {text: 'window.ran = 1'}))")
    assert page.evaluate("window.ran") is None
    assert "Content Security Policy" in page.faults.pop()


def test_a_report_holds_its_verdict_without_scripts_and_no_observations(group):
    data = {"y": [-0.5, 1.23456789], "at": [0.987654321, 2]}
    job_id = group.ann.submit(
        MEANS | {"model": MEANS["model"].replace("(0, 1)", "(at[i], 1)"), "data": data, "draws": 20}
    )
    group.work()
    text = group.ann.get(f"/v1/jobs/{job_id}/report.html").text
    assert f"Verdict: {group.ann.read(job_id, 'report')['verdict']}" in text
    assert "effective draws" in text.partition("<script")[0]
    assert "0.987654321" in text
    assert "1.23456789" not in text
