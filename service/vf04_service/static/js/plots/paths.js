// The paths of a few variables at the best point, against the work done.

import { number } from "../format.js";
import { closeLogScale, extent, linearScale } from "./scales.js";

export const VIEWS = { values: "Values", own: "Each in its own range" };

const SHARED_RATIO = 20;
const OWN_TICKS = [
  { height: 0, label: "min" },
  { height: 0.5, label: "" },
  { height: 1, label: "max" },
];

/** On a shared axis, a large variable would flatten the others, and a text would have no place. */
export function suitedView(lines) {
  if (lines.some((line) => line.format || line.isLog !== lines[0].isLog)) return "own";
  const sizes = lines.map(({ values }) => Math.max(...extent(values).map(Math.abs)));
  const [smallest, largest] = extent(sizes.filter(Boolean));
  return largest > SHARED_RATIO * smallest ? "own" : "values";
}

export function paths(lines, view) {
  const course = ({ name, values, format }) =>
    `${name} went from ${[values[0], values.at(-1)].map((value) => (format ?? number)(value)).join(" to ")}`;
  const scaleOf = ({ isLog, values }) => (isLog ? closeLogScale : linearScale)(values);
  const all = { isLog: lines.every((line) => line.isLog), values: lines.flatMap((line) => line.values) };
  const isShared = view === "values";
  return {
    scale: isShared ? scaleOf(all) : { ticks: OWN_TICKS },
    lines: lines.map((line) => ({ ...line, mark: "steps", scale: isShared ? undefined : scaleOf(line) })),
    description: lines.map(course).join("; "),
  };
}
