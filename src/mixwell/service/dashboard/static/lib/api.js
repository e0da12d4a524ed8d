// Calls to the API. Addresses are relative, so the dashboard also works under a proxy's prefix.

import { save } from "./dom.js";
import { parsedAnswer } from "./format.js";
import { queryOf } from "./links.js";

const TOKEN = "mixwell.token";

export const token = {
  get: () => sessionStorage.getItem(TOKEN) ?? localStorage.getItem(TOKEN),
  set: (value, isKept) => (isKept ? localStorage : sessionStorage).setItem(TOKEN, value),
  clear: () => {
    for (const storage of [sessionStorage, localStorage]) storage.removeItem(TOKEN);
  },
};

/** `status` is 0 where the server gave no answer. */
export class ApiError extends Error {
  constructor(problem) {
    super(problem.detail);
    Object.assign(this, problem);
  }

  get mayPass() {
    return this.status === 0 || this.status === 429 || this.status > 500;
  }
}

function unanswered(error) {
  throw error.name === "AbortError" ? error : new ApiError({ status: 0, detail: "The server does not answer." });
}

async function request(path, { query, headers, ...options } = {}) {
  if (token.get()) headers = { Authorization: `Bearer ${token.get()}`, ...headers };
  const response = await fetch(path + queryOf(query), { headers, cache: "no-store", ...options }).catch(unanswered);
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  const error = new ApiError({
    detail: `The server answered ${response.status}.`,
    ...problem,
    status: response.status,
  });
  if (error.status === 401) dispatchEvent(new CustomEvent("signedout", { detail: error.message }));
  throw error;
}

export const jobPath = (id, rest = "") => `v1/jobs/${encodeURIComponent(id)}${rest}`;
export const get = async (path, query, signal) =>
  parsedAnswer(await (await request(path, { query, signal })).text().catch(unanswered));
export const whoHolds = async (text) =>
  (await request("v1/me", { headers: { Authorization: `Bearer ${text}` } })).json();

/** `body` is JSON text, or a value to be written as JSON. */
export async function send(method, path, body, headers = {}) {
  const text = typeof body === "object" ? JSON.stringify(body) : body;
  const response = await request(path, {
    method,
    body: text,
    headers: { "Content-Type": "application/json", ...headers },
  });
  return response.status === 204 ? null : response.json();
}

export async function upload(file) {
  const body = new FormData();
  body.append("file", file);
  return (await request("v1/datasets", { method: "POST", body })).json();
}

/** A plain link could not carry the token. */
export async function download(path, query, signal) {
  const response = await request(path, { query, signal });
  const disposition = response.headers.get("Content-Disposition");
  const encoded = /filename\*=utf-8''([^;]+)/i.exec(disposition);
  const url = URL.createObjectURL(await response.blob());
  save(url, encoded ? decodeURIComponent(encoded[1]) : /filename="([^"]*)"/.exec(disposition)[1]);
  setTimeout(() => URL.revokeObjectURL(url), 60_000);
}
