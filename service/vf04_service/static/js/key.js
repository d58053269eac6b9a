// The user's key. It is kept for this tab, or on request for this browser, and never goes into a URL.

const SLOT = `vf04.key:${location.pathname}`; // several services may share a host, behind path prefixes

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

// A browser that blocks storage throws. The key then lasts until a reload.
function tolerantly(useStorage) {
  try {
    return useStorage();
  } catch {
    return null;
  }
}
