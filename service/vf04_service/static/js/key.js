// The user's key. It is kept for this tab, or on request for this browser, and never goes into a URL.

import { slotFor, tolerantly } from "./storage.js";

const SLOT = slotFor("key");
const otherTabs = new BroadcastChannel(SLOT);

let key = tolerantly(() => sessionStorage.getItem(SLOT) ?? localStorage.getItem(SLOT));

export const currentKey = () => key;

export function keepKey(newKey, remember) {
  forgetKey();
  key = newKey;
  tolerantly(() => (remember ? localStorage : sessionStorage).setItem(SLOT, key));
}

export function forgetKey() {
  key = null;
  tolerantly(() => [sessionStorage, localStorage].forEach((storage) => storage.removeItem(SLOT)));
}

export function signOutEverywhere() {
  forgetKey();
  otherTabs.postMessage("signed out");
}

export function onSignOutElsewhere(then) {
  otherTabs.addEventListener("message", () => {
    if (!key) return;
    forgetKey();
    then();
  });
}
