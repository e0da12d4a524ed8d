// Write a job and submit it.

import { DraftError, bodyOf, changesFrom, draftOf, fieldsOf, hasJsonData } from "../form/draft.js";
import { specForm } from "../form/spec_form.js";
import { get, jobPath, send, upload } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { shortened } from "../lib/format.js";
import { here, jobLink, remember } from "../lib/links.js";
import { alertBox, ask, field, isActive, menu, note } from "../lib/widgets.js";

const DRAFT = "mixwell.draft";

const exampleDraft = async (name, signal) => draftOf(await get(`v1/examples/${encodeURIComponent(name)}`, {}, signal));

async function jobDraft(id, signal) {
  const job = await get(jobPath(id), {}, signal);
  if (!job.spec) throw new Error("Imported draws have no spec to run again.");
  return draftOf({ ...job.spec, tags: job.tags });
}

/** What was typed survives a reload, a visit to another page and an expired token. */
function keep(source, draft) {
  try {
    sessionStorage.setItem(`${DRAFT} ${source}`, JSON.stringify(draft));
  } catch {
    sessionStorage.removeItem(`${DRAFT} ${source}`); // too large to keep, and an older one would mislead
  }
}

export async function newJobPage(signal) {
  const { from, example } = here().query;
  let source = from ?? example ?? ""; // not read from the address, which may be another page's by then
  const [{ examples }, { components }, original] = await Promise.all([
    get("v1/examples", {}, signal),
    get("openapi.json", {}, signal),
    from ? jobDraft(from, signal) : example ? exampleDraft(example, signal) : draftOf({}),
  ]);
  const [holder, notice, button] = [h("div"), h("div"), h("button.primary", {}, from ? "Run again" : "Submit")];
  let form, key;

  function changed() {
    key = null;
    keep(source, form.read());
  }

  function open(draft) {
    const kept = JSON.parse(sessionStorage.getItem(`${DRAFT} ${source}`));
    [form, key] = [specForm(components.schemas, kept ?? draft, changed), null];
    const reset = () => {
      sessionStorage.removeItem(`${DRAFT} ${source}`);
      open(draft);
    };
    const onclick = () => ask("Discard your changes?", note("The form goes back to how it began."), "Discard", reset);
    fill(
      notice,
      kept && note("These are your unsent changes. ", h("button", { type: "button", onclick }, "Discard them")),
    );
    fill(holder, form.element);
  }

  async function chooseExample(name) {
    try {
      const draft = name ? await exampleDraft(name, signal) : draftOf({});
      if (examplesMenu.value !== name) return;
      source = name;
      remember({ example: name });
      open(draft);
    } catch (error) {
      fill(notice, alertBox(error.message));
    }
  }

  /** A method that reads a finished job may be given that job's whole spec, as some examples do. */
  async function runFirst(spec) {
    let job = await send("POST", "v1/jobs", spec, { "Idempotency-Key": `${key}-first` });
    fill(notice, h("p.loading", { role: "status" }, "Running the job that this one reads…"));
    while (isActive(job)) job = await get(jobPath(job.id), { wait: 10, brief: true }, signal);
    if (job.status !== "succeeded") throw new Error(`The job that this one reads is ${job.status}. ${job.error ?? ""}`);
    return job.id;
  }

  async function submit() {
    key ??= crypto.getRandomValues(new Uint32Array(4)).join("-"); // so that sending again makes no second job
    await form.uploaded();
    const draft = form.read();
    if (!hasJsonData(draft)) {
      const pasted = await upload(new File([draft.data], "pasted.txt")).catch((error) => {
        throw new DraftError("data", error.message, error.line, error.column);
      });
      draft.datasets = [...draft.datasets, pasted];
    }
    const { fields, places } = fieldsOf(draft);
    const method = JSON.parse(fields.method);
    if (method.job?.constructor === Object)
      fields.method = JSON.stringify({ ...method, job: await runFirst(method.job) });
    const changes = from && changesFrom(fieldsOf(original).fields, fields);
    const path = changes ? jobPath(from, "/rerun") : "v1/jobs";
    return send("POST", path, bodyOf(changes || fields), { "Idempotency-Key": key }).catch((error) => {
      throw Object.assign(error, { places });
    });
  }

  async function onsubmit(event) {
    event.preventDefault();
    form.clear();
    button.disabled = true;
    fill(notice, h("p.loading", { role: "status" }, "Checking and compiling. A server's first job can take a minute…"));
    try {
      const job = await submit();
      sessionStorage.removeItem(`${DRAFT} ${source}`);
      if (!signal.aborted) location.hash = jobLink(job.id);
    } catch (error) {
      fill(notice, !form.complain(error, error.places) && alertBox(error.message));
      notice.firstChild?.scrollIntoView({ block: "nearest" });
    }
    button.disabled = false;
  }

  const choices = examples.map(({ name, description }) => [name, `${name}: ${shortened(description, 80)}`]);
  const examplesMenu = menu([["", "none"], ...choices], example, chooseExample);
  const start = from
    ? note(
        "From ",
        h("a", { href: jobLink(from) }, "an earlier job"),
        ", which stays as it is. Moves and monitors that Mixwell chose are chosen again, unless you edit them or remove data.",
      )
    : field("Start from an example", examplesMenu);
  const onkeydown = (event) => event.key === "Enter" && (event.ctrlKey || event.metaKey) && button.click();
  const oninput = ({ target }) => target !== examplesMenu && changed();
  open(original);
  const title = from ? "Run again with changes" : "New job";
  const heading = h("div.page-heading", {}, h("h1", {}, title), h("div.buttons", {}, note("Ctrl+Enter"), button));
  return {
    title,
    content: h("form", { onsubmit, onkeydown, oninput, onchange: oninput }, heading, start, notice, holder),
  };
}
