// The list of jobs.

import { get } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { MISSING, capitalised, jobKind, moment } from "../lib/format.js";
import { here, jobLink, link, remember } from "../lib/links.js";
import { panel } from "../lib/panel.js";
import { pause, whenVisible } from "../lib/waiting.js";
import { badge, field, isActive, menu, status, toolbar } from "../lib/widgets.js";

const PAGE = 25;
const FILTERS = ["q", "status", "verdict", "owner", "tag"];
const STATUSES = ["queued", "running", "paused", "succeeded", "failed", "cancelled"];
const VERDICTS = ["pass", "inconclusive", "fail"];

export function jobsPage(me, signal) {
  const picked = new Set();
  const compare = h("button", { disabled: true, title: "Tick two jobs" }, "Compare two ticked jobs");
  compare.onclick = () => (location.hash = link("/compare", { a: [...picked][0], b: [...picked][1] }));
  let isChanging = false;

  const filters = () => Object.fromEntries(FILTERS.map((name) => [name, here().query[name]?.trim()]));
  const list = panel(
    (own) => get("v1/jobs", { ...filters(), cursor: here().query.cursor, limit: PAGE }, own),
    show,
    signal,
  );

  function show({ jobs, next_cursor }) {
    isChanging = jobs.some((job) => isActive(job) || (job.status === "succeeded" && !job.verdict));
    const { cursor } = here().query;
    if (!jobs.length) return empty(cursor || Object.values(filters()).some(Boolean));
    const hasOwners = me.name !== null || jobs.some((job) => job.owner);
    const titles = ["Job", hasOwners && "Owner", "Kind", "Status", "Verdict", "Submitted"].filter(Boolean);
    const head = h(
      "tr",
      {},
      h("td"),
      titles.map((title) => h("th", { scope: "col" }, title)),
    );
    const pageButton = (label, to) =>
      h("a.button", { href: link("/", { ...filters(), cursor: to }), "data-key": label }, label);
    return [
      h(
        "div.scrolls",
        {},
        h(
          "table.jobs",
          {},
          h("thead", {}, head),
          h(
            "tbody",
            {},
            jobs.map((job) => row(job, hasOwners)),
          ),
        ),
      ),
      (cursor || next_cursor) &&
        h("div.pager", {}, cursor && pageButton("Newest", null), next_cursor && pageButton("Older", next_cursor)),
    ];
  }

  function row(job, hasOwners) {
    const onchange = ({ target }) => {
      picked[target.checked ? "add" : "delete"](job.id);
      compare.disabled = picked.size !== 2;
    };
    const tick = {
      type: "checkbox",
      checked: picked.has(job.id),
      onchange,
      "aria-label": `Compare ${job.title}`,
      "data-key": `tick ${job.id}`,
    };
    const tags = job.tags.map((tag) =>
      h("a.tag", { href: link("/", { tag }), "data-key": `tag ${job.id} ${tag}` }, tag),
    );
    return h(
      "tr",
      {},
      h("td.tick", {}, h("input", tick)),
      h("td.title", {}, h("a", { href: jobLink(job.id), "data-key": job.id }, job.title), tags),
      hasOwners && h("td.minor", {}, job.owner ?? MISSING),
      h("td.minor", {}, jobKind(job)),
      h("td", {}, status(job)),
      job.verdict ? h("td", {}, badge(job.verdict)) : h("td.missing", {}, MISSING),
      h("td.minor", {}, moment(job.created_at)),
    );
  }

  const choose = (name) => (value) => {
    remember({ [name]: value, cursor: null });
    list.reload();
  };
  const choice = (name, values) =>
    field(capitalised(name), menu([["", "any"], ...values], here().query[name], choose(name)));
  const box = (name, label, placeholder) => {
    let timer;
    const oninput = ({ target }) => {
      clearTimeout(timer);
      timer = setTimeout(() => signal.aborted || choose(name)(target.value), 200);
    };
    return field(
      label,
      h("input", { type: "search", value: here().query[name], placeholder, oninput, size: placeholder ? 28 : 12 }),
    );
  };

  (async () => {
    while (!signal.aborted) {
      await pause(isChanging ? 1.5 : 5);
      await whenVisible();
      list.refresh();
    }
  })();

  const controls = toolbar(
    box("q", "Search", "name, tag or id"),
    choice("status", STATUSES),
    choice("verdict", VERDICTS),
    me.name !== null && box("owner", "Owner"),
    box("tag", "Tag"),
  );
  const buttons = h("div.buttons", {}, compare, h("a.button.primary", { href: link("/new") }, "New job"));
  return {
    title: "Jobs",
    content: [
      h("div.page-heading", {}, h("h1", {}, "Jobs"), buttons),
      h("section.card.list", {}, controls, list.element),
    ],
  };
}

function empty(isFiltered) {
  const to = (href, text) => h("a", { href, "data-key": text }, text); // which keeps the keyboard as the list refreshes
  if (isFiltered) return h("div.empty", {}, h("p", {}, "No job matches."), to(link("/"), "Show all jobs"));
  const example = to(link("/new", { example: "wrong_jacobian" }), "see Mixwell catch a wrong move");
  return h(
    "div.empty",
    {},
    h("h2", {}, "No jobs yet"),
    h("p", {}, to(link("/new"), "Submit a model"), ", or ", example, "."),
  );
}
