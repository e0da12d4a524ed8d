// A text box with line numbers, which can point at a fault.

import { fill, h } from "../lib/dom.js";
import { alertBox, unfold } from "../lib/widgets.js";

const MOST_NUMBERED = 5000;

/** It shows and changes `holder[key]`. */
export function editor(label, holder, key, { rows, placeholder }) {
  const [numbers, notice] = [h("div.line-numbers", { "aria-hidden": "true" }), h("div")];
  const settings = { rows, placeholder, wrap: "off", spellcheck: "false", autocapitalize: "off", "aria-label": label };
  const area = h("textarea", {
    ...settings,
    value: holder[key],
    oninput: () => {
      holder[key] = area.value;
      number();
    },
    onscroll: () => (numbers.scrollTop = area.scrollTop),
  });

  function number(marked) {
    const length = Math.min(MOST_NUMBERED, area.value.split("\n").length);
    fill(
      numbers,
      Array.from({ length }, (_, k) => h(k + 1 === marked ? "mark" : "span", {}, String(k + 1))),
    );
    numbers.scrollTop = area.scrollTop;
  }

  /** The line is quoted, since the box may be scrolled. Columns count characters, as the server's do. */
  function point(line, column) {
    const lines = area.value.split("\n");
    const characters = [...(lines[line - 1] ?? "")];
    const at = (column ?? 1) - 1;
    const before = characters.slice(0, at).join("");
    const [word] = /^(?:[\w.]+|.?)/su.exec(characters.slice(at).join(""));
    const start = lines.slice(0, line - 1).reduce((sum, each) => sum + each.length + 1, 0) + before.length;
    area.setSelectionRange(start, start + word.length);
    area.scrollTop = (line - 3) * parseFloat(getComputedStyle(area).lineHeight);
    const after = characters.join("").slice(before.length + word.length);
    return h("pre", {}, `${line}  `, before.slice(-60), h("mark", {}, word || " "), after.slice(0, 60));
  }

  number();
  return {
    element: h("div.field", {}, h("span", {}, label), h("div.editor", {}, numbers, area), notice),
    clear() {
      fill(notice);
      area.removeAttribute("aria-invalid");
      number();
    },
    complain({ message, line, column }) {
      unfold(area);
      area.setAttribute("aria-invalid", "true");
      area.focus();
      fill(notice, alertBox(message, line && point(line, column)));
      number(line);
      notice.scrollIntoView({ block: "nearest" });
    },
  };
}
