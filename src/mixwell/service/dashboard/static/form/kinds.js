// A study, a method or a move: a menu of kinds, and the options of the one that is chosen.

import { fill, h } from "../lib/dom.js";
import { field, folded, menu, note } from "../lib/widgets.js";
import { optionControls } from "./controls.js";
import { editor } from "./editor.js";
import { isBlank } from "./shapes.js";

const NONE = {
  about: "Checks that the chains agree, and that their draws follow the model's density.",
  options: new Map(),
};
const CODE = "u ~ dunif(0.5, 2)\nu' <- 1 / u\nx' <- x * u";
const OF_EVERY_MOVE = ["name", "on"];

/** `noun` is "study", "method" or "move", and `choices` are the menu's. It changes `choice` in place. */
export function kindBox(noun, label, kinds, choices, choice, lists) {
  const body = h("div");
  const code = editor("Code of the move", choice, "code", { rows: 5, placeholder: CODE });
  const isMove = noun === "move";
  let controls, json;

  function draw() {
    const { about, options, hasCode } = kinds.get(choice.kind) ?? NONE;
    const typed = choice.typed[choice.kind];
    controls = optionControls(options, typed.texts, lists);
    json = editor(`Options of the ${noun} (JSON)`, typed, "json", { rows: 3, placeholder: "{}" });
    const isFirst = (name) => !isMove || name === "name" || (name === "on" && !hasCode);
    const elements = (test) =>
      h(
        "div.options",
        {},
        [...controls].filter(([name]) => test(name)).map(([, each]) => each.element),
      );
    const expert =
      options.size > 0 && Object.assign(folded("Options as JSON", json.element), { open: Boolean(typed.json) });
    const others =
      isMove &&
      folded(
        "More options",
        elements((name) => !isFirst(name)),
        expert,
      );
    fill(body, about && note(about), elements(isFirst), hasCode && code.element, others || expert);
  }

  const select = menu(choices, choice.kind, (kind) => {
    const before = choice.typed[choice.kind].texts;
    choice.kind = kind;
    choice.typed[kind] ??= { texts: {}, json: "" };
    if (isMove) for (const name of OF_EVERY_MOVE) choice.typed[kind].texts[name] = before[name];
    draw();
  });
  draw();
  return {
    element: h("div.kind", {}, field(label, select), body),
    clear() {
      for (const each of [code, json]) each.clear();
    },
    /** The box for a fault in the option `name`, or in the whole, and whether a line of the fault is a line of it. */
    boxFor(name, isOwnFault) {
      const { texts, json: text } = choice.typed[choice.kind];
      if (code.element.isConnected && !isOwnFault && !controls.has(name)) return [code, true];
      if (controls.has(name) && (!isBlank(texts[name]) || !text.includes(`"${name}"`))) return [controls.get(name)];
      return text.trim() ? [json, isOwnFault] : [];
    },
  };
}
