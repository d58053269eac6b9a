// How a job stands, in words and in a few figures.

import { banner, h, show } from "../dom.js";
import { count, duration, NOTHING, number } from "../format.js";
import { isActive, reasonOf, toneOf } from "../jobs.js";

export function messages(watch) {
  const element = h("div", { class: "stack", role: "status", "aria-label": "Messages" });

  function update() {
    const { job, fault } = watch;
    if (fault?.status === 404) return show(element, banner("bad", "Deleted.", "This job no longer exists."));
    const isWaiting = isActive(job) && job.spec.objective.type === "external" && !watch.progress.evaluations;
    show(
      element,
      fault && banner("warn", fault.message, "What you see may be out of date. Reconnecting…"),
      job.notice && banner("warn", null, job.notice),
      job.error && banner(toneOf(job), job.state === "failed" ? "Failed." : "Waiting.", job.error),
      job.result && verdict(job),
      isWaiting &&
        banner("plain", "Waiting for an evaluator.", h("span", {}, "Start one with ", evaluateCommand(job), ".")),
    );
  }

  return { element, update };
}

function verdict(job) {
  const [reason, message] = [reasonOf(job.result), job.result.message];
  if (!message.startsWith(reason)) return banner(toneOf(job), `${reason}.`, message);
  return banner(toneOf(job), null, [h("strong", {}, reason), message.slice(reason.length)]);
}

const evaluateCommand = (job) => h("code", {}, `vf04 evaluate ${job.id} …`);

export function figures(watch) {
  const element = h("dl", { class: "card figures" });
  const values = Array.from({ length: 5 }, () => element.appendChild(h("div")));

  function update() {
    const { job, progress } = watch;
    const { maximize, max_evaluations, max_iterations } = job.spec.options;
    const end = job.ended_at ? new Date(job.ended_at) : new Date();
    [
      [maximize ? "Highest f" : "Lowest f", number(progress.f, 10)],
      ["Rounds", count(progress.rounds)],
      ["Evaluations", count(progress.evaluations), max_evaluations],
      ["Iterations", count(progress.iterations), max_iterations],
      ["Elapsed", job.started_at ? duration((end - new Date(job.started_at)) / 1000) : NOTHING],
    ].forEach(([title, value, limit], i) =>
      show(values[i], h("dt", {}, title), h("dd", {}, value, limit ? h("small", {}, ` of ${count(limit)}`) : null)),
    );
  }

  return { element, update };
}
