// Fits to the same data, by LOO, WAIC and DIC. The server decides what the table holds.

import { get, jobPath, send } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { MISSING } from "../lib/format.js";
import { panel } from "../lib/panel.js";
import { table } from "../lib/table.js";
import { alertBox, badge, field, note, toolbar } from "../lib/widgets.js";

const WAIT_SECONDS = 10;
const ONE_DECIMAL = new Intl.NumberFormat("en", { minimumFractionDigits: 1, maximumFractionDigits: 1 });

export const isFit = ({ spec, arms }) => Boolean(spec) && !spec.method.job && arms[0].target === "posterior";

async function scored(request, signal) {
  for (;;) {
    const answer = await send("POST", "v1/comparison", request, { signal, isSlow: true });
    if (!answer.waiting_for.length) return answer;
    await get(jobPath(answer.waiting_for.at(-1)), { wait: WAIT_SECONDS, brief: true }, signal);
  }
}

function criterionTable({ criterion, title, headings }, { models, ranked_by }) {
  const figure = ([key, heading]) => ({
    key,
    title: heading,
    show: (row) => (row[key] == null ? MISSING : ONE_DECIMAL.format(row[key])),
  });
  const columns = [
    { key: "name", title: "model", isText: true },
    ...(criterion === ranked_by ? [{ key: "rank", title: "rank" }] : []),
    ...Object.entries(headings).map(figure),
  ];
  const rows = models.map(({ name, rank, scores }) => ({ name, rank, ...scores[criterion] }));
  return [h("h3", {}, title), table(columns).update(rows)];
}

const view = (answer) => [
  h("p.meaning", {}, badge(answer.verdict), h("span", {}, "This says whether the ranking can be trusted.")),
  answer.sections.map((each) => criterionTable(each, answer)),
  answer.findings.map(({ severity, message }) => (severity === "note" ? note : alertBox)(message)),
];

export function rivals(jobs, labels, signal) {
  const [unit, refit] = [h("input", { placeholder: "one observation" }), h("input", { type: "checkbox" })];
  const result = h("div");
  const onclick = () => {
    const request = {
      jobs: jobs.map(({ id }) => id),
      names: jobs.map(({ title }, k) => `${labels[k]}: ${[...title].slice(0, 100).join("")}`),
      unit: unit.value.trim() || null,
      refit: refit.checked,
    };
    fill(result, panel((own) => scored(request, own), view, signal).element);
  };
  return [
    toolbar(
      field("Leave out by", unit),
      field("Refit where LOO fails", refit),
      h("button", { onclick }, "Compare by LOO, WAIC and DIC"),
    ),
    note("This submits jobs of your own that score each fit."),
    result,
  ];
}
