// The paths of a few variables at the best point, against the work done.

import { number } from "../format.js";
import { extent, linearScale } from "./scales.js";

export const VIEWS = { values: "Values", own: "Each in its own range" };

const COLOURS = 8; // as many as the theme has
const SHARED_RATIO = 20;
const OWN_TICKS = [
  { height: 0, label: "min" },
  { height: 0.5, label: "" },
  { height: 1, label: "max" },
];

/** The variables that are plotted. Each keeps its colour while others come and go. */
export class Chosen {
  #slots;
  #onChange;

  constructor(variables, onChange) {
    this.#slots = Array.from({ length: COLOURS }, (_, colour) => variables[colour]);
    this.#onChange = onChange;
  }

  get isFull() {
    return !this.#slots.includes(undefined);
  }

  has(variable) {
    return this.#slots.includes(variable);
  }

  toggle(variable) {
    if (this.has(variable)) this.#slots[this.#slots.indexOf(variable)] = undefined;
    else if (!this.isFull) this.#slots[this.#slots.indexOf(undefined)] = variable;
    this.#onChange();
  }

  lines(samples) {
    return this.#slots.flatMap((variable, colour) =>
      variable ? { name: variable.name, colour, values: samples.map(({ x }) => x[variable.index]) } : [],
    );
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
