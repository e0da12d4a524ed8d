// The range of iterations that a trace shows. It is in the address, and the trace's draws are fetched for it.

import { h } from "../lib/dom.js";
import { here, remember } from "../lib/links.js";
import { field } from "../lib/widgets.js";

/** `key` names it in the address. The `controls` do by keyboard or touch what dragging over the plot does. */
export function zooming(key, reload) {
  let resets = 0;
  const range = () => {
    const [, first, last] = /^(\d{0,15})-(\d{0,15})$/.exec(here().query[key]) ?? [];
    return { first: first ? Number(first) : null, last: last ? Number(last) : null };
  };
  const onchange = () => {
    resets++;
    choose(boxes.map((box) => box.value && Math.round(box.value)));
  };
  const boxes = ["first", "last"].map((placeholder) =>
    h("input.short", { type: "number", min: 0, placeholder, onchange }),
  );
  const show = () => {
    for (const [k, value] of Object.values(range()).entries()) boxes[k].value = value ?? "";
  };

  function choose(ends) {
    const text = ends.map((each) => (each === "" ? "" : Math.min(1e14, Math.max(0, each)))).join("-");
    remember({ [key]: text === "-" ? null : text });
    show();
    reload();
  }

  const onZoom = (ends) => choose(ends ? [Math.floor(ends[0]), Math.ceil(ends[1])] : []);
  const onclick = () => {
    resets++;
    choose([]);
  };
  show();
  return {
    controls: h(
      "div.toolbar",
      {},
      field("From iteration", boxes[0]),
      field("to", boxes[1]),
      h("button", { onclick }, "Show all"),
    ),
    view: () => ({ ...range(), onZoom, revision: resets }),
  };
}
