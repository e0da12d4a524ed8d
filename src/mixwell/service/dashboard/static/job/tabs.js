// The tabs of a job's page. Each takes the job's results, its variables worst first, and a signal that ends with it.
// It returns its `content`, and the `panels` to refresh as the job runs.

import {
  MOST_INTERVALS,
  arrayFigures,
  arraysOf,
  isVector,
  likelyPositions,
  momentFigures,
  positionsFor,
} from "../figures/arrays.js";
import {
  autocorrelationFigure,
  convergenceFigures,
  densityFigure,
  rankFigure,
  traceFigure,
} from "../figures/chains.js";
import { balanceFigure } from "../figures/evidence.js";
import { pairFigure } from "../figures/pairs.js";
import { studyFigures } from "../figures/studies.js";
import { fill, h } from "../lib/dom.js";
import { MOST_CHAINS } from "../lib/limits.js";
import { here, pinned, remember } from "../lib/links.js";
import { panel } from "../lib/panel.js";
import { gallery, library } from "../lib/plot.js";
import { field, menu, note, picker, toolbar } from "../lib/widgets.js";
import { checkTables, foldedTables, modelView, movesView, studyTables } from "./tables.js";
import { zooming } from "./zoom.js";

const MOST_IN_PAIRS = 4;
const LONG_RUN = 400_000;
const MOST_OBSERVED_PAIRS = 50;

function figurePanel(load, signal) {
  const figures = gallery();
  return panel(load, (loaded) => figures.draw(loaded), signal);
}

/** A menu of runs of `size` items, where there are more than that. Its value is the first of a run, from 0. */
function runMenu(label, total, size, countsFrom, first, onChange) {
  const starts = Array.from({ length: Math.ceil(total / size) }, (_, k) => k * size);
  const choices = starts.map((start) => [
    String(start),
    `${start + countsFrom}–${Math.min(total, start + size) - 1 + countsFrom}`,
  ]);
  return total > size && field(label, menu(choices, String(first), onChange));
}

function firstOfRun(key, total, size) {
  const first = Number(here().query[key]);
  return first > 0 && first < total && first % size === 0 ? first : 0;
}

export function chains(results, { names, worst }, signal) {
  const current = () => [pinned("var", names, worst[0]), firstOfRun("chain", results.arm.chains, MOST_CHAINS)];
  const of = (draw) => figurePanel((own) => draw(...current(), own), signal);
  const zoom = zooming("range", () => panels[0].reload());
  const trace = async (name, first, own) => {
    const view = zoom.view();
    const traces = await results.traces(name, first, view, own);
    return [traceFigure(await results.shown(name), traces, results.arm.chains, view)];
  };
  const shapes = async (name, first, own) => {
    await library(); // these read every draw, which can wait until the trace has had its turn
    const answer = await results.ask("histograms", { var: name }, own);
    const shown = await results.shown(name);
    return [densityFigure(name, answer, first, shown), rankFigure(name, answer, first, shown)];
  };
  const mixing = async (name, first, own) => {
    const points = results.arm.stored_draws > LONG_RUN ? 6 : 20; // each costs the server half a summary
    await library();
    const lags = await results.ask("autocorrelation", { var: name }, own);
    const growth = await results.ask("convergence", { var: name, points }, own);
    const shown = await results.shown(name);
    return [autocorrelationFigure(name, lags, first, shown), ...convergenceFigures(name, growth, shown)];
  };
  const panels = (results.arm.has_chains ? [trace, shapes, mixing] : [shapes]).map(of);
  const choose = (key) => (value) => {
    remember({ [key]: value });
    for (const each of panels) each.reload();
  };
  const [name, first] = current();
  const controls = toolbar(
    field("Variable", picker(names, name, choose("var"))),
    runMenu("Chains", results.arm.chains, MOST_CHAINS, 0, first, choose("chain")),
    results.arm.has_chains && zoom.controls,
  );
  const why =
    !results.arm.has_chains &&
    note(`Each chain is one run of the method ${results.arm.method}, so there is no mixing to plot.`);
  return { content: [controls, why, panels.map((each) => each.element)], panels };
}

export function pairs(results, { names, worst }, signal) {
  if (names.length < 2) return { content: note("Pairs need two monitored variables."), panels: [] };
  const picks = worst
    .slice(0, MOST_IN_PAIRS)
    .map((name, k) => pinned(`v${k + 1}`, [...names, "-"], k < 3 ? name : "-"));
  const view = figurePanel((own) => {
    const shown = [...new Set(picks)].filter((name) => names.includes(name));
    const both = shown.flatMap((x, k) => shown.slice(k + 1).map((y) => ({ x, y })));
    if (!both.length) return [{ title: "No pair", reason: "Choose two different variables." }];
    const figure = async (pair) => {
      const answer = await results.ask("density", pair, own);
      return pairFigure({ ...answer, x: await results.shown(pair.x), y: await results.shown(pair.y) });
    };
    return Promise.all(both.map(figure));
  }, signal);
  const control = (name, k) => {
    const choose = (value) => {
      picks[k] = value;
      remember(Object.fromEntries(picks.map((each, j) => [`v${j + 1}`, each])));
      view.reload();
    };
    return field(`Variable ${k + 1}`, picker(k < 2 ? names : ["-", ...names], name, choose));
  };
  return { content: [toolbar(picks.map(control)), view.element], panels: [view] };
}

function observedPairs(data) {
  const vectors = Object.keys(data).filter((name) => isVector(data[name]));
  const both = vectors.flatMap((x) =>
    vectors.filter((y) => y !== x && data[y].length === data[x].length).map((y) => [x, y]),
  );
  return new Map(both.slice(0, MOST_OBSERVED_PAIRS).map(([x, y]) => [`${y} against ${x}`, [x, y]]));
}

export function arrays(results, _, signal) {
  const [controls, figures] = [toolbar(), gallery()];
  const running = results.job.spec?.running ?? [];
  let controlsFor;
  const choose = (key) => (value) => {
    remember({ ...(key === "array" && { against: null, from: null, points: null }), [key]: value });
    view.reload();
  };

  async function load(own) {
    const monitored = arraysOf(await results.summary());
    own.throwIfAborted(); // or it would pin its choice in another page's address
    const names = [...new Set([...running, ...monitored.keys()])];
    if (!names.length) return { drawn: [{ title: "No arrays", reason: "This job monitors no vector or matrix." }] };
    const name = pinned("array", names);
    const fields = [field("Array", menu(names, name, choose("array")))];
    if (running.includes(name)) {
      const moments = await results.ask("moments", { var: name }, own);
      return { name, fields, drawn: momentFigures(name, moments.variables[name]) };
    }
    const elements = monitored.get(name);
    const data = elements[0].indices.length === 1 ? await results.data() : {};
    const [positions, observed] = [positionsFor(elements, data), observedPairs(data)];
    const linked = positions.length ? await results.linkedTo(name) : [];
    own.throwIfAborted();
    const against = pinned("against", ["-", ...positions], likelyPositions(elements, data, linked) || "-");
    const [points, first] = [
      pinned("points", ["-", ...observed.keys()]),
      firstOfRun("from", elements.length, MOST_INTERVALS),
    ];
    fields.push(
      positions.length > 0 &&
        field("Positions from data", menu([["-", "none: the index"], ...positions], against, choose("against"))),
      against !== "-" &&
        observed.size > 0 &&
        field("With data", menu([["-", "none"], ...observed.keys()], points, choose("points"))),
      runMenu("Intervals of elements", elements.length, MOST_INTERVALS, 1, first, choose("from")),
    );
    const options = against === "-" ? { first } : { first, against, observed: observed.get(points) };
    return { name: `${name} ${against}`, fields, drawn: arrayFigures(name, elements, data, options) };
  }

  const view = panel(
    load,
    ({ name, fields, drawn }) => {
      if (name !== controlsFor) fill(controls, fields); // not at each refresh, which would close an open menu
      controlsFor = name;
      return [controls, figures.draw(drawn)];
    },
    signal,
  );
  return { content: view.element, panels: [view] };
}

export function study(results, _, signal) {
  const [figures, heading, showTables] = [gallery({ isRoomy: true }), h("h3", {}, "Tables"), foldedTables()];
  const show = (report) => {
    const tables = studyTables(report);
    if (!tables.length) return note("There are no tables or pictures yet.");
    return [figures.draw(studyFigures(report.tables, results.job.spec.study)), heading, showTables(tables)];
  };
  const view = panel(() => results.report(), show, signal);
  return { content: view.element, panels: [view] };
}

export function checks(results, _, signal) {
  const [figures, showTables] = [gallery({ isRoomy: true }), foldedTables()];
  const show = (report) => {
    const coverage = report.findings.find(({ code, arm }) => code === "draws_checked" && arm === results.arm.name);
    const rows = (report.tables.draw_checks ?? []).filter(({ arm }) => arm === results.arm.name);
    return [
      coverage
        ? note(coverage.message)
        : !rows.length && note("No draws of this arm have been checked against the model's density."),
      figures.draw(rows.length ? [balanceFigure(rows)] : []),
      showTables(checkTables(report)),
    ];
  };
  const view = panel(() => results.report(), show, signal);
  return { content: view.element, panels: [view] };
}

export function moves(results, _, signal) {
  const show = movesView();
  const view = panel(
    () => Promise.all([results.summary(), results.report()]),
    (answers) => show(...answers),
    signal,
  );
  return { content: view.element, panels: [view] };
}

export function model(results) {
  return { content: modelView(results.job), panels: [] };
}
