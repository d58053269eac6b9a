// A job's live page.

import { get, jobPath } from "../api.js";
import { h, heading, show } from "../dom.js";
import { stateBadge, titleOf } from "../jobs.js";
import { plots } from "../plots/panel.js";
import { throttled } from "../timing.js";
import { actions } from "./actions.js";
import { bestPoint } from "./best-point.js";
import { constraints, minima, warnings } from "./findings.js";
import { setup, subtitle } from "./setup.js";
import { figures, messages } from "./summary.js";
import { Watch } from "./watch.js";

const DRAW_SECONDS = 0.15;

export async function jobPage(id, pageSignal) {
  const job = await get(jobPath(id), { signal: pageSignal });
  const deleted = new AbortController();
  const watch = new Watch(job, AbortSignal.any([pageSignal, deleted.signal]));
  const state = h("span", { role: "status", "aria-label": "State" });
  const redraw = throttled(DRAW_SECONDS, pageSignal, draw);

  // Each part is `{element, update()}`, and reads what it shows from the watch.
  const buttons = actions(watch);
  const graphs = plots(watch, pageSignal, redraw);
  const above = [messages(watch), figures(watch), graphs];
  const cards = [bestPoint(watch, graphs.chosen), constraints(watch), minima(watch), warnings(watch), setup(watch)];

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
