// The paths of a few variables at the best point, against the work done.

import { number } from "../format.js";
import { extent, linearScale } from "./scales.js";

export const VIEWS = { values: "Values", own: "Each in its own range" };

const SHARED_RATIO = 20;
const OWN_TICKS = [
  { height: 0, label: "min" },
  { height: 0.5, label: "" },
  { height: 1, label: "max" },
];

/** On a shared axis, a large variable would flatten the others. */
export function suitedView(lines) {
  const sizes = lines.map(({ values }) => Math.max(...extent(values).map(Math.abs)));
  const [smallest, largest] = extent(sizes.filter(Boolean));
  return largest > SHARED_RATIO * smallest ? "own" : "values";
}

export function paths(lines, view) {
  const course = ({ name, values }) => `${name} went from ${number(values[0])} to ${number(values.at(-1))}`;
  const isShared = view === "values";
  return {
    scale: isShared ? linearScale(lines.flatMap((line) => line.values)) : { ticks: OWN_TICKS },
    lines: lines.map((line) => ({ ...line, mark: "steps", scale: isShared ? null : linearScale(line.values) })),
    description: lines.map(course).join("; "),
  };
}
