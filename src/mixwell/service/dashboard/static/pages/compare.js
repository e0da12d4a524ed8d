// Two jobs side by side.

import { densities, densityStyle, runNote, traceFigure } from "../figures/chains.js";
import { centres, line } from "../figures/marks.js";
import { following } from "../job/following.js";
import { jobFacts } from "../job/heading.js";
import { Results } from "../job/results.js";
import { isFit, rivals } from "../job/rivals.js";
import { armWarning, summaryNotes } from "../job/summary.js";
import { verdictView } from "../job/verdict.js";
import { zooming } from "../job/zoom.js";
import { compute, get, jobPath } from "../lib/api.js";
import { fillIfChanged, h } from "../lib/dom.js";
import { MISSING, estimate, jobKind, number, shortened, whole, withoutNulls } from "../lib/format.js";
import { USABLE_RHAT } from "../lib/limits.js";
import { here, jobLink, link, pinned, remember } from "../lib/links.js";
import { panel } from "../lib/panel.js";
import { axis, gallery } from "../lib/plot.js";
import { table } from "../lib/table.js";
import { alertBox, badge, caution, field, isActive, menu, note, picker, section, toolbar } from "../lib/widgets.js";

const SIDES = ["a", "b"];
const LABELS = ["A", "B"];

export async function comparePage(_, signal) {
  const { query } = here();
  if (!query.a || !query.b) throw new Error("Tick two jobs in the list to compare them.");
  const open = async (side) =>
    new Results(await get(jobPath(query[side]), { brief: true }, signal), query[`arm_${side}`], signal);
  const both = await Promise.all(SIDES.map(open));
  const summaries = () => Promise.all(both.map((each) => each.summary()));
  const figures = panel(summaries, (loaded) => variables(both, loaded, signal), signal);
  const jobs = both.map(({ job }) => job);
  const content = [
    h("h1", {}, "Two jobs side by side"),
    h(
      "div.columns",
      {},
      both.map((results, k) => column(results, k, figures, signal)),
    ),
    jobs.every(isFit) && jobs[0].id !== jobs[1].id && section("Predictive accuracy", rivals(jobs, LABELS, signal)),
    figures.element,
    section("What differs in their specs", differences(jobs.map(({ spec }) => spec ?? {}))),
  ];
  return { title: "Compare", content };
}

/** `shared` is drawn again only when a job starts or stops, since that undoes its sorting and moves the keyboard. */
function column(results, k, shared, signal) {
  const { job } = results;
  const chooseArm = (arm) => (location.hash = link("/compare", { ...here().query, [`arm_${SIDES[k]}`]: arm }));
  const arms =
    job.arms.length > 1 &&
    toolbar(
      field(
        "Arm",
        menu(
          job.arms.map(({ name }) => name),
          results.arm.name,
          chooseArm,
        ),
      ),
    );
  const load = () => Promise.all([results.job, results.report(), results.summary()]);
  const view = panel(
    load,
    ([asked, report, summary]) => [verdictView(asked, report), arms, armWarning(results.arm), summaryNotes(summary)],
    signal,
  );
  const facts = h("div");
  const moved = (isLive) => {
    if (isLive) return view.refresh();
    view.restart();
    shared.reload();
  };
  const { notice } = following(results, { show: (latest) => fillIfChanged(facts, jobFacts(latest)), moved }, signal);
  return h(
    "section.card",
    {},
    h("h2", {}, `${LABELS[k]}: `, h("a", { href: jobLink(job.id) }, job.title)),
    facts,
    notice,
    view.element,
  );
}

const whyUnknown = ({ isUnsettled }) =>
  isUnsettled ? `R-hat is above ${USABLE_RHAT} in one of the jobs.` : "There is no Monte Carlo error to measure by.";

function sharedRows(names, [a, b]) {
  const rows = names.map((name) => {
    const [one, other] = [a.variables[name], b.variables[name]];
    const isUnsettled = Math.max(one.rhat, other.rhat) > USABLE_RHAT;
    const error =
      isUnsettled || one.mcse_mean == null || other.mcse_mean == null ? 0 : Math.hypot(one.mcse_mean, other.mcse_mean);
    const sides = [one, other].flatMap((each, k) =>
      ["mean", "sd", "rhat", "ess_bulk"].map((key) => [`${key}_${k}`, each[key]]),
    );
    return {
      name,
      isUnsettled,
      apart: error ? Math.abs(one.mean - other.mean) / error : null,
      ...Object.fromEntries(sides),
    };
  });
  return rows.sort((one, other) => other.isUnsettled - one.isUnsettled || (other.apart ?? -1) - (one.apart ?? -1));
}

function variables(both, summaries, signal) {
  const names = Object.keys(summaries[0].variables).filter((name) => Object.hasOwn(summaries[1].variables, name));
  const rows = sharedRows(names, summaries);
  const ranking = modelRanking(both, summaries, signal);
  if (!rows.length) return [ranking, section("Shared variables", note("These jobs have no variable in common."))];
  const pair = (key, title, format) =>
    LABELS.map((label, k) => ({
      key: `${key}_${k}`,
      title: `${title} ${label}`,
      show: (row) => format(row[`${key}_${k}`], row[`sd_${k}`]),
    }));
  const columns = [
    { key: "name", title: "Variable", isText: true },
    ...pair("mean", "Mean", estimate),
    {
      key: "apart",
      title: "MCSEs apart",
      about: "The means' difference, in Monte Carlo standard errors",
      show: (row) => row.apart?.toFixed(1) ?? h("span.missing", { title: whyUnknown(row) }, MISSING),
    },
    ...pair("sd", "SD", (value) => number(value, 3)),
    ...pair("rhat", "R-hat", (value) => value?.toFixed(3) ?? MISSING),
    ...pair("ess_bulk", "ESS", whole),
  ];
  const current = () => pinned("var", names, rows[0].name);
  const [figures, zoom] = [gallery(), zooming("range", () => plots.reload())];
  const plots = panel(
    (own) => variableFigures(both, current(), zoom.view(), own),
    (loaded) => figures.draw(loaded),
    signal,
  );
  const choose = (name) => {
    remember({ var: name });
    plots.reload();
  };
  const advice = note(
    `Two right runs of one model and data are rarely over 3 MCSEs apart on a variable. Where R-hat is above ${USABLE_RHAT}, that cannot be told.`,
  );
  const early =
    both.some(({ job }) => isActive(job)) &&
    caution("These figures are of part of a run. They will be replaced when it stops.");
  return [
    ranking,
    section("Shared variables, furthest apart first", early, table(columns, { pageRows: 8 }).update(rows), advice),
    section(
      "Draws",
      toolbar(
        field("Variable", picker(names, current(), choose)),
        both.some(({ arm }) => arm.has_chains) && zoom.controls,
      ),
      plots.element,
    ),
  ];
}

async function variableFigures(both, name, view, signal) {
  const curve = async (results, k) => {
    const { edges, counts } = (await results.ask("histograms", { var: name }, signal)).variables[name];
    if (!counts) return [];
    const pooled = counts[0].map((_, bin) => counts.reduce((sum, row) => sum + row[bin], 0));
    const style = { ...densityStyle(edges), width: 2, dash: k ? "dash" : "solid" };
    return [line(centres(edges), densities(edges, [pooled])[0], LABELS[k], k, style)];
  };
  const trace = async (results, k) => {
    if (!results.arm.has_chains) return [];
    return [
      {
        ...traceFigure(name, await results.traces(name, 0, view, signal), results.arm.chains, view),
        title: `${LABELS[k]}: trace of ${name}`,
        caption: runNote(results.arm.chains),
        isWide: false,
      },
    ];
  };
  const [curves, traces] = await Promise.all(
    [curve, trace].map(async (load) => (await Promise.all(both.map(load))).flat()),
  );
  const layout = { xaxis: axis(name), yaxis: axis("density", { rangemode: "tozero" }), showlegend: true };
  return [{ title: `Density of ${name}`, data: curves, layout }, ...traces];
}

/** Asked for only on a click, since it means nothing for jobs whose data differ. */
function modelRanking(both, summaries, signal) {
  const by = both.every(({ job }) => jobKind(job) === "loo")
    ? "loo"
    : summaries.every((each) => each.log_evidence) && "evidence";
  if (!by || both.some(({ job, arm }) => arm !== job.arms[0])) return null; // the server ranks by first arms
  const labelled = (text) => both.reduce((each, { job }, k) => each.replaceAll(job.id, LABELS[k]), text);
  const withError = (key, error, title) => ({
    key,
    title,
    show: (row) => `${estimate(row[key], row[error] || 1)} ± ${number(row[error], 2)}`,
  });
  const columns = [
    { key: "job", title: "Job", isText: true, show: ({ job, name }) => labelled(job) + (name ? `: ${name}` : "") },
    withError("value", "se", by === "loo" ? "ELPD" : "Log evidence"),
    withError("difference", "difference_se", by === "loo" ? "Less the best" : "Log Bayes factor against the best"),
    by !== "loo" && { key: "probability", title: "Probability", about: "If both were equally likely beforehand" },
  ];
  const show = ({ verdict, findings, jobs }) => [
    h(
      "p.meaning",
      {},
      badge(verdict),
      h("span", {}, "This says whether the figures can be trusted. The best model is first."),
    ),
    table(columns.filter(Boolean)).update(jobs),
    findings.map(({ severity, message }) => (severity === "note" ? note : alertBox)(labelled(message))),
  ];
  const load = (own) => compute("v1/comparison", { job: both.map(({ job }) => job.id), by }, own);
  const onclick = ({ target }) => target.replaceWith(panel(load, show, signal).element);
  return section(
    "Which model fits better",
    h("button", { onclick }, by === "loo" ? "Compare by leave-one-out" : "Compare by the Bayes factor"),
  );
}

function differences([a, b]) {
  const compact = (value) => withoutNulls(value) ?? MISSING;
  const text = (value) =>
    typeof value === "string" ? value : value?.[0]?.kind ? value.map(compact).join("\n") : compact(value);
  const keys = [...new Set([...Object.keys(a), ...Object.keys(b)])].filter(
    (key) => key !== "name" && text(a[key]) !== text(b[key]),
  );
  const side = (spec, k) => ({
    key: SIDES[k],
    title: LABELS[k],
    isText: true,
    show: ({ key }) => h("pre", {}, shortened(text(spec[key]), 4000)),
  });
  const rows = keys.map((key) => ({ key, a: text(a[key]), b: text(b[key]) }));
  const grid =
    keys.length > 0 && table([{ key: "key", title: "Field", isText: true }, ...[a, b].map(side)]).update(rows);
  return [grid, note(`${keys.length ? "" : "No setting differs. "}Data and starts are not compared here.`)];
}
