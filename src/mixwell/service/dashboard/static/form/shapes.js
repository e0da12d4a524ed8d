// How an option's value is typed. A shape is chosen from its JSON schema, and turns values into text and back.

const MOST_ROWS = 200;
const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

/** The parts between separators, leaving alone those in brackets, as in `x[1, 2]`. */
export function split(text, separator = /,/) {
  const parts = [""];
  let depth = 0;
  for (const sign of text) {
    depth += Number("([{".includes(sign)) - Number(")]}".includes(sign));
    if (depth <= 0 && separator.test(sign)) parts.push("");
    else parts[parts.length - 1] += sign;
  }
  return parts.map((part) => part.trim()).filter(Boolean);
}

function readNumber(text) {
  if (!NUMBER.test(text) || !Number.isFinite(Number(text))) throw new Error(`"${text}" is not a number.`);
  return Number(text);
}

/** A word needs no quotes. */
function readAnything(text) {
  if (NUMBER.test(text)) return readNumber(text);
  return /^([[{"]|(true|false|null)$)/.test(text) ? JSON.parse(text) : text;
}

const typed = (write, read, more) => ({ control: "text", write, read: (text) => read(text.trim()), ...more });
const NUMERIC = typed(String, readNumber);
const TEXT = typed(String, (text) => (/[\n\r]/.test(text) ? null : text));
const ANYTHING = typed(JSON.stringify, readAnything);
const listOf = (item, separator) =>
  typed(
    (values) => values.map((each) => item.write(each)).join(", "),
    (text) => split(text, separator).map(item.read),
    { hint: "separated by commas" },
  );

export const NAMES = { ...listOf(TEXT, /[\s,]/), control: "names" };

/** One number, or several, or an array in brackets. */
const VALUES = typed(JSON.stringify, (text) => {
  const values = split(text).map(readAnything);
  return values.length === 1 ? values[0] : values;
});

const choiceOf = (values) => ({
  control: "menu",
  choices: values.map(String),
  write: String,
  read: (text) => values.find((each) => String(each) === text),
});

/** Its text is a list of [name, text] rows. */
const mapOf = (item) => ({
  control: "rows",
  item,
  write: (object) => Object.entries(object).map(([name, value]) => [name, item.write(value)]),
  read(rows) {
    const entries = rows.filter((row) => !isBlank(row)).map((row) => row.map((each) => each.trim()));
    for (const [k, [name, text]] of entries.entries()) {
      if (!name || !text) throw new Error(name ? `${name} needs a value.` : `The value ${text} needs a name.`);
      if (entries.findIndex(([other]) => other === name) < k) throw new Error(`${name} is given twice.`);
    }
    return Object.fromEntries(entries.map(([name, text]) => [name, item.read(text)]));
  },
});

const setsOf = (map) => ({
  control: "sets",
  item: map,
  write: (objects) => objects.map(map.write),
  read: (sets) => sets.map(map.read),
});

/** One set is for all chains. */
export const STARTS = {
  ...setsOf(mapOf(VALUES)),
  write: (value) => setsOf(STARTS.item).write([value].flat()),
  read: (sets) => (sets.length === 1 ? STARTS.item.read(sets[0]) : sets.map(STARTS.item.read)),
};

/** Of a union, the first member that has a control. The others are left to JSON. */
export function shapeOf(schema) {
  if (schema.anyOf) return schema.anyOf.map(shapeOf).find(Boolean);
  if (schema.enum || schema.const) return choiceOf(schema.enum ?? [schema.const]);
  if (schema.type === "boolean") return choiceOf([true, false]);
  if (schema.type === "number" || schema.type === "integer") return NUMERIC;
  if (schema.type === "string") return TEXT;
  if (schema.type === "object") {
    const [values = {}] = Object.values(schema.patternProperties ?? {});
    const item = shapeOf(values) ?? VALUES;
    return item.item ? null : mapOf(item); // a row has one box for its value
  }
  if (schema.type !== "array") return null;
  const items = schema.items ?? schema.prefixItems[0];
  if (items.discriminator) {
    const kind = typed(
      (each) => each.kind,
      (text) => ({ kind: text }),
    );
    return { ...listOf(kind, /[\s,]/), control: "names", choices: Object.keys(items.discriminator.mapping) };
  }
  if (items.type === "object") return setsOf(shapeOf(items));
  if (items.type === "string") return items.pattern ? NAMES : listOf(TEXT);
  return items.type === "number" ? listOf(NUMERIC, /[\s,]/) : listOf(ANYTHING);
}

export const isBlank = (text) => [text ?? ""].flat(Infinity).every((each) => !each.trim());

/** The text of a value, or null if its control could not give the same value back. */
export function textOf(shape, value) {
  try {
    const text = shape.write(value);
    const isSame = !isBlank(text) && JSON.stringify(shape.read(text)) === JSON.stringify(value);
    return isSame && [text].flat(Infinity).length <= 2 * MOST_ROWS ? text : null;
  } catch {
    return null;
  }
}
