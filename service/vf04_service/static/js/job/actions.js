// The buttons that steer a job.

import { jobPath, post, request } from "../api.js";
import { openDialog } from "../dialog.js";
import { banner, button, h, show } from "../dom.js";
import { hasEnded, isActive, titleOf } from "../jobs.js";
import { openExport } from "./export.js";
import { openResume } from "./resume.js";

export function actions(watch) {
  const path = jobPath(watch.job.id);
  const refusal = h("div", { role: "alert" });
  // Each of these two has two jobs, so that it keeps the focus when the state changes.
  const pauseOrResume = button("", () => (isActive(watch.job) ? steer("pause") : openResume(watch)));
  const cancelOrDelete = button("", () => (hasEnded(watch.job) ? confirmDeletion() : steer("cancel")));
  const changing = button("Change", () => openResume(watch));
  const exporting = button("Export", () => openExport(watch.job));
  const warmStart = h("a", { class: "button", href: `#/new?from=${watch.job.id}` }, "Warm start");
  const reopen = h("a", { class: "button", href: `#/new?like=${watch.job.id}` }, "Reopen");
  const controls = [reopen, changing, pauseOrResume, warmStart, exporting, cancelOrDelete];
  const element = h("div", { class: "buttons" }, controls);

  /** `send` gives the job as it then is. `aim` names it in a refusal. */
  async function attempt(aim, send) {
    show(refusal);
    try {
      watch.steered(await send());
    } catch (error) {
      show(refusal, banner("bad", `Could not ${aim}.`, error.message));
    }
  }

  const steer = (action) => attempt(action, () => post(`${path}/${action}`));

  function confirmDeletion() {
    openDialog({
      title: "Delete this job?",
      content: h("p", {}, `“${titleOf(watch.job)}” and all its evaluations will be gone for good.`),
      confirm: "Delete",
      tone: "danger",
      async act() {
        await request("DELETE", path);
        location.replace("#/");
      },
    });
  }

  function update() {
    const { job } = watch;
    element.hidden = watch.fault?.status === 404;
    show(pauseOrResume, isActive(job) ? "Pause" : "Resume");
    pauseOrResume.classList.toggle("primary", !isActive(job) && !job.result?.success);
    changing.hidden = !isActive(job);
    warmStart.hidden = !hasEnded(job) || !job.progress.x;
    show(cancelOrDelete, hasEnded(job) ? "Delete" : "Cancel");
  }

  return { element, refusal, attempt, update };
}
