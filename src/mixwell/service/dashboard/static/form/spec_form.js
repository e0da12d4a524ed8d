// The boxes of the new job's form.

import { upload } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { capitalised } from "../lib/format.js";
import { alertBox, field, folded, menu, note, section, toolbar } from "../lib/widgets.js";
import { COUNTS, KINDS } from "./draft.js";
import { editor } from "./editor.js";

const MODEL = "model {\n  p ~ dunif(0, 1)\n  y ~ dbin(p, 200)\n}";
const MOVE = "u ~ dunif(0.5, 2)\nu' <- 1 / u\nx' <- x * u";

/** The kinds that a field of the spec takes, with their descriptions, from the server's own document. */
function kindsOf(schemas, key) {
  const property = schemas.Submission.properties[key];
  const { mapping } = [property, ...(property.anyOf ?? [])].find((each) => each.discriminator).discriminator;
  return new Map(Object.entries(mapping).map(([kind, path]) => [kind, schemas[path.split("/").at(-1)]]));
}

function kindBox(schemas, key, initial) {
  const kinds = kindsOf(schemas, key);
  const [about, options] = [note(), editor(`Options of the ${key} (JSON)`, { rows: 3, placeholder: "{}" })];
  const optionsBox = folded("Options", options.element);
  const describe = (kind) => {
    const { description = "", properties = {}, required = [] } = kinds.get(kind) ?? {};
    const names = Object.keys(properties).filter((name) => name !== "kind");
    const plain = "Checks that the chains agree, and that their draws follow the model's density.";
    fill(about, kind ? description.split("\n\n")[0].replaceAll("`", "") : plain);
    fill(optionsBox.firstChild, `Options: ${names.join(", ")}`);
    optionsBox.hidden = !names.length;
    optionsBox.open = Boolean(options.value) || required.some((name) => name !== "kind");
  };
  const select = menu([...(key === "study" ? [["", "none"]] : []), ...kinds.keys()], initial.kind, (kind) => {
    options.value = kind === initial.kind ? initial.options : "";
    describe(kind);
  });
  options.value = initial.options;
  describe(initial.kind);
  const element = h("div", {}, field(capitalised(key), select), about, optionsBox);
  return { element, options, read: () => ({ kind: select.value, options: options.value }) };
}

function moveBox(move, onRemove) {
  const [name, code] = [h("input", { value: move.name }), editor("Code of the move", { rows: 5, placeholder: MOVE })];
  const kind = menu(
    [
      ["custom", "a proposal"],
      ["custom_gibbs", "a full conditional"],
    ],
    move.kind,
  );
  code.value = move.code;
  const remove = h("button", { type: "button", onclick: () => onRemove(box) }, "Remove");
  const element = h(
    "div.move",
    {},
    toolbar(field("Name of the move", name), field("It is", kind), remove),
    code.element,
  );
  const box = { element, code, read: () => ({ ...move, name: name.value, kind: kind.value, code: code.value }) };
  return box;
}

function filesBox(datasets, changed) {
  const [list, notice] = [h("ul.files"), h("div")];
  const item = (dataset) => {
    const shapes = Object.entries(dataset.variables).map(
      ([name, { shape }]) => name + (shape.length ? `[${shape.join(" × ")}]` : ""),
    );
    const levels = Object.entries(dataset.variables).filter(([, each]) => each.levels);
    const codes = levels.map(
      ([name, each]) =>
        `${name} is coded ${each.levels
          .slice(0, 10)
          .map((level, k) => `${k + 1} = ${level}`)
          .join(", ")}${each.levels.length > 10 ? ", …" : "."}`,
    );
    const onclick = () => {
      datasets.splice(datasets.indexOf(dataset), 1);
      draw();
      changed();
    };
    const text = h(
      "div",
      {},
      h("strong", {}, dataset.name),
      ": ",
      shapes.join(", "),
      [...codes, ...dataset.notes].map((each) => note(each)),
    );
    return h("li", {}, text, h("button", { type: "button", onclick }, "Remove"));
  };
  const draw = () => fill(list, datasets.map(item));
  let uploads = Promise.resolve();
  const add = async (files) => {
    const faults = [];
    for (const file of files) {
      fill(notice, h("p.loading", { role: "status" }, `Reading ${file.name}…`));
      await upload(file).then(
        (dataset) => datasets.push(dataset),
        (error) => faults.push(`${file.name}: ${error.message}`),
      );
    }
    fill(
      notice,
      faults.map((fault) => alertBox(fault)),
    );
    draw();
    changed();
  };
  const onchange = ({ target }) => {
    const files = [...target.files];
    target.value = "";
    uploads = uploads.then(() => add(files));
  };
  draw();
  const input = h("input", { type: "file", multiple: true, onchange });
  const element = h("div", {}, field("Data files (CSV, xlsx, ods, R, JSON, NumPy, PNG)", input), list, notice);
  return { element, uploaded: () => uploads };
}

/** `changed()` is called when the form changes in a way that sends no input event. */
export function specForm(schemas, draft, changed) {
  const texts = {
    model: editor("Model (BUGS text)", { rows: 13, placeholder: MODEL }),
    data: editor("Data (JSON, an R dump or a table)", { rows: 5, placeholder: '{"y": 3}' }),
    more: editor("Other fields of the spec (JSON)", {
      rows: 6,
      placeholder: '{"monitor": ["p"], "until": {"ess": 1000}}',
    }),
  };
  for (const [key, box] of Object.entries(texts)) box.value = draft[key];
  const inputs = Object.fromEntries(["name", "tags", ...COUNTS].map((key) => [key, h("input", { value: draft[key] })]));
  for (const key of COUNTS)
    Object.assign(inputs[key], { inputMode: "numeric", placeholder: key === "seed" ? "random" : "default" });
  const kinds = Object.fromEntries(KINDS.map((key) => [key, kindBox(schemas, key, draft[key])]));
  const [datasets, moves, moveList] = [[...draft.datasets], [], h("div")];
  const files = filesBox(datasets, changed);
  const removeMove = (box) => {
    moves.splice(moves.indexOf(box), 1);
    box.element.remove();
    changed();
  };
  const addMove = (move) => {
    moves.push(moveBox(move, removeMove));
    moveList.append(moves.at(-1).element);
  };
  draft.moves.forEach(addMove);
  const add = h(
    "button",
    { type: "button", onclick: () => addMove({ name: "", kind: "custom", code: "" }) },
    "Add a move of your own",
  );

  const left = h(
    "div",
    {},
    section("Model and data", texts.model.element, texts.data.element, files.element),
    section("Your own moves", moveList, note("Mixwell chooses moves for the nodes that yours leave out."), add),
  );
  const counts = h(
    "div.counts",
    {},
    COUNTS.map((key) => field(key === "warmup" ? "Warm-up" : capitalised(key), inputs[key])),
  );
  const right = section(
    "Run",
    field("Name", inputs.name),
    field("Tags", inputs.tags),
    counts,
    kinds.study.element,
    kinds.method.element,
    texts.more.element,
  );
  const editors = () => [
    ...Object.values(texts),
    ...Object.values(kinds).map((each) => each.options),
    ...moves.map((each) => each.code),
  ];

  return {
    element: h("div.columns.form", {}, left, right),
    uploaded: files.uploaded,
    read() {
      const values = Object.entries({ ...texts, ...inputs }).map(([key, box]) => [key, box.value]);
      const chosen = KINDS.map((key) => [key, kinds[key].read()]);
      return { ...Object.fromEntries([...values, ...chosen]), datasets, moves: moves.map((each) => each.read()) };
    },
    clear() {
      for (const each of editors()) each.clear();
      for (const each of Object.values(inputs)) each.removeAttribute("aria-invalid");
    },
    /** Show an error in the box that it is about, if it has one. `places` are those of the custom moves in the spec. */
    complain(error, places = []) {
      const [key, place] = (error.field ?? (error.line ? "data" : "")).split(".");
      if (Object.hasOwn(inputs, key)) inputs[key].setAttribute("aria-invalid", "true");
      const move = key === "moves" && moves[places.indexOf(Number(place))]?.code;
      const isOther = Object.hasOwn(schemas.Submission.properties, key) && !Object.hasOwn(inputs, key);
      const box = move || texts[key] || kinds[key]?.options || (isOther && texts.more.value && texts.more);
      if (!box?.complain || box.element.closest("[hidden]")) return false;
      // A line in text that lies inside JSON is not a line of that box.
      const isOwnText = move || error.field === key || !error.field;
      box.complain({ message: error.message, ...(isOwnText && { line: error.line, column: error.column }) });
      return true;
    },
  };
}
