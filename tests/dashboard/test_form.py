"""The form for a new job."""

import json
import re

from playwright.sync_api import expect

from mixwell.examples.catalogue import examples
from tests.support.browser import plotted, press, refusals, settled
from tests.support.group import listed
from tests.support.specs import MEANS

ROUND_TRIP = """async (specs) => {
  const { bodyOf, draftOf, fieldsOf } = await import("./static/form/draft.js");
  const { specSchema } = await import("./static/form/schema.js");
  const schema = specSchema((await (await fetch("openapi.json")).json()).components.schemas);
  return specs.map((spec) => bodyOf(fieldsOf(schema, draftOf(schema, JSON.parse(spec)))));
}"""

# Values that a control would change, were they given to one.
AWKWARD = [
    {"inits": [{"x": 1}], "monitor": ["x[1, 2]", "y"], "until": {}},
    {"inits": [{"x": [1], "y": [[1, None]], "z": "Inf"}, {}], "method": {"kind": "mcmc", "tempering": [1, 0.5]}},
    {"inits": {"x": [], "__proto__": 1}, "method": {"kind": "importance", "proposal": "a ~ dexp(1)\nb ~ dexp(1)"}},
    {"study": {"kind": "sweep", "over": {"schedule": ["cycle", "1"], "data.y": [[1, 2], [3, 4]], "until": [{}]}}},
    {"study": {"kind": "cross_check", "methods": [{"kind": "mcmc"}, {"kind": "grid", "points": 9}]}},
    {"study": {"kind": "move_mix", "mixes": [{"a, b": 1}, {"c": 0}]}},
    {"moves": [{"kind": "random_walk", "step": {"x": 1}, "adapt": False, "weight": 0}]},
    {"moves": [{"kind": "slice", "name": str(k)} if k % 9 else {"kind": "custom", "code": str(k)} for k in range(30)]},
]


def selection(box):
    return box.evaluate("box => box.value.slice(box.selectionStart, box.selectionEnd)")


def submitted(group, page):
    press(page, "Submit")
    page.wait_for_url(re.compile("#/jobs/"))
    return group.ann.read(listed(group.ann)[0])["spec"]


def test_every_example_passes_through_the_form_unchanged(page, visit):
    visit("/new")
    texts = [example.content.decode() for example in examples().values()] + list(map(json.dumps, AWKWARD))
    usual = {"method": {"kind": "mcmc"}, "data": {}}
    bodies = page.evaluate(ROUND_TRIP, texts)
    assert [usual | json.loads(body) for body in bodies] == [usual | json.loads(text) for text in texts]


def test_faults_are_shown_at_their_line_and_nothing_is_lost(group, page, visit):
    visit("/new")
    model, data, alert = page.get_by_label("Model (BUGS"), page.get_by_label("Data (JSON"), page.get_by_role("alert")
    model.fill("model { # 𝜇\n  x ~ dnorm(0, 1)\n  y ~ dnrom(x, 1)\n}")
    press(page, "Submit")
    expect(alert).to_contain_text("Did you mean 'dnorm'?")
    expect(page.locator(".line-numbers mark")).to_have_text("3")
    assert selection(model) == "dnrom"
    page.keyboard.type("dnorm")

    data.fill('{\n"y": 1,\n"z": oops}')
    press(page, "Submit")
    expect(alert).to_contain_text("This is not valid JSON")
    data.fill('{\n"y": 1,\n"y": 2}')
    press(page, "Submit")
    expect(alert).to_contain_text(re.compile("twice|repeated"))
    data.fill('{"y": 1}')

    press(page, "Add a move of your own")
    code = page.get_by_label("Code of the move")
    code.fill("u ~ dnorm(0, 1)\nu' <- -u\nx' <- x + wobble(u)")
    page.get_by_text("For experts").click()
    page.get_by_label("Other fields").fill('{"moves": [{"kind": "slice"}]}')
    press(page, "Submit")
    expect(alert).to_contain_text("wobble")
    assert selection(code) == "wobble"
    code.fill("u ~ dnorm(0, 1)\nu' <- -u\nx' <- x + u")
    page.get_by_label("Seed").fill(str(2**62 + 1))
    assert refusals(page) == [422] * 3

    page.reload()
    spec = submitted(group, page)
    assert (spec["seed"], spec["data"]) == (2**62 + 1, {"y": 1})
    assert [move["kind"] for move in spec["moves"]] == ["slice", "custom"]


def test_data_come_from_files_and_from_pasted_text(group, page, visit):
    visit("/new")
    page.get_by_label("Model (BUGS").fill("model { m ~ dnorm(0, t[site[1]]); for (i in 1:2) { y[i] ~ dnorm(m, 1) } }")
    files = [("y.csv", b"y\n1.5\n-0.5\n"), ("empty.csv", b"")]
    page.get_by_label("Data files").set_input_files(
        [{"name": n, "mimeType": "text/csv", "buffer": b} for n, b in files]
    )
    expect(page.get_by_role("alert")).to_contain_text("empty.csv")
    expect(page.locator(".files")).to_contain_text("y.csv: y[2]")
    assert refusals(page) == [422]
    page.get_by_label("Data (JSON").fill("site,t\nOslo,0.25\nBern,1\n")
    expect(page.get_by_text("site is coded 1 = Bern, 2 = Oslo.")).to_be_visible()

    page.reload()
    press(page, "Submit")
    expect(page.get_by_role("alert").last).to_contain_text("empty.csv was not read")
    assert listed(group.ann) == []
    press(page, "Remove empty.csv")
    assert submitted(group, page)["data"].items() >= {"y": [1.5, -0.5], "t": [0.25, 1]}.items()


def test_controls_give_what_json_did_and_keep_what_was_typed(group, page, visit):
    def choose(label, name):
        choices = page.get_by_role("group", name=f"Choices for {label}", include_hidden=True)
        choices.locator("xpath=../summary").click()
        choices.get_by_label(name, exact=True).check()

    def type_row(name, value):
        page.keyboard.type(name)
        page.keyboard.press("Tab")
        page.keyboard.type(value)

    visit("/new")
    page.get_by_label("Model (BUGS").fill(MEANS["model"].replace("  tau ~", "  sd <- 1 / sqrt(tau)\n  tau ~"))
    page.get_by_label("Data (JSON").fill(json.dumps(MEANS["data"]))
    page.get_by_label("Monitors", exact=True).fill("mu[1]")
    choose("Monitors", "sd")
    page.get_by_label("Keep going until converged").check()
    page.get_by_label("ESS", exact=True).fill("900")
    press(page, "Add a set")
    expect(page.locator("#names-random option")).to_have_text(["mu", "y", "tau"])
    type_row("mu", "0.5, -1")

    press(page, "Add a built-in move")
    choose("Nodes to update", "tau")
    page.get_by_label("Kind of move").select_option("random_walk")
    page.get_by_label("Name of the move").fill("walk")
    page.get_by_text("More options").click()
    page.get_by_label("proposal").last.select_option("uniform")
    (step := page.get_by_label("step", exact=True)).fill("wide")

    study = page.get_by_role("combobox", name="Study", exact=True)
    study.select_option("sbc")
    page.get_by_label("replicates").fill("5")
    study.select_option("sweep")
    page.get_by_role("region", name="Study").get_by_role("button", name="Add a value").click()
    type_row("moves.walk.weight", "1, 2")
    study.select_option("sbc")
    expect(page.get_by_label("replicates")).to_have_value("5")

    press(page, "Submit")
    expect(page.get_by_role("alert")).to_have_text('"wide" is not a number.')
    expect(step).to_be_focused()
    step.fill("0.3")
    press(page, "Submit")
    expect(page.get_by_label("replicates")).to_be_focused()
    assert refusals(page) == [422]

    study.select_option("sweep")
    spec = submitted(group, page)
    assert (spec["monitor"], spec["until"]["ess"], spec["inits"]) == (["mu[1]", "sd"], 900, {"mu": [0.5, -1]})
    assert spec["study"] == {"kind": "sweep", "over": {"moves.walk.weight": [1, 2]}}
    walk = {"kind": "random_walk", "name": "walk", "on": ["tau"], "proposal": "uniform", "step": 0.3}
    assert spec["moves"][0].items() >= walk.items()


def test_a_job_runs_again_with_changes(group, page, visit):
    seed = 2**62 + 1  # which JavaScript would round
    job_id = group.ann.submit({"model": "model { x ~ dnorm(0, 1); y ~ dnorm(x, 1) }", "data": {"y": 1}, "seed": seed})

    def run_again(label, text, study=""):
        visit(f"/new?from={job_id}")
        page.get_by_label(label).fill(text)
        page.get_by_role("combobox", name="Study", exact=True).select_option(study)
        press(page, "Run again")
        page.wait_for_url(re.compile("#/jobs/"))
        return group.ann.read(listed(group.ann)[0])["spec"]

    renamed = run_again("Model (BUGS", "model { z ~ dexp(1); y ~ dnorm(z, 1) }")
    assert (renamed["monitor"], renamed["data"], renamed["seed"]) == (["z"], {"y": 1}, seed)
    emptied = run_again("Data (JSON", "")
    assert (emptied["data"], emptied["seed"]) == ({}, seed)
    studied = run_again("Warm-up", "10", study="multi_start")  # whose own default is more chains
    assert (studied["study"]["kind"], studied["chains"], studied["warmup"]) == ("multi_start", 4, 10)


def test_a_job_run_again_keeps_the_defaults_of_its_parts(page, visit):
    """Stated counts would replace those that each study of an audit has for itself."""
    changes = "async (both) => (await import('./static/form/draft.js')).changesFrom(...both)"
    before = {"study": '{"kind":"audit"}', "chains": "4", "draws": "1000"}
    assert page.evaluate(changes, [before, before | {"draws": "500"}]) == {"draws": "500"}


def test_a_method_first_runs_the_job_that_it_reads(group, page, visit):
    visit("/new")
    page.get_by_role("combobox", name="Method", exact=True).select_option("loo")
    page.get_by_text("Options as JSON").click()
    page.get_by_label("Options of the method").fill(json.dumps({"job": MEANS | {"draws": 5000}}))
    press(page, "Submit")
    expect(page.get_by_text("Running the job that this one reads")).to_be_visible()
    group.work()
    page.wait_for_url(re.compile("#/jobs/"))
    group.work()
    expect(page.locator(".status")).to_have_text("Succeeded")
    page.get_by_role("tab", name="Method").click()
    settled(page)
    rows = group.ann.read(listed(group.ann)[0], "report")["tables"]["pointwise"]
    assert plotted(page, "Pareto k by observation")[0]["y"] == [row["pareto_k"] for row in rows]
