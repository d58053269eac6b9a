// The variables that are plotted. Each keeps its colour while others come and go.

const COLOURS = Array.from({ length: 8 }, (_, i) => `series-${i}`);

export class Chosen {
  #variables;
  #colours;
  #onChange;

  constructor(variables, onChange) {
    this.#variables = variables;
    this.#colours = new Map(variables.slice(0, COLOURS.length).map((variable, i) => [variable, COLOURS[i]]));
    this.#onChange = onChange;
    /** The variables that get a column or a small chart: all of a few, or else the chosen ones. */
    this.shown = [...this.#colours.keys()];
  }

  get isPartial() {
    return this.#variables.length > COLOURS.length;
  }

  /** A sentence for a panel that has no room for every variable. */
  get hint() {
    return this.isPartial && " Tick other variables under “Best point” to see them here.";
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
    if (this.isPartial) this.shown = this.#variables.filter((each) => colours.has(each));
    this.#onChange();
  }

  lines(samples) {
    return [...this.#colours].map(([{ name, index, isLog, isText, choices }, colour]) => ({
      name,
      colour,
      isLog,
      format: isText ? (place) => choices[place] : null,
      values: samples.map(({ x }) => x[index]),
    }));
  }
}
