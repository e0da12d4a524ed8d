// Traces and axes that several figures share.

import { shortened } from "../lib/format.js";
import { colour } from "../lib/plot.js";

export const FEW_STEPS = 24; // bins so few hold whole numbers, each of which gets a dot

export const column = (rows, key) => rows.map((row) => row[key]);
export const groups = (rows, key) => [...Map.groupBy(rows, (row) => row[key])];
export const centres = (edges) => edges.slice(1).map((edge, k) => (edge + edges[k]) / 2);
export const thinningNote = ({ thinned_by }) => (thinned_by > 1 ? ` From one draw in ${thinned_by}.` : "");

export function line(x, y, name, index, style = {}) {
  const hasDots = style.shape === "hvh" && x.length <= FEW_STEPS;
  const mode = x.length === 1 ? "markers" : hasDots ? "lines+markers" : "lines";
  return {
    x,
    y,
    name,
    mode,
    line: { color: colour(index), width: 1.5, ...style },
  };
}

export function dots(x, y, name, index, style = {}) {
  return { x, y, name, mode: "markers", marker: { color: colour(index), size: 8, ...style } };
}

/** Level bars from `lower` to `upper`. Their `ends` pad the axis, so that none seems cut off. */
export function spans(lower, upper, heights, index, { width, ends = 1 }) {
  const x = lower.flatMap((each, k) => [each, upper[k], null]);
  const y = heights.flatMap((each) => [each, each, null]);
  return { ...line(x, y, "", index, { width }), mode: "lines+markers", marker: { size: ends }, hoverinfo: "x" };
}

export function band(x, lower, upper, name, opacity) {
  const edge = { x, name, mode: "lines", line: { width: 0 }, legendgroup: name };
  return [
    { ...edge, y: lower, showlegend: false },
    { ...edge, y: upper, fill: "tonexty", fillcolor: `rgba(0, 114, 178, ${opacity})` },
  ];
}

/** An unknown error gets no bar. One of no length would read as exact. */
export const twoErrors = (errors) => ({
  array: errors.map((each) => (each == null ? NaN : 2 * each)),
  thickness: 1.5,
  width: 4,
});

/** Labels at 0, 1, ... A category axis would merge equal labels, and read "2" or "1-1" as a number or a date. */
export function labelled(labels) {
  const ticktext = labels.map((label) => shortened(label, 36));
  return { tickmode: "array", tickvals: labels.map((_, k) => k), ticktext, range: [-0.6, labels.length - 0.4] };
}

/** The layout of a figure with one row a label, from the top down. */
export function rowsLayout(labels, xaxis) {
  const yaxis = labelled(labels);
  const height = 90 + labels.length * (labels.length > 8 ? 18 : 34);
  return {
    xaxis,
    yaxis: { ...yaxis, range: yaxis.range.toReversed() },
    height: Math.max(180, height),
    showlegend: false,
  };
}

/** Values with bars of two standard errors, one row a label. */
export function errorBars(title, caption, labels, values, errors, xaxis) {
  const points = { ...dots(values, [...labels.keys()], "", 0), error_x: twoErrors(errors), hoverinfo: "x" };
  return { title, caption, data: [points], layout: rowsLayout(labels, xaxis) };
}
