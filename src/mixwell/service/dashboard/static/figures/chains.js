// One variable, chain by chain. Each function takes its name, the answer of one route, and the name to show.

import { number } from "../lib/format.js";
import { ENOUGH_ESS, GOOD_RHAT, MOST_CHAINS } from "../lib/limits.js";
import { axis, guide } from "../lib/plot.js";
import { FEW_STEPS, centres, line, thinningNote } from "./marks.js";

const MOST_IN_LEGEND = 8;

const sum = (values) => values.reduce((total, each) => total + each, 0);

/** A stray chain may be among those left out. */
export const runNote = (total, first = 0) =>
  total > MOST_CHAINS ? ` Only chains ${first}–${Math.min(total, first + MOST_CHAINS) - 1} of ${total} are drawn.` : "";

/** One line for each chain in the run of `MOST_CHAINS` that starts at `first`. */
function byChain(chains, first, x, style) {
  const shown = chains.slice(first, first + MOST_CHAINS);
  const drawn = (y, k) => ({
    ...line(x, y, `chain ${first + k}`, k, style),
    showlegend: shown.length <= MOST_IN_LEGEND,
  });
  return shown.flatMap((y, k) => (y ? [drawn(y, k)] : []));
}

/** The `traces` run from iteration `first` to `last`, where those are given. A new `revision` undoes any other zoom. */
export function traceFigure(name, traces, total, { first = null, last = null, onZoom, revision = 0 } = {}) {
  const [title, isWhole] = [`Trace of ${name}`, first === null && last === null];
  if (!traces.some((each) => each.values.length))
    return { title, reason: `There are no draws ${isWhole ? "yet" : "in this range"}.`, isWide: true };
  const range = first !== null && last !== null && first < last ? { range: [first, last] } : { autorange: true };
  const data = traces.map((each, k) => ({
    ...line(each.iterations, each.values, `chain ${each.chain}`, k, { width: 1 }),
    opacity: 0.7,
  }));
  const reason = traces.find((each) => each.reason)?.reason ?? "";
  return {
    title,
    caption: `Chains that mix well overlap in one level band. A long chain shows the extremes of each stretch${onZoom ? ", and zooming in fetches more" : ""}.${runNote(total, traces[0].chain)} ${reason}`,
    data,
    layout: {
      xaxis: axis("iteration", { ...range, uirevision: `${first} ${last}` }),
      yaxis: axis(name, { uirevision: `revision ${revision}` }),
      showlegend: traces.length <= MOST_IN_LEGEND,
    },
    onZoom,
    isWide: true,
  };
}

/** Each row of counts as a density over the bins. */
export function densities(edges, counts) {
  return counts.map((row) => {
    const total = sum(row);
    return total ? row.map((each, k) => each / total / (edges[k + 1] - edges[k])) : null;
  });
}

/** Few bins mean whole numbers, which a sloping line would blur. */
export const densityStyle = (edges) => ({ shape: edges.length - 1 > FEW_STEPS ? "linear" : "hvh" });

export function densityFigure(name, answer, first = 0, shown = name) {
  const [title, { edges, counts, outside, reason }] = [`Density of ${shown}`, answer.variables[name]];
  if (!counts) return { title, reason };
  const outliers = outside ? ` Far outliers left out: ${number(outside)}.` : "";
  return {
    title,
    caption: `Each chain's own histogram. They should coincide.${runNote(counts.length, first)}${outliers}${thinningNote(answer)}`,
    data: byChain(densities(edges, counts), first, centres(edges), densityStyle(edges)),
    layout: { xaxis: axis(shown), yaxis: axis("density", { rangemode: "tozero" }) },
  };
}

export function rankFigure(name, answer, first = 0, shown = name) {
  const [title, { ranks, reason }] = [`Ranks of ${shown}`, answer.variables[name]];
  if (!ranks) return { title, reason };
  const edges = Array.from({ length: ranks[0].length + 1 }, (_, k) => k / ranks[0].length);
  return {
    title,
    caption: `Where each chain's draws fall among all draws. Chains that agree stay near 1.${runNote(ranks.length, first)}${thinningNote(answer)}`,
    data: byChain(densities(edges, ranks), first, centres(edges), { shape: "hvh" }),
    layout: { xaxis: axis("rank"), yaxis: axis("density", { rangemode: "tozero" }), shapes: [guide("y", 1)] },
  };
}

export function autocorrelationFigure(name, answer, first = 0, shown = name) {
  const [title, { chains, combined, times, reason }] = [`Autocorrelation of ${shown}`, answer.variables[name]];
  if (!combined) return { title, reason };
  const time = times.initial_monotone;
  const worth = time == null ? "" : ` About ${number(time, 2)} draws are worth one independent draw.`;
  return {
    title,
    caption: `The sooner it falls to 0, the better.${worth}${runNote(chains.length, first)}${thinningNote(answer)}`,
    data: byChain(chains, first, answer.lags),
    layout: { xaxis: axis("lag, in draws"), yaxis: axis("correlation"), shapes: [guide("y", 0)] },
  };
}

export function convergenceFigures(name, answer, shown = name) {
  const { rhat, ess_bulk, ess_tail, reason } = answer.variables[name];
  const figure = (label, caption, curves, bound) => {
    const title = `${label} of ${shown} against iteration`;
    if (!curves[0][0].some((each) => each != null)) return { title, reason: reason ?? "There are too few draws." };
    const data = curves.map(([y, kind], k) =>
      line(answer.iterations, y, kind, k, { dash: k ? "dot" : "solid", width: 2 }),
    );
    const layout = { xaxis: axis("iteration"), yaxis: axis(label), shapes: [guide("y", bound)] };
    return { title, caption: caption + thinningNote(answer), data, layout };
  };
  const sizes = [
    [ess_bulk, "bulk"],
    [ess_tail, "tail"],
  ];
  return [
    figure("R-hat", `It should settle below ${GOOD_RHAT}.`, [[rhat, "R-hat"]], GOOD_RHAT),
    figure("ESS", `It should grow in a straight line, to above ${ENOUGH_ESS}.`, sizes, ENOUGH_ESS),
  ];
}
