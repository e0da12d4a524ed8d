// Whole arrays: intervals for vectors, bands for curves and images for fields.

import { withLabel } from "../lib/format.js";
import { axis } from "../lib/plot.js";
import { band, column, dots, line, rowsLayout, spans, twoErrors } from "./marks.js";

export const MOST_INTERVALS = 60;
const MOST_PIXELS = 4_000_000;
const LEAST_IN_CURVE = 8;
const LEAST_FOR_BAND = 20; // against the index, where nothing says that the vector is a curve

/** The summary's elements by array, each with its `name` and `indices`. */
export function arraysOf(summary) {
  const arrays = new Map();
  for (const [name, figures] of Object.entries(summary.variables)) {
    const [, array, indices] = /^(.+)\[(\d+(?:,\d+)*)\]$/s.exec(name) ?? [];
    if (!array) continue;
    if (!arrays.has(array)) arrays.set(array, []);
    arrays.get(array).push({ ...figures, name, indices: indices.split(",").map(Number) });
  }
  return arrays;
}

export const isVector = (value) => Array.isArray(value) && !Array.isArray(value[0]);

const lastIndex = (elements, k = 0) => elements.reduce((most, each) => Math.max(most, each.indices[k]), 1);

/** The names of the data that could place a vector's elements along an axis. */
export function positionsFor(elements, data) {
  const length = lastIndex(elements);
  return Object.keys(data).filter((name) => isVector(data[name]) && data[name].length === length);
}

/** Rising data that the model has `linked` to the vector make it a curve. Otherwise its elements are drawn in order. */
export function likelyPositions(elements, data, linked = []) {
  const rises = (values) => values.every((value, k) => value != null && (!k || value > values[k - 1]));
  const fitting = positionsFor(elements, data);
  return (
    linked.find((name) => fitting.includes(name) && data[name].length >= LEAST_IN_CURVE && rises(data[name])) ?? ""
  );
}

function intervalFigure(name, elements, first) {
  const shown = elements.slice(first, first + MOST_INTERVALS);
  const bars = (lower, upper, width) =>
    spans(column(shown, lower), column(shown, upper), [...shown.keys()], 0, { width });
  const medians = dots(column(shown, "q50"), [...shown.keys()], "median", 0, { color: "white", line: { width: 1.5 } });
  return {
    title: `Intervals of ${name}`,
    caption: "Medians, with central 50% and 95% intervals.",
    data: [bars("q2_5", "q97_5", 1.5), bars("q25", "q75", 6), { ...medians, hoverinfo: "x" }],
    layout: rowsLayout(
      shown.map((each) => withLabel(each.name, each.label)),
      axis(name),
    ),
  };
}

function bandFigure(name, elements, data, { against, observed }) {
  const place = ({ indices }) => (against ? data[against][indices[0] - 1] : indices[0]);
  const rows = elements.filter((each) => place(each) != null).sort((one, other) => place(one) - place(other));
  const x = rows.map(place);
  const between = (lower, upper, label, opacity) => band(x, column(rows, lower), column(rows, upper), label, opacity);
  const points = observed ? [dots(data[observed[0]], data[observed[1]], `${observed[1]} (data)`, 6, { size: 5 })] : [];
  return {
    title: `Band of ${name}`,
    caption: "The mean, with central intervals at each point. They do not hold the whole curve at once.",
    data: [
      ...between("q2_5", "q97_5", "95%", 0.18),
      ...between("q25", "q75", "50%", 0.3),
      line(x, column(rows, "mean"), "mean", 0),
      ...points,
    ],
    layout: { xaxis: axis(against || "index"), yaxis: axis(name), height: 360 },
    isWide: true,
  };
}

function images(name, mean, sd, rowLabel = "row") {
  const isSquarish = Math.max(mean.length / mean[0].length, mean[0].length / mean.length) <= 4;
  const ticks = (size) => ({ showgrid: false, constrain: "domain", dtick: size <= 12 ? 1 : undefined });
  const image = (title, z, colorscale) => ({
    title,
    data: [{ type: "heatmap", z, x0: 1, y0: 1, colorscale, colorbar: { thickness: 12 }, hoverinfo: "x+y+z" }],
    layout: {
      xaxis: axis("column", ticks(mean[0].length)),
      yaxis: axis(rowLabel, { ...ticks(mean.length), autorange: "reversed", scaleanchor: isSquarish ? "x" : false }),
      height: 420,
    },
  });
  return [image(`Mean of ${name}`, mean, "Cividis"), image(`SD of ${name}`, sd, "Viridis")];
}

function matrixImages(name, elements) {
  const [height, width] = [0, 1].map((k) => lastIndex(elements, k));
  if (height * width > MOST_PIXELS) return [];
  const grid = (figure) => {
    const rows = Array.from({ length: height }, () => Array(width).fill(null));
    for (const each of elements) rows[each.indices[0] - 1][each.indices[1] - 1] = each[figure];
    return rows;
  };
  return images(name, grid("mean"), grid("sd"));
}

/** `against` names the data on the band's axis, `observed` is a pair of names, and `first` is where the intervals begin. */
export function arrayFigures(name, elements, data, { against = "", observed = null, first = 0 }) {
  const hasRank = (rank) => elements.every(({ indices }) => indices.length === rank && !indices.includes(0));
  const isUnbroken = elements.length === lastIndex(elements) - elements[0].indices[0] + 1; // a band would fill a hole in
  const isKnown = elements.every((each) => each.q2_5 != null && each.q97_5 != null);
  const isCurve = hasRank(1) && isKnown && (against || (isUnbroken && elements.length >= LEAST_FOR_BAND));
  const curve = isCurve ? [bandFigure(name, elements, data, { against, observed })] : [];
  const intervals = { ...intervalFigure(name, elements, first), isWide: true };
  if (hasRank(2)) return [...matrixImages(name, elements), intervals];
  return against || elements.length > MOST_INTERVALS ? [...curve, intervals] : [intervals, ...curve];
}

/** For a variable with a running mean and variance. */
export function momentFigures(name, { mean, variance }) {
  const root = (value) => (Array.isArray(value) ? value.map(root) : value == null ? null : Math.sqrt(value));
  const depth = (value) => (Array.isArray(value) ? 1 + depth(value[0]) : 0);
  if ([mean].flat(Infinity).every((each) => each == null))
    return [{ title: `Mean of ${name}`, reason: "There are no draws yet." }];
  const extra = depth(mean) - 2;
  if (extra >= 0)
    return images(name, mean.flat(extra), root(variance).flat(extra), extra ? "rows of each slice in turn" : "row");
  const [means, sds] = [[mean].flat(), [root(variance)].flat()];
  const x = means.map((_, k) => k + 1);
  const edge = (sign) => means.map((each, k) => each + 2 * sign * sds[k]);
  const isCurve = x.length > 1 && [...means, ...sds].every((each) => each != null);
  const data = isCurve
    ? [...band(x, edge(-1), edge(1), "± 2 SD", 0.18), line(x, means, "mean", 0)]
    : [{ ...dots(x, means, "mean ± 2 SD", 0), error_y: twoErrors(sds), showlegend: true }];
  return [{ title: `Mean of ${name}`, data, layout: { xaxis: axis("index"), yaxis: axis(name) }, isWide: true }];
}
