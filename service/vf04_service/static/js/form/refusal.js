// Shows a refusal at the box that caused it, in the form's words. The service begins each with the path of the field.

import { banner, uniqueId, withCode } from "../dom.js";

const NEXT_REFUSAL = /; (?=[a-z][\w.[\]]*: )/;
// The service speaks of a JSON document. These are the same things in the form.
const WORDS = [
  [/^(Input|Value|String|List) should/, "it should"],
  [/^Field required/, "it is needed"],
  [/^lower \((.*)\) is above upper \((.*)\)/, "$1 is above “At most”, which is $2"],
  [/\bx0 has no variable/, "there is no variable"],
  [/has (\d+) entries, but x0 has (\d+)/, "there are $1 numbers for $2 variables"],
  [/\bis (?:listed )?in `(integers|log)`/, "has `$1` ticked"],
  [/\bsigma\[(\d+)\]/, (_, index) => `the error in row ${Number(index) + 1}`],
  [/make its data null/, "leave its cell empty"],
  [/`?\bx0\b`?/g, "the start"],
];
const LABELS = { integers: "Integer", log: "Log scale", choices: "Choices", fit: "Fit a model to data" };

/** Runs `act` when the form is submitted, never twice at once, and shows what it throws. */
export function onSubmit(form, submitButton, act) {
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (submitButton.ariaDisabled) return;
    submitButton.ariaDisabled = true;
    clearRefusal(form);
    await act().catch((error) => showRefusal(form, error.message));
    submitButton.ariaDisabled = null;
  });
}

/** The service gives up to three faults at once. The first of them takes the focus. */
export function showRefusal(form, detail) {
  const [[message, cause]] = detail.split(NEXT_REFUSAL).map((fault) => place(form, fault));
  message.role = "alert";
  cause?.focus();
  message.scrollIntoView({ block: "nearest" });
}

export function clearRefusal(form) {
  for (const message of form.querySelectorAll(".refusal")) message.remove();
  for (const control of form.querySelectorAll("[aria-invalid]")) {
    control.removeAttribute("aria-invalid");
    control.removeAttribute("aria-errormessage");
  }
}

function place(form, fault) {
  const cause = causeOf(form, fault);
  const message = banner("bad", null, withCode(cause ? reworded(form, cause, fault) : fault));
  message.id = uniqueId();
  message.classList.add("refusal", "whole-row");
  if (!cause) form.querySelector(":scope > .buttons").before(message);
  else if (cause.matches("fieldset")) cause.querySelector("legend").after(message);
  else {
    cause.closest(".row, .field").after(message);
    cause.closest("details")?.setAttribute("open", "");
    cause.ariaInvalid = true;
    cause.setAttribute("aria-errormessage", message.id);
  }
  return [message, cause];
}

const begins = (text, path) => text.startsWith(path) && /[:.[ ]/.test(text[path.length]);

/** The box in view that the fault is about, or else its section. */
function causeOf(form, fault) {
  const inView = (selector) => [...form.querySelectorAll(selector)].filter((each) => !each.closest("[hidden]"));
  const boxes = inView("[data-field]").sort((a, b) => b.dataset.field.length - a.dataset.field.length);
  const at = (text) => boxes.find((box) => begins(text, box.dataset.field));
  const [, field, reason] = fault.match(/^([^\s:]*):? ?(.*)/s);
  const ofItsVariable = ({ dataset }) =>
    begins(dataset.field, field.replace(/\[\d+\]$/, "")) && isAbout(reason, dataset.variable);
  return (
    at(fault) ??
    at(fault.replace(": ", ".")) ?? // as in "fit: sigma[3] must be above 0"
    inView("[data-field][data-variable]").find(ofItsVariable) ??
    inView("[data-fields]").find(({ dataset }) => dataset.fields.split(" ").some((path) => begins(fault, path)))
  );
}

/** A fault of one variable has its name first, or after "of" or "for". Elsewhere a name such as "a" is only a word. */
function isAbout(reason, name) {
  const [text, ends] = [`of ${reason} `, [" ", ",", ".", ";", ":", "'"]];
  return ["of", "for"].some((word) => ends.some((end) => text.includes(`${word} ${name}${end}`)));
}

function reworded(form, cause, fault) {
  const start = fault.indexOf(": ", begins(fault, cause.dataset.field ?? "") ? cause.dataset.field?.length : 0);
  const reason = WORDS.reduce((text, [pattern, words]) => text.replace(pattern, words), fault.slice(start + 2));
  const labelFor = (key) => {
    const box = form.querySelector(`[data-field="${key}"], .field [data-field$=".${key}"]`);
    return LABELS[key] ?? (box && labelOf(box));
  };
  const inWords = (whole, quoted, bare) => (labelFor(quoted ?? bare) ? `“${labelFor(quoted ?? bare)}”` : whole);
  return `${labelOf(cause)}: ${reason.replace(/`([a-z_]+)`|\b(global_search|error_def|warm_start)\b/g, inWords)}`;
}

const labelOf = (cause) => (cause.labels?.[0] ?? cause.querySelector("legend")).textContent;
