// The page that submits a job, from the form or from JSON.

import { get, post } from "../api.js";
import { button, h, heading, show } from "../dom.js";
import { constraintsSection } from "./constraints.js";
import { AS_TYPED, field, input } from "./fields.js";
import { toJson } from "./json.js";
import { objectiveSection } from "./objective.js";
import { optionsSection } from "./options.js";
import { clearRefusal, onSubmit, showRefusal } from "./refusal.js";
import { variablesSection } from "./variables.js";

export async function formPage(signal) {
  const { functions } = await get("v1/functions", { signal });
  const fields = jobFields(functions);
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

  return [h("div", { class: "stack narrow" }, h("div", { class: "page-head" }, heading("New job"), switching), form)];
}

function jobFields(functions) {
  const name = input(null, { key: "name", label: "Job name", parse: String, placeholder: "optional" });
  const variables = variablesSection();
  const objective = objectiveSection(functions, variables.suit);
  const [constraints, options] = [constraintsSection(), optionsSection()];

  function json() {
    const head = { name: name.read(), ...objective.read() };
    const { scale, ...point } = variables.read();
    const job = { ...head, ...point, ...constraints.read(), ...options.read() };
    job.options.scale = scale;
    return toJson(job);
  }

  const sections = [objective, variables, constraints, options].map(({ element }) => element);
  return { element: h("div", { class: "stack" }, h("div", { class: "card" }, name.element), sections), json };
}
