// A job's evaluations, read as they arrive, in bounded memory.

import { get, jobPath, query } from "../api.js";
import { markViolations } from "./violations.js";

const PAGE_SIZE = 5000;
const MOST_ROWS = 20_000;
const MOST_NUMBERS = 500_000;

/** A row is the service's, with `violation` and `feasible` if the job has constraints. */
export class Evaluations {
  /** By id. It is a new list whenever it has changed. */
  rows = [];
  isPartial = false;
  #byId = new Map();
  #watch;
  #allowance;
  #capacity;
  #readAt = null;

  constructor(watch) {
    this.#watch = watch;
    const rowSize = watch.variables.length + watch.job.spec.constraints.length;
    this.#capacity = this.#allowance = Math.min(MOST_ROWS, Math.ceil(MOST_NUMBERS / rowSize));
  }

  get first() {
    return this.#byId.get(1);
  }

  allowMore() {
    this.#capacity += this.#allowance;
    this.#readAt = null;
  }

  async catchUp(signal) {
    const { job, progress, timeline } = this.#watch;
    const answered = (timeline?.view?.spans ?? []).filter(({ state }) => ["answered", "undefined"].includes(state));
    const late = answered.find(({ id }) => !this.#byId.has(id))?.id ?? Infinity;
    const stamp = `${progress.evaluations} ${job.state} ${late}`;
    if (stamp === this.#readAt || progress.evaluations === 0) return;

    // Answers come in any order. The timeline tells of recent gaps that have been filled; at a stop, all are tried.
    const firstGap = this.rows.findIndex((row, i) => row.id !== i + 1);
    const newest = this.rows.at(-1)?.id ?? 0;
    let cursor = (job.state !== "running" || !timeline) && firstGap >= 0 ? firstGap : Math.min(late - 1, newest);
    while (cursor !== null && this.#byId.size < this.#capacity) {
      const readAgain = Math.max(newest - cursor, 0);
      const limit = Math.min(PAGE_SIZE, readAgain + this.#capacity - this.#byId.size);
      const page = await get(`${jobPath(job.id)}/evaluations${query({ outputs: "false", limit, cursor })}`, { signal });
      for (const { id, x, f, c, duration } of page.evaluations) this.#byId.set(id, { id, x, f, c, duration });
      cursor = page.next;
    }
    this.isPartial = cursor !== null && this.#byId.size < progress.evaluations;
    this.rows = [...this.#byId.values()].sort((a, b) => a.id - b.id);
    markViolations(this.rows, this.#watch);
    this.#readAt = stamp;
  }
}
