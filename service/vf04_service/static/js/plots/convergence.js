// The best f so far, against the work done.

import { count, number } from "../format.js";
import { extent, linearScale, logScale } from "./scales.js";

export const VIEWS = { linear: "f", log: "f, log scale", gap: "Gap to the best, log scale" };

const LOG_RATIO = 50;

/** A logarithm suits only values that have one, and that differ enough. A last f of exactly 0 does not rule it out. */
export function suitedView(samples) {
  const values = samples.map((sample) => sample.f);
  const [low, high] = extent(values.filter((f) => f !== 0));
  return low > 0 && high > LOG_RATIO * low ? "log" : "linear";
}

export const hasLogView = (samples) => samples.every((sample) => sample.f >= 0);

export function convergence(samples, across, view) {
  const [first, last] = [samples[0], samples.at(-1)];
  const values = samples.map(({ f }) => (view === "gap" && f !== null ? Math.abs(f - last.f) : f));
  const scale = view === "linear" ? linearScale(values) : logScale(values);
  return {
    ticks: scale.ticks,
    lines: [{ name: view === "gap" ? "gap" : "f", colour: 0, values, heights: values.map(scale.height) }],
    filled: true,
    description: last && `f went from ${number(first.f)} to ${number(last.f)} in ${count(last[across])} ${across}`,
  };
}
