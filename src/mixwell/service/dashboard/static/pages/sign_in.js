// Ask for a token.

import { failureBox } from "../lib/acting.js";
import { whoHolds } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { signIn } from "../lib/session.js";
import { alertBox, field, note } from "../lib/widgets.js";

/** `reason` says why the last token no longer serves. */
export function signInPage(reason) {
  const input = h("input", { type: "password", required: true, autocomplete: "current-password", autofocus: true });
  const [isKept, notice] = [h("input", { type: "checkbox" }), h("div", {}, reason && alertBox(reason))];
  const onsubmit = async (event) => {
    event.preventDefault();
    const text = input.value.trim();
    try {
      if (!/^[!-~]+$/.test(text)) throw new Error("The token holds characters that no token has. Copy it again.");
      const { name } = await whoHolds(text);
      signIn({ name, token: text }, isKept.checked);
    } catch (error) {
      fill(notice, failureBox(error));
    }
  };
  const form = h(
    "form.card.narrow",
    { onsubmit },
    h("h1", {}, "Sign in"),
    note("An administrator makes your token with ", h("code", {}, "mixwell admin"), "."),
    h("input", { autocomplete: "username", value: "mixwell", hidden: true }), // for password managers
    field("Token", input),
    h("label.choice", {}, isKept, "Stay signed in on this device"),
    notice,
    h("button.primary", {}, "Sign in"),
  );
  return { title: "Sign in", content: form };
}
