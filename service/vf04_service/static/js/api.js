// Talking to the service. Every URL is relative to the page, so a proxy may put any path before it.

import { currentKey } from "./key.js";

/** `status` is 0 if there was no reply. `message` is the service's `detail` where it gave one. */
export class ApiError extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }

  get mayPass() {
    return this.status === 0 || this.status >= 500;
  }
}

/** Announces "unauthorized" when the service wants a key, or no longer knows the one in use. */
export const access = new EventTarget();

/** The reply's body, read as "json", "text" or "blob". `body` is JSON text, unless `headers` give another type. */
export async function request(method, path, { body, headers, signal, key, as = "json" } = {}) {
  const bearer = key ?? currentKey();
  headers = {
    ...(body && { "Content-Type": "application/json" }),
    ...headers,
    ...(bearer && { Authorization: `Bearer ${bearer}` }),
  };
  let reply;
  try {
    reply = await fetch(path, { method, body, headers, signal, cache: "no-store" });
    if (reply.ok) return reply.status === 204 ? null : await reply[as]();
  } catch {
    throw new ApiError(0, "The service is not answering.");
  }
  if (reply.status === 401 && key === undefined) access.dispatchEvent(new Event("unauthorized"));
  const refusal = await reply.json().catch(() => null); // a proxy's own error page is not JSON
  throw new ApiError(reply.status, String(refusal?.detail ?? `The service answered ${reply.status}.`));
}

export const get = (path, options) => request("GET", path, options);
export const post = (path, body, options) => request("POST", path, { body, ...options });

export const jobPath = (id) => `v1/jobs/${encodeURIComponent(id)}`;

/** `?name=value&…` for the entries that have a value. */
export function query(entries) {
  const text = new URLSearchParams(Object.entries(entries).filter(([, value]) => value)).toString();
  return text && `?${text}`;
}

/** Null if the key holds a character that a subprotocol can't, such as "=" or "/". */
export function openSocket(path) {
  const url = new URL(path, location.href);
  url.protocol = url.protocol.replace("http", "ws");
  try {
    return new WebSocket(url, currentKey() ? ["vf04", `bearer.${currentKey()}`] : ["vf04"]);
  } catch {
    return null;
  }
}
