// The course of a job, in bounded memory.

const MOST_SAMPLES = 4000; // more than a plot has pixels
const MOST_COORDINATES = 1_000_000;

/** Every `stride`th iteration, with the first and the newest. The stride doubles whenever there are too many. */
export class History {
  #variables;
  #capacity;
  #kept = [];
  #newest = null;
  #stride = 1;
  #added = 0;

  constructor(variables) {
    this.#variables = variables;
    this.#capacity = Math.min(MOST_SAMPLES, Math.max(MOST_COORDINATES / variables.length, 100));
  }

  add(progress) {
    if (!progress?.x) return;
    this.#newest = this.#sample(progress);
    if (this.#added++ % this.#stride === 0) this.#kept.push(this.#newest);
    if (this.#kept.length > this.#capacity) {
      this.#kept = this.#kept.filter((_, i) => i % 2 === 0);
      this.#stride *= 2;
    }
  }

  /**
   * Each is `{x, f, feasible, rounds, iterations, evaluations}`. They begin at the `first` evaluation, which no event
   * reports, and end at `now`, which may be ahead of the events.
   */
  samples(first, now) {
    const start = first?.x ? [this.#sample({ ...first, rounds: 0, iterations: 0, evaluations: 1 })] : [];
    const samples = [...start, ...this.#kept];
    if (this.#newest && this.#newest !== samples.at(-1)) samples.push(this.#newest);
    if (now.x && now.evaluations > (samples.at(-1)?.evaluations ?? 0)) samples.push(this.#sample(now));
    return samples;
  }

  #sample({ x, f, feasible, rounds, iterations, evaluations }) {
    const places = Float64Array.from(this.#variables, ({ key, placeOf }) => placeOf(x[key]));
    return { x: places, f, feasible, rounds, iterations, evaluations };
  }
}
