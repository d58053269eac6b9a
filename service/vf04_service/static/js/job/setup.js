// What a job was asked to do.

import { card, h, show } from "../dom.js";
import { counted, moment } from "../format.js";

const LONGEST_VALUE = 300;

export function subtitle({ spec, created_at }, variables) {
  const { maximize, gradient, starts } = spec.options;
  const facts = [
    `${maximize ? "Maximise" : "Minimise"} over ${counted(variables.length, "variable")}`,
    spec.constraints.length && counted(spec.constraints.length, "constraint"),
    starts && counted(starts, "start"),
    `${spec.objective.type} objective${gradient ? " with gradients" : ""}`,
    `submitted ${moment(created_at)}`,
  ];
  return h("p", { class: "muted" }, facts.filter(Boolean).join(" · "));
}

/** Every setting under its own key, so that one added by a later version is shown too. */
export function setup(watch) {
  const list = h("dl", { class: "settings" });
  let shown;

  function update() {
    if (shown === watch.job) return;
    const { id, spec } = (shown = watch.job);
    const settings = { id, method: spec.method, ...spec.objective, ...spec.options, notify: spec.notify };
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
