// All that is known of one job. The live page keeps it up to date, and a report has it whole.

import { isActive, variablesOf } from "../jobs.js";
import { History } from "./history.js";

/** `fit`, `draws` and `timeline` each hold a route's reply as their `view`, or are null if the job can have none. */
export class Account {
  warnings = [];
  resumptions = []; // when the job went on after a pause or an end, in seconds since 1970
  fault = null; // the last request's error, until one succeeds
  evaluations = { rows: [], first: undefined, isPartial: false };
  fit = null;
  draws = null;
  timeline = null;
  #hasStopped = false;

  constructor(job, variables) {
    this.job = job;
    this.progress = job.progress;
    this.variables = variablesOf(job, variables);
    this.history = new History(this.variables);
  }

  /** Later versions of the service may add types of event. */
  take(event) {
    if (event.type === "iteration") {
      this.history.add(event);
      if (event.evaluations > this.progress.evaluations) this.progress = event;
    } else if (event.type === "warning") {
      this.warnings.push(event);
    } else if (event.state) {
      if (this.#hasStopped && isActive(event)) this.resumptions = [...this.resumptions, new Date(event.time) / 1000];
      this.#hasStopped = !isActive(event);
    }
  }
}
