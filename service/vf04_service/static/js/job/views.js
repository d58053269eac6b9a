// The parts of a job that have routes of their own. Each keeps the newest reply as its `view`.

import { get, jobPath } from "../api.js";
import { isActive } from "../jobs.js";

const LEAST_SPANS = 500;
const MOST_SPANS = 10_000;
const ROUNDS_SHOWN = 16;
const MOST_DRAWS = 2000; // more would hide one another in a plot

/**
 * It is read again whenever `stampOf()` has changed.
 * `routeOf(view)` may leave out what `view` already holds, and is null while there is nothing to read.
 */
function following(watch, stampOf, routeOf) {
  let readAt = null;
  return {
    view: null,
    async catchUp(signal) {
      const [stamp, route] = [`${watch.job.run} ${watch.job.state} ${stampOf()}`, routeOf(this.view)];
      if (stamp === readAt) return;
      const reply = route && (await get(`${jobPath(watch.job.id)}/${route}`, { signal }));
      this.view = route?.endsWith("data=false") ? { ...this.view, ...reply } : reply;
      readAt = stamp;
    },
  };
}

/** While the job runs, only the model's outputs are read again. Its end may rescale the errors, and adds the band. */
export function fitView(watch) {
  const route = (view) => (view && isActive(watch.job) && !view.output_errors ? "fit?data=false" : "fit");
  return following(watch, () => watch.progress.f, route);
}

export function drawsView(watch) {
  const route = () => (watch.job.result?.posterior ? `draws?limit=${MOST_DRAWS}` : null);
  return following(watch, () => "", route);
}

/** While the job runs, the spans of the points that are out grow with the clock. */
export function timelineView(watch) {
  const wanted = () => Math.max(ROUNDS_SHOWN * (watch.job.spec.options.width ?? 0), LEAST_SPANS);
  const route = () => `timeline?limit=${Math.min(wanted(), MOST_SPANS)}`;
  return following(watch, () => (isActive(watch.job) ? Date.now() : watch.progress.evaluations), route);
}
