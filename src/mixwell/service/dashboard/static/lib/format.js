// Numbers, times and names as people read them.

export const MISSING = "–";

export function number(value, digits = 4) {
  if (value == null) return MISSING;
  const size = Math.abs(value);
  if (size >= 1e9 || (size > 0 && size < 1e-4)) return value.toExponential(digits - 1);
  if (Number.isInteger(value) || size >= 10 ** (digits - 1)) return whole(value);
  return value.toLocaleString("en", { minimumSignificantDigits: digits, maximumSignificantDigits: digits });
}

/** With enough digits to show differences far below `spread`, so that 1234.51 and 1234.58 do not read alike. */
export function estimate(value, spread) {
  const digits = value && spread ? Math.floor(Math.log10(Math.abs(value))) - Math.floor(Math.log10(spread)) + 2 : 0;
  return number(value, Math.min(15, Math.max(4, digits)));
}

export const whole = (value) => (value == null ? MISSING : Math.round(value).toLocaleString("en"));
export const percent = (share) => (share == null ? MISSING : `${(100 * share).toFixed(1)}%`);
export const count = (size, noun) => `${whole(size)} ${noun}${size === 1 ? "" : "s"}`;
export const moment = (text) => new Date(text).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const withLabel = (name, label) => (label ? `${name} (${label})` : name);
export const shortened = (text, length) => (text.length > length ? `${text.slice(0, length - 1)}…` : text);

export const withoutNulls = (value, indent) => JSON.stringify(value, (_, each) => each ?? undefined, indent);

export function bytes(size) {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, size)) / 3));
  return `${Number((size / 1000 ** power).toPrecision(3))} ${["bytes", "kB", "MB", "GB", "TB"][power]}`;
}

export function duration(seconds) {
  if (seconds < 100) return `${seconds.toFixed(1)} s`;
  return seconds < 6000 ? `${(seconds / 60).toFixed(1)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

/** JavaScript would round a long seed to another seed, so that is kept as text. */
export const parsedAnswer = (text) => JSON.parse(text.replace(/"seed":(\d{16,})(?=[,}])/g, '"seed":"$1"'));

export function jobKind(job) {
  return job.spec ? (job.spec.study ?? job.spec.method).kind : "imported";
}
