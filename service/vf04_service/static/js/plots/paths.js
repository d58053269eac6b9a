// The paths of a few variables at the best point, against the work done.

import { number } from "../format.js";
import { extent, linearScale } from "./scales.js";

export const VIEWS = { values: "Values", own: "Each in its own range" };

const COLOURS = [0, 1, 2, 3, 4, 5, 6, 7]; // the theme's series
const SHARED_RATIO = 20;
const OWN_TICKS = [
  { height: 0, label: "min" },
  { height: 0.5, label: "" },
  { height: 1, label: "max" },
];

/** The variables that are plotted. Each keeps its colour while others come and go. */
export class Chosen {
  #colours;
  #onChange;

  constructor(variables, onChange) {
    this.#colours = new Map(variables.slice(0, COLOURS.length).map((variable, colour) => [variable, colour]));
    this.#onChange = onChange;
  }

  has(variable) {
    return this.#colours.has(variable);
  }

  /** If no colour is free, the variable that was chosen first gives way. */
  toggle(variable) {
    const colours = this.#colours;
    if (!colours.delete(variable)) {
      if (colours.size === COLOURS.length) colours.delete(colours.keys().next().value);
      const taken = new Set(colours.values());
      colours.set(
        variable,
        COLOURS.find((colour) => !taken.has(colour)),
      );
    }
    this.#onChange();
  }

  lines(samples) {
    return [...this.#colours].map(([{ name, index }, colour]) => ({
      name,
      colour,
      values: samples.map(({ x }) => x[index]),
    }));
  }
}

/** On a shared axis, a large variable would flatten the others. */
export function suitedView(lines) {
  const sizes = lines.map(({ values }) => Math.max(...extent(values).map(Math.abs)));
  const [smallest, largest] = extent(sizes.filter(Boolean));
  return largest > SHARED_RATIO * smallest ? "own" : "values";
}

export function paths(lines, view) {
  const shared = view === "values" ? linearScale(lines.flatMap((line) => line.values)) : null;
  const course = ({ name, values }) => `${name} went from ${number(values[0])} to ${number(values.at(-1))}`;
  return {
    ticks: shared?.ticks ?? OWN_TICKS,
    lines: lines.map((line) => ({ ...line, heights: line.values.map((shared ?? linearScale(line.values)).height) })),
    description: lines.map(course).join("; "),
  };
}
