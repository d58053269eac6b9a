// The controls that do what a message asks for. The service names each setting by its key.

import { jobPath, post } from "../api.js";
import { button, h } from "../dom.js";
import { hasEnded, isActive } from "../jobs.js";
import { changeable, openResume } from "./resume.js";
import { readJob } from "./watch.js";

const SMALL = { class: "small" };
const LATE_POINT = /^Point (\d+) has been out/;
const TIMED_OUT = /\btime[sd] out\b/;
const NEEDS_RESUMING = /\b(resume|raise the limit)\b/i;
const NEEDS_A_NEW_JOB =
  /\b(priors|global_search|estimate_sigma)\b|`(starts|log|sigma)`|\b(add|set) bounds|start elsewhere/i;

/** Gives `remediesFor(message)`. `attempt` is that of the page's buttons. */
export function remedies(watch, attempt) {
  const path = jobPath(watch.job.id);
  const resume = (label, first) => button(label, () => openResume(watch, first), SMALL);

  function giveUp(id) {
    const answers = [{ id, f: null, error: "it was given up on the dashboard" }];
    const send = () => post(`${path}/tell`, JSON.stringify({ answers })).then(() => readJob(watch.job.id));
    return button(`Give up point ${id}`, () => attempt(`give up point ${id}`, send), SMALL);
  }

  function stopWaiting() {
    const send = () => post(`${path}/resume`, JSON.stringify({ options: { asynchronous: true } }));
    return button("Go on without late points", () => attempt("change the job", send), SMALL);
  }

  function forSetting({ key, label }) {
    const { job } = watch;
    if (key === "asynchronous") return isActive(job) && !job.spec.options.asynchronous && stopWaiting();
    return resume(key === job.result?.reason ? "Raise the limit" : `Set “${label}”`, key);
  }

  return (message) => {
    const { job } = watch;
    const isNamed = ({ key }) =>
      new RegExp(key.includes("_") ? key : `\`${key}\`|\\bset ${key}\\b`, "i").test(message) ||
      (key === "timeout" && TIMED_OUT.test(message));
    const named = Object.values(changeable(job)).flat().filter(isNamed).map(forSetting);
    const late = ["external", "callback"].includes(job.spec.objective.type) && message.match(LATE_POINT);
    const isFailure = job.state === "failed" && message === job.error;
    const reopen = h("a", { class: "button small", href: `#/new?like=${job.id}` }, "Edit in the form");
    return [
      late && giveUp(Number(late[1])),
      ...named,
      isFailure && job.spec.objective.url && resume("Change the URL", "url"),
      (isFailure || (hasEnded(job) && !named.length && NEEDS_RESUMING.test(message))) && resume("Go on"),
      (isFailure || NEEDS_A_NEW_JOB.test(message)) && reopen,
    ].filter(Boolean);
  };
}
