// What can be done to a job.

import { ask } from "../lib/acting.js";
import { deleteIfThere, download, jobPath, send } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { link } from "../lib/links.js";
import { field, isActive, menu, note } from "../lib/widgets.js";
import { extend, rerun } from "./repeating.js";

const FORMATS = [
  ["html", "Report, as one HTML page"],
  ["netcdf", "Draws for ArviZ (NetCDF)"],
  ["pointwise", "Draws for ArviZ, with the pointwise log likelihood"],
  ["coda", "Draws for R's coda (zip)"],
  ["parquet", "Draws as Parquet"],
  ["csv", "Draws as CSV"],
  ["methods", "A methods paragraph"],
  ["archive", "An archive that runs the job again (zip)"],
];
const OF_THE_JOB = { html: "/report.html", methods: "/methods.txt", archive: "/archive" };

function offerFiles(job, arm) {
  const format = menu(FORMATS, "html");
  const which = job.arms.length > 1 && note("The draws are those of the arm ", h("code", {}, arm), ".");
  ask("Download", [field("Format", format), which], "Download", (signal) => {
    if (OF_THE_JOB[format.value]) return download(jobPath(job.id, OF_THE_JOB[format.value]), { arm }, signal);
    const query = format.value === "pointwise" ? { format: "netcdf", log_likelihood: true } : { format: format.value };
    return download(jobPath(job.id, "/draws"), { arm, ...query }, signal);
  });
}

function share(job, changed) {
  const visibility = menu(
    [
      ["private", "Its owner and administrators"],
      ["group", "Everyone who signs in here"],
    ],
    job.visibility,
  );
  const address = h("input", { value: location.href, readonly: true, onfocus: ({ target }) => target.select() });
  ask(
    "Share this job",
    [field("Who can see it", visibility), field("Link to this view", address)],
    "Save",
    async () => {
      await send("PATCH", jobPath(job.id), { visibility: visibility.value });
      changed();
    },
  );
}

function cancel(job, changed) {
  ask("Cancel this job?", note("It keeps the draws that are stored so far."), "Cancel the job", async () => {
    await send("POST", jobPath(job.id, "/cancel"));
    changed();
  });
}

function remove(job) {
  ask("Delete this job?", note("Its draws and results are removed for good."), "Delete", async () => {
    await deleteIfThere(jobPath(job.id));
    location.hash = link("/");
  });
}

/** A dialog takes the job and the arm as `results` have them when it opens. `failed(error)` follows a refusal. */
export function actions(job, me, results, { changed, failed }) {
  const isMine = me.name === null || me.role === "admin" || me.name === job.owner;
  const post = (verb) => () => send("POST", jobPath(job.id, `/${verb}`)).then(changed, failed);
  const offers = [
    ["Pause", isMine && isActive(job), post("pause")],
    ["Resume", isMine && job.status === "paused", post("resume")],
    ["Cancel", isMine && (isActive(job) || job.status === "paused"), () => cancel(job, changed)],
    [
      "Extend",
      isMine && job.arms.every((arm) => arm.is_extendable) && job.status !== "failed",
      () => extend(results.job, me, changed),
    ],
    ["Re-run", job.spec, () => rerun(results.job, me)],
    ["Download", true, () => offerFiles(job, results.arm.name)],
    ["Share", isMine && me.name !== null, () => share(job, changed)],
    ["Delete", isMine, () => remove(job)],
  ];
  const key = (label) => (label === "Resume" ? "Pause" : label); // the keyboard stays put as one becomes the other
  return offers
    .filter(([, applies]) => applies)
    .map(([label, , onclick]) => h("button", { onclick, "data-key": key(label) }, label));
}
