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

/** A job that has finished says how. */
export const stateBadge = (job) =>
  badge(toneOf(job), job.state === "finished" && job.result ? reasonOf(job.result).toLowerCase() : job.state);

/**
 * The variables in order. Each has its `key` into a point, and `entryOf`, which finds its entry in a part of the spec:
 * that may be a list though the variables have names, or leave out a name such as "constructor".
 */
export function variablesOf(job) {
  const { x0, bounds, integers } = job.spec;
  const keys = Array.isArray(x0) ? [...x0.keys()] : (job.result?.variables ?? Object.keys(x0));
  const whole = new Set(integers);
  return keys.map((key, index) => {
    function entryOf(part) {
      const place = Array.isArray(part) ? index : key;
      return part && Object.hasOwn(part, place) ? part[place] : null;
    }
    const name = Array.isArray(x0) ? `x[${key}]` : key;
    const [lower, upper] = entryOf(bounds) ?? [null, null];
    return { key, index, name, entryOf, start: x0[key], lower, upper, isWhole: whole.has(name) || whole.has(index) };
  });
}
