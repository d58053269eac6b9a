// The best f so far, against the work done.

import { count, counted, number } from "../format.js";
import { linearScale, logScale, spansDecades } from "./scales.js";

export const VIEWS = { linear: "f", log: "f, log scale", gap: "Gap to the best, log scale" };

const MOST_DOTS = 60;

export const suitedView = (samples) => (spansDecades(samples.map((sample) => sample.f)) ? "log" : "linear");

export const hasLogView = (samples) => samples.every((sample) => sample.f >= 0);

export function convergence(samples, across, view) {
  const [first, last] = [samples[0], samples.at(-1)];
  const values = samples.map(({ f }) => (view === "gap" && f !== null ? Math.abs(f - last.f) : f));
  const where = (isWanted) => values.map((value, i) => (isWanted(samples[i]) ? value : null));
  const infeasible = samples.filter((sample) => sample.feasible === false).length;
  const lines = [
    { name: view === "gap" ? "gap" : "f", mark: "steps", colour: "series-0", values },
    samples.length <= MOST_DOTS && { mark: "dots", colour: "series-0", values: where((s) => s.feasible !== false) },
    infeasible && { name: "infeasible", mark: "crosses", colour: "bad", values: where((s) => s.feasible === false) },
  ];
  const way = `f went from ${number(first.f)} to ${number(last.f)} in ${count(last[across])} ${across}`;
  return {
    scale: view === "linear" ? linearScale(values) : logScale(values),
    lines: lines.filter(Boolean),
    description: infeasible ? `${way}, through ${counted(infeasible, "infeasible point")}` : way,
  };
}
