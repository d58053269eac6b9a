// The parts of a job that have routes of their own. Each keeps the newest reply as its `view`.

import { get, jobPath } from "../api.js";
import { isActive } from "../jobs.js";

const LEAST_SPANS = 500;
const MOST_SPANS = 10_000;
const ROUNDS_SHOWN = 16;

/** It is read again whenever `stampOf()` has changed. `routeOf(view)` may leave out what `view` already holds. */
function following(watch, stampOf, routeOf) {
  let readAt = null;
  return {
    view: null,
    async catchUp(signal) {
      const stamp = `${watch.job.state} ${stampOf()}`;
      if (stamp === readAt) return;
      this.view = { ...this.view, ...(await get(`${jobPath(watch.job.id)}/${routeOf(this.view)}`, { signal })) };
      readAt = stamp;
    },
  };
}

/** The measurements are read once, and the model's outputs whenever the best point changes. */
export function fitView(watch) {
  const route = (view) => (view ? "fit?data=false" : "fit");
  return following(watch, () => watch.progress.f, route);
}

/** While the job runs, the spans of the points that are out grow with the clock. */
export function timelineView(watch) {
  const wanted = () => Math.max(ROUNDS_SHOWN * (watch.job.spec.options.width ?? 0), LEAST_SPANS);
  const route = () => `timeline?limit=${Math.min(wanted(), MOST_SPANS)}`;
  return following(watch, () => (isActive(watch.job) ? Date.now() : watch.progress.evaluations), route);
}
