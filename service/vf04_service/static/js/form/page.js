// The page that submits a job, from the form or from JSON.

import { get, post } from "../api.js";
import { banner, button, h, heading, show } from "../dom.js";
import { constraintsSection } from "./constraints.js";
import { keepDraft } from "./draft.js";
import { readEarlier } from "./earlier.js";
import { input } from "./fields.js";
import { fitSection } from "./fit.js";
import { toJson } from "./json.js";
import { objectiveSection } from "./objective.js";
import { optionsSection } from "./options.js";
import { priorsSection } from "./priors.js";
import { clearRefusal, onSubmit, showRefusal } from "./refusal.js";
import { withoutJobSecrets } from "./secrets.js";
import { variablesSection } from "./variables.js";

const TITLES = { new: "New job", from: "Warm start", like: "Reopened job" };
const AS_JSON = {
  key: "body",
  label: "The job as JSON",
  kind: "lines",
  rows: 22,
  parse: String,
  conceal: withoutJobSecrets,
  hint: "It is sent as written. Changes made here do not go back into the form.",
};

/** The form is filled in from the job that the search names: under `like` as it was, under `from` for a warm start. */
export async function formPage(search, signal, startAfresh) {
  const { functions } = await get("v1/functions", { signal });
  const kind = ["from", "like"].find((key) => search.has(key)) ?? "new";
  const earlier = kind === "new" ? null : await readEarlier(search.get(kind), kind === "from", signal);
  const fields = jobFields(functions, signal);
  if (earlier) fields.write(earlier);
  const text = input(null, AS_JSON);
  const editor = h("div", { class: "card", hidden: true }, text.element);
  const switching = button("Edit as JSON", switchView);
  const submit = h("button", { class: "primary" }, "Submit job");
  const form = h("form", {}, fields.element, editor, h("div", { class: "buttons" }, submit));
  let attempt = null;
  let copiedFrom = null; // a hash of the form's JSON, when that was last copied

  function showEditor(isShown) {
    [fields.element.hidden, editor.hidden] = [isShown, !isShown];
    show(switching, isShown ? "Back to the form" : "Edit as JSON");
  }

  async function switchView() {
    clearRefusal(form);
    const json = editor.hidden && (await fields.json().catch((error) => error));
    showEditor(editor.hidden);
    if (json instanceof Error) showRefusal(form, `The form was not copied. ${json.message}`);
    else if (json && hashOf(json) !== copiedFrom) {
      // An unchanged form leaves the user's own JSON alone.
      text.write(json);
      copiedFrom = hashOf(json);
    }
  }

  const save = () => ({ fields: fields.save(), longText: text.save(), isJson: !editor.hidden, copiedFrom });

  function restore(saved) {
    fields.restore(saved.fields);
    text.restore(saved.longText);
    showEditor(saved.isJson);
    copiedFrom = saved.longText && saved.copiedFrom;
  }

  const draft = keepDraft({ save, restore }, kind, earlier?.id ?? null, signal);

  onSubmit(form, submit, async () => {
    const body = editor.hidden ? await fields.json() : text.read();
    // If only the reply was lost, a second try must not start a second job.
    if (!attempt || attempt.body !== body)
      attempt = { body, key: crypto.getRandomValues(new Uint32Array(4)).join("-") };
    const job = await post("v1/jobs", body, { headers: { "Idempotency-Key": attempt.key } });
    draft.markSent();
    if (!signal.aborted) location.hash = `#/jobs/${job.id}`;
  });

  const afresh = button("Start afresh", () => startAfresh(draft.discard()), { class: "small" });
  const kept = draft.isRestored && banner("plain", null, "This is the form as you left it.", afresh);
  const head = h("div", { class: "page-head" }, heading(TITLES[kind]), switching);
  return [h("div", { class: "stack narrow" }, head, earlier && aboutOrigin(earlier), kept, form)];
}

function aboutOrigin({ id, title, best }) {
  const [before, after] = best
    ? ["This new job starts from the best point of ", ", and from what it learnt of the curvature."]
    : ["This new job is filled in from ", ", which stays as it is."];
  const link = h("a", { href: `#/jobs/${id}` }, title);
  return banner("plain", null, [before, link, `${after} Change the data, the bounds or anything else.`]);
}

/** The draft holds this in place of the text, which may have secrets. */
function hashOf(text) {
  let hash = 0;
  for (let i = 0; i < text.length; i++) hash = (Math.imul(hash, 31) + text.charCodeAt(i)) | 0;
  return hash;
}

/** Each section has `read()` and `write(spec, variables, best)` for a job, and `save()` and `restore(saved)` for a draft. */
function jobFields(functions, signal) {
  const name = input(null, { key: "name", label: "Job name", parse: String, placeholder: "optional" });
  const variables = variablesSection();
  const objective = objectiveSection(functions, variables.suit);
  const [fit, priors, options] = [fitSection(signal), priorsSection(), optionsSection()];
  const constraints = constraintsSection(variables.names);
  const sections = { objective, variables, fit, priors, constraints, options };
  const cards = [h("div", { class: "card" }, name.element), ...Object.values(sections).map(({ element }) => element)];

  function update() {
    constraints.putNamesIn();
    priors.offer(fit.isWanted() || options.statesErrors());
  }

  async function json() {
    const head = { name: name.read(), ...objective.read() };
    const tail = options.read();
    const { scale, ...point } = variables.read(Boolean(tail.warm_start || tail.options.global_search));
    tail.options.scale = scale;
    return toJson({ ...head, ...point, ...priors.read(), ...constraints.read(), ...tail, ...(await fit.read()) });
  }

  function write({ spec, variables: earlier, best }) {
    name.write(spec.name);
    for (const section of Object.values(sections)) section.write(spec, earlier, best);
    update();
  }

  const kept = Object.entries({ name, ...sections });
  const save = () => Object.fromEntries(kept.map(([key, part]) => [key, part.save()]));

  function restore(saved) {
    for (const [key, part] of kept) if (key in saved) part.restore(saved[key]);
    update();
  }

  update();
  return { element: h("div", { class: "stack", onchange: update }, cards), json, write, save, restore };
}
