"""What a job's page says is true, and is enough."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.browser import plotted, press, settled
from tests.support.group import listed
from tests.support.processes import eventually
from tests.support.specs import MEANS

STRETCH = "u ~ dunif(0.5, 2)\nu' <- 1 / u\nx' <- x * u\nlog_ratio <- 0"
FAULTY = {
    "density_mismatch": {
        "model": "model { x ~ dgamma(3, 1) }",
        "moves": [{"kind": "custom", "name": "mine", "code": STRETCH}],
        "draws": 5000,
    },
    "cut_by_invalid_parameters": {"model": "model { x ~ dunif(0, 2); one ~ dbern(x^2 / 2) }", "data": {"one": 1}},
    "other_mode": {
        "model": "model { x ~ dnorm(-20, 0.01); log_lik += log(exp(-x^2 / 2) + 3 * exp(-(x + 40)^2 / 2) + 1e-300) }",
        "inits": [{"x": -1}, {"x": 1}],
        "moves": [{"kind": "random_walk"}],
        "until": {},
    },
}


def finished(group, spec):
    job_id = group.ann.submit(spec)
    group.work()
    return job_id


def test_a_link_pins_what_was_chosen_by_default(group, page, visit):
    job_id = group.ann.submit(MEANS | {"moves": [{"kind": "random_walk", "on": ["tau"], "step": 0.01}]})
    visit(f"/jobs/{job_id}")
    variable = page.get_by_role("tabpanel").get_by_label("Variable")
    expect(variable).to_have_value("mu[1]")
    link = page.url.partition("#")[2]
    group.work()
    visit(f"/jobs/{job_id}")
    expect(variable).to_have_value("tau")
    visit(link)
    expect(variable).to_have_value("mu[1]")
    for path, pins in [(f"/jobs/{job_id}?tab=pairs", "v1=tau&v2=mu"), (f"/compare?a={job_id}&b={job_id}", "var=")]:
        visit(path)
        assert pins in page.url


def test_an_extension_replaces_the_verdict_and_is_offered_to_a_rerun(group, page, visit):
    job_id = finished(group, MEANS | {"moves": [], "draws": 2000})
    visit(f"/jobs/{job_id}?tab=checks")
    verdict, report = page.get_by_role("region", name="Verdict"), group.ann.read(job_id, "report")
    expect(verdict.locator(".meaning")).to_contain_text("Pass" + report["meaning"])
    checks = sorted((row["z"] for row in report["tables"]["draw_checks"]), reverse=True)
    assert plotted(page, "Draws against the model's density")[0]["x"] == checks

    held = []
    page.route("**/report", lambda route: held.append(route), times=1)
    press(page, "Extend")
    with page.expect_request("**/report"):
        press(page, "Extend")
    expect(page.locator(".status")).to_contain_text("Queued")
    assert "Pass" not in verdict.inner_text()
    eventually(lambda: page.evaluate("0") or held)[0].continue_()
    expect(verdict).to_contain_text("So far")

    for choice, draws in [("4,000, as it was extended", 4000), ("2,000, as it was submitted", 2000)]:
        visit(f"/jobs/{job_id}?tab=model")
        press(page, "Re-run")
        expect(page.get_by_label("Draws for each chain")).to_have_value("extended")
        page.get_by_label("Draws for each chain").select_option(label=choice)
        press(page, "Run")
        expect(page).not_to_have_url(re.compile(job_id))
        assert group.ann.read(listed(group.ann)[0])["spec"]["draws"] == draws
    visit(f"/new?from={job_id}")
    press(page, "Run again")
    page.wait_for_url(re.compile("#/jobs/"))
    assert group.ann.read(listed(group.ann)[0])["spec"]["draws"] == 4000


def test_zooming_fetches_the_draws_of_that_range(group, page, visit):
    def shown():
        return plotted(page, "Trace of tau")[0]["x"]

    job_id = finished(group, MEANS | {"draws": 8000})
    visit(f"/jobs/{job_id}?var=tau")
    whole = shown()
    assert len(whole) <= 1000
    area = page.get_by_role("img", name="Trace of tau").locator(".nsewdrag")
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    page.mouse.move(box["x"] + 0.5 * box["width"], box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.55 * box["width"], box["y"] + 100, steps=3)
    page.mouse.up()
    zoomed = eventually(lambda: (now := shown()) != whole and now)
    assert zoomed == list(range(zoomed[0], zoomed[-1] + 1))
    assert [zoomed[0], zoomed[-1]] == pytest.approx([4200, 4600], abs=30)

    page.reload()
    settled(page)
    assert shown() == zoomed
    # What a double-click does. A busy machine could not be relied on to click fast enough.
    page.get_by_role("img", name="Trace of tau").evaluate("plot => void Plotly.relayout(plot, 'xaxis.autorange', true)")
    eventually(lambda: shown() == whole)
    page.get_by_label("From iteration").fill("8191")
    page.keyboard.press("Enter")
    eventually(lambda: shown() == list(range(8191, 8201)))
    press(page, "Show all")
    eventually(lambda: shown() == whole)


def test_each_check_of_the_draws_shows_its_evidence(group, page, visit):
    def evidence(code, title):
        job_id = finished(group, FAULTY[code] | {"seed": 1})
        visit(f"/jobs/{job_id}?tab=model")
        expect(page.get_by_role("region", name="Verdict")).to_contain_text(code)
        return plotted(page.get_by_role("group", name="Evidence"), title)

    [nodes] = evidence("density_mismatch", "Draws against the model's density")
    assert (nodes["marker"]["symbol"], nodes["x"][0] > 5) == (["x"], True)
    _, proposals = plotted(page, "Stated against derived ratio of mine")
    assert max(abs(x - y) for x, y in zip(proposals["x"], proposals["y"], strict=True)) == pytest.approx(0.69, abs=0.1)
    chain, *_ = evidence("cut_by_invalid_parameters", "Cut-off density of x")
    assert chain["x"][-1] == pytest.approx(2**0.5, abs=0.05)
    chains, searches = evidence("other_mode", "Where other starts settled, by x")
    assert chains["x"][:2] == pytest.approx([-2, 2], abs=0.5)
    assert min(filter(None, searches["x"])) == pytest.approx(-40, abs=5)


def test_nothing_is_out_of_sight_or_too_small_to_touch_on_a_phone(group, page, visit):
    job_id = finished(group, MEANS | {"name": "a name that is far too long for one line of a phone", "tags": ["rats"]})
    page.set_viewport_size({"width": 360, "height": 740})
    outside = "all => all.filter(each => each.getBoundingClientRect().right > innerWidth).map(each => each.outerHTML)"
    small = "all => all.filter(each => each.offsetParent && each.offsetHeight < 24).map(each => each.outerHTML)"
    for path in ["/", f"/jobs/{job_id}", f"/jobs/{job_id}?tab=moves", f"/new?from={job_id}", "/usage"]:
        visit(path)
        assert page.locator("td, th, button, input, select, nav a, figure").evaluate_all(outside) == []
        assert page.locator("button, input, select, nav a").evaluate_all(small) == []
    visit("/")
    expect(page.get_by_role("row").last).to_contain_text(re.compile("ann.*mcmc.*Succeeded"))
    expect(page.get_by_role("cell", name="mcmc")).to_be_in_viewport()
