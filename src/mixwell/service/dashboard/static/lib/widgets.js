// Small pieces that several pages use. Colour is never the only sign of anything.

import { fill, h } from "./dom.js";
import { capitalised } from "./format.js";

const SIGNS = { pass: "✓", fail: "✕", inconclusive: "?", note: "i" };
const MOST_IN_MENU = 300;
let lists = 0;

export const isActive = (job) => job.status === "queued" || job.status === "running";
export const note = (...text) => h("p.note", {}, text);
export const caution = (...text) => h("p.caution", {}, text);
export const toolbar = (...controls) => h("div.toolbar", {}, controls);
export const field = (label, control) => h("label.field", {}, h("span", {}, label), control);
export const alertBox = (message, ...controls) => h("div.alert", { role: "alert" }, h("p", {}, message), controls);
export const section = (title, ...content) => h("section.card", { "aria-label": title }, h("h2", {}, title), content);
export const folded = (title, ...content) => h("details", {}, h("summary", {}, title), content);

export function badge(grade) {
  return h(`span.badge.${grade}`, {}, h("b", { "aria-hidden": "true" }, SIGNS[grade]), capitalised(grade));
}

export function status(job) {
  if (!isActive(job) && job.status !== "paused") return h(`span.status.${job.status}`, {}, capitalised(job.status));
  const bar = h("progress", { max: 1, value: job.progress, "aria-label": "Progress" });
  return h("span.status", {}, `${capitalised(job.status)} `, bar, ` ${Math.floor(100 * job.progress)}%`);
}

/** `choices` are values, or [value, label] pairs. */
export function menu(choices, value, onChange) {
  const pairs = choices.map((each) => (Array.isArray(each) ? each : [each, each]));
  const options = pairs.map(([key, label]) => h("option", { value: key, selected: key === value }, label));
  return h("select", { onchange: (event) => onChange?.(event.target.value) }, options);
}

/** A menu of names, or a box that suggests them where a menu would be too long. */
export function picker(names, value, onChange) {
  if (names.length <= MOST_IN_MENU) return menu(names, value, onChange);
  const list = h("datalist", { id: `names-${lists++}` });
  const suggest = (text) => {
    const near = names.filter((name) => name.includes(text)).slice(0, 50);
    fill(
      list,
      near.map((name) => h("option", { value: name })),
    );
  };
  const oninput = ({ target }) => {
    const isKnown = names.includes(target.value);
    target.setAttribute("aria-invalid", String(!isKnown));
    if (isKnown) onChange(target.value);
    suggest(target.value);
  };
  suggest("");
  return [h("input", { value, list: list.id, oninput, autocomplete: "off" }), list];
}

/** Open whatever hides an element. */
export function unfold(element) {
  for (let box = element.closest("details"); box; box = box.parentNode.closest("details")) box.open = true;
}

/** Tabs by name, worked by the arrow keys too. */
export function tabList(labels, current, onChange) {
  const names = Object.keys(labels);
  const element = h("div.tabs", { role: "tablist" });
  const choose = (name, hasKeyboard) => {
    current = name;
    draw();
    if (hasKeyboard) element.children[names.indexOf(name)].focus();
    onChange(name);
  };
  const onkeydown = (event) => {
    const step = { ArrowRight: 1, ArrowLeft: names.length - 1 }[event.key];
    if (step) choose(names[(names.indexOf(current) + step) % names.length], true);
  };
  const tab = (name) => {
    const state = { "aria-selected": String(name === current), tabindex: name === current ? 0 : -1 };
    return h("button", { role: "tab", ...state, onkeydown, onclick: () => choose(name, true) }, labels[name]);
  };
  const draw = () => fill(element, names.map(tab));
  draw();
  return { element, choose };
}
