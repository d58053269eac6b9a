// What a job was asked to do.

import { card, h, show } from "../dom.js";
import { counted, moment } from "../format.js";

const LONGEST_VALUE = 300;

/** `origin` says more of a warm start. */
export function subtitle({ spec, created_at }, variables, origin) {
  const { maximize, gradient, starts, global_search, asynchronous } = spec.options;
  const facts = [
    `${spec.fit ? "Fit of" : maximize ? "Maximise over" : "Minimise over"} ${counted(variables.length, "variable")}`,
    global_search && "global search",
    spec.constraints.length && counted(spec.constraints.length, "constraint"),
    spec.priors?.length && counted(spec.priors.length, "prior"),
    starts && counted(starts, "start"),
    `${spec.objective.type} objective${gradient ? " with gradients" : ""}`,
    asynchronous && "asynchronous",
    `submitted ${moment(created_at)}`,
  ];
  return h("p", { class: "muted" }, facts.filter(Boolean).join(" · "), spec.warm_start && " · warm start", origin);
}

/** Every setting under its own key, so that one added by a later version is shown too. */
export function setup({ watch }) {
  const list = h("dl", { class: "settings" });
  let shown;

  function update() {
    if (shown === watch.job) return;
    const { id, spec } = (shown = watch.job);
    const fit = spec.fit && {
      sigma: Array.isArray(spec.fit.sigma) ? null : spec.fit.sigma,
      estimate_sigma: spec.fit.estimate_sigma ?? null,
      loss: spec.fit.loss,
      loss_scale: spec.fit.loss === "squares" ? null : spec.fit.loss_scale,
    };
    const { method, objective, options, priors = [], notify = null } = spec;
    const beliefs = Object.fromEntries(priors.map((prior, i) => [`priors[${i}]`, withoutNulls(prior)]));
    const settings = { id, method, ...objective, ...fit, ...beliefs, ...options, notify };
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

const withoutNulls = (part) => Object.fromEntries(Object.entries(part).filter(([, value]) => value !== null));

const shortened = (text) => (text.length > LONGEST_VALUE ? `${text.slice(0, LONGEST_VALUE)}…` : text);
