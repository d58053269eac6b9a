// What was typed into the form. It lasts as long as the tab does, through reloads, other pages and signing in.

import { slotFor, tolerantly } from "../storage.js";

const KINDS = ["new", "from", "like"]; // one draft of each kind, so that a look at an old job costs no new one

const drafts = new Map(); // Only these hold secrets, and measurements that are too long to be stored.
const slotOf = (kind) => slotFor(`draft.${kind}`);

/**
 * The draft of a form that has `save()` and `restore(saved)`. `origin` is the id of the job that it was filled in from.
 * One that was submitted comes back only with the browser's Back button.
 */
export function keepDraft(form, kind, origin, signal) {
  const untouched = JSON.stringify(form.save());
  const left = drafts.get(kind) ?? tolerantly(() => JSON.parse(sessionStorage.getItem(slotOf(kind))));
  const isRestored = left?.origin === origin && (!left.isSent || Boolean(history.state?.wasSent));
  let [isKept, isSent] = [isRestored, false];
  if (isRestored) form.restore(left.saved);

  function store() {
    const draft = { origin, isSent, saved: form.save() };
    isKept ||= JSON.stringify(draft.saved) !== untouched;
    if (!isKept) return;
    if (isRestored && JSON.stringify(draft.saved) === JSON.stringify(left.saved)) draft.isSent ||= left.isSent;
    drafts.set(kind, draft);
    const write = (replacer) => sessionStorage.setItem(slotOf(kind), JSON.stringify(draft, replacer));
    if (tolerantly(write) === null) tolerantly(() => write((key, value) => (key === "longText" ? null : value)));
  }

  const watching = new AbortController();
  const whileWatching = { signal: AbortSignal.any([signal, watching.signal]) };
  addEventListener("pagehide", store, whileWatching);
  document.addEventListener("visibilitychange", store, whileWatching);
  signal.addEventListener("abort", store, { signal: watching.signal });
  return {
    isRestored,
    markSent() {
      isSent = true;
      if (!signal.aborted) history.replaceState({ wasSent: true }, "");
      store();
    },
    discard() {
      watching.abort();
      dropDrafts([kind]);
    },
  };
}

export function dropDrafts(kinds = KINDS) {
  for (const kind of kinds) {
    drafts.delete(kind);
    tolerantly(() => sessionStorage.removeItem(slotOf(kind)));
  }
}
