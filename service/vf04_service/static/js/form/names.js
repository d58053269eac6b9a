// Lists and sums of variables, as people type them. A name that could be misread stands between double quotes.

import { asNumber } from "./json.js";

const QUOTED = String.raw`"(?:[^"\\]|\\.)*"`;
const WORD = String.raw`[\p{L}_][\p{L}\p{M}\p{N}_.]*`;
const FACTOR = String.raw`(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?`;
const IS_WORD = new RegExp(`^${WORD}$`, "u");
const ITEM = new RegExp(String.raw`${QUOTED}|[^,;\s][^,;]*`, "g");
const TERM = new RegExp(String.raw`\s*([-+]?)\s*(?:(${FACTOR})\s*[*×]?\s*)?(${QUOTED}|${WORD})\s*`, "guy");
const ONLY_NUMBERS = /^\[?(?:[-+.,;\s\d]|(?<=[\d.])[ed](?=[-+]?\d))*\]?$/i;

const unquoted = (text) => (/^".*"$/.test(text) ? JSON.parse(text) : text);

export const isNumbers = (text) => ONLY_NUMBERS.test(text);

/** Where spaces or semicolons part the numbers, a comma inside one may be a decimal comma, which the service refuses. */
export function numbersIn(text) {
  const list = text.replace(/^\[\s*|[\s,;]*\]?$/g, "");
  return list.split(/[\s;]/.test(list) ? /\s*;\s*|\s*,\s+|\s+,?/ : ",");
}

export const asNumbers = (text) => numbersIn(text).map(asNumber);

const itemsIn = (text) => (text.match(ITEM) ?? []).map((item) => item.trim());

export const asNames = (text) => itemsIn(text).map(unquoted);

/** Numbers or texts. The service would take "1,5" for a text, so it is refused here. */
export function asChoices(text) {
  const isNumber = (item) => item && isNumbers(item) && Number.isFinite(Number(item));
  const items = isNumbers(text) ? numbersIn(text) : itemsIn(text);
  const odd = isNumbers(text) ? items.find((item) => !isNumber(item)) : undefined;
  if (odd !== undefined) throw new Error(`“${odd}” is not a number. Write it as in 1.5, or in quotes if it is a text`);
  return items.map((item) => (isNumber(item) ? Number(item) : unquoted(item)));
}

/** The text that `asNames` or `asChoices` reads. */
export function namesText(names) {
  const needsQuotes = (name) => typeof name === "string" && (/[,;"]|^\s|\s$|^none$/.test(name) || isNumbers(name));
  return names.map((name) => (needsQuotes(name) ? JSON.stringify(name) : name)).join(", ");
}

/** "a - 2.5 c" gives each name its coefficient. */
export function asSum(typed) {
  const text = typed.replaceAll("−", "-");
  const terms = [...text.matchAll(TERM)];
  if (terms.map(([term]) => term).join("") !== text || terms.slice(1).some(([, sign]) => !sign)) {
    throw new Error("write a sum of the variables, such as a - 2.5 c");
  }
  const sum = new Map();
  for (const [, sign, factor = "1", name] of terms) {
    sum.set(unquoted(name), (sum.get(unquoted(name)) ?? 0) + Number(sign + factor));
  }
  return sum;
}

/** The text that `asSum` reads. */
export function sumText(names, coefficients) {
  const term = (name, by) =>
    `${by < 0 ? "-" : "+"} ${Math.abs(by) === 1 ? "" : `${Math.abs(by)} `}${IS_WORD.test(name) ? name : JSON.stringify(name)}`;
  const terms = names.flatMap((name, i) => (coefficients[i] ? [term(name, coefficients[i])] : []));
  return (terms.join(" ") || term(names[0], 0)).replace(/^\+ /, "").replace(/^- /, "-");
}
