// Write a job and submit it.

import { DraftError, bodyOf, changesFrom, draftOf, fieldsOf, hasJsonData } from "../form/draft.js";
import { pastedFile } from "../form/readings.js";
import { specSchema } from "../form/schema.js";
import { specForm } from "../form/spec_form.js";
import { extensionOf } from "../job/repeating.js";
import { ask, failureBox } from "../lib/acting.js";
import { compute, get, jobPath, newKey, send, upload } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { shortened, whole } from "../lib/format.js";
import { here, jobLink, remember } from "../lib/links.js";
import { keptFor } from "../lib/session.js";
import { field, isActive, menu, note } from "../lib/widgets.js";

const exampleSpec = (name, signal) => (name ? get(`v1/examples/${encodeURIComponent(name)}`, {}, signal) : {});

function origin(job) {
  const { draws, warning } = extensionOf(job);
  return [
    note(
      "From ",
      h("a", { href: jobLink(job.id) }, "an earlier job"),
      ", which stays as it is. Moves and monitors that Mixwell chose are chosen again, unless you edit them or remove data.",
      draws &&
        ` It was extended from ${whole(job.spec.draws)} draws to ${whole(draws)}, so the form begins with that many.`,
    ),
    warning,
  ];
}

export async function newJobPage(me, signal) {
  const { from, example } = here().query;
  const [{ examples }, { components }, earlier, given] = await Promise.all([
    get("v1/examples", {}, signal),
    compute("openapi.json", {}, signal),
    from && compute(jobPath(from), {}, signal),
    !from && exampleSpec(example, signal),
  ]);
  if (earlier && !earlier.spec) throw new Error("Imported draws have no spec to run again.");
  const schema = specSchema(components.schemas);
  const original = earlier ? { ...earlier.spec, tags: earlier.tags } : given;
  const [holder, notice, button] = [h("div"), h("div"), h("button.primary", {}, from ? "Run again" : "Submit")];
  let form, draft, kept, closing, shown;

  /** What was typed survives a reload, a visit to another page and an expired token. */
  function changed() {
    draft.key = null;
    kept.set(draft);
  }

  function open(source, spec) {
    closing?.abort();
    [kept, closing, shown] = [keptFor(me, `draft ${source}`), new AbortController(), source];
    const unsent = kept.get();
    draft = unsent ?? draftOf(schema, spec);
    form = specForm(schema, draft, AbortSignal.any([closing.signal, signal]));
    const reset = () => {
      kept.clear();
      open(source, spec);
    };
    const onclick = () => ask("Discard your changes?", note("The form goes back to how it began."), "Discard", reset);
    fill(
      notice,
      unsent && note("These are your unsent changes. ", h("button", { type: "button", onclick }, "Discard them")),
    );
    fill(holder, form.element);
  }

  async function chooseExample(name) {
    try {
      const spec = await exampleSpec(name, signal);
      if (examplesMenu.value !== name) return;
      remember({ example: name });
      open(name, spec);
    } catch (error) {
      examplesMenu.value = shown; // or the form would pass for the example
      fill(notice, failureBox(error));
    }
  }

  /** A method that reads a finished job may be given that job's whole spec, as some examples do. */
  async function runFirst(spec, key) {
    let job = await send("POST", "v1/jobs", spec, { key: `${key}-first`, isSlow: true });
    fill(notice, h("p.loading", { role: "status" }, "Running the job that this one reads…"));
    while (isActive(job)) job = await get(jobPath(job.id), { wait: 10, brief: true }, signal);
    if (job.status !== "succeeded") throw new Error(`The job that this one reads is ${job.status}. ${job.error ?? ""}`);
    return job.id;
  }

  async function submit() {
    await form.uploaded();
    signal.throwIfAborted(); // someone else may have signed in
    draft.key ??= newKey(); // so that sending again makes no second job
    kept.set(draft);
    const sent = structuredClone(draft);
    fieldsOf(schema, sent); // whose faults should stop it before anything is stored
    if (!hasJsonData(sent)) {
      const refused = (error) =>
        error.status === 422 ? new DraftError("data", error.message, error.line, error.column) : error;
      sent.files.push(
        await upload("v1/datasets", pastedFile(sent), signal).catch((error) => Promise.reject(refused(error))),
      );
    }
    const fields = fieldsOf(schema, sent);
    const method = JSON.parse(fields.method);
    if (method.job?.constructor === Object)
      fields.method = JSON.stringify({ ...method, job: await runFirst(method.job, sent.key) });
    signal.throwIfAborted();
    const options = { key: sent.key, isSlow: true };
    const changes = from && changesFrom(fieldsOf(schema, draftOf(schema, original)), fields);
    if (changes)
      return send("POST", jobPath(from, "/rerun"), bodyOf(changes), { ...options, query: { as_resolved: true } });
    return send("POST", "v1/jobs", bodyOf(fields), options);
  }

  async function onsubmit(event) {
    event.preventDefault();
    if (button.ariaDisabled) return;
    const own = kept;
    form.clear();
    button.ariaDisabled = "true";
    fill(notice, h("p.loading", { role: "status" }, "Checking and compiling. A server's first job can take a minute…"));
    try {
      const job = await submit();
      own.clear();
      if (!signal.aborted) location.hash = jobLink(job.id);
    } catch (error) {
      fill(notice, !form.complain(error) && failureBox(error));
      notice.firstChild?.scrollIntoView({ block: "nearest" });
    }
    button.ariaDisabled = null;
  }

  const choices = examples.map(({ name, description }) => [name, `${name}: ${shortened(description, 80)}`]);
  const examplesMenu = menu([["", "none"], ...choices], example, chooseExample);
  const start = from ? origin(earlier) : field("Start from an example", examplesMenu);
  const onkeydown = (event) => event.key === "Enter" && (event.ctrlKey || event.metaKey) && button.click();
  const oninput = ({ target }) => target !== examplesMenu && changed();
  const onchange = (event) => event.target.matches("select") && oninput(event); // a box sends one when it is merely left
  open(from ?? example ?? "", from ? { ...original, draws: extensionOf(earlier).draws ?? original.draws } : original);
  const title = from ? "Run again with changes" : "New job";
  const heading = h(
    "div.page-heading.pinned",
    {},
    h("h1", {}, title),
    h("div.buttons", {}, h("p.note.keys", {}, "Ctrl+Enter"), button),
  );
  return {
    title,
    content: h("form", { onsubmit, onkeydown, oninput, onchange }, heading, start, notice, holder),
  };
}
