// A job's live page.

import { get, jobPath } from "../api.js";
import { h } from "../dom.js";
import { actions } from "./actions.js";
import { panels } from "./panels.js";
import { remedies } from "./remedies.js";
import { readJob, Watch } from "./watch.js";

export async function jobPage(id, signal) {
  const [job, { variables }] = await Promise.all([readJob(id, signal), get(`${jobPath(id)}/variables`, { signal })]);
  const deleted = new AbortController();
  const watch = new Watch(job, variables, AbortSignal.any([signal, deleted.signal]));
  const buttons = actions(watch);
  const earlier = typeof job.spec.warm_start === "string" && `#/jobs/${encodeURIComponent(job.spec.warm_start)}`;
  const origin = earlier && [" from ", h("a", { href: earlier }, "an earlier job")];
  const { elements, redraw } = panels(watch, signal, {
    buttons,
    origin,
    remediesFor: remedies(watch, buttons.attempt),
  });
  watch.start(() => {
    if (watch.fault?.status === 404) deleted.abort();
    redraw();
  });
  return elements;
}
