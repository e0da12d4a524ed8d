// What the server makes of the model and the data, shown before anything is submitted.

import { failureBox } from "../lib/acting.js";
import { outlineOf, upload } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { panel } from "../lib/panel.js";
import { alertBox, caution, field, note } from "../lib/widgets.js";
import { announce, button } from "./controls.js";
import { hasJsonData, moreOf } from "./draft.js";

const MOST_LEVELS = 10;
const TYPING_MILLISECONDS = 600;

export const pastedFile = (draft) => new File([draft.data], "pasted.txt");

function reading(title, { variables, notes }) {
  const shapes = Object.entries(variables).map(
    ([name, { shape }]) => name + (shape.length ? `[${shape.join(" × ")}]` : ""),
  );
  const coding = (name, levels) => {
    const codes = levels.slice(0, MOST_LEVELS).map((level, k) => `${k + 1} = ${level}`);
    return `${name} is coded ${codes.join(", ")}${levels.length > MOST_LEVELS ? ", …" : "."}`;
  };
  const codings = Object.entries(variables).flatMap(([name, { levels }]) => (levels ? [coding(name, levels)] : []));
  const remarks = [...codings, ...notes].map((each) => note(each));
  return h("div", {}, h("strong", {}, title), ": ", shapes.join(", "), remarks);
}

/** Asks again when typing pauses, if `subject()` has changed. Text that is refused may just be unfinished. */
function asTyped(subject, load, show, signal) {
  let [asked, timer] = [subject(), null];
  const refusal = (error) => (error.mayPass || !error.status ? Promise.reject(error) : error);
  const view = panel(
    (own) => asked && load(own).catch(refusal),
    (answer) => answer && (answer instanceof Error ? caution(answer.message) : show(answer)),
    signal,
  );
  const update = () => {
    if (subject() === asked) return;
    asked = subject();
    clearTimeout(timer);
    timer = setTimeout(view.reload, TYPING_MILLISECONDS);
  };
  return { element: view.element, update };
}

export function modelReading(draft, lists, signal) {
  const source = () => ({ model: draft.model, dialect: moreOf(draft).dialect });
  const show = ({ random, computed }) => {
    lists.set("random", random);
    lists.set("nodes", [...new Set([...random, ...computed])]);
  };
  return asTyped(
    () => draft.model.trim() && JSON.stringify(source()),
    (own) => outlineOf(source(), own),
    show,
    signal,
  );
}

export function pastedReading(draft, signal) {
  return asTyped(
    () => !hasJsonData(draft) && draft.data,
    (own) => upload("v1/check/data", pastedFile(draft), own),
    (found) => reading("Read as", found),
    signal,
  );
}

/** A file is in `files` from when it is chosen, so that one which was not read stops the job until it is removed. */
export function filesBox(files, signal) {
  const [list, notice] = [h("ul.files"), h("div", { "data-fault": true })];
  const states = new WeakMap(); // what is shown for a file that is being read, or has just been refused
  const drop = (file) => files.splice(files.indexOf(file), 1);
  const item = (file) => {
    const remove = () => {
      drop(file);
      changed();
      input.focus();
    };
    const unread = () => h("div", {}, states.get(file) ?? alertBox(file.fault));
    return h(
      "li",
      {},
      file.id ? reading(file.name, file) : unread(),
      button("Remove", remove, { "aria-label": `Remove ${file.name}` }),
    );
  };
  const changed = () => {
    fill(list, files.map(item));
    fill(notice);
    announce(list);
  };
  let uploads = Promise.resolve();
  const add = (chosen) => {
    for (const earlier of files.filter(({ id, name }) => !id && name === chosen.name)) drop(earlier);
    const file = { name: chosen.name, fault: `${chosen.name}: The upload did not finish.` };
    files.push(file);
    states.set(file, h("p.loading", { role: "status" }, `Reading ${chosen.name}…`));
    const refused = (error) => {
      file.fault = `${chosen.name}: ${error.message}`;
      states.set(file, failureBox(error, `${chosen.name}: `));
    };
    uploads = uploads
      .then(() => upload("v1/datasets", chosen, signal))
      .then((dataset) => Object.assign(file, dataset), refused)
      .then(() => signal.aborted || changed());
  };
  const onchange = ({ target }) => {
    [...target.files].forEach(add);
    target.value = "";
    changed();
  };
  const input = h("input", { type: "file", multiple: true, onchange });
  fill(list, files.map(item));
  return {
    element: h("div", {}, field("Data files (CSV, xlsx, ods, R, JSON, NumPy, PNG)", input), list, notice),
    uploaded: () => uploads,
    complain({ message }) {
      input.focus();
      fill(notice, alertBox(message)).scrollIntoView({ block: "nearest" });
    },
  };
}
