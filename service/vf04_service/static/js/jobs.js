// What the pages need to know about a job's document.

import { badge } from "./dom.js";

export const STATES = ["queued", "running", "paused", "finished", "failed", "cancelled"];

const TONES = { running: "live", paused: "warn", failed: "bad" };
const REASONS = {
  converged: "Converged",
  target: "Target reached",
  max_evaluations: "Out of evaluations",
  max_iterations: "Out of iterations",
  max_seconds: "Out of time",
  precision_limit: "Stalled",
  unbounded: "Unbounded",
  flat: "Flat",
  infeasible: "Infeasible",
  cancelled: "Cancelled",
};

export const isActive = (job) => ["queued", "running"].includes(job.state);
export const hasEnded = (job) => ["finished", "failed", "cancelled"].includes(job.state);

export const titleOf = (job) => job.name?.trim() || job.spec.objective.name || `Job ${job.id.slice(0, 8)}`;

/** A later version of the service may give a reason that is not known here. */
export const reasonOf = (result) => REASONS[result.reason] ?? result.reason;

/** Green means success, which a finished job need not be. */
export function toneOf(job) {
  if (job.state === "finished") return job.result?.success ? "good" : "warn";
  return TONES[job.state] ?? "plain";
}

export const stateBadge = (job) => badge(toneOf(job), job.state);

/** The variables in order, each with its name and its `key` into anything of x0's shape. */
export function variablesOf(job) {
  const { x0, bounds } = job.spec;
  const keys = Array.isArray(x0) ? [...x0.keys()] : (job.result?.variables ?? Object.keys(x0));
  return keys.map((key, index) => {
    // Named variables' bounds may be listed in order, and a name such as "constructor" may be left out of them.
    const place = Array.isArray(bounds) ? index : key;
    const [lower, upper] = (bounds && Object.hasOwn(bounds, place) && bounds[place]) || [null, null];
    return { key, index, name: Array.isArray(x0) ? `x[${key}]` : key, start: x0[key], lower, upper };
  });
}
