// All that a page shows is named after the "#" of its address, so that the address can be shared.

export function queryOf(values = {}) {
  const pairs = Object.entries(values).flatMap(([name, value]) => [value].flat().map((each) => [name, each]));
  const text = new URLSearchParams(pairs.filter(([, value]) => value != null && value !== "")).toString();
  return text && `?${text}`;
}

export const link = (path, values) => `#${path}${queryOf(values)}`;
export const jobLink = (id, values) => link(`/jobs/${id}`, values);

export function here() {
  const [path, ...query] = location.hash.slice(1).split("?");
  return { path: path || "/", query: Object.fromEntries(new URLSearchParams(query.join("?"))) };
}

/** Note a choice in the address, without leaving the page. */
export function remember(changes) {
  const { path, query } = here();
  history.replaceState(null, "", link(path, { ...query, ...changes }));
}

/** The address's choice, or else `usual`, which is then noted there: a default can change as a job runs. */
export function pinned(key, choices, usual = choices[0]) {
  if (choices.includes(here().query[key])) return here().query[key];
  remember({ [key]: usual });
  return usual;
}
