// A control for each shape of option. Each shows and changes `holder[key]`.

import { fill, h } from "../lib/dom.js";
import { alertBox, folded, menu, note, unfold } from "../lib/widgets.js";
import { split } from "./shapes.js";

const TITLES = {
  inits: "Starting values",
  monitor: "Monitors",
  name: "Name of the move",
  on: "Nodes to update",
  rhat: "R-hat at most",
  ess: "ESS",
};
// Where an option's names come from, if not from all of the model's nodes.
const SOURCES = { inits: "random", on: "random", collapse: "random", ranges: "random", mixes: "moves", over: "paths" };

/** Buttons send no input event, by which the form learns of changes. */
export const announce = (element) => element.dispatchEvent(new Event("input", { bubbles: true }));
export const button = (label, onclick, more) => h("button", { type: "button", onclick, ...more }, label);

export function textBox(holder, key, attributes) {
  const oninput = ({ target }) => {
    holder[key] = target.value;
  };
  return h("input", { value: holder[key], oninput, autocapitalize: "off", spellcheck: "false", ...attributes });
}

/** Lists of names to choose from, which follow the model as it is typed. */
export function nameLists() {
  const keys = new Set(["nodes", ...Object.values(SOURCES)]);
  const lists = Object.fromEntries([...keys].map((key) => [key, h("datalist", { id: `names-${key}` })]));
  const element = h("div", { hidden: true }, Object.values(lists));
  const get = (key) => [...lists[key].options].map(({ value }) => value);
  const set = (key, names) => {
    if (String(names) === String(get(key))) return;
    fill(
      lists[key],
      names.map((name) => h("option", {}, name)),
    );
    element.dispatchEvent(new Event("names"));
  };
  return { element, get, set };
}

/** A box for names, and a tick for each that is known. Either keeps the other in step. */
function namesControl(holder, key, { label, shape, source, lists }) {
  const input = textBox(holder, key, { "aria-label": label, placeholder: "default" });
  const ticks = h("div.ticks", { role: "group", "aria-label": `Choices for ${label}` });
  const chosen = () => split(input.value, /[\s,]/);
  const tick = (name) => {
    const oninput = ({ target }) => {
      input.value = [...chosen().filter((each) => each !== name), ...(target.checked ? [name] : [])].join(", ");
      holder[key] = input.value;
    };
    const box = h("input", { type: "checkbox", checked: chosen().includes(name), oninput, "data-key": name });
    return h("label.choice", {}, box, name);
  };
  const draw = () => {
    const names = shape.choices ?? lists.get(source);
    fill(ticks, names.length ? names.map(tick) : note("The model's nodes appear here once its text can be read."));
  };
  input.addEventListener("input", draw);
  lists.element.addEventListener("names", draw);
  draw();
  return [input, folded(shape.choices ? "Choose from a list" : "Choose from the model's nodes", ticks)];
}

/** The items of a list, each with a button that removes it, and one that adds `fresh()`. */
function listControl(items, { addLabel, removeLabel, fresh, show }) {
  const element = h("div.items");
  const change = (edit, focused) => () => {
    edit();
    draw();
    focused().focus();
    announce(element);
  };
  const add = button(
    addLabel,
    change(
      () => items.push(fresh()),
      () => [...add.previousSibling.querySelectorAll("input")][0] ?? add,
    ),
  );
  const remove = (k) =>
    change(
      () => items.splice(k, 1),
      () => add,
    );
  const draw = () =>
    fill(
      element,
      items.map((item, k) => show(item, k, button("Remove", remove(k), { "aria-label": removeLabel(k) }))),
      add,
    );
  return draw();
}

function rowsControl(rows, { label, shape, source }) {
  return listControl(rows, {
    addLabel: "Add a value",
    removeLabel: (k) => `Remove value ${k + 1} of ${label}`,
    fresh: () => ["", ""],
    show: (row, k, remove) =>
      h(
        "div.row",
        {},
        textBox(row, 0, { list: `names-${source}`, placeholder: "name", "aria-label": `${label}, name ${k + 1}` }),
        textBox(row, 1, { placeholder: shape.item.hint ?? "value", "aria-label": `${label}, value ${k + 1}` }),
        remove,
      ),
  });
}

function setsControl(sets, { label, shape, source }) {
  return listControl(sets, {
    addLabel: "Add a set",
    removeLabel: (k) => `Remove set ${k + 1} of ${label}`,
    fresh: () => (sets.at(-1) ?? [[""]]).map(([name]) => [name, ""]),
    show: (rows, k, remove) =>
      h(
        "div.set",
        {},
        h("div.row", {}, h("span", {}, `Set ${k + 1}`), remove),
        rowsControl(rows, { label: `${label}, set ${k + 1}`, shape: shape.item, source }),
      ),
  });
}

function listAt(holder, key) {
  holder[key] ??= [];
  return holder[key];
}

const CONTROLS = {
  text: (holder, key, { label, shape, usual, isRequired }) =>
    textBox(holder, key, {
      "aria-label": label,
      placeholder: String(usual ?? shape.hint ?? (isRequired ? "" : "default")),
    }),
  menu(holder, key, { label, shape, usual }) {
    const choices = [["", usual == null ? "default" : `default (${usual})`], ...shape.choices];
    const select = menu(choices, holder[key], (value) => {
      holder[key] = value;
    });
    return Object.assign(select, { ariaLabel: label });
  },
  names: namesControl,
  rows: (holder, key, option) => rowsControl(listAt(holder, key), option),
  sets: (holder, key, option) => setsControl(listAt(holder, key), option),
};

/** By name, each option's `element`, and `complain(error)` to show a fault in it. */
export function optionControls(options, texts, lists) {
  const control = (name, option) => {
    const [label, notice] = [TITLES[name] ?? name, h("div", { "data-fault": true })];
    const { control: kind } = option.shape;
    const own = CONTROLS[kind](texts, name, { ...option, label, lists, source: SOURCES[name] ?? "nodes" });
    const title = h("span", {}, label, option.isRequired && " (required)");
    const element = h(`div.field.${kind}`, {}, title, own, option.about && note(option.about), notice);
    const complain = ({ message }) => {
      const first = element.querySelector("input, select, button");
      unfold(element);
      first.setAttribute("aria-invalid", "true");
      first.focus();
      fill(notice, alertBox(message)).scrollIntoView({ block: "nearest" });
    };
    return { element, complain };
  };
  return new Map([...options].map(([name, option]) => [name, control(name, option)]));
}
