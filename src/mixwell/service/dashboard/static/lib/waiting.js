// How long to wait for the server, and when to ask again.

export const QUICK_SECONDS = 20;
export const SLOW_SECONDS = 1800; // for compiling, and for figures from every draw
const [PROBE_SECONDS, FROZEN_SECONDS] = [6, 12]; // between health checks, and for the answer to one
const [FIRST_RETRY_SECONDS, LAST_RETRY_SECONDS] = [2, 30];
const MOST_AT_ONCE = 4; // of a browser's six connections to a server, so that a poll or a probe never queues

let [probe, heardAt, running] = [null, 0, 0];
const queue = [];

export const pause = (seconds) => new Promise((resolve) => setTimeout(resolve, 1000 * seconds));

export async function whenVisible() {
  while (document.hidden) await new Promise((resolve) => addEventListener("visibilitychange", resolve, { once: true }));
}

/** A server that answers with errors is given more rest each time. */
export const beforeRetry = (error, failures) =>
  pause(Math.min(LAST_RETRY_SECONDS, FIRST_RETRY_SECONDS * (error.status ? 2 ** failures : 1))).then(whenVisible);

/** The status of the server's health check, or 0 if that has no answer. */
export function health() {
  probe ??= fetch("healthz", { cache: "no-store", signal: AbortSignal.timeout(1000 * FROZEN_SECONDS) })
    .then(
      ({ status }) => status,
      () => 0,
    )
    .finally(() => {
      probe = null;
    });
  return probe;
}

/** Runs `work(signal)`, and stops it after `seconds`, or sooner if the server proves to be frozen rather than busy. */
export async function limited(seconds, signal, work) {
  const [limit, began] = [new AbortController(), performance.now()];
  let isDone = false;
  (async () => {
    for (await pause(PROBE_SECONDS); !isDone; await pause(PROBE_SECONDS)) {
      const askedAt = performance.now();
      const isLate = askedAt - began > 1000 * seconds;
      if (isLate || (!(await health()) && heardAt < askedAt)) return limit.abort();
    }
  })();
  try {
    const answer = await work(signal ? AbortSignal.any([signal, limit.signal]) : limit.signal);
    heardAt = performance.now();
    return answer;
  } finally {
    isDone = true;
  }
}

/** Runs `work()` once few enough others are running. */
export async function inTurn(work) {
  if (running < MOST_AT_ONCE) running++;
  else await new Promise((resolve) => queue.push(resolve));
  try {
    return await work();
  } finally {
    if (queue.length) queue.shift()();
    else running--;
  }
}
