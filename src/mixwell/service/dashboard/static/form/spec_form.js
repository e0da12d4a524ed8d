// The boxes of the new job's form.

import { fill, h } from "../lib/dom.js";
import { capitalised } from "../lib/format.js";
import { field, folded, note, section } from "../lib/widgets.js";
import { announce, button, nameLists, optionControls, textBox } from "./controls.js";
import { COUNTS, DraftError, KINDS, choiceOf, moreOf, placesOf } from "./draft.js";
import { editor } from "./editor.js";
import { kindBox } from "./kinds.js";
import { filesBox, modelReading, pastedReading } from "./readings.js";
import { isBlank } from "./shapes.js";

const MODEL = "model {\n  p ~ dunif(0, 1)\n  y ~ dbin(p, 200)\n}";
const OWN_MOVES = { custom: "your own proposal", custom_gibbs: "your own full conditional" };

function movesBox(kinds, moves, lists) {
  const [boxes, list] = [[], h("div")];
  const choices = [...Object.entries(OWN_MOVES), ...[...kinds.keys()].filter((kind) => !(kind in OWN_MOVES))];
  const show = (move) => {
    const box = kindBox("move", "Kind of move", kinds, choices, move, lists);
    const remove = () => {
      for (const each of [moves, boxes]) each.splice(boxes.indexOf(box), 1);
      element.remove();
      adders.firstChild.focus();
      announce(list);
    };
    const element = h("div.move", {}, box.element, button("Remove this move", remove));
    boxes.push(box);
    list.append(element);
    return element;
  };
  const add = (kind) => () => {
    moves.push(choiceOf(kinds, { kind }));
    show(moves.at(-1)).querySelector("select").focus();
    announce(list);
  };
  const adders = h(
    "div.buttons",
    {},
    button("Add a built-in move", add("slice")),
    button("Add a move of your own", add("custom")),
  );
  moves.forEach(show);
  return {
    boxes,
    element: section("Moves", list, note("Mixwell chooses moves for the nodes that these leave out."), adders),
  };
}

function untilBox(options, until, lists) {
  const controls = optionControls(options, until.texts, lists);
  const targets = h(
    "div.options",
    { hidden: !until.isOn },
    [...controls.values()].map((each) => each.element),
  );
  const oninput = ({ target }) => {
    until.isOn = target.checked;
    targets.hidden = !until.isOn;
  };
  const tick = h("input", { type: "checkbox", checked: until.isOn, oninput });
  const label = h("label.choice", {}, tick, "Keep going until converged (some studies do by default)");
  return { controls, element: h("div", {}, label, targets) };
}

/** Its controls change `draft` in place, and each change sends an input or change event. */
export function specForm(schema, draft, signal) {
  const lists = nameLists();
  const texts = {
    model: editor("Model (BUGS text)", draft, "model", { rows: 13, placeholder: MODEL }),
    data: editor("Data (JSON, an R dump or a table)", draft, "data", { rows: 5, placeholder: '{"y": 3}' }),
    more: editor("Other fields of the spec (JSON)", draft, "more", { rows: 6, placeholder: '{"schedule": "random"}' }),
  };
  const counted = (key) => ({ inputmode: "numeric", placeholder: key === "seed" ? "random" : "default" });
  const inputs = Object.fromEntries(
    ["name", "tags", ...COUNTS].map((key) => [key, textBox(draft, key, COUNTS.includes(key) && counted(key))]),
  );
  const kindsOf = (key) => [...(key === "study" ? [["", "none"]] : []), ...schema[key].keys()];
  const kinds = Object.fromEntries(
    KINDS.map((key) => [key, kindBox(key, capitalised(key), schema[key], kindsOf(key), draft[key], lists)]),
  );
  const [model, pasted, files] = [
    modelReading(draft, lists, signal),
    pastedReading(draft, signal),
    filesBox(draft.files, signal),
  ];
  const [moves, until] = [movesBox(schema.moves, draft.moves, lists), untilBox(schema.until, draft.until, lists)];
  const settings = optionControls(schema.settings, draft.settings, lists);

  function changed() {
    for (const each of [model, pasted]) each.update();
    const named = draft.moves.map(({ kind, typed }) => [typed[kind].texts.name?.trim(), kind]).filter(([name]) => name);
    const paths = ([name, kind]) => [...schema.moves.get(kind).options.keys()].map((key) => `moves.${name}.${key}`);
    lists.set(
      "moves",
      named.map(([name]) => name),
    );
    lists.set("paths", [...named.flatMap(paths), ...COUNTS]);
  }

  /** The box that a fault is about, and whether the fault's line is a line of that box. */
  function boxFor(error) {
    const [key, ...rest] = (error.field ?? (error.line ? "data" : "")).split(".");
    const isOwnFault = error instanceof DraftError;
    const move = key === "moves" && moves.boxes[placesOf(draft).indexOf(Number(rest[0]))];
    if (move) return move.boxFor(rest[1], isOwnFault);
    if (Object.hasOwn(kinds, key)) return kinds[key].boxFor(rest[0], isOwnFault);
    if (Object.hasOwn(texts, key)) return [texts[key], !rest.length]; // text inside JSON has lines of its own
    if (key === "files") return [files];
    if (key === "until" && draft.until.isOn) return [until.controls.get(rest[0])];
    if (settings.has(key) && !isBlank(draft.settings[key])) return [settings.get(key)];
    return Object.hasOwn(moreOf(draft), key) ? [texts.more] : [];
  }

  const counts = COUNTS.map((key) => field(key === "warmup" ? "Warm-up" : capitalised(key), inputs[key]));
  const expert = Object.assign(folded("For experts", texts.more.element), { open: Boolean(draft.more) });
  const left = [
    section("Model and data", texts.model.element, model.element, texts.data.element, pasted.element, files.element),
    moves.element,
  ];
  const right = [
    section(
      "Run",
      field("Name", inputs.name),
      field("Tags", inputs.tags),
      h("div.counts", {}, counts),
      until.element,
      [...settings.values()].map((each) => each.element),
    ),
    section("Study and method", kinds.study.element, kinds.method.element, expert),
  ];
  const element = h(
    "div.columns.form",
    { oninput: changed, onchange: changed },
    h("div", {}, left),
    h("div", {}, right),
    lists.element,
  );
  changed();

  return {
    element,
    uploaded: files.uploaded,
    clear() {
      for (const each of [...Object.values(texts), ...Object.values(kinds), ...moves.boxes]) each.clear();
      for (const each of element.querySelectorAll("[aria-invalid]")) each.removeAttribute("aria-invalid");
      for (const each of element.querySelectorAll("[data-fault]")) fill(each);
    },
    /** Show an error in the box that it is about, if it has one. */
    complain(error) {
      if (Object.hasOwn(inputs, error.field)) inputs[error.field].setAttribute("aria-invalid", "true");
      const [box, hasLine] = boxFor(error);
      box?.complain({ message: error.message, ...(hasLine && { line: error.line, column: error.column }) });
      return Boolean(box);
    },
  };
}
