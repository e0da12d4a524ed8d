// One job: its verdict, its summary, and tabs of plots, all of which follow it as it runs.

import { evidenceFigures } from "../figures/evidence.js";
import { actions } from "../job/actions.js";
import { following } from "../job/following.js";
import { jobFacts } from "../job/heading.js";
import { Results } from "../job/results.js";
import { armWarning, summaryNotes, summaryRows, summaryTable } from "../job/summary.js";
import * as tabs from "../job/tabs.js";
import { verdictView } from "../job/verdict.js";
import { failureBox } from "../lib/acting.js";
import { get, jobPath } from "../lib/api.js";
import { fill, fillIfChanged, h } from "../lib/dom.js";
import { jobKind } from "../lib/format.js";
import { here, pinned, remember } from "../lib/links.js";
import { panel } from "../lib/panel.js";
import { gallery, library } from "../lib/plot.js";
import { field, menu, section, tabList, toolbar } from "../lib/widgets.js";

const SUMMARY_ROWS = matchMedia("(max-width: 640px)").matches ? 4 : 8; // a row is a whole block on a phone

export async function jobPage(id, me, signal) {
  const results = new Results(await get(jobPath(id), { brief: true }, signal), here().query.arm, signal);
  const [facts, refusal, buttons] = [h("div"), h("div"), h("div.buttons")];
  const verdict = verdictPanel(results, signal);
  const evidence = evidencePanel(results, signal);
  const details = detailTabs(results, signal);
  const summary = summarySection(results, details, signal);
  let buttonsFor = null;

  function moved(isLive) {
    for (const each of [verdict, evidence]) each[isLive ? "refresh" : "restart"](); // not left under a new status
    for (const each of [summary.panel, ...details.panels()]) each[isLive ? "refresh" : "reload"]();
  }

  function show(job) {
    fillIfChanged(facts, jobFacts(job));
    const offered = `${job.status} ${job.visibility}`;
    if (offered !== buttonsFor) fill(buttons, actions(job, me, results, { changed, failed: refused }));
    buttonsFor = offered;
  }

  function changed() {
    fill(refusal);
    now();
  }

  function refused(error) {
    fill(refusal, failureBox(error));
  }

  const { notice, now } = following(results, { show, moved }, signal);
  library().catch(() => {}); // started early; a plot reports any failure
  const title = results.job.title;
  const heading = h("div.page-heading", {}, h("h1", {}, title), buttons);
  return {
    title,
    content: [
      heading,
      facts,
      notice,
      refusal,
      section("Verdict", verdict.element, evidence.element),
      summary.element,
      details.element,
    ],
  };
}

function verdictPanel(results, signal) {
  let shown;
  const show = (report) => {
    shown = verdictView(results.job, report, shown?.querySelector("details")?.open);
    return shown;
  };
  return panel(() => results.report(), show, signal);
}

function evidencePanel(results, signal) {
  const figures = gallery({ isRoomy: true });
  const element = h("div.evidence", { role: "group", "aria-label": "Evidence" }, figures.element);
  const unmonitored = (error) => error.status !== 422 && Promise.reject(error);
  const load = async (own) => {
    const histograms = (name, arm) => results.ask("histograms", { var: name, arm }, own).catch(unmonitored);
    return evidenceFigures(await results.report(), histograms);
  };
  return panel(load, (loaded) => figures.draw(loaded) && element, signal);
}

function summarySection(results, details, signal) {
  const nameButton = (name) =>
    h("button.name", { onclick: () => details.showVariable(name), "data-key": `variable ${name}` }, name);
  const table = summaryTable(nameButton, {
    pageRows: SUMMARY_ROWS,
    sort: here().query.sort,
    onSort: (sort) => remember({ sort }),
  });
  const [notes, search] = [h("div"), h("input", { type: "search", value: here().query.find, oninput: find })];
  const warning = h("div");
  let rows = [];

  function draw() {
    const sought = search.value.trim().toLowerCase();
    return table.update(rows.filter(({ name, label }) => `${name} ${label ?? ""}`.toLowerCase().includes(sought)));
  }

  function find() {
    remember({ find: search.value });
    draw();
  }

  function chooseArm(arm) {
    remember({ arm, range: null });
    results.chooseArm(arm);
    view.restart();
    details.reopen();
  }

  const show = (summary) => {
    rows = summaryRows(results.arm, summary);
    finder.hidden = rows.length <= SUMMARY_ROWS && !search.value;
    return [fill(warning, armWarning(results.arm)), draw(), fill(notes, summaryNotes(summary))];
  };
  const view = panel(() => results.summary(), show, signal);
  const finder = Object.assign(field("Find a variable", search), { hidden: true });
  const arms = results.job.arms.map(({ name }) => name);
  const controls = toolbar(arms.length > 1 && field("Arm", menu(arms, results.arm.name, chooseArm)), finder);
  return { panel: view, element: section("Summary, worst first", controls, view.element) };
}

function detailTabs(results, pageSignal) {
  const [kind, { spec }] = [jobKind(results.job), results.job];
  const labels = {
    ...(spec?.study && { study: "Study" }),
    chains: "Chains",
    pairs: "Pairs",
    arrays: "Arrays",
    ...(spec && !spec.study && kind !== "mcmc" && { study: "Method" }),
    ...(results.job.arms.some((arm) => arm.moves.length) && { moves: "Moves", checks: "Checks" }),
    model: spec ? "Model" : "Source",
  };
  const usual = spec?.running?.length && !spec.study ? "arrays" : Object.keys(labels)[0];
  let current = pinned("tab", Object.keys(labels), usual);
  let [controller, panels] = [null, []];
  const body = h("div", { role: "tabpanel" });
  const list = tabList(labels, current, (tab) => {
    current = tab;
    remember({ tab });
    reopen();
  });

  function reopen() {
    controller?.abort();
    [controller, panels] = [new AbortController(), []];
    const signal = AbortSignal.any([controller.signal, pageSignal]);
    const open = (summary) => {
      const variables = { names: Object.keys(summary.variables), worst: summary.worst_first };
      const tab = tabs[current](results, variables, signal);
      panels = tab.panels;
      return tab.content;
    };
    body.setAttribute("aria-label", labels[current]);
    fill(body, panel(() => results.summary(), open, signal).element);
  }

  function showVariable(name) {
    remember({ var: name });
    list.choose("chains", true);
    element.scrollIntoView();
  }

  reopen();
  const element = h("section.card.details", { "aria-label": "Details" }, list.element, body);
  return { element, reopen, showVariable, panels: () => panels };
}
