// What the browser keeps for this service.

/** Several services may share a host, behind path prefixes. */
export const slotFor = (name) => `vf04.${name}:${location.pathname}`;

/** Null where the browser blocks storage, or has no room. What was to be kept then lasts until a reload. */
export function tolerantly(useStorage) {
  try {
    return useStorage();
  } catch {
    return null;
  }
}
