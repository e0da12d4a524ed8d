// Pictures of what a report's findings rest on.

import { axis, colour, guide } from "../lib/plot.js";
import { densityFigure } from "./chains.js";
import { column, dots, groups, rowsLayout, spans } from "./marks.js";
import { meansByArm, ratioFigure } from "./studies.js";

const MOST_FIGURES = 4;
const MOST_NODES = 12;
const NEAR_ZERO = "Right draws that have converged stay within a few errors of 0.";

/** `rows` are from the table `draw_checks`. Those that are `isMarked` stand out. */
function distances(title, caption, rows, label, isMarked = () => false) {
  const style = {
    color: rows.map((row) => colour(isMarked(row) ? 5 : 0)),
    symbol: rows.map((row) => (isMarked(row) ? "x" : "circle")),
    size: 11,
  };
  const range = [-0.04, 1.06].map((share) => share * Math.max(5, ...column(rows, "z")));
  return {
    title,
    caption,
    data: [{ ...dots(column(rows, "z"), [...rows.keys()], "", 0, style), hoverinfo: "x" }],
    layout: { ...rowsLayout(rows.map(label), axis("Monte Carlo errors", { range })), shapes: [guide("x", 0)] },
  };
}

const furthestFirst = (rows) => rows.toSorted((one, other) => other.z - one.z);

/** For one arm. The node that a finding `named` is on top. */
export function balanceFigure(rows, named) {
  const isNamed = (row) => row.variable === named;
  const shown = furthestFirst(rows)
    .sort((one, other) => isNamed(other) - isNamed(one))
    .slice(0, MOST_NODES);
  const cut = rows.length > shown.length ? ` These are the furthest ${shown.length} of ${rows.length}.` : "";
  return distances(
    "Draws against the model's density",
    `How far each node's centre or spread is from where the density puts it. ${NEAR_ZERO}${cut}`,
    shown,
    (row) => `${row.variable}, ${row.aspect}`,
    isNamed,
  );
}

function balanceByArm(rows) {
  return distances(
    "Draws against the model's density, by arm",
    `How far each arm's worst node is from where the density puts it. ${NEAR_ZERO}`,
    groups(rows, "arm").map(([, own]) => furthestFirst(own)[0]),
    (row) => row.arm,
  );
}

function regionFigure(rows, variable) {
  const row = (source, k) => {
    const own = rows.filter((each) => each.found_by === source);
    return spans(column(own, "low"), column(own, "high"), Array(own.length).fill(k), k, { width: 6, ends: 8 });
  };
  return {
    title: `Where other starts settled, by ${variable}`,
    caption: "The chains' 95% interval, and the range of each short run. A run far from the chains found another mode.",
    data: ["chains", "search"].map(row),
    layout: rowsLayout(["the chains", "other starts"], axis(variable)),
  };
}

/** Draws the rows of a table that agree with a finding on `keys`, if there are any. */
const fromRows = (table, keys, draw) => (finding, rows) => {
  const own = rows(table, keys);
  return own.length > 0 && draw(own, finding);
};
const ratios = fromRows("ratios", ["move"], (rows, { move }) => ratioFigure(move, rows));
const means = fromRows("expectations", ["variable"], (rows, { variable }) => meansByArm(variable, rows));

async function wall({ variable, arm }, _, histograms) {
  const answer = await histograms(variable, arm);
  if (!answer?.variables[variable].counts) return null;
  const [figure, { edges }] = [densityFigure(variable, answer), answer.variables[variable]];
  const margin = (edges.at(-1) - edges[0]) / 8; // or the edge of the plot would hide the cut
  figure.layout.xaxis.range = [edges[0] - margin, edges.at(-1) + margin];
  const caption = "Where it ends abruptly, without falling to 0, the draws press against the limit.";
  return { ...figure, title: `Cut-off density of ${variable}`, caption };
}

const arms = fromRows("draw_checks", [], balanceByArm);
const nodes = fromRows("draw_checks", ["arm"], (rows, { variable }) => balanceFigure(rows, variable));
const regions = fromRows("searched_regions", ["arm", "variable"], (rows, { variable }) => regionFigure(rows, variable));

const EVIDENCE = {
  wrong_ratio: [ratios],
  wrong_conditional: [ratios],
  mix_changes_answer: [means, arms],
  mix_doubtful: [means, arms],
  methods_disagree: [means],
  prior_not_kept: [means],
  joint_not_kept: [means],
  density_mismatch: [nodes],
  other_mode: [regions],
  cut_by_invalid_parameters: [wall],
  cut_by_arithmetic: [wall],
};

/** `histograms(variable, arm)` gives that route's answer, or nothing if the variable is not monitored. */
export async function evidenceFigures({ findings, tables }, histograms) {
  const figures = new Map();
  for (const finding of findings.filter(({ code, severity }) => severity !== "note" && Object.hasOwn(EVIDENCE, code))) {
    const rows = (name, keys) =>
      (tables[`${finding.study}/${name}`] ?? tables[name] ?? []).filter(
        (row) =>
          keys.every((key) => row[key] === finding[key]) &&
          (!finding.study || row.arm?.startsWith(finding.study) !== false),
      );
    for (const draw of figures.size < MOST_FIGURES ? EVIDENCE[finding.code] : []) {
      const figure = await draw(finding, rows, histograms);
      if (figure && !figures.has(figure.title)) figures.set(figure.title, figure);
    }
  }
  return [...figures.values()];
}
