// Keep a page up to date with a job.

import { get, jobPath } from "../lib/api.js";
import { fill, fillIfChanged, h } from "../lib/dom.js";
import { beforeRetry, pause, whenVisible } from "../lib/waiting.js";
import { alertBox, isActive } from "../lib/widgets.js";

const [ACTIVE_SECONDS, IDLE_SECONDS] = [0.7, 5];

const stateOf = (job) => JSON.stringify([job.status, job.arms.map((arm) => [arm.stored_draws, arm.target_draws])]);

/**
 * Calls `show(job)` with each answer; before that, if the results have changed, `moved(isLive)`, where `isLive` means
 * that the job ran then and runs now. `notice` says when the server does not answer, and `now()` asks at once.
 * A job that is deleted, or no longer shared, takes the whole page with it.
 */
export function following(results, { show, moved }, signal) {
  const notice = h("div");
  let [generation, failures] = [0, 0];

  function take(job) {
    const before = results.job;
    if (stateOf(job) !== stateOf(before)) {
      results.update(job);
      moved(isActive(job) && isActive(before));
    }
    show(job);
  }

  // Polls, because a browser allows six connections to a server and an event stream would hold one for each tab.
  async function follow(seconds = 0) {
    const own = ++generation;
    for (await pause(seconds); own === generation && !signal.aborted; await whenVisible()) {
      try {
        const job = await get(jobPath(results.job.id), { brief: true }, signal);
        if (own !== generation) return;
        failures = 0;
        fill(notice);
        take(job);
        await pause(isActive(job) ? ACTIVE_SECONDS : IDLE_SECONDS);
      } catch (error) {
        if (signal.aborted) return;
        if (error.status === 404 && !error.mayPass) return dispatchEvent(new Event("jobgone"));
        fillIfChanged(notice, alertBox(`${error.message} What is shown may be out of date. Trying again…`));
        await beforeRetry(error, Math.min(1, failures++)); // a poll is cheap, so it never waits long
      }
    }
  }

  show(results.job);
  follow(isActive(results.job) ? ACTIVE_SECONDS / 2 : IDLE_SECONDS);
  return { notice, now: () => follow() };
}
