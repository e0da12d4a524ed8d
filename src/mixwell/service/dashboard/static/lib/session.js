// Who is signed in, which all of a browser's tabs agree on, and what this tab keeps for them.

const [TOKEN, USER, KEPT] = ["mixwell.token", "mixwell.user", "mixwell.kept"];
const tabs = new BroadcastChannel("mixwell");

/** A tab's own token counts only while the browser's user is the same, since a sleeping tab hears no message. */
export function token() {
  const isCurrent = sessionStorage.getItem(USER) === localStorage.getItem(USER);
  return (isCurrent ? sessionStorage.getItem(TOKEN) : null) ?? localStorage.getItem(TOKEN);
}

function adopt(holder) {
  if (holder) {
    sessionStorage.setItem(TOKEN, holder.token);
    sessionStorage.setItem(USER, holder.name);
  } else sessionStorage.clear();
  dispatchEvent(new CustomEvent("session"));
}

export function signIn(holder, isKept) {
  localStorage.setItem(USER, holder.name);
  if (isKept) localStorage.setItem(TOKEN, holder.token);
  else localStorage.removeItem(TOKEN);
  tabs.postMessage(holder);
  adopt(holder);
}

export function signOut() {
  for (const key of [TOKEN, USER]) localStorage.removeItem(key);
  tabs.postMessage(null);
  adopt(null);
}

/** The server has refused this token. What its user typed is kept for their return. */
export function expire(refused, reason) {
  for (const storage of [sessionStorage, localStorage])
    if (storage.getItem(TOKEN) === refused) storage.removeItem(TOKEN);
  dispatchEvent(new CustomEvent("session", { detail: reason }));
}

/** Calls `check(reason)` whenever the token may have become another. */
export function watchToken(check) {
  tabs.onmessage = ({ data }) => adopt(data);
  for (const type of ["session", "storage", "pageshow", "visibilitychange"])
    addEventListener(type, ({ detail }) => check(detail));
}

/** A value that this tab keeps, and gives to this user alone. */
export function keptFor(me, subject) {
  const key = JSON.stringify([KEPT, me.name, subject]);
  return {
    get: () => JSON.parse(sessionStorage.getItem(key)),
    clear: () => sessionStorage.removeItem(key),
    set(value) {
      try {
        sessionStorage.setItem(key, JSON.stringify(value));
      } catch {
        this.clear(); // too large to keep, and an older one would mislead
      }
    },
  };
}
