// Numbers and times, for reading. A value is always written so that it can be pasted into code.

import { h } from "./dom.js";

export const NOTHING = "–";

export function number(value, digits = 8) {
  if (!Number.isFinite(value)) return NOTHING;
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  return size === 0 || (size >= 1e-3 && size < 1e7) ? String(rounded) : rounded.toExponential().replace("e+", "e");
}

/** As `number`, with every digit on hover. */
export const exact = (value, digits) => h("span", { title: value }, number(value, digits));

export const percent = (share, decimals = 5) => `${Number((100 * share).toFixed(decimals))}%`;

export const count = (value) => value.toLocaleString("en-US");

export const counted = (value, one, many = `${one}s`) => `${count(value)} ${value === 1 ? one : many}`;

/** Limits on a variable or a constraint. An open end is null. */
export function limits(lower, upper) {
  if (lower === null && upper === null) return NOTHING;
  if (lower === upper) return `= ${number(lower)}`;
  if (upper === null) return `≥ ${number(lower)}`;
  return lower === null ? `≤ ${number(upper)}` : `${number(lower)} to ${number(upper)}`;
}

/** A confidence interval, with enough digits to tell its ends apart. An end that the data do not fix is null. */
export function interval(low, high) {
  const digits = low === null || high === null ? 4 : 3 + Math.log10(Math.max(-low, high) / (high - low));
  const end = (value) => (value === null ? "open" : number(value, Math.min(Math.max(Math.ceil(digits) || 4, 4), 15)));
  return `${end(low)} to ${end(high)}`;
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
