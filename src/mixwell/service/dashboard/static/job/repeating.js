// Extend a job, or run it again. If the answer is lost, trying again does neither twice.

import { ask } from "../lib/acting.js";
import { jobPath, newKey, send } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { whole } from "../lib/format.js";
import { jobLink, link } from "../lib/links.js";
import { keptFor } from "../lib/session.js";
import { caution, field, menu, note } from "../lib/widgets.js";

const LOST = "Your last request got no answer. Sent again as it stands here, it is done once and not twice.";

/** A request keeps its key until it has an answer, even if its dialog is closed or the page is reloaded. */
function once(me, path, options) {
  const unanswered = keptFor(me, path);
  return {
    lost: unanswered.get()?.body,
    async post(body) {
      const earlier = unanswered.get();
      const key = JSON.stringify(earlier?.body) === JSON.stringify(body) ? earlier.key : newKey();
      unanswered.set({ key, body });
      const job = await send("POST", path, body, { key, ...options }).catch((error) => {
        if (!error.mayPass && key !== earlier?.key) unanswered.clear();
        throw error;
      });
      unanswered.clear();
      return job;
    },
  };
}

/** A re-run starts from the spec as submitted. `draws` would repeat an extension, if every arm has the same. */
export function extensionOf({ arms }) {
  const targets = new Set(arms.map((arm) => arm.extended_to));
  if (targets.size === 1) return { draws: arms[0].extended_to };
  return {
    warning: caution("This job was extended. The new one is not, as its arms differ in length. Extend it in turn."),
  };
}

export function extend(job, me, changed) {
  const { lost, post } = once(me, jobPath(job.id, "/extend"));
  const draws = h("input", { type: "number", min: 1, required: true, value: lost?.draws ?? job.arms[0].target_draws });
  const content = [
    lost && caution(LOST),
    field("More draws for each chain", draws),
    note("The chains go on from where they are."),
  ];
  ask("Extend this job", content, "Extend", () => post({ draws: draws.valueAsNumber }).then(changed));
}

export function rerun(job, me) {
  const { lost, post } = once(me, jobPath(job.id, "/rerun"), { isSlow: true });
  const { draws, warning } = extensionOf(job);
  const seeds = [
    ["new", "A new seed"],
    ["same", "The same seed, for the same draws"],
  ];
  const lengths = [
    ["extended", `${whole(draws)}, as it was extended`],
    ["first", `${whole(job.spec.draws)}, as it was submitted`],
  ];
  const seed = menu(seeds, lost && !("seed" in lost) ? "same" : "new");
  const length = draws && menu(lengths, lost && !lost.draws ? "first" : "extended");
  const edit = h("a", { href: link("/new", { from: job.id }) }, "change the model, moves or settings first");
  const content = [
    lost && caution(LOST),
    field("Seed", seed),
    length && field("Draws for each chain", length),
    warning,
    note("Or ", edit, "."),
  ];
  ask("Run this job again", content, "Run", async () => {
    const next = await post({
      ...(seed.value === "new" && { seed: null }),
      ...(length?.value === "extended" && { draws }),
    });
    location.hash = jobLink(next.id);
  });
}
