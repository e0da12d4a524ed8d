// A picture for each table of a report that has one.

import { count } from "../lib/format.js";
import { UNRELIABLE_K } from "../lib/limits.js";
import { axis, guide, symbol } from "../lib/plot.js";
import { band, column, dots, errorBars, groups, line, twoErrors } from "./marks.js";
import { sweepFigures } from "./sweep.js";

const MOST_VARIABLES = 4;

const marked = (x, y, name, index, style) => dots(x, y, name, index, { symbol: symbol(index), ...style });

function modes(rows, { chains }) {
  if (!chains) return []; // optimisation has a table of this name too
  const byMode = groups(chains, "mode").sort(([one], [other]) => one - other);
  const levels = {
    title: "Chains by mode",
    caption: "A chain far below the others is probably trapped. With one mode, the differences are chance.",
    data: byMode.map(([mode, own]) =>
      marked(column(own, "chain"), column(own, "log_density"), `mode ${mode}`, mode - 1, { size: 11 }),
    ),
    layout: {
      xaxis: axis("chain", { dtick: Math.ceil(chains.length / 16) }),
      yaxis: axis("mean log density"),
      showlegend: true,
    },
  };
  const place = (row, key) =>
    marked([row[key]], [row.log_density], `mode ${row.mode}: ${count(row.chains.length, "chain")}`, row.mode - 1, {
      size: 14,
    });
  const places = (key) => ({
    title: `Modes by ${key}`,
    caption: "A mode's share of the chains is not its probability.",
    data: rows.map((row) => place(row, key)),
    layout: { xaxis: axis(key), yaxis: axis("mean log density") },
  });
  const keys = rows.length > 1 ? Object.keys(rows[0]).filter((key) => key.startsWith("mean ")) : [];
  return [levels, ...keys.map(places)];
}

export function meansByArm(name, rows) {
  const caption = "Bars are two Monte Carlo errors either side. A right sampler gives one answer in every arm.";
  const [arms, means, errors] = ["arm", "mean", "mcse_mean"].map((key) => column(rows, key));
  return errorBars(`Mean of ${name} by arm`, caption, arms, means, errors, axis(name));
}

function expectations(rows, { comparisons = [] }) {
  const worst = comparisons[0]?.variable;
  const variables = groups(rows, "variable").sort(([one], [other]) => (other === worst) - (one === worst));
  return variables.slice(0, MOST_VARIABLES).map((each) => meansByArm(...each));
}

export function ratioFigure(move, rows) {
  const ends = [Math.min, Math.max].map((pick) => pick(...column(rows, "derived")));
  const states = groups(rows, "state").map(([state, each], k) =>
    marked(column(each, "derived"), column(each, "stated"), `${state} states`, k, { size: 6, opacity: 0.75 }),
  );
  return {
    title: `Stated against derived ratio of ${move}`,
    caption: "A sample of its proposals, which could miss a rare fault. A right move's all lie on the dashed line.",
    data: [line(ends, ends, "equal", 6, { dash: "dash", width: 1 }), ...states],
    layout: { xaxis: axis("derived log ratio"), yaxis: axis("stated log ratio"), height: 360 },
  };
}

const ratios = (rows) => groups(rows, "move").map((each) => ratioFigure(...each));

function ecdf(rows) {
  return groups(rows, "variable").map(([name, own]) => {
    const x = [0, ...column(own, "rank"), 1];
    const excess = (key) => [0, ...own.map((row) => row[key] - row.rank), 0];
    return {
      title: `Calibration of ${name}`,
      caption: "The ECDF of the true values' ranks, less the uniform one. A right sampler stays inside the band.",
      data: [
        ...band(x, excess("lower"), excess("upper"), "band", 0.18),
        { ...line(x, excess("ecdf"), "ECDF", 5), mode: "lines+markers" },
      ],
      layout: { xaxis: axis("rank"), yaxis: axis("ECDF − rank"), shapes: [guide("y", 0)] },
    };
  });
}

function evidence(rows) {
  const labels = rows.map((row) => row.arm ?? `run ${row.chain}`);
  const caption = "Bars are two standard errors either side. Independent estimates should agree.";
  return [
    errorBars("Log evidence", caption, labels, column(rows, "log_evidence"), column(rows, "se"), axis("log evidence")),
  ];
}

function path(rows) {
  const curve = (title, own, key, error, label) => ({
    title,
    caption: "Bars are two standard errors either side.",
    data: [
      {
        ...line(column(own, "coupling"), column(own, key), "", 0),
        mode: "lines+markers",
        error_y: twoErrors(column(own, error)),
      },
    ],
    layout: { xaxis: axis("coupling"), yaxis: axis(label) },
  });
  return [
    curve("Disagreements along the path", rows, "disagreements", "mcse", "mean disagreements"),
    curve(
      "Log ratio of normalising constants",
      rows.filter((row) => row.log_ratio != null),
      "log_ratio",
      "se",
      "log ratio",
    ),
  ];
}

function stages(rows) {
  const data = groups(rows, "chain").map(([run, own], k) =>
    line(
      own.map((_, stage) => stage + 1),
      column(own, "power"),
      `run ${run}`,
      k,
    ),
  );
  const layout = {
    xaxis: axis("stage", { dtick: Math.ceil(data[0].x.length / 10) }),
    yaxis: axis("power of the likelihood", { type: "log", dtick: 1 }),
  };
  return [{ title: "Tempering stages", caption: "Each run's way from the prior to the posterior.", data, layout }];
}

function pointwise(rows) {
  const points = {
    ...dots(
      rows.map((_, k) => k + 1),
      column(rows, "pareto_k"),
      "",
      0,
      { size: 6 },
    ),
    hovertext: column(rows, "observation"),
  };
  const layout = { xaxis: axis("observation"), yaxis: axis("Pareto k"), shapes: [guide("y", UNRELIABLE_K)] };
  const caption = `Above ${UNRELIABLE_K}, an observation's leave-one-out figure is unreliable.`;
  return [{ title: "Pareto k by observation", caption, data: [points], layout }];
}

function marginals(rows) {
  return groups(rows, "variable").map(([name, own]) => ({
    title: `Marginal of ${name} on the grid`,
    data: [line(column(own, "value"), column(own, "density"), "", 0)],
    layout: { xaxis: axis(name), yaxis: axis("density", { rangemode: "tozero" }) },
  }));
}

const PICTURES = { modes, expectations, ratios, ecdf, evidence, path, stages, pointwise, marginals };

/** An audit's tables are named like "sbc/ecdf", and its figures are titled to match. */
export function studyFigures(tables, study) {
  if (study?.kind === "sweep") return sweepFigures(tables, study);
  const parts = Map.groupBy(Object.entries(tables), ([name]) => name.slice(0, name.indexOf("/") + 1));
  return [...parts].flatMap(([prefix, entries]) => {
    const unprefixed = (row) => (row.arm ? { ...row, arm: row.arm.slice(prefix.length) } : row);
    const own = Object.fromEntries(entries.map(([name, rows]) => [name.slice(prefix.length), rows.map(unprefixed)]));
    const figures = Object.entries(PICTURES).flatMap(([name, draw]) => (own[name]?.length ? draw(own[name], own) : []));
    return figures.map((figure) => ({ ...figure, title: prefix.replace("/", ": ") + figure.title }));
  });
}
