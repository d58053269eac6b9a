// An earlier job, as the form needs it to reopen it or to start warm from it.

import { get, jobPath } from "../api.js";
import { titleOf, variablesOf } from "../jobs.js";

/** `{id, title, spec, variables, best}`, where the spec is the new job's. Only a warm start has a `best` point. */
export async function readEarlier(id, isWarm, signal) {
  const [text, { variables }] = await Promise.all([
    get(jobPath(id), { signal, as: "text" }),
    get(`${jobPath(id)}/variables`, { signal }),
  ]);
  const job = JSON.parse(text);
  const { context, config } = job.spec.objective;
  const { objective } = (context || config ? JSON.parse(text, keepingDigits) : job).spec;
  const { options, warm_start: before } = job.spec;
  // The spec shows the width in force. If that is the default, it should follow a new concurrency.
  const width = options.width === objective.concurrency * (objective.batch_size ?? 1) ? null : options.width;
  const warm_start = isWarm ? job.id : typeof before === "string" ? before : null;
  const spec = { ...job.spec, objective, options: { ...options, width }, warm_start };
  const best = isWarm ? (job.progress.x ?? spec.x0) : null;
  return { id: job.id, title: titleOf(job), spec, variables: variablesOf(job, variables), best };
}

/** A context may hold an id with more digits than a JavaScript number has. */
function keepingDigits(_, value, parsed) {
  const isTooLong = Number.isInteger(value) && !Number.isSafeInteger(value);
  return isTooLong && parsed?.source ? JSON.rawJSON(parsed.source) : value;
}
