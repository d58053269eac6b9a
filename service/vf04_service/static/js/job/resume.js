// Resuming, with new limits or a new way to reach the objective. Only what was changed is sent.
// A job that is running takes up the same changes as it goes.

import { jobPath, post } from "../api.js";
import { openDialog } from "../dialog.js";
import { h } from "../dom.js";
import { grid, input, writeAll } from "../form/fields.js";
import { toJson } from "../form/json.js";
import { HEADERS, URL_FIELD } from "../form/objective.js";
import { LIMITS } from "../form/options.js";
import { isActive } from "../jobs.js";

export function openResume(watch) {
  const { job } = watch;
  const { options, objective } = job.spec;
  const proposed = { ...options, ...wayOn(job) };
  const limits = LIMITS.map((limit) => input("options", limit));
  writeAll(limits, proposed);
  const reach = objective.url
    ? [
        input("objective", URL_FIELD),
        input("objective", { ...HEADERS, hint: "One a line. Headers that are not named here stay as they are." }),
      ]
    : [];
  writeAll(reach, { url: objective.url });

  const [verb, about] = isActive(job)
    ? ["Change", "The job keeps running, with these settings."]
    : ["Resume", "The job goes on from where it stopped."];

  openDialog({
    title: verb,
    content: [h("p", { class: "muted" }, `${about} Limits count from its first start.`), grid([...limits, ...reach])],
    confirm: verb,
    async act() {
      const body = {
        options: changes(limits, (key) => options[key]),
        objective: changes(reach, (key) => (key === "url" ? objective.url : null)),
      };
      watch.steered(await post(`${jobPath(job.id)}/resume`, toJson(body)));
    },
  });
}

/** Unless the limit that ended the job is moved, it ends again at once. */
function wayOn({ spec, result }) {
  const reason = result?.reason;
  if (reason === "target") return { f_target: null };
  const spent = {
    max_evaluations: result?.evaluations,
    max_iterations: result?.iterations,
    max_seconds: spec.options.max_seconds,
  };
  return reason in spent ? { [reason]: Math.max(2 * spent[reason], 1) } : {};
}

/** A field that was emptied is sent as null, which restores its default. */
function changes(inputs, oldValue) {
  const changed = inputs.filter(({ key, control, text }) =>
    control.type === "checkbox" ? control.checked !== Boolean(oldValue(key)) : text() !== String(oldValue(key) ?? ""),
  );
  return Object.fromEntries(changed.map(({ key, read }) => [key, read() ?? null]));
}
