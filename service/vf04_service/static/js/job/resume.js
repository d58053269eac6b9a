// Resuming, with new limits or a new way to reach the objective. Only what was changed is sent.
// A job that is running takes up the same changes as it goes.

import { jobPath, post } from "../api.js";
import { openDialog } from "../dialog.js";
import { h } from "../dom.js";
import { grid, input, writeAll } from "../form/fields.js";
import { toJson } from "../form/json.js";
import { CHANGEABLE } from "../form/objective.js";
import { LIMITS, optionsByName, UNCERTAINTY } from "../form/options.js";
import { isActive } from "../jobs.js";

/** The settings of the dialog's boxes for this job, by the part of the spec that they belong to. */
export function changeable({ spec }) {
  const isOffered = ({ key }) => spec.fit || (spec.options.error_def && key !== "draws");
  return {
    options: [...LIMITS, ...UNCERTAINTY.filter(isOffered)],
    objective: CHANGEABLE.filter(({ key }) => key in spec.objective),
  };
}

/** The box for the key `first`, if one is given, takes the focus. */
export function openResume(watch, first) {
  const { job } = watch;
  const [options, objective] = Object.entries(changeable(job)).map(([part, boxes]) =>
    boxes.map((settings) => input(part, settings)),
  );
  writeAll(options, optionsByName(job.spec.options, watch.variables));
  writeAll(objective, { ...job.spec.objective, headers: null });
  const before = new Map([...options, ...objective].map((box) => [box, contentOf(box)]));
  for (const [key, value] of Object.entries(wayOn(job))) options.find((box) => box.key === key).write(value);

  /** A box that was emptied is sent as null, which restores its default. */
  function changes(boxes) {
    const changed = boxes.filter((box) => contentOf(box) !== before.get(box));
    return Object.fromEntries(changed.map(({ key, read }) => [key, read() ?? null]));
  }

  const [verb, about] = isActive(job)
    ? ["Change", "The job keeps running, with these settings."]
    : ["Resume", "The job goes on from where it stopped."];

  openDialog({
    title: verb,
    content: [h("p", { class: "muted" }, `${about} Limits count from its first start.`), grid([...before.keys()])],
    confirm: verb,
    async act() {
      const body = toJson({ options: changes(options), objective: changes(objective) });
      watch.steered(await post(`${jobPath(job.id)}/resume`, body));
    },
  });
  const { control } = [...before.keys()].find(({ key }) => key === first) ?? {};
  control?.focus();
  control?.select();
}

const contentOf = ({ control, text }) => (control.type === "checkbox" ? control.checked : text());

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
