// How a job stands, in words. Warnings come first, so that nobody reads "Converged" and stops there.

import { banner, h, show, withCode } from "../dom.js";
import { isActive, reasonOf, toneOf } from "../jobs.js";

export function messages({ watch, remediesFor }) {
  const element = h("div", { class: "stack", role: "status", "aria-label": "Messages" });

  function update() {
    const { job, fault } = watch;
    if (fault?.status === 404) return show(element, banner("bad", "Deleted.", "This job no longer exists."));
    const offered = new Set();
    const isNew = ({ textContent }) => !offered.has(textContent) && offered.add(textContent);
    const said = (tone, title, text) => banner(tone, title, withCode(text), ...remediesFor(text).filter(isNew));
    const isWaiting = isActive(job) && job.spec.objective.type === "external" && !watch.progress.evaluations;
    show(
      element,
      fault && banner("warn", fault.message, "What you see may be out of date. Reconnecting…"),
      (job.result?.warnings ?? []).map(({ message }) => said("warn", "Warning.", message)),
      job.notice && said("warn", null, job.notice),
      job.error && said(toneOf(job), job.state === "failed" ? "Failed." : "Waiting.", job.error),
      job.result && said(toneOf(job), ...verdict(job.result)),
      isWaiting &&
        !job.notice &&
        said("plain", "Waiting for an evaluator.", `Start one with \`vf04 evaluate ${job.id} …\`.`),
    );
  }

  return { element, update };
}

/** A title and a text. The message may begin with its reason already, and repeat the warnings that stand above it. */
function verdict(result) {
  const reason = reasonOf(result);
  const message = (result.warnings ?? []).reduce((text, each) => text.replace(` ${each.message}`, ""), result.message);
  const [, mark, rest] = (message.startsWith(reason) && message.slice(reason.length).match(/^(\S*) (.*)/s)) || [];
  return rest ? [reason + mark, rest] : [`${reason}.`, message];
}
