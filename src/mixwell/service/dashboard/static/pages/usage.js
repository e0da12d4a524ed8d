// What a user holds against each of their limits, and the ways to free some.

import { ask } from "../lib/acting.js";
import { compute, deleteIfThere, get, jobPath } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { bytes, capitalised, moment, number } from "../lib/format.js";
import { jobLink, link } from "../lib/links.js";
import { panel } from "../lib/panel.js";
import { table } from "../lib/table.js";
import { note, section } from "../lib/widgets.js";

const ROWS = 10;

function quota(title, { used, limit }, format, ...advice) {
  return h(
    "section.card.quota",
    { "aria-label": title },
    h("h2", {}, title),
    h(
      "p",
      {},
      h("strong", {}, format(used)),
      ` of ${format(limit)}`,
      used >= limit && h("strong.bad", {}, " ▲ Used up"),
    ),
    h("meter", { max: limit || 1, value: limit ? used : 1, "aria-label": title }),
    note(advice),
  );
}

function quotas({ name, quotas: { gigabytes, chains, cpu_hours } }, held) {
  const jobs = (status) => h("a", { href: link("/", { owner: name, status }) }, status);
  const kinds = [held.jobs.length > 0 && "jobs", held.datasets.length > 0 && "datasets"].filter(Boolean);
  return h(
    "div.quotas",
    {},
    quota(
      "Storage",
      gigabytes,
      (size) => bytes(1e9 * size),
      "It counts draws that are still to come.",
      kinds.length > 0 && ` To free some, delete ${kinds.join(" or ")} below.`,
    ),
    quota(
      "Chains queued or running",
      chains,
      number,
      chains.used > 0 && ["To free some, pause or cancel a ", jobs("running"), " or ", jobs("queued"), " job."],
    ),
    quota(
      "CPU hours",
      cpu_hours,
      (hours) => number(hours, 2),
      "Use lapses as it ages. Deleting jobs frees none, but an administrator can raise the limit.",
    ),
  );
}

/** Returns a function that shows these holdings, and keeps their order and page. */
function holdings(noun, columns, { nameOf, pathOf, warning }, changed) {
  const remove = (row) =>
    ask(`Delete the ${noun} ${nameOf(row)}?`, note(warning), "Delete", () => deleteIfThere(pathOf(row)).then(changed));
  const button = (row) => h("button", { onclick: () => remove(row), "aria-label": `Delete ${nameOf(row)}` }, "Delete");
  const size = { key: "bytes", title: "Size", show: (row) => bytes(row.bytes) };
  const grid = table([...columns, size, { key: "action", title: "", show: button }], { pageRows: ROWS });
  return (rows, total) => {
    const isCut = rows.reduce((sum, row) => sum + row.bytes, 0) < total;
    const content = rows.length
      ? [grid.update(rows), note(`${bytes(total)} in all.`, isCut && ` These are the largest ${rows.length}.`)]
      : note("There are none.");
    return section(`Your ${noun}s`, content);
  };
}

export function usagePage(_, signal) {
  const changed = () => view.reload();
  const jobs = holdings(
    "job",
    [
      { key: "title", title: "Job", isText: true, show: (row) => h("a", { href: jobLink(row.id) }, row.title) },
      { key: "status", title: "Status", isText: true, show: (row) => capitalised(row.status) },
    ],
    {
      nameOf: (row) => row.title,
      pathOf: (row) => jobPath(row.id),
      warning: "Its draws and results are removed for good.",
    },
    changed,
  );
  const datasets = holdings(
    "dataset",
    [
      { key: "id", title: "Dataset", isText: true },
      { key: "uploaded_at", title: "Uploaded", isText: true, show: (row) => moment(row.uploaded_at) },
    ],
    {
      nameOf: (row) => row.id,
      pathOf: (row) => `v1/datasets/${encodeURIComponent(row.id)}`,
      warning: "Jobs that used it keep their own copies.",
    },
    changed,
  );
  const view = panel(
    (own) => Promise.all([get("v1/me", {}, own), compute("v1/me/storage", {}, own)]),
    ([me, held]) => [
      me.quotas ? quotas(me, held) : note("This server has no sign-in, and so no quotas."),
      jobs(held.jobs, held.job_bytes),
      datasets(held.datasets, held.dataset_bytes),
    ],
    signal,
  );
  return { title: "Usage", content: [h("h1", {}, "Usage"), view.element] };
}
