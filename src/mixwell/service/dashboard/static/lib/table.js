// A table that sorts, and shows one page of rows at a time, so that its cost does not follow its length.

import { fill, h } from "./dom.js";
import { MISSING, estimate, number, whole } from "./format.js";

const MOST_ON_PHONE = 3; // columns, beyond which each row becomes a block there
const NAMES = new Intl.Collator("en", { numeric: true }); // x[2] before x[10]
const LOCATIONS = /^(mean|value|log_|elpd)/; // figures that matter by their differences, however large they are

function compare(one, other, direction) {
  if (one == null || other == null) return (one == null) - (other == null);
  return direction * (typeof one === "number" ? one - other : NAMES.compare(one, other));
}

/**
 * A column has `key` and `title`, and may have `show(row)`, `about` and `isText`. `sort` is a key, with "-" before it
 * to descend. A third click on a heading brings back the order in which the rows were given.
 */
export function table(columns, { pageRows = 15, sort = "", onSort } = {}) {
  const [scrolls, foot] = [h("div.scrolls"), h("div")];
  const element = h("div.table", {}, scrolls, foot);
  let [rows, page] = [[], 0];

  function heading({ key, title, about, isText }) {
    const state = { [key]: "ascending", [`-${key}`]: "descending" }[sort || null];
    const onclick = () => {
      [sort, page] = [{ ascending: `-${key}`, descending: "" }[state] ?? key, 0];
      onSort?.(sort);
      draw();
    };
    if (!title) return h("td");
    const button = h("button", { onclick, title: about, "data-key": `sort ${key}` }, title);
    return h(isText ? "th" : "th.number", { scope: "col", "aria-sort": state }, button);
  }

  function pager(first) {
    const pageButton = (label, step, isLast) => {
      const onclick = () => {
        if (!isLast) page += step;
        draw();
      };
      return h("button", { onclick, "aria-disabled": String(isLast), "data-key": label }, label);
    };
    const last = Math.min(rows.length, first + pageRows);
    const place = h("span", {}, `${whole(first + 1)}–${whole(last)} of ${whole(rows.length)}`);
    return h("div.pager", {}, place, pageButton("Previous", -1, !first), pageButton("Next", 1, last === rows.length));
  }

  function draw() {
    const [key, direction] = sort.startsWith("-") ? [sort.slice(1), -1] : [sort, 1];
    const isSorted = columns.some((column) => column.key === key);
    const ordered = isSorted ? rows.toSorted((one, other) => compare(one[key], other[key], direction)) : rows;
    page = Math.min(page, Math.max(0, Math.ceil(rows.length / pageRows) - 1));
    const cell = (row, { key, title, show, isText }) =>
      h(isText ? "td" : "td.number", { "data-title": title }, show ? show(row) : plain(row[key]));
    const line = (row) =>
      h(
        "tr",
        {},
        columns.map((column) => cell(row, column)),
      );
    const body = h("tbody", {}, ordered.slice(page * pageRows, (page + 1) * pageRows).map(line));
    const grid = h(
      columns.length > MOST_ON_PHONE ? "table.stacks" : "table",
      {},
      h("thead", {}, h("tr", {}, columns.map(heading))),
      body,
    );
    fill(scrolls, grid);
    fill(foot, rows.length > pageRows && pager(page * pageRows));
  }

  return {
    element,
    update(nextRows, nextColumns = columns) {
      [rows, columns] = [nextRows, nextColumns];
      draw();
      return element;
    },
  };
}

function plain(value) {
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (Array.isArray(value)) return value.join(", ");
  return typeof value === "number" ? number(value) : (value ?? MISSING);
}

/** For rows whose own keys make good headings, such as a report's. */
export function plainColumns(rows) {
  const keys = [...new Set(rows.flatMap(Object.keys))];
  const located = (key) => (row) =>
    typeof row[key] === "number" ? estimate(row[key], row.mcse_mean ?? row.se ?? 1) : plain(row[key]);
  return keys.map((key) => ({
    key,
    title: key,
    isText: !rows.some((row) => typeof row[key] === "number"),
    show: LOCATIONS.test(key) && located(key),
  }));
}
