// Numbers and times, for reading. A value is always written so that it can be pasted into code.

export const NOTHING = "–";

export function number(value, digits = 8) {
  if (!Number.isFinite(value)) return NOTHING;
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  return size === 0 || (size >= 1e-3 && size < 1e7) ? String(rounded) : rounded.toExponential().replace("e+", "e");
}

export const count = (value) => value.toLocaleString("en-US");

export const counted = (value, one, many = `${one}s`) => `${count(value)} ${value === 1 ? one : many}`;

/** Limits on a variable or a constraint. An open end is null. */
export function limits(lower, upper) {
  if (lower === null && upper === null) return NOTHING;
  if (lower === upper) return `= ${number(lower)}`;
  if (upper === null) return `≥ ${number(lower)}`;
  return lower === null ? `≤ ${number(upper)}` : `${number(lower)} to ${number(upper)}`;
}

export function duration(seconds) {
  if (seconds < 10) return `${Math.max(seconds, 0).toFixed(1)} s`;
  const whole = (unit, within = Infinity) => Math.floor(seconds / unit) % within;
  if (seconds < 60) return `${whole(1)} s`;
  if (seconds < 3600) return `${whole(60)} min ${whole(1, 60)} s`;
  return seconds < 86400 ? `${whole(3600)} h ${whole(60, 60)} min` : `${whole(86400)} d ${whole(3600, 24)} h`;
}

const MOMENT = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });

export const moment = (timestamp) => MOMENT.format(new Date(timestamp));
