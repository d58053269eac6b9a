// What a job was asked to do.

import { card, h, show } from "../dom.js";
import { counted, moment } from "../format.js";

const LONGEST_VALUE = 300;

export function subtitle({ spec, created_at }, variables) {
  const { maximize, gradient, starts, global_search, asynchronous } = spec.options;
  const facts = [
    `${spec.fit ? "Fit of" : maximize ? "Maximise over" : "Minimise over"} ${counted(variables.length, "variable")}`,
    global_search && "global search",
    spec.constraints.length && counted(spec.constraints.length, "constraint"),
    starts && counted(starts, "start"),
    `${spec.objective.type} objective${gradient ? " with gradients" : ""}`,
    asynchronous && "asynchronous",
    `submitted ${moment(created_at)}`,
  ];
  const earlier = typeof spec.warm_start === "string" && `#/jobs/${encodeURIComponent(spec.warm_start)}`;
  const origin = earlier ? [" · warm start from ", h("a", { href: earlier }, "an earlier job")] : [];
  return h("p", { class: "muted" }, facts.filter(Boolean).join(" · "), origin);
}

/** Every setting under its own key, so that one added by a later version is shown too. */
export function setup({ watch }) {
  const list = h("dl", { class: "settings" });
  let shown;

  function update() {
    if (shown === watch.job) return;
    const { id, spec } = (shown = watch.job);
    const loss = spec.fit && {
      loss: spec.fit.loss,
      loss_scale: spec.fit.loss === "squares" ? null : spec.fit.loss_scale,
    };
    const settings = { id, method: spec.method, ...spec.objective, ...loss, ...spec.options, notify: spec.notify };
    show(
      list,
      Object.entries(settings)
        .map(([key, value]) => [key, typeof value === "string" ? value : JSON.stringify(value)])
        .filter(([, text]) => !["null", "false", "{}"].includes(text))
        .map(([key, text]) => h("div", {}, h("dt", {}, key), h("dd", {}, shortened(text)))),
    );
  }

  const element = card("Settings", null, list);
  element.classList.add("whole-row");
  return { element, update };
}

const shortened = (text) => (text.length > LONGEST_VALUE ? `${text.slice(0, LONGEST_VALUE)}…` : text);
