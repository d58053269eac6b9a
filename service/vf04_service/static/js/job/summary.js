// How a job stands, in words and in a few figures.

import { badge, banner, h, show, withCode } from "../dom.js";
import { count, duration, NOTHING, number } from "../format.js";
import { isActive, reasonOf, toneOf } from "../jobs.js";

const NEAR = 40; // a limit that is further off than this factor, as the default ones are, is only under Settings

export function messages({ watch }) {
  const element = h("div", { class: "stack", role: "status", "aria-label": "Messages" });

  function update() {
    const { job, fault } = watch;
    if (fault?.status === 404) return show(element, banner("bad", "Deleted.", "This job no longer exists."));
    const isWaiting = isActive(job) && job.spec.objective.type === "external" && !watch.progress.evaluations;
    show(
      element,
      fault && banner("warn", fault.message, "What you see may be out of date. Reconnecting…"),
      job.notice && banner("warn", null, withCode(job.notice)),
      job.error && banner(toneOf(job), job.state === "failed" ? "Failed." : "Waiting.", withCode(job.error)),
      job.result && verdict(job),
      isWaiting &&
        !job.notice &&
        banner("plain", "Waiting for an evaluator.", h("span", {}, "Start one with ", evaluateCommand(job), ".")),
    );
  }

  return { element, update };
}

function verdict(job) {
  const [reason, message] = [reasonOf(job.result), job.result.message];
  if (!message.startsWith(reason)) return banner(toneOf(job), `${reason}.`, withCode(message));
  return banner(toneOf(job), null, [h("strong", {}, reason), ...withCode(message.slice(reason.length))]);
}

const evaluateCommand = (job) => h("code", {}, `vf04 evaluate ${job.id} …`);

export function figures({ watch }) {
  const element = h("dl", { class: "card figures" });
  const boxes = new Map(); // each figure keeps its box, so that a change in one leaves a selection in another

  function update() {
    for (const [i, [title, value, aside, hint]] of figuresOf(watch).entries()) {
      if (!boxes.has(i)) boxes.set(i, element.appendChild(h("div", { title: hint })));
      boxes.get(i).hidden = value === null;
      show(boxes.get(i), h("dt", {}, title), h("dd", {}, value, aside || null));
    }
  }

  return { element, update };
}

/** Each is `[title, value, aside, hint]`. One whose value is null is not shown. */
function figuresOf({ job, progress }) {
  const { maximize, max_evaluations, max_iterations } = job.spec.options;
  const report = job.result?.fit;
  const end = job.ended_at ? new Date(job.ended_at) : new Date();
  const known = (value, digits) => (Number.isFinite(value) ? number(value, digits) : null);
  const isNear = (value, limit) => limit && limit <= NEAR * Math.max(value, NEAR);
  const tally = (value, limit) => [count(value), isNear(value, limit) && h("small", {}, ` of ${count(limit)}`)];
  const infeasible = progress.feasible === false && badge("bad", "infeasible");
  return [
    [maximize ? "Highest f" : "Lowest f", number(progress.f, 10), infeasible],
    ["Remaining", known(progress.remaining, 2), null, "An estimate of how much better f could still get near here"],
    ["Noise", known(progress.noise, 2), null, "The measured deviation of the error in f near here"],
    ["Reduced χ²", known(report?.reduced_chi2, 3), null, "f divided by the degrees of freedom"],
    ["Rounds", count(progress.rounds)],
    ["Evaluations", ...tally(progress.evaluations, max_evaluations)],
    ["Iterations", ...tally(progress.iterations, max_iterations)],
    ["Elapsed", job.started_at ? duration((end - new Date(job.started_at)) / 1000) : NOTHING],
  ];
}
