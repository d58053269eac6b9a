// Resuming, with new limits or a new way to reach the objective. Only what was changed is sent.

import { jobPath, post } from "../api.js";
import { openDialog } from "../dialog.js";
import { h } from "../dom.js";
import { grid, input } from "../form/fields.js";
import { toJson } from "../form/json.js";
import { HEADERS, URL_FIELD } from "../form/objective.js";
import { LIMITS } from "../form/options.js";

export function openResume(watch) {
  const { job } = watch;
  const { options, objective } = job.spec;
  const proposed = { ...options, ...wayOn(job) };
  const limits = LIMITS.map((limit) => input("options", { ...limit, value: proposed[limit.key] }));
  const reach = objective.url
    ? [
        input("objective", { ...URL_FIELD, value: objective.url }),
        input("objective", { ...HEADERS, hint: "One a line. Headers that are not named here stay as they are." }),
      ]
    : [];

  openDialog({
    title: "Resume",
    content: [
      h("p", { class: "muted" }, "The job goes on from where it stopped. Limits count from its first start."),
      grid([...limits, ...reach]),
    ],
    confirm: "Resume",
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
  const changed = inputs.filter(({ key, text }) => text() !== String(oldValue(key) ?? ""));
  return Object.fromEntries(changed.map(({ key, read }) => [key, read() ?? null]));
}
