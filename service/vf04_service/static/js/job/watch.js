// Keeps up with one job. Its document says how things stand, and its events say how they got there.

import { get, jobPath } from "../api.js";
import { hasEnded, variablesOf } from "../jobs.js";
import { repeat, throttled } from "../timing.js";
import { followEvents } from "./feed.js";
import { History } from "./history.js";

const POLL_SECONDS = 2; // no event tells of `notice`, or of answers in mid-round
const REFRESH_SECONDS = 0.2;

export class Watch {
  warnings = [];
  fault = null; // the last request's error, until one succeeds
  #signal;
  #onChange;
  #feed;
  #seenAtLastPoll = null;

  constructor(job, signal) {
    this.job = job;
    this.progress = job.progress;
    this.variables = variablesOf(job);
    this.history = new History(this.variables);
    this.#signal = signal;
  }

  start(onChange) {
    this.#onChange = onChange;
    const refresh = throttled(REFRESH_SECONDS, this.#signal, () => this.#ask(() => this.#refresh()));
    this.#feed = followEvents(
      this.job.id,
      this.#signal,
      (event) => {
        this.#take(event);
        const isNews = event.seq > this.job.last_seq;
        if (isNews && (["state", "result"].includes(event.type) || !this.history.hasStart)) refresh();
      },
      (error) => {
        if (this.fault && !error) refresh(); // the fault may have cost a refresh
        this.#report(error);
      },
    );
    repeat(POLL_SECONDS, this.#signal, () => {
      this.#checkFeed();
      if (!hasEnded(this.job)) refresh();
    });
    this.#ask(() => this.#findStart());
  }

  /** Takes the reply to a cancel, a pause or a resume. */
  steered(job) {
    if (job.run > this.job.run) this.#feed.hurry();
    this.#accept(job);
  }

  // A socket may die without closing, as when a laptop sleeps. It is then behind the document, and stays there.
  #checkFeed() {
    const { seen } = this.#feed;
    const isBehind = seen < this.job.last_seq;
    if (isBehind && seen === this.#seenAtLastPoll) this.#feed.hurry();
    this.#seenAtLastPoll = isBehind ? seen : null;
  }

  #accept(job) {
    if (job.last_seq < this.job.last_seq) return; // replies may overtake each other
    this.job = job;
    if (job.progress.evaluations >= this.progress.evaluations) this.progress = job.progress;
    this.#onChange();
  }

  // Later versions of the service may add types of event.
  #take(event) {
    if (event.type === "iteration") {
      this.history.add(event);
      if (event.evaluations > this.progress.evaluations) this.progress = event;
    } else if (event.type === "warning") {
      this.warnings.push(event);
    }
    this.#onChange();
  }

  async #refresh() {
    this.#accept(await get(jobPath(this.job.id), { signal: this.#signal }));
    await this.#findStart();
  }

  async #findStart() {
    if (this.history.hasStart || this.progress.rounds === 0) return;
    const { evaluations } = await get(`${jobPath(this.job.id)}/evaluations?limit=1`, { signal: this.#signal });
    if (evaluations.length) this.history.begin(evaluations[0]);
  }

  #ask(requests) {
    return requests().then(
      () => this.#report(null),
      (error) => this.#report(error),
    );
  }

  #report(error) {
    this.fault = error;
    this.#onChange();
  }
}
