"""Each picture shows the figures that it claims to."""

import io
import json

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

from mixwell.examples.catalogue import examples
from tests.support.browser import plotted, press, settled
from tests.support.specs import MEANS

# Lopsided, so that a transposed picture would show.
SHAPES = {
    "model": """model {
      for (i in 1:2) { for (j in 1:3) { m[i, j] ~ dnorm(10 * i + j, 100); r[i, j] <- m[i, j] } }
      for (k in 1:9) { f[k] ~ dnorm(at[k] ^ 2, 1) }
      for (k in 1:9) { g[k] ~ dnorm(0, 1) }
      a ~ dnorm(0, 1); b ~ dexp(1)
    }""",
    "data": {"unrelated": list(range(9)), "at": [0, 1, 2, 4, 8, 9, 10, 11, 12]},
    "monitor": ["m", "f", "a", "b"],
    "running": ["r"],
    "seed": 1,
}

ODD_FIGURES = """async () => {
  const { arrayFigures, momentFigures } = await import("./static/figures/arrays.js");
  const { densityFigure, traceFigure } = await import("./static/figures/chains.js");
  const { plainColumns } = await import("./static/lib/table.js");
  const titles = (index, q2_5 = 0) => {
    const elements = Array.from({ length: 20 }, (_, k) => ({ name: "h", indices: [index(k)], q2_5, q97_5: 1 }));
    return arrayFigures("h", elements, {}, {}).map((each) => each.title);
  };
  const [holed] = momentFigures("q", { mean: [1, null, 3], variance: [4, null, 9] })[0].data;
  const trace = traceFigure("a", [{ chain: 96, iterations: [1], values: [0] }], 97);
  const density = densityFigure("a", { variables: { a: { edges: [0, 1], counts: Array(97).fill([1]) } } });
  const row = { log_evidence: -12345.678, se: 0.05 };
  return {
    arrays: [titles((k) => k + 1), titles((k) => 2 * k + 1), titles((k) => k + 1, null)],
    holed: [holed.y, holed.error_y.array.map(String)],
    captions: [trace.caption, density.caption],
    onePoint: [trace.data[0].mode, density.data[0].mode],
    evidence: plainColumns([row])[0].show(row),
  };
}"""


def run(group, spec, **changes):
    spec = json.loads(examples()[spec].content) if isinstance(spec, str) else spec
    job_id = group.ann.submit(spec | changes)
    group.work()
    return job_id


def column(rows, key):
    return [row[key] for row in rows]


def test_the_worst_variables_are_on_top(group, page, visit):
    rows = ["chain,good,slow,apart,stuck,fixed"]
    for chain in range(2):
        good, slow, apart = np.random.default_rng(chain).normal(size=(3, 1000))
        rows += [f"{chain},{good[k]},{slow[k // 4]},{apart[k] + chain},{chain},1" for k in range(1000)]
    job = group.ann.post("/v1/imports", files={"files": ("d.csv", "\n".join(rows))}).json()
    visit(f"/jobs/{job['id']}")
    expect(page.locator("button.name")).to_have_text(["stuck", "apart", "slow", "good", "fixed"])
    expect(page.get_by_role("row", name="apart").locator(".bad")).to_have_count(3)
    expect(page.get_by_role("row", name="good").locator(".bad")).to_have_count(0)
    assert "scatter3d" not in page.evaluate("Object.keys(Plotly.PlotSchema.get().traces)")  # see plotly_script.py
    press(page, "fixed")
    assert {y for trace in plotted(page, "Trace of fixed") for y in trace["y"]} == {1}


def test_an_axis_is_data_that_the_model_links_here_and_in_a_report(group, page, visit, tmp_path):
    job_id = run(group, SHAPES, monitor=["f", "g"], running=[])
    visit(f"/jobs/{job_id}?tab=arrays&array=g")
    expect(page.get_by_role("tabpanel").get_by_role("heading")).to_have_text(["Intervals of g"])
    page.get_by_role("combobox", name="Array", exact=True).select_option("f")
    on_dashboard = column(plotted(page, "Band of f"), "x")
    (path := tmp_path / "report.html").write_bytes(group.ann.get(f"/v1/jobs/{job_id}/report.html").content)
    page.goto(path.as_uri())
    page.get_by_role("region", name="Arrays").scroll_into_view_if_needed()
    assert column(plotted(page, "Band of f"), "x") == on_dashboard
    assert on_dashboard[-1] == SHAPES["data"]["at"]
    expect(page.get_by_role("heading", name="Band of g")).to_have_count(0)


def test_chains_pairs_and_arrays(group, page, visit):
    job_id = run(group, SHAPES)
    visit(f"/jobs/{job_id}?tab=chains&var=b")
    for trace in plotted(page, "Density of b"):
        assert sum(trace["y"]) * (trace["x"][1] - trace["x"][0]) == pytest.approx(1)
    assert [np.mean(trace["y"]) for trace in plotted(page, "Ranks of b")] == pytest.approx([1] * 4)
    lags = group.ann.read(job_id, "autocorrelation", var="b")["variables"]["b"]["chains"]
    assert column(plotted(page, "Autocorrelation of b"), "y") == lags
    variables = group.ann.read(job_id, "summary")["variables"]
    assert plotted(page, "R-hat of b against iteration")[0]["y"][-1] == pytest.approx(variables["b"]["rhat"])
    assert plotted(page, "ESS of b against iteration")[1]["y"][-1] == pytest.approx(variables["b"]["ess_tail"])
    with page.expect_download() as saving:
        page.get_by_role("figure").first.get_by_role("button", name="PNG").click()
    assert saving.value.suggested_filename == "Trace-of-b.png"
    assert len(Image.open(io.BytesIO(saving.value.path().read_bytes())).getcolors(10**6)) > 100

    visit(f"/jobs/{job_id}?tab=pairs&v1=a&v2=b&v3=-")
    mass, *contours = plotted(page, "b against a")
    weights = np.array(mass["z"]) / np.sum(mass["z"])
    assert [weights.sum(0) @ mass["x"], weights.sum(1) @ mass["y"]] == pytest.approx([0, 1], abs=0.1)
    levels = group.ann.read(job_id, "density", x="a", y="b")["levels"]
    assert [each["contours"]["start"] for each in contours] == column(levels, "level")

    visit(f"/jobs/{job_id}?tab=arrays")
    for name in "rm":
        page.get_by_role("combobox", name="Array", exact=True).select_option(name)
        np.testing.assert_allclose(plotted(page, f"Mean of {name}")[0]["z"], [[11, 12, 13], [21, 22, 23]], atol=0.01)
        np.testing.assert_allclose(plotted(page, f"SD of {name}")[0]["z"], 0.1, atol=0.01)
    page.get_by_role("combobox", name="Array", exact=True).select_option("f")
    curve = [variables[f"f[{k}]"] for k in range(1, 10)]
    band = plotted(page, "Band of f")
    assert band[0]["x"] == SHAPES["data"]["at"]
    assert column(band, "y") == [column(curve, key) for key in ("q2_5", "q97_5", "q25", "q75", "mean")]
    assert plotted(page, "Intervals of f")[2]["x"] == column(curve, "q50")


def test_figures_make_nothing_up_and_say_what_they_leave_out(page, visit):
    found = page.evaluate(ODD_FIGURES)
    assert found["arrays"] == [["Intervals of h", "Band of h"], ["Intervals of h"], ["Intervals of h"]]
    assert found["holed"] == [[1, None, 3], ["4", "NaN", "6"]]
    assert "Only chains 96\N{EN DASH}96 of 97" in found["captions"][0]
    assert "Only chains 0\N{EN DASH}31 of 97" in found["captions"][1]
    assert found["onePoint"] == ["markers"] * 2
    assert found["evidence"] == "-12,345.678"


def test_each_study_has_its_picture(group, page, visit):
    def tables(name, **changes):
        job_id = run(group, name, **changes)
        visit(f"/jobs/{job_id}")
        return group.ann.read(job_id, "report")["tables"]

    modes = tables("false_modes")["modes"]
    assert column(plotted(page, "Chains by mode"), "x") == column(modes, "chains")
    assert column(plotted(page, "Modes by mean n1"), "x") == [[row["mean n1"]] for row in modes]

    [move], ratios = (found := tables("move_check"))["moves"], found["ratios"]
    _, *states = plotted(page.get_by_role("tabpanel"), f"Stated against derived ratio of {move['move']}")
    points = sorted(point for each in states for point in zip(each["x"], each["y"], strict=True))
    assert points == sorted((row["derived"], row["stated"]) for row in ratios)

    ecdf = tables("sbc", study={"kind": "sbc", "replicates": 10}, draws=200)["ecdf"]
    rows = [row for row in ecdf if row["variable"] == ecdf[0]["variable"]]
    curves = column(plotted(page, f"Calibration of {rows[0]['variable']}"), "y")
    assert curves == [[0, *(row[key] - row["rank"] for row in rows), 0] for key in ("lower", "upper", "ecdf")]
    expect(page.get_by_text("None is the posterior of the job's data.")).to_be_visible()

    over = {"moves.walk.step": [0.5, 0.05, 0.005], "data.y": [437, 400]}
    shifts = {row["arm"]: row["mean"] for row in tables("sweep", study={"kind": "sweep", "over": over})["shifts"]}
    curves = {each["name"]: (each["x"], each["y"]) for each in plotted(page, "Mean of p")}
    steps = [0.005, 0.05, 0.5]
    assert curves == {
        f"data.y={y}": (steps, [shifts[f"moves.walk.step={step},data.y={y}"] for step in steps]) for y in (437, 400)
    }

    methods = [{"kind": "mcmc"}, {"kind": "grid"}, {"kind": "importance"}]
    found = tables("cross_check", study={"kind": "cross_check", "methods": methods})
    assert plotted(page, "Log evidence")[0]["x"] == column(found["evidence"], "log_evidence")
    assert len(plotted(page, "Mean of rate by arm")[0]["x"]) == 3
    held = []
    page.route("**/summary?arm=importance", lambda route: held.append(route), times=1)
    with page.expect_request("**/summary?arm=importance"):
        page.get_by_role("combobox", name="Arm", exact=True).select_option("importance")
    expect(page.locator("button.name")).to_have_count(0)  # the last arm's figures must not stand under this one's name
    held[0].continue_()
    page.get_by_role("tab", name="Chains").click()
    settled(page)
    expect(page.get_by_role("figure").locator("h3")).to_contain_text(["Density of", "Ranks of"])


def test_two_jobs_side_by_side(group, page, visit):
    spec = MEANS | {"moves": [{"kind": "slice"}]}  # the walk mixes so slowly that R-hat can withhold the figure
    ids = [run(group, spec, name=name, data={"y": [1.5, y]}, draws=n) for name, y, n in [("a", 0, 500), ("b", 3, 900)]]
    visit("/")
    for name in "ab":
        page.get_by_label(f"Compare {name}").check()
    press(page, "Compare two ticked jobs")
    one, other = (group.ann.read(job_id, "summary")["variables"]["mu[2]"] for job_id in ids)
    apart = abs(one["mean"] - other["mean"]) / np.hypot(one["mcse_mean"], other["mcse_mean"])
    first = page.get_by_role("region", name="Shared variables").get_by_role("row").nth(1).get_by_role("cell")
    expect(first.nth(0)).to_have_text("mu[2]")
    expect(first.nth(3)).to_have_text(f"{apart:.1f}")
    assert [len(plotted(page, f"{side}: trace of mu[2]")[0]["x"]) for side in "AB"] == [500, 900]
    expect(page.get_by_role("region", name="What differs").get_by_role("cell")).to_have_text(["draws", "500", "900"])

    stuck = {"moves": [{"kind": "random_walk", "step": 1e-3}], "inits": [{"mu": [0, 0]}, {"mu": [5, 5]}], "draws": 50}
    visit(f"/compare?a={ids[0]}&b={run(group, MEANS | stuck)}")
    expect(first.nth(3)).to_have_text("\N{EN DASH}")
    expect(first.nth(3).get_by_title("R-hat is above 1.05")).to_be_visible()


def test_a_comparison_follows_a_job_to_its_end(group, page, visit):
    a, b = run(group, MEANS), group.ann.submit(MEANS | {"draws": 900})
    visit(f"/compare?a={a}&b={b}&var=tau")
    unfinished = page.get_by_text("So far. The job").or_(page.get_by_text("part of a run"))
    expect(unfinished).to_have_count(2)
    group.work()
    expect(page.locator(".status")).to_have_text(["Succeeded"] * 2)
    expect(unfinished).to_have_count(0)
    settled(page)
    assert len(plotted(page, "B: trace of tau")[0]["x"]) == 900


def test_the_bayes_factor_keeps_its_decimals(group, page, visit):
    model = "model { m ~ dnorm(0, 1); y ~ dnorm(m, 1); log_lik += -5000 }"
    spec = {"model": model, "data": {"y": 1}, "method": {"kind": "grid"}}
    a, b = run(group, spec, model=model.replace("5000", "5000.25")), run(group, spec)
    visit(f"/compare?a={a}&b={b}")
    press(page, "Compare by the Bayes factor")
    exact = -0.25 - np.log(4 * np.pi) / 2 - 5000
    starts = ["B", f"{exact:,.3f}"[:-1], "0 ", "0.562", "A", f"{exact - 0.25:,.3f}"[:-1], "-0.25", "0.437"]
    expect(page.get_by_role("region", name="Which model").get_by_role("cell")).to_contain_text(starts)


def test_two_fits_get_the_table_that_the_api_gives(group, page, visit):
    model = "model { m ~ dnorm(%d, 10); for (i in 1:3) { y[i] ~ dnorm(m, 1) } }"
    jobs = [run(group, {"name": "<b>", "model": model % mean, "data": {"y": [0, 1, -1]}, "seed": 1}) for mean in (3, 0)]
    while (answer := group.ann.post("/v1/comparison", json={"jobs": jobs}).json())["waiting_for"]:
        group.work()
    visit(f"/compare?a={jobs[0]}&b={jobs[1]}")
    press(page, "Compare by LOO, WAIC and DIC")
    region = page.get_by_role("region", name="Predictive accuracy")
    expect(region.get_by_role("heading", level=3)).to_have_text(["LOO", "WAIC", "DIC"])
    figures = [f"{answer['models'][1]['scores']['loo'][key]:.1f}" for key in answer["sections"][0]["headings"]]
    expect(region.get_by_role("row").nth(2).get_by_role("cell")).to_have_text(["A: <b>", "2", *figures])
