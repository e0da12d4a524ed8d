// Show the page that the address names.

import { get, token } from "./lib/api.js";
import { fill, h } from "./lib/dom.js";
import { here, link } from "./lib/links.js";
import { alertBox } from "./lib/widgets.js";
import { jobPage } from "./pages/job.js";
import { jobsPage } from "./pages/jobs.js";
import { signInPage } from "./pages/sign_in.js";

const main = document.querySelector("main");
const hasSignIn = document.body.dataset.signIn === "true";
let me = hasSignIn ? null : { name: null };
let leaving = new AbortController();

async function pageFor(path, signal, reason) {
  if (!me && !token.get()) return signInPage(reason, signedIn);
  me ??= await get("v1/me", {}, signal);
  const [, id] = /^\/jobs\/([0-9a-f]+)$/.exec(path) ?? [];
  if (id) return jobPage(id, me, signal);
  if (path === "/") return jobsPage(me, signal);
  if (path === "/new") return (await import("./pages/new_job.js")).newJobPage(signal);
  if (path === "/compare") return (await import("./pages/compare.js")).comparePage(signal);
  throw new Error("There is no such page.");
}

function errorPage(error) {
  if (error.status === undefined && error.name !== "Error") reportError(error);
  const ways = [
    error.mayPass && h("button", { onclick: () => show() }, "Try again"),
    h("a.button", { href: link("/") }, "All jobs"),
  ];
  return { title: "Error", content: [h("h1", {}, "This page cannot be shown"), alertBox(error.message, ...ways)] };
}

async function show(reason) {
  leaving.abort();
  leaving = new AbortController();
  const { signal } = leaving;
  fill(main, h("p.loading", { role: "status" }, "Loading…"));
  const page = await pageFor(here().path, signal, reason).catch((error) => signal.aborted || errorPage(error));
  if (signal.aborted) return;
  document.title = `${page.title} · Mixwell`;
  fill(
    document.querySelector("#account"),
    me?.name && [h("span", {}, me.name), h("button", { onclick: () => signOut() }, "Sign out")],
  );
  fill(main, page.content);
  (main.querySelector("[autofocus]") ?? main).focus({ preventScroll: true });
}

function signedIn(holder) {
  me = holder;
  show();
}

function signOut(reason) {
  token.clear();
  if (!reason) sessionStorage.clear(); // a draft outlives an expired token, but is not left for the next person
  me = null;
  show(reason);
}

addEventListener("hashchange", () => {
  scrollTo(0, 0);
  show();
});
addEventListener("signedout", ({ detail }) => (me || token.get()) && signOut(detail));
// The browser ignores a link to the address that it is at, but the page may have been changed since it opened.
addEventListener("click", ({ target }) => target.closest?.("a[href^='#']")?.hash === location.hash && show());
show();
