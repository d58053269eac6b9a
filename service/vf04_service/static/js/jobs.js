// What the pages need to know about a job's document.

import { badge } from "./dom.js";
import { digitsFor, exact, NOTHING } from "./format.js";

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
 * The variables in order, from the service's list of them. Each has its `key` into a point, and `entryOf`, which finds
 * its entry in a part of the spec: that may be a list though the variables have names, or leave out a name such as
 * "constructor". `placeOf(value)` is a number for any value, which for a text is its position among the choices.
 */
export function variablesOf(job, listed) {
  return listed.map(({ name, start, lower, upper, integer, log, choices }, index) => {
    const key = Array.isArray(job.spec.x0) ? index : name;
    const isText = Boolean(choices?.some((choice) => typeof choice === "string"));
    function entryOf(part) {
      const place = Array.isArray(part) ? index : key;
      return part && Object.hasOwn(part, place) ? part[place] : null;
    }
    const placeOf = (value) => (isText && value !== undefined ? choices.indexOf(value) : value);
    return { key, index, name, start, lower, upper, choices, isText, isWhole: integer, isLog: log, entryOf, placeOf };
  });
}

/** A spec gives variables by name or by position. */
export const namesOf = (listed, variables) =>
  listed.map((each) => (typeof each === "number" ? variables[each].name : each));

/** A variable's value, with at least so many digits, and as many as its error calls for. Hovering gives them all. */
export function coordinate(variable, value, result, least) {
  if (variable.choices || variable.isWhole) return value === undefined ? NOTHING : String(value);
  // Without an error, the way that it has come shows which digits matter.
  const spread = errorOf(variable, result) ?? Math.max(Math.abs(value - variable.start), 1e-9 * Math.abs(value));
  return exact(value, digitsFor(value, spread, least));
}

/** The standard error, or the distance to the nearer end of the interval if that is less. Null if neither is known. */
export function errorOf({ entryOf }, result) {
  const ends = (entryOf(result?.intervals) ?? []).filter(Number.isFinite);
  const spreads = [entryOf(result?.standard_errors), ...ends.map((end) => Math.abs(end - entryOf(result.x)))];
  const known = spreads.filter((spread) => spread > 0);
  return known.length ? Math.min(...known) : null;
}
