// An ended job, as the form needs it for a warm start.

import { get, jobPath } from "../api.js";
import { titleOf, variablesOf } from "../jobs.js";

/** What the service shows in place of a secret. */
export const HIDDEN = "********";

/** `{title, spec, variables, best}`, where the spec is that of a job that goes on from this one. */
export async function readEarlier(id, signal) {
  const text = await get(jobPath(id), { signal, as: "text" });
  const job = JSON.parse(text);
  const { context, config } = job.spec.objective;
  const { objective } = (context || config ? JSON.parse(text, keepingDigits) : job).spec;
  const { options } = job.spec;
  // The spec shows the width in force. If that is the default, it should follow a new concurrency.
  const width = options.width === objective.concurrency * (objective.batch_size ?? 1) ? null : options.width;
  const spec = { ...job.spec, objective, options: { ...options, width }, warm_start: job.id };
  return { title: titleOf(job), spec, variables: variablesOf(job), best: job.progress.x };
}

/** A context may hold an id with more digits than a JavaScript number has. */
function keepingDigits(_, value, parsed) {
  const isTooLong = Number.isInteger(value) && !Number.isSafeInteger(value);
  return isTooLong && parsed?.source ? JSON.rawJSON(parsed.source) : value;
}
