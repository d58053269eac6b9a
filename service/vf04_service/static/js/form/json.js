// From what was typed to the text of a request, losing no digit and no variable's place.

const JSON_NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?(e[-+]?\d+)?$/i;

class Verbatim {
  constructor(text) {
    this.text = text;
  }
}

/** What JSON can't spell, such as "1.5D-3" or "inf", is sent as text: the service reads it, or says why it can't. */
export const asNumber = (text) => (JSON_NUMBER.test(text) ? new Verbatim(text) : text);

export const asNumberOrNull = (text) => (text ? asNumber(text) : null);

export function asJson(text) {
  try {
    JSON.parse(text);
  } catch (error) {
    throw new Error(`not JSON: ${error.message}`);
  }
  return new Verbatim(text);
}

export const headerLines = (headers) =>
  Object.entries(headers)
    .map(([name, value]) => `${name}: ${value}`)
    .join("\n");

export function asHeaders(text) {
  const header = (line) => {
    const [, name, value] = line.match(/^([^:]+):(.*)$/) ?? [];
    if (!name) throw new Error("write each header on a line of its own, as in “Authorization: Bearer TOKEN”");
    return [name.trim(), value.trim()];
  };
  return new Map(
    text
      .split("\n")
      .filter((line) => line.trim())
      .map(header),
  );
}

/** Entries that are undefined are left out. A Map keeps its order, where an object would sort names such as "2". */
export function toJson(value, indent = "") {
  if (value instanceof Verbatim) return value.text;
  if (value === null || typeof value !== "object") return JSON.stringify(value);
  const inner = `${indent}  `;
  if (Array.isArray(value)) return `[${value.map((item) => toJson(item, indent)).join(", ")}]`;
  const lines = (value instanceof Map ? [...value] : Object.entries(value))
    .filter(([, item]) => item !== undefined)
    .map(([key, item]) => `${inner}${JSON.stringify(key)}: ${toJson(item, inner)}`);
  return lines.length ? `{\n${lines.join(",\n")}\n${indent}}` : "{}";
}
