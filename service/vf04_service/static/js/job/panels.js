// What is shown of a job, in its order. The live page and the report share it.

import { h, heading, show } from "../dom.js";
import { stateBadge, titleOf } from "../jobs.js";
import { course } from "../plots/course.js";
import { fit } from "../plots/fit.js";
import { groups } from "../plots/groups.js";
import { landscape } from "../plots/landscape.js";
import { posterior } from "../plots/posterior.js";
import { profiles } from "../plots/profiles.js";
import { timeline } from "../plots/timeline.js";
import { throttled } from "../timing.js";
import { bestPoint } from "./best-point.js";
import { Chosen } from "./chosen.js";
import { correlations } from "./correlations.js";
import { evaluationTable } from "./evaluation-table.js";
import { constraints, minima } from "./findings.js";
import { messages } from "./messages.js";
import { predictions } from "./predictions.js";
import { setup, subtitle } from "./setup.js";
import { figures } from "./summary.js";
import { warnings } from "./warnings.js";

const DRAW_SECONDS = 0.15;

// Each part takes `{watch, chosen, signal, redraw, remediesFor}`, where `watch` is an Account, and gives
// `{element, update()}`. With nothing to show, it hides.
const ABOVE = [messages, warnings, figures];
const RESULTS = [bestPoint, correlations, constraints, predictions, minima, profiles, posterior];
const BELOW = [landscape, timeline, evaluationTable, setup];

/** `{elements, redraw}`. Only a live page has `buttons`, an `origin` to link to, and `remediesFor(message)`. */
export function panels(watch, signal, { buttons, origin, remediesFor = () => [] } = {}) {
  const { job, variables } = watch;
  const state = h("span", { role: "status", "aria-label": "State" });
  const redraw = throttled(DRAW_SECONDS, signal, draw);
  const context = { watch, chosen: new Chosen(variables, redraw), signal, redraw, remediesFor };
  const middle = job.spec.fit ? [fit, groups, ...RESULTS, course] : [course, ...RESULTS];
  const [above, cards] = [ABOVE, [...middle, ...BELOW]].map((parts) => parts.map((part) => part(context)));

  function draw() {
    show(state, stateBadge(watch.job));
    for (const part of [buttons, ...above, ...cards]) part?.update();
  }

  draw();
  const title = h(
    "div",
    {},
    h("div", { class: "title" }, heading(titleOf(job)), state),
    subtitle(job, variables, origin),
  );
  const elements = [
    h("div", { class: "page-head" }, title, buttons?.element),
    buttons?.refusal,
    ...above.map((part) => part.element),
    h(
      "div",
      { class: "cards" },
      cards.map((part) => part.element),
    ),
  ];
  return { elements: elements.filter(Boolean), redraw };
}
