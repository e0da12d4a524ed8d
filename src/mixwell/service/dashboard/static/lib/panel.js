// Parts of a page that load, fail, recover and refresh on their own.

import { fill, fillIfChanged, h } from "./dom.js";
import { beforeRetry } from "./waiting.js";
import { alertBox } from "./widgets.js";

const REST_PER_LOAD = 4; // so that a live panel keeps the server busy a fifth of the time at most

/**
 * Shows `show(await load(signal))`. What `show` returns may be the same elements each time, updated in place.
 * `refresh()` waits for a quiet moment. `reload()` drops a load that is under way, whose answer would be out of date,
 * and fades what is shown. `restart()` clears it instead, where it would stand for a while under another name.
 */
export function panel(load, show, pageSignal) {
  const [notice, body] = [h("div"), h("div")];
  const element = h("div.panel", {}, notice, body);
  let [controller, quietAt, timer, failures] = [null, 0, null, 0];

  async function attempt() {
    controller?.abort();
    clearTimeout(timer);
    [controller, quietAt, timer] = [new AbortController(), Infinity, null];
    const [signal, began] = [AbortSignal.any([controller.signal, pageSignal]), performance.now()];
    element.setAttribute("aria-busy", "true");
    try {
      const answer = await load(signal);
      signal.throwIfAborted();
      fill(body, [show(answer)].flat(Infinity).filter(Boolean));
      fill(notice);
      failures = 0;
    } catch (error) {
      if (signal.aborted) return;
      fill(body); // old figures must not pass for current ones
      fillIfChanged(notice, alertBox(error.message, h("button", { onclick: restart }, "Try again")));
      if (error.status === undefined) reportError(error);
      if (error.mayPass)
        beforeRetry(error, failures++).then(() => signal.aborted || (element.isConnected && attempt()));
    }
    element.removeAttribute("aria-busy");
    body.classList.remove("stale");
    quietAt = performance.now() + REST_PER_LOAD * (performance.now() - began);
  }

  function refresh() {
    if (timer !== null || pageSignal.aborted) return;
    if (performance.now() >= quietAt) return void attempt();
    timer = setTimeout(() => {
      timer = null;
      refresh();
    }, 250);
  }

  function reload() {
    body.classList.add("stale");
    attempt();
  }

  function restart() {
    fill(notice);
    fill(body, h("p.loading", { role: "status" }, "Loading…"));
    attempt();
  }

  restart();
  return { element, reload, refresh, restart };
}
