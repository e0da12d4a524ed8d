// The form's contents, all as typed, and the way to and from a spec. The controls change a draft in place.

import { withoutNulls } from "../lib/format.js";
import { isBlank, textOf } from "./shapes.js";

export const COUNTS = ["chains", "warmup", "draws", "thin", "seed"];
export const KINDS = ["study", "method"];
const NO_KIND = { study: "", method: "mcmc" };
const MOST_BUILT_IN_MOVES = 20; // more would bury the form, so they stay as JSON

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

/** The `texts` of the values that their controls can hold, and the `rest`. */
function sorted(options, values) {
  const [texts, rest] = [{}, {}];
  for (const [name, value] of Object.entries(values).filter(([, each]) => each != null)) {
    const text = options.has(name) ? textOf(options.get(name).shape, value) : null;
    if (text === null) rest[name] = value;
    else texts[name] = text;
  }
  return { texts, rest };
}

/** The reverse of `sorted`. `path` is where the values go in a spec. */
function joined(options, texts, rest, path) {
  const values = { ...rest };
  for (const [name, { shape }] of [...options].filter(([each]) => !isBlank(texts[each]))) {
    try {
      if (name in rest) throw new Error(`${name} is also given as JSON. Keep one of the two.`);
      values[name] = shape.read(texts[name]);
    } catch (error) {
      throw new DraftError([...path, name].join("."), error.message);
    }
  }
  return values;
}

/** One of several kinds. What is typed for each is kept, so that choosing another loses nothing. */
export function choiceOf(kinds, { kind, code = "", ...values }) {
  const { texts, rest } = sorted(kinds.get(kind)?.options ?? new Map(), values);
  return { kind, code, typed: { [kind]: { texts, json: written(rest) } } };
}

function chosen(kinds, { kind, code, typed }, path) {
  const [{ options, hasCode }, { texts, json }] = [kinds.get(kind), typed[kind]];
  return { ...joined(options, texts, parsed(path.join("."), json), path), kind, ...(hasCode && { code }) };
}

export function draftOf(schema, { name, model, data, tags, until, moves = [], levels = {}, ...others }) {
  const draft = {
    name: name ?? "",
    model: model ?? "",
    data: written(data ?? {}, true),
    tags: (tags ?? []).join(" "),
    files: [],
    until: { isOn: Boolean(until), texts: sorted(schema.until, until ?? {}).texts },
  };
  for (const key of COUNTS) draft[key] = String(others[key] ?? "");
  for (const key of KINDS) draft[key] = choiceOf(schema[key], { kind: NO_KIND[key], ...others[key] });
  const isFew = moves.filter((move) => move.code == null).length <= MOST_BUILT_IN_MOVES;
  const hasBox = (move) => isFew || move.code != null;
  draft.moves = moves.flatMap((move, place) =>
    hasBox(move) ? [{ ...choiceOf(schema.moves, move), ...(!isFew && { place }) }] : [],
  );
  const settings = Object.entries(others).filter(([key]) => ![...COUNTS, ...KINDS].includes(key));
  const { texts, rest } = sorted(schema.settings, Object.fromEntries(settings));
  if (Object.keys(levels).length) rest.levels = levels;
  if (!isFew) rest.moves = moves.filter((move) => !hasBox(move));
  return { ...draft, settings: texts, more: written(rest) };
}

/** The JSON box's own fields, or none while it cannot be read. */
export function moreOf(draft) {
  try {
    return parsed("more", draft.more);
  } catch {
    return {};
  }
}

/** The place in the spec's `moves` of each move that has a box. Those in the JSON box fill the others. */
export function placesOf(draft) {
  const count = moreOf(draft).moves?.length ?? 0;
  return draft.moves.map(({ place }, k) => Math.min(place ?? Infinity, count + k));
}

/**
 * The spec's fields as JSON text. Data and whole numbers go as they were typed: parsing would round a long seed, and
 * hide a repeated key that the server reports.
 */
export function fieldsOf(schema, draft) {
  const more = parsed("more", draft.more);
  const boxed = ["name", "model", "data", "tags", ...COUNTS, ...KINDS, ...(draft.until.isOn ? ["until"] : [])];
  const taken = boxed.find((key) => key in more);
  if (taken) throw new DraftError("more", `"${taken}" has a box of its own on this page. Put it there.`);
  const spec = joined(schema.settings, draft.settings, more, []);
  if (draft.until.isOn) spec.until = joined(schema.until, draft.until.texts, {}, ["until"]);
  const moves = spec.moves ?? [];
  if (!Array.isArray(moves)) throw new DraftError("more", '"moves" must be a list.');
  for (const [k, place] of placesOf(draft).entries())
    moves.splice(place, 0, chosen(schema.moves, draft.moves[k], ["moves", place]));
  if (moves.length) spec.moves = moves;
  spec.model = draft.model || undefined; // a method that reads a finished job has none
  spec.name = draft.name.trim() || undefined;
  if (draft.tags.trim()) spec.tags = draft.tags.split(/[\s,]+/).filter(Boolean);
  const unread = draft.files.find(({ id }) => !id);
  if (unread)
    throw new DraftError("files", `${unread.name} was not read. Upload it again, or remove it to run without it.`);
  if (draft.files.length) spec.datasets = [...[spec.datasets ?? []].flat(), ...draft.files.map(({ id }) => id)];
  for (const key of KINDS) if (draft[key].kind) spec[key] = chosen(schema[key], draft[key], [key]);

  const fields = {};
  if (draft.data.trim() && hasJsonData(draft) && parsed("data", draft.data)) fields.data = draft.data;
  for (const [key, value] of Object.entries(spec)) if (value !== undefined) fields[key] = JSON.stringify(value);
  for (const key of COUNTS.filter((each) => draft[each].trim())) {
    const digits = draft[key].trim();
    if (!/^\d+$/.test(digits)) throw new DraftError(key, `${key} must be a whole number, written with digits only.`);
    fields[key] = String(BigInt(digits));
  }
  return fields;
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
  const keys = Object.keys({ ...after, ...before }).filter((key) => before[key] !== after[key]);
  return Object.fromEntries(keys.map((key) => [key, after[key] ?? "null"]));
}
