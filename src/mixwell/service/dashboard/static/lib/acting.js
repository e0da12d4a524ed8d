// Asking before an action, and saying how it failed.

import { fill, h } from "./dom.js";
import { link } from "./links.js";
import { beforeRetry, health } from "./waiting.js";
import { alertBox } from "./widgets.js";

const UNCONFIRMED = "The server's answer never came, so this may not have been done. It is safe to try again now.";

/** An action is not repeated unasked. But once the server is back, the box stops saying that it is away. */
export function failureBox(error, subject = "") {
  const box = alertBox(
    subject + error.message,
    error.quota && h("a.button", { href: link("/usage") }, "See your usage"),
  );
  if (error.status === 0 || error.status > 500)
    (async () => {
      do await beforeRetry(error, 0);
      while (box.isConnected && (await health()) !== 200);
      fill(box.firstChild, subject, error.status ? `The server answered ${error.status}. It is up now.` : UNCONFIRMED);
    })();
  return box;
}

/** A modal form. It closes once `act(signal)` succeeds, and shows its error otherwise. */
export function ask(title, content, verb, act) {
  const [notice, closing] = [h("div"), new AbortController()];
  const button = h("button.primary", {}, verb);
  const onsubmit = async (event) => {
    event.preventDefault();
    if (button.ariaDisabled) return;
    button.ariaDisabled = "true"; // a disabled button would lose the keyboard
    fill(notice, h("p.loading", { role: "status" }, "Working…"));
    try {
      await act(closing.signal);
      dialog.close();
    } catch (error) {
      fill(notice, failureBox(error));
    }
    button.ariaDisabled = null;
  };
  const onclose = () => {
    closing.abort();
    dialog.remove();
  };
  const back = h("button", { type: "button", onclick: () => dialog.close() }, "Back");
  const form = h("form", { onsubmit }, h("h2", {}, title), content, notice, h("div.buttons", {}, back, button));
  const dialog = h("dialog", { "aria-label": title, onclose }, form);
  document.querySelector("main").append(dialog);
  dialog.showModal();
}
