// The table of variables, with the worst on top.

import { h } from "../lib/dom.js";
import { MISSING, count, estimate, number, whole } from "../lib/format.js";
import { ENOUGH_ESS, GOOD_RHAT } from "../lib/limits.js";
import { table } from "../lib/table.js";
import { caution, note } from "../lib/widgets.js";

const worstFirst = (summary) => summary.worst_first.map((name) => ({ ...summary.variables[name], name }));

function figure(key, title, about, format, isBad = () => false) {
  const show = (row) => {
    if (row[key] == null) return h("span.missing", { title: row.reasons[key] }, MISSING);
    const text = format(row[key], row);
    return isBad(row[key])
      ? h("strong.bad", {}, h("span", { role: "img", "aria-label": "misses its target" }, "▲ "), text)
      : text;
  };
  return { key, title, about, show };
}

export const armWarning = (arm) => arm.caution && caution(arm.caution);

/** Calibration's chains have different targets, so figures of their agreement would be false alarms. */
export function summaryRows(arm, summary) {
  if (arm.target !== "replicates") return worstFirst(summary);
  const each = (value) => ({ rhat: value, ess_bulk: value, ess_tail: value, mcse_mean: value });
  return worstFirst(summary).map((row) => ({ ...row, ...each(null), reasons: each(arm.caution) }));
}

/** `showName` may make a variable's name a control. */
export function summaryTable(showName, options) {
  const located = (value, row) => estimate(value, row.sd);
  const isFew = (size) => size < ENOUGH_ESS;
  const name = (row) => [
    showName(row.name),
    row.label && ` ${row.label}`,
    row.defect && h("span.tag", {}, row.defect.replaceAll("_", " ")),
  ];
  return table(
    [
      { key: "name", title: "Variable", isText: true, show: name },
      figure("mean", "Mean", null, located),
      figure("mcse_mean", "MCSE", "Monte Carlo standard error of the mean", (value) => number(value, 2)),
      figure("sd", "SD", null, (value) => number(value, 3)),
      figure("q2_5", "2.5%", null, located),
      figure("q50", "Median", null, located),
      figure("q97_5", "97.5%", null, located),
      figure(
        "rhat",
        "R-hat",
        `Should be at most ${GOOD_RHAT}`,
        (value) => (value < 100 ? value.toFixed(3) : number(value)),
        (value) => value > GOOD_RHAT,
      ),
      figure("ess_bulk", "Bulk ESS", `Effective draws; should be at least ${ENOUGH_ESS}`, whole, isFew),
      figure("ess_tail", "Tail ESS", `Effective draws in the tails; should be at least ${ENOUGH_ESS}`, whole, isFew),
    ],
    options,
  );
}

export function summaryNotes({ variables, draws, thinned_by, log_evidence, weights }) {
  const total = draws.reduce((sum, each) => sum + each, 0);
  const parts = [
    `${count(Object.keys(variables).length, "variable")}; ${count(total, "draw")} in ${count(draws.length, "chain")}.`,
  ];
  if (thinned_by > 1) parts.push(`R-hat, ESS and quantiles use one draw in ${thinned_by}.`);
  if (weights) {
    const k = weights.pareto_k == null ? "" : `, Pareto k ${number(weights.pareto_k, 2)}`;
    parts.push(
      `The draws are weighted (ESS ${whole(weights.ess)}${k})${weights.is_reliable ? "" : ", too unevenly to rely on"}.`,
    );
  }
  const evidence =
    log_evidence && `Log evidence ${estimate(log_evidence.value, log_evidence.se)} ± ${number(log_evidence.se, 2)}. `;
  return note(evidence && h("strong", {}, evidence), parts.join(" "));
}
