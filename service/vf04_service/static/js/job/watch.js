// Keeps up with one job. Its document says how things stand, and its events say how they got there.

import { get, jobPath } from "../api.js";
import { hasEnded } from "../jobs.js";
import { repeat, throttled } from "../timing.js";
import { Account } from "./account.js";
import { Evaluations } from "./evaluations.js";
import { followEvents } from "./feed.js";
import { drawsView, fitView, timelineView } from "./views.js";

const POLL_SECONDS = 2; // no event tells of `notice`, or of answers in mid-round
const REFRESH_SECONDS = 0.2;
const VIEW_SECONDS = 1;

/** A fit's long lists are left out. They have a view of their own. */
export const readJob = (id, signal) => get(`${jobPath(id)}?data=false`, { signal });

export class Watch extends Account {
  #signal;
  #onChange;
  #feed;
  #refreshViews;
  #seenAtLastPoll = null;

  constructor(job, variables, signal) {
    super(job, variables);
    this.evaluations = new Evaluations(this);
    this.fit = job.spec.fit ? fitView(this) : null;
    this.draws = drawsView(this);
    this.timeline = job.spec.objective.type === "builtin" ? null : timelineView(this); // it has no machines
    this.#signal = signal;
  }

  start(onChange) {
    this.#onChange = onChange;
    const refresh = throttled(REFRESH_SECONDS, this.#signal, () => this.#ask(() => this.#refresh()));
    this.#refreshViews = throttled(VIEW_SECONDS, this.#signal, () => this.#readViews());
    this.#feed = followEvents(
      this.job.id,
      this.#signal,
      (event) => {
        this.take(event);
        onChange();
        const isNews = event.seq > this.job.last_seq;
        if (isNews && ["state", "result"].includes(event.type)) refresh();
        else if (isNews && !document.hidden) this.#refreshViews();
      },
      (error) => {
        if (this.fault && !error) refresh(); // the fault may have cost a refresh
        this.#report(error);
      },
    );
    repeat(POLL_SECONDS, this.#signal, () => {
      this.#checkFeed();
      if (!hasEnded(this.job)) refresh();
      else this.#refreshViews(); // it asks for nothing, unless a request has failed
    });
    this.#refreshViews();
  }

  readMoreEvaluations() {
    this.evaluations.allowMore();
    this.#refreshViews();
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
    this.#refreshViews();
  }

  async #refresh() {
    this.#accept(await readJob(this.job.id, this.#signal));
  }

  async #readViews() {
    for (const view of [this.fit, this.draws, this.timeline, this.evaluations]) {
      await view?.catchUp(this.#signal).then(this.#onChange, (error) => this.#report(error));
    }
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
