// The form's contents, all as typed, and the way to and from a spec.

import { withoutNulls } from "../lib/format.js";

export const COUNTS = ["chains", "warmup", "draws", "thin", "seed"];
export const KINDS = ["study", "method"];
// A re-run starts from the spec as it was submitted. So a field is also sent when one that sets its default changes,
// or the job would not be what the form shows. Trials say which moves are candidates, so those two go together.
const GO_WITH = {
  ...Object.fromEntries([...COUNTS, "until", "schedule", "model"].map((key) => [key, [...KINDS, "inits"]])),
  levels: ["data"],
  moves: ["trials"],
  trials: ["moves"],
};
const NO_KIND = { study: "", method: "mcmc" };

/** A fault in the form itself. `field` is as the server would name it. */
export class DraftError extends Error {
  constructor(field, message, line, column) {
    super(message);
    Object.assign(this, { field, line, column });
  }
}

/** One line for each entry, or for each item of a list of objects. */
function written(object, isData) {
  const compact = (value) => (isData ? JSON.stringify(value) : withoutNulls(value));
  const value = (each) =>
    !isData && Array.isArray(each) && each[0]?.kind
      ? `[\n    ${each.map(compact).join(",\n    ")}\n  ]`
      : compact(each);
  const entries = Object.entries(object).filter(([, each]) => isData || each != null);
  // In starts, as in data, null means something.
  const lines = entries.map(
    ([name, each]) => `  ${JSON.stringify(name)}: ${name === "inits" ? JSON.stringify(each) : value(each)}`,
  );
  return lines.length ? `{\n${lines.join(",\n")}\n}` : "";
}

export function draftOf({ name, model, data, tags, moves = [], levels = {}, ...rest }) {
  const draft = {
    name: name ?? "",
    model: model ?? "",
    data: written(data ?? {}, true),
    tags: (tags ?? []).join(" "),
    datasets: [],
  };
  for (const key of COUNTS) draft[key] = String(rest[key] ?? "");
  for (const key of KINDS) {
    const { kind = NO_KIND[key], ...options } = rest[key] ?? {};
    draft[key] = { kind, options: written(options) };
  }
  // A custom move is edited as text of its own, and keeps its place among the others.
  draft.moves = moves.flatMap(({ name, kind, code, ...options }, place) =>
    code == null ? [] : [{ name: name ?? "", kind, code, options, place }],
  );
  const others = moves.filter((move) => move.code == null);
  const settings = Object.entries(rest).filter(([key]) => ![...COUNTS, ...KINDS].includes(key));
  if (Object.keys(levels).length) settings.push(["levels", levels]);
  draft.more = written({ ...Object.fromEntries(settings), moves: others.length ? others : null });
  return draft;
}

function parsed(field, text) {
  let value;
  try {
    value = JSON.parse(text.trim() ? text : "{}", (_, each) => {
      if (each === Infinity || each === -Infinity) throw new Error("a number is too large");
      return each;
    });
  } catch (error) {
    const [, line, column] = (/line (\d+) column (\d+)/.exec(error.message) ?? []).map(Number);
    throw new DraftError(field, `This is not valid JSON: ${error.message}.`, line, column);
  }
  if (value?.constructor !== Object) throw new DraftError(field, 'This must be a JSON object, such as {"name": 1}.');
  return value;
}

/** Data in another format are uploaded as a file, which the server reads. */
export const hasJsonData = (draft) => /^\s*(\{|$)/.test(draft.data);

/**
 * The spec's fields as JSON text, and the place in its `moves` of each custom move. Data and whole numbers go as they
 * were typed: parsing would round a long seed, and hide a repeated key that the server reports.
 */
export function fieldsOf(draft) {
  const spec = parsed("more", draft.more);
  const taken = ["name", "model", "data", "tags", ...COUNTS, ...KINDS].find((key) => key in spec);
  if (taken) throw new DraftError("more", `"${taken}" has a box of its own on this page. Put it there.`);
  const moves = spec.moves ?? [];
  if (!Array.isArray(moves)) throw new DraftError("more", '"moves" must be a list.');
  const places = draft.moves.map(({ name, kind, code, options, place }) => {
    const at = Math.min(place ?? Infinity, moves.length);
    moves.splice(at, 0, { ...options, kind, code, ...(name.trim() && { name: name.trim() }) });
    return at;
  });
  if (moves.length) spec.moves = moves;
  spec.model = draft.model || undefined; // a method that reads a finished job has none
  spec.name = draft.name.trim() || undefined;
  if (draft.tags.trim())
    spec.tags = draft.tags
      .trim()
      .split(/[\s,]+/)
      .filter(Boolean);
  if (draft.datasets.length) spec.datasets = [...[spec.datasets ?? []].flat(), ...draft.datasets.map(({ id }) => id)];
  for (const key of KINDS)
    if (draft[key].kind) spec[key] = { ...parsed(key, draft[key].options), kind: draft[key].kind };

  const fields = {};
  if (draft.data.trim() && hasJsonData(draft) && parsed("data", draft.data)) fields.data = draft.data;
  for (const [key, value] of Object.entries(spec)) if (value !== undefined) fields[key] = JSON.stringify(value);
  for (const key of COUNTS.filter((each) => draft[each].trim())) {
    const digits = draft[key].trim();
    if (!/^\d+$/.test(digits)) throw new DraftError(key, `${key} must be a whole number, written with digits only.`);
    fields[key] = String(BigInt(digits));
  }
  return { fields, places };
}

/** Data come first, so that a line of the body is the same line of their box. */
export const bodyOf = (fields) =>
  `{${Object.entries(fields)
    .map(([key, text]) => `${JSON.stringify(key)}:${text}`)
    .join(",")}}`;

/** What to send to run a job again with these fields. Null if data were removed, which a re-run cannot say. */
export function changesFrom(before, after) {
  const kept = JSON.parse(after.data ?? "{}");
  if (Object.keys(JSON.parse(before.data ?? "{}")).some((name) => !Object.hasOwn(kept, name))) return null;
  const isUntouched = (key) => (GO_WITH[key] ?? []).concat(key).every((each) => before[each] === after[each]);
  const keys = Object.keys({ ...after, ...before }).filter((key) => !isUntouched(key));
  return Object.fromEntries(keys.map((key) => [key, after[key] ?? "null"]));
}
