// Calls to the API. Addresses are relative, so the dashboard also works under a proxy's prefix.

import { save } from "./dom.js";
import { parsedAnswer } from "./format.js";
import { queryOf } from "./links.js";
import { expire, token } from "./session.js";
import { QUICK_SECONDS, SLOW_SECONDS, inTurn, limited } from "./waiting.js";

/** `status` is 0 where the server gave no answer. `mayPass` says that the same request could yet succeed. */
export class ApiError extends Error {
  constructor(problem) {
    super(problem.detail);
    Object.assign(this, problem);
  }
}

async function refusal(response) {
  const { status } = response;
  const isOwn = response.headers.get("Content-Type") === "application/problem+json"; // and not a proxy's
  const problem = isOwn ? await response.json() : { detail: `The server answered ${status}.` };
  return new ApiError({ ...problem, status, mayPass: !isOwn || status === 429 || status >= 500 });
}

/** `read(response)` is within the time limit too. */
async function request(path, { query, headers, signal, seconds = QUICK_SECONDS, bearer = token(), ...options }, read) {
  const settings = { ...options, cache: "no-store", headers: { ...headers } };
  if (bearer) settings.headers.Authorization = `Bearer ${bearer}`;
  try {
    return await limited(seconds, signal, async (own) => {
      const response = await fetch(path + queryOf(query), { ...settings, signal: own });
      if (!response.ok) throw await refusal(response);
      return read ? read(response) : parsedAnswer((await response.text()) || "null");
    });
  } catch (error) {
    if (error.status === 401) expire(bearer, error.message);
    if (error instanceof ApiError || signal?.aborted) throw error;
    throw new ApiError({ status: 0, mayPass: true, detail: "The server does not answer." });
  }
}

export const jobPath = (id, rest = "") => `v1/jobs/${encodeURIComponent(id)}${rest}`;
export const get = (path, query, signal) => request(path, { query, signal });
export const whoHolds = (bearer) => request("v1/me", { bearer });
export const newKey = () => crypto.getRandomValues(new Uint32Array(4)).join("-");

/** For an answer that may take the server long. */
export const compute = (path, query, signal) => inTurn(() => request(path, { query, signal, seconds: SLOW_SECONDS }));

/** `body` is JSON text, or a value to be written as JSON. The server acts only once on requests with the same `key`. */
export function send(method, path, body, { key, isSlow, ...options } = {}) {
  return request(path, {
    method,
    body: typeof body === "object" ? JSON.stringify(body) : body,
    headers: { "Content-Type": "application/json", ...(key && { "Idempotency-Key": key }) },
    seconds: isSlow ? SLOW_SECONDS : QUICK_SECONDS,
    ...options,
  });
}

/** If it has gone already, as after an answer that was lost, that will do. */
export const deleteIfThere = (path) =>
  send("DELETE", path).catch((error) => (error.status === 404 && !error.mayPass) || Promise.reject(error));

export function upload(path, file, signal) {
  const body = new FormData();
  body.append("file", file);
  return request(path, { method: "POST", body, signal, seconds: SLOW_SECONDS });
}

/** A model's nodes, and the data that it links each vector to. */
export const outlineOf = ({ model, dialect }, signal) =>
  send("POST", "v1/check/model", { model, dialect }, { signal, isSlow: true });

/** A plain link could not carry the token. */
export async function download(path, query, signal) {
  const read = async (response) => [response.headers.get("Content-Disposition"), await response.blob()];
  const [disposition, content] = await request(path, { query, signal, seconds: Infinity }, read);
  const encoded = /filename\*=utf-8''([^;]+)/i.exec(disposition);
  const url = URL.createObjectURL(content);
  save(url, encoded ? decodeURIComponent(encoded[1]) : /filename="([^"]*)"/.exec(disposition)[1]);
  setTimeout(() => URL.revokeObjectURL(url), 60_000);
}
