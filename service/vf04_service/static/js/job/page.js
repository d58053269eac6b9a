// A job's live page.

import { h, heading, show } from "../dom.js";
import { stateBadge, titleOf } from "../jobs.js";
import { course } from "../plots/course.js";
import { fit } from "../plots/fit.js";
import { landscape } from "../plots/landscape.js";
import { profiles } from "../plots/profiles.js";
import { timeline } from "../plots/timeline.js";
import { throttled } from "../timing.js";
import { actions } from "./actions.js";
import { bestPoint } from "./best-point.js";
import { Chosen } from "./chosen.js";
import { correlations } from "./correlations.js";
import { evaluationTable } from "./evaluation-table.js";
import { constraints, minima } from "./findings.js";
import { setup, subtitle } from "./setup.js";
import { figures, messages } from "./summary.js";
import { warnings } from "./warnings.js";
import { readJob, Watch } from "./watch.js";

const DRAW_SECONDS = 0.15;

// Each part takes `{watch, chosen, signal, redraw}` and gives `{element, update()}`. With nothing to show, it hides.
const ABOVE = [messages, figures];
const RESULTS = [bestPoint, correlations, constraints, minima, profiles];
const BELOW = [landscape, warnings, timeline, evaluationTable, setup];

export async function jobPage(id, signal) {
  const job = await readJob(id, signal);
  const deleted = new AbortController();
  const watch = new Watch(job, AbortSignal.any([signal, deleted.signal]));
  const state = h("span", { role: "status", "aria-label": "State" });
  const redraw = throttled(DRAW_SECONDS, signal, draw);
  const context = { watch, chosen: new Chosen(watch.variables, redraw), signal, redraw };

  const buttons = actions(watch);
  const middle = job.spec.fit ? [fit, ...RESULTS, course] : [course, ...RESULTS];
  const [above, cards] = [ABOVE, [...middle, ...BELOW]].map((parts) => parts.map((part) => part(context)));

  function draw() {
    if (watch.fault?.status === 404) deleted.abort();
    show(state, stateBadge(watch.job));
    for (const part of [buttons, ...above, ...cards]) part.update();
  }

  watch.start(redraw);
  draw();
  return [
    h(
      "div",
      { class: "page-head" },
      h("div", {}, h("div", { class: "title" }, heading(titleOf(job)), state), subtitle(job, watch.variables)),
      buttons.element,
    ),
    buttons.refusal,
    ...above.map((part) => part.element),
    h(
      "div",
      { class: "cards" },
      cards.map((part) => part.element),
    ),
  ];
}
