// Show the page that the address names, to whoever is signed in.

import { get } from "./lib/api.js";
import { fill, h } from "./lib/dom.js";
import { here, link } from "./lib/links.js";
import { signOut, token, watchToken } from "./lib/session.js";
import { beforeRetry } from "./lib/waiting.js";
import { alertBox } from "./lib/widgets.js";
import { comparePage } from "./pages/compare.js";
import { jobPage } from "./pages/job.js";
import { jobsPage } from "./pages/jobs.js";
import { newJobPage } from "./pages/new_job.js";
import { signInPage } from "./pages/sign_in.js";
import { usagePage } from "./pages/usage.js";

const PAGES = { "/": jobsPage, "/new": newJobPage, "/compare": comparePage, "/usage": usagePage };

const [main, account] = [document.querySelector("main"), document.querySelector("#account")];
const hasSignIn = document.body.dataset.signIn === "true";
let me = hasSignIn ? null : { name: null };
let [leaving, shownFor] = [new AbortController(), null];

async function pageFor(path, signal, reason) {
  if (!me && !token()) return signInPage(reason);
  if (!me) {
    me = await get("v1/me", {}, signal);
    fill(account, h("span", {}, me.name), h("button", { onclick: signOut }, "Sign out"));
  }
  const [, id] = /^\/jobs\/([0-9a-f]+)$/.exec(path) ?? [];
  if (id) return jobPage(id, me, signal);
  if (Object.hasOwn(PAGES, path)) return PAGES[path](me, signal);
  throw new Error("There is no such page.");
}

function errorPage(error) {
  if (error.status === undefined && error.name !== "Error") reportError(error);
  const ways = [
    error.mayPass && h("button", { onclick: () => show(), "data-key": "again" }, "Try again"),
    h("a.button", { href: link("/"), "data-key": "all" }, "All jobs"),
  ];
  const content = [h("h1", {}, "This page cannot be shown"), alertBox(error.message, ...ways)];
  return { title: "Error", content, error };
}

async function show(reason) {
  leaving.abort();
  leaving = new AbortController();
  const { signal } = leaving;
  if (hasSignIn && token() !== shownFor) {
    [me, shownFor] = [null, token()];
    fill(account);
  }
  fill(main, h("p.loading", { role: "status" }, "Loading…"));
  document.title = "Mixwell";
  for (let failures = 0; !signal.aborted; failures++) {
    const page = await pageFor(here().path, signal, reason).catch((error) => signal.aborted || errorPage(error));
    if (signal.aborted) return;
    document.title = `${page.title} · Mixwell`;
    fill(main, page.content);
    if (!(failures && page.error)) (main.querySelector("[autofocus]") ?? main).focus({ preventScroll: true });
    if (!page.error?.mayPass) return;
    await beforeRetry(page.error, failures);
  }
}

if (hasSignIn) watchToken((reason) => token() !== shownFor && show(reason));
addEventListener("hashchange", () => {
  scrollTo(0, 0);
  show();
});
addEventListener("jobgone", () => show());
// The browser ignores a link to the address that it is at, but the page may have been changed since it opened.
addEventListener("click", ({ target }) => target.closest?.("a[href^='#']")?.hash === location.hash && show());
show();
