// Numbers and times, for reading. A value is always written so that it can be pasted into code.

import { h } from "./dom.js";

export const NOTHING = "–";

const MOST_DIGITS = 15; // any further ones are rounding

export function number(value, digits = 8) {
  if (!Number.isFinite(value)) return NOTHING;
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  return size === 0 || (size >= 1e-3 && size < 1e7) ? String(rounded) : rounded.toExponential().replace("e+", "e");
}

/** As `number`, with every digit on hover. */
export const exact = (value, digits) => h("span", { title: value }, number(value, digits));

/** What a user wrote, such as a bound or a choice. */
export const given = (value) => (typeof value === "string" ? value : number(value, 12));

/** The digits with which a value ends where the third digit of `spread` stands, or else `least`. */
export function digitsFor(value, spread, least) {
  const place = (size) => Math.floor(Math.log10(Math.abs(size)));
  const digits = place(value) - place(spread) + 3;
  return Number.isFinite(digits) ? Math.min(Math.max(digits, least), MOST_DIGITS) : least;
}

export const plusOrMinus = (error) => (Number.isFinite(error) ? `± ${number(error, 3)}` : NOTHING);

export const percent = (share, decimals = 5) => `${Number((100 * share).toFixed(decimals))}%`;

export const count = (value) => value.toLocaleString("en-US");

export const counted = (value, one, many = `${one}s`) => `${count(value)} ${value === 1 ? one : many}`;

/** Limits on a variable or a constraint. An open end is null. */
export function limits(lower, upper) {
  if (lower === null && upper === null) return NOTHING;
  if (lower === upper) return `= ${given(lower)}`;
  if (upper === null) return `≥ ${given(lower)}`;
  return lower === null ? `≤ ${given(upper)}` : `${given(lower)} to ${given(upper)}`;
}

/**
 * An interval, with enough digits to tell its ends from each other and from the `value` between them.
 * `found` has the result's word for how each end was found. One that the profile crossed needs no remark.
 */
export function interval([low, high], value, found = []) {
  function end(place, side) {
    if (place === null) return found[side] ?? "open";
    const text = number(place, digitsFor(place, place - value || high - low, 4));
    return ["bound", "edge"].includes(found[side]) ? `${text} (${found[side]})` : text;
  }
  const ends = [low, high].map(end);
  return low === null && ends[0] === ends[1] ? ends[0] : ends.join(" to ");
}

export function duration(seconds) {
  if (seconds > 0 && seconds < 0.9995) return `${number(1000 * seconds, seconds < 0.1 ? 2 : 3)} ms`;
  if (seconds < 10) return `${Math.max(seconds, 0).toFixed(1)} s`;
  const whole = (unit, within = Infinity) => Math.floor(seconds / unit) % within;
  if (seconds < 60) return `${whole(1)} s`;
  if (seconds < 3600) return `${whole(60)} min ${whole(1, 60)} s`;
  return seconds < 86400 ? `${whole(3600)} h ${whole(60, 60)} min` : `${whole(86400)} d ${whole(3600, 24)} h`;
}

const MOMENT = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });

export const moment = (timestamp) => MOMENT.format(new Date(timestamp));
