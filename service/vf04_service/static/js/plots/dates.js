// Dates along an axis. They are shown as they were written, whatever the reader's own time zone.

import { extent } from "./scales.js";

const MOST_TICKS = 7;
const [MINUTE, HOUR, DAY, MONTH] = [60, 3600, 86_400, 2_629_800];
const multiples = (unit, ...factors) => factors.map((factor) => factor * unit);
const STEPS = [
  ...[1, MINUTE].flatMap((unit) => multiples(unit, 1, 5, 15, 30)),
  ...multiples(HOUR, 1, 2, 3, 6, 12),
  ...multiples(DAY, 1, 2, 7, 14),
  ...multiples(MONTH, 1, 3, 6, 12, 24, 60, 120, 600, 1200, 6000, 24_000),
];
const ZONE = /(?<=:\d\d(?:\.\d+)?)(?:Z|[-+]\d\d:?\d\d)$/;

export const hasDates = (at) => Boolean(at?.some((place) => typeof place === "string"));

/** An entry of `at` as a number. A date in ISO 8601 becomes the seconds from 1970 on its own clock. */
export function asPlace(entry) {
  if (typeof entry !== "string") return entry;
  const clock = entry.replace(ZONE, "");
  return Date.parse(clock.includes(":") ? `${clock}Z` : clock) / 1000;
}

function formatter(parts) {
  const { format } = new Intl.DateTimeFormat("en-GB", { ...parts, timeZone: "UTC" });
  return (seconds) => format(1000 * seconds);
}

export function dateScale(values) {
  const [first, last] = extent(values);
  const [low, high] = first < last ? [first, last] : [first - DAY, last + DAY];
  const height = (value) => (Number.isFinite(value) ? (value - low) / (high - low) : null);
  const step = STEPS.find((each) => (high - low) / each < MOST_TICKS) ?? STEPS.at(-1);
  const date = { day: "numeric", month: "short", year: "numeric" };
  const time = { hour: "2-digit", minute: "2-digit", ...(step < MINUTE && { second: "2-digit" }) };
  const { day, month, year } = date;
  const parts =
    step < DAY ? { day, month, ...time } : step < MONTH ? date : step < 12 * MONTH ? { month, year } : { year };
  const label = formatter(parts);
  const places = (step < MONTH ? evenly : byMonths)(step, low).filter((place) => low <= place && place <= high);
  return {
    height,
    ticks: places.map((place) => ({ height: height(place), label: label(place) })),
    format: formatter(values.every((value) => value % DAY === 0) ? date : { ...date, ...time }),
  };
}

const counting = Array.from({ length: MOST_TICKS + 2 }, (_, i) => i);

const evenly = (step, low) => counting.map((i) => (Math.floor(low / step) + i) * step);

function byMonths(step, low) {
  const [months, start] = [step / MONTH, new Date(1000 * low)];
  const first = Math.floor((12 * start.getUTCFullYear() + start.getUTCMonth()) / months);
  return counting.map((i) => new Date(0).setUTCFullYear(0, (first + i) * months, 1) / 1000);
}
