// The table of moves, the report's tables, and the model.

import { fill, h } from "../lib/dom.js";
import { MISSING, count, percent, whole, withoutNulls } from "../lib/format.js";
import { plainColumns, table } from "../lib/table.js";
import { folded, note } from "../lib/widgets.js";

const OF_MOVES = ["trials", "ladders", "round_trips"];
const OF_CHECKS = ["draw_checks", "searched_regions"];

export const studyTables = (report) =>
  Object.entries(report.tables).filter(([name, rows]) => rows.length && ![...OF_MOVES, ...OF_CHECKS].includes(name));
export const checkTables = (report) => Object.entries(report.tables).filter(([name]) => OF_CHECKS.includes(name));

/** Returns a function that shows named tables. Each stays open, sorted and on its page from one call to the next. */
export function foldedTables() {
  const [element, views] = [h("div"), new Map()];
  const shown = ([name, rows]) => {
    if (!views.has(name)) {
      const [size, grid] = [h("span"), table([])];
      views.set(name, { size, grid, box: folded([h("code", {}, name), size], grid.element) });
    }
    const { size, grid, box } = views.get(name);
    fill(size, ` (${count(rows.length, "row")})`);
    grid.update(rows, plainColumns(rows));
    return box;
  };
  return (entries) => fill(element, entries.map(shown));
}

/** Returns a function that shows a summary's moves, and updates them in place. */
export function movesView() {
  const [grid, notes, showTables] = [table([]), h("div"), foldedTables()];
  return (summary, report) => {
    if (!summary.moves.length) return note("These draws were not made by Mixwell's moves.");
    const divergences = ({ details }) =>
      details.length ? details.reduce((sum, each) => sum + each.divergences, 0) : null;
    const rows = summary.moves.map((move) => ({ ...move, on: move.on.join(", "), divergences: divergences(move) }));
    const columns = [
      { key: "name", title: "Move", isText: true },
      { key: "kind", title: "Kind", isText: true },
      { key: "on", title: "Updates", isText: true },
      { key: "weight", title: "Weight" },
      { key: "attempts", title: "Attempts", about: "After warm-up", show: (row) => whole(row.attempts) },
      { key: "acceptance_rate", title: "Accepted", show: (row) => percent(row.acceptance_rate) },
      rows.some((row) => row.divergences != null) && { key: "divergences", title: "Divergences" },
      { key: "reason", title: "Why it was chosen", isText: true, show: (row) => row.reason ?? MISSING },
    ];
    const others = Object.entries(report.tables).filter(([name, own]) => own.length && OF_MOVES.includes(name));
    const isTried = report.tables.trials && rows.some((row) => !row.attempts);
    const unused = isTried && note("A move with no attempts was left out by the trials in warm-up.");
    return [grid.update(rows, columns.filter(Boolean)), fill(notes, unused), showTables(others)];
  };
}

function listing(text) {
  return h(
    "pre.listing",
    { tabindex: 0 },
    text
      .trimEnd()
      .split("\n")
      .map((line) => h("span", {}, `${line}\n`)),
  );
}

export function modelView({ spec, imported }) {
  if (!spec)
    return [
      note(`Imported from ${imported.files.join(", ")} (${imported.format}).`),
      imported.notes.map((each) => note(each)),
    ];
  const { model, data: _data, inits: _inits, ...settings } = spec;
  const written = spec.moves
    .filter((move) => move.code)
    .map((move) => [h("h3", {}, `The move ${move.name}`), listing(move.code)]);
  return [
    listing(model),
    written,
    folded("Settings, with defaults filled in", h("pre", { tabindex: 0 }, withoutNulls(settings, 2))),
  ];
}
