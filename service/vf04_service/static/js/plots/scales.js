// Scales for either axis. Each maps values to heights from 0 to 1 and chooses its ticks, so that the plotting library never
// meets an objective's own magnitudes, which may be 1e-300, 1e300, or equal in all but their last digits.
// `format(value)` gives a value with the digits that tell it from others on the scale.

import { count, digitsFor, number } from "../format.js";

const TICKS = 5;
const LOG_RATIO = 50;
const LONGEST_LABEL = 12;
const TIME_UNITS = { d: 86_400, h: 3600, min: 60, s: 1, ms: 0.001 };
const FINEST_SPAN = 1e-13; // relative to the values. Ticks any closer could not be told apart.

/** The least and the greatest of the values that are numbers. */
export function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (!Number.isFinite(value)) continue;
    if (value < low) low = value;
    if (value > high) high = value;
  }
  return low <= high ? [low, high] : [0, 0];
}

export function linearScale(values) {
  let [low, high] = extent(values);
  const size = Math.max(Math.abs(low), Math.abs(high));
  if (high - low <= Math.max(FINEST_SPAN * size, 1e-300)) {
    const margin = size > 1e-290 ? size / 100 : 1;
    [low, high] = [Math.max(low - margin, -Number.MAX_VALUE), Math.min(high + margin, Number.MAX_VALUE)];
  }
  // Halved first, since the span itself may overflow.
  const height = (value) => (Number.isFinite(value) ? (value / 2 - low / 2) / (high / 2 - low / 2) : null);
  const ticks = multiples(roundUp(high / TICKS - low / TICKS), low, high);
  return {
    height,
    ticks: ticks.map((value) => ({ value, height: height(value), label: number(value, 15) })),
    format: (value) => number(value, digitsFor(value, high - low, 5)),
  };
}

/** Zero and negative values have no height. */
export function logScale(values) {
  const [least, greatest] = extent(values.map((value) => Math.log10(value ?? NaN)));
  // A short span is widened to whole powers of ten, so that it has two ticks.
  const [low, high] = greatest - least < 2 ? [Math.floor(least), Math.floor(greatest) + 1] : [least, greatest];
  const heightOfPower = (power) => (power - low) / (high - low);
  const powers = multiples(Math.max(roundUp((high - low) / (TICKS + 1)), 1), low, high);
  const label = (power) => (low > -4 && high < 6 ? number(10 ** power) : `1e${power}`);
  return {
    height: (value) => (value > 0 && value < Infinity ? heightOfPower(Math.log10(value)) : null),
    ticks: powers.map((power) => ({ height: heightOfPower(power), label: label(power) })),
  };
}

/** Logarithmic, and no wider than its values. Within two decades, powers of ten would be too few ticks. */
export function closeLogScale(values) {
  const [low, high] = extent(values.filter((value) => value > 0));
  if (high >= 100 * low) return logScale(values);
  const linear = linearScale([low, high]);
  if (high <= (1 + FINEST_SPAN) * low) return linear;
  const height = (value) => (value > 0 ? Math.log(value / low) / Math.log(high / low) : null);
  const decades = [0, 1, 2].map((step) => 10 ** (Math.floor(Math.log10(low)) + step));
  const round = decades.flatMap((decade) => [1, 2, 5].map((digit) => digit * decade));
  const places =
    high > 5 * low ? round.filter((value) => low <= value && value <= high) : linear.ticks.map((t) => t.value);
  return { ...linear, height, ticks: places.map((value) => ({ height: height(value), label: number(value, 14) })) };
}

/** For a variable's values, as its `placeOf` gives them. */
export function variableScale({ isLog, isWhole, isText, choices }, values) {
  if (!isText)
    return isLog ? closeLogScale(values) : isWhole ? countScale(...extent(values).reverse()) : linearScale(values);
  return labelScale(choices);
}

/** Its values are the positions of the labels. */
export function labelScale(labels) {
  const height = (place) => (place + 0.5) / labels.length;
  return {
    height,
    ticks: labels.map((text, place) => ({ height: height(place), label: String(text).slice(0, LONGEST_LABEL) })),
  };
}

/** A logarithm suits only values that have one, and that differ enough. A value of exactly 0 does not rule it out. */
export function spansDecades(values) {
  const [low, high] = extent(values.filter((value) => value !== 0));
  return low > 0 && high > LOG_RATIO * low;
}

/** Its ticks are whole numbers. */
export function countScale(last, first = 0) {
  const span = Math.max(last - first, 1);
  const height = (value) => (value - first) / span;
  const ticks = multiples(Math.max(roundUp(span / (TICKS + 3)), 1), first, first + span);
  return { height, ticks: ticks.map((value) => ({ value, height: height(value), label: count(value + 0) })) };
}

/** Values that were chosen by their logarithm, such as doses or frequencies, crowd at the low end. */
export function isGeometric(values) {
  const sorted = Float64Array.from(values.filter(Number.isFinite)).sort();
  return sorted[0] > 0 && spansDecades(sorted) && sorted[sorted.length >> 1] < sorted.at(-1) / 5;
}

/** From 0 to so many seconds, with ticks in the unit that suits them. */
export function timeScale(seconds) {
  const [name, unit] = Object.entries(TIME_UNITS).find(([, each]) => seconds >= 3 * each) ?? ["ms", 0.001];
  const { height, ticks } = countScale(seconds / unit);
  const named = ticks.map((tick) => ({ ...tick, label: `${tick.label} ${name}` }));
  return { height: (value) => height(value / unit), ticks: named };
}

/** The next of 1, 2, 5, 10, 20, … */
function roundUp(step) {
  const power = 10 ** Math.floor(Math.log10(step));
  return [1, 2, 5, 10].map((digit) => digit * power).find((round) => round >= step * (1 - 1e-9));
}

function multiples(step, low, high) {
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}
