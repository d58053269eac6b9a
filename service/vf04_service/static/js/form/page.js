// The page that submits a job, from the form or from JSON.

import { get, post } from "../api.js";
import { banner, button, h, heading, show } from "../dom.js";
import { constraintsSection } from "./constraints.js";
import { readEarlier } from "./earlier.js";
import { AS_TYPED, field, input } from "./fields.js";
import { fitSection } from "./fit.js";
import { toJson } from "./json.js";
import { objectiveSection } from "./objective.js";
import { optionsSection } from "./options.js";
import { clearRefusal, onSubmit, showRefusal } from "./refusal.js";
import { variablesSection } from "./variables.js";

/** With `from` in its search, the form is filled in for a warm start from that job. */
export async function formPage(search, signal) {
  const { functions } = await get("v1/functions", { signal });
  const earlier = search.has("from") && (await readEarlier(search.get("from"), signal));
  const fields = jobFields(functions, signal);
  if (earlier) fields.write(earlier);
  const text = h("textarea", { rows: 22, ...AS_TYPED });
  const hint = "It is sent as written. Changes made here do not go back into the form.";
  const editor = h("div", { class: "card", hidden: true }, field("The job as JSON", text, hint));
  const switching = button("Edit as JSON", switchView);
  const submit = h("button", { class: "primary" }, "Submit job");
  const form = h("form", {}, fields.element, editor, h("div", { class: "buttons" }, submit));
  let attempt = null;
  let copied = null;

  function switchView() {
    clearRefusal(form);
    try {
      // An unchanged form leaves the user's own JSON alone.
      if (editor.hidden && fields.json() !== copied) text.value = copied = fields.json();
    } catch (error) {
      showRefusal(form, `The form was not copied. ${error.message}`);
    }
    [fields.element.hidden, editor.hidden] = [editor.hidden, fields.element.hidden];
    show(switching, editor.hidden ? "Edit as JSON" : "Back to the form");
  }

  onSubmit(form, submit, async () => {
    const body = editor.hidden ? fields.json() : text.value;
    // If only the reply was lost, a second try must not start a second job.
    if (attempt?.body !== body) attempt = { body, key: crypto.getRandomValues(new Uint32Array(4)).join("-") };
    const job = await post("v1/jobs", body, { headers: { "Idempotency-Key": attempt.key } });
    if (!signal.aborted) location.hash = `#/jobs/${job.id}`;
  });

  const head = h("div", { class: "page-head" }, heading(earlier ? "Warm start" : "New job"), switching);
  return [h("div", { class: "stack narrow" }, head, earlier && aboutWarmStart(earlier), form)];
}

const aboutWarmStart = ({ title, spec }) =>
  banner("plain", null, [
    "This new job starts from the best point of ",
    h("a", { href: `#/jobs/${spec.warm_start}` }, title),
    ", and from what it learnt of the curvature. Change the data, the bounds or anything else.",
  ]);

function jobFields(functions, signal) {
  const name = input(null, { key: "name", label: "Job name", parse: String, placeholder: "optional" });
  const variables = variablesSection();
  const objective = objectiveSection(functions, variables.suit);
  const [fit, constraints, options] = [fitSection(signal), constraintsSection(), optionsSection()];
  const sections = [objective, variables, fit, constraints, options];

  function json() {
    const head = { name: name.read(), ...objective.read() };
    const tail = options.read();
    const { scale, ...point } = variables.read(Boolean(tail.warm_start || tail.options.global_search));
    tail.options.scale = scale;
    return toJson({ ...head, ...point, ...constraints.read(), ...tail, ...fit.read() });
  }

  function write({ spec, variables: earlier, best }) {
    name.write(spec.name);
    for (const section of sections) section.write(spec, earlier, best ?? spec.x0);
  }

  const cards = [h("div", { class: "card" }, name.element), ...sections.map(({ element }) => element)];
  return { element: h("div", { class: "stack" }, cards), json, write };
}
