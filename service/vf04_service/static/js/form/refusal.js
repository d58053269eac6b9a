// Shows a refusal beside its cause. The service begins each one with the path of the field.

import { banner, uniqueId } from "../dom.js";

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

export function showRefusal(form, detail) {
  const cause = causeOf(form, detail);
  const message = banner("bad", null, detail);
  Object.assign(message, { id: uniqueId(), role: "alert" });
  message.classList.add("refusal", "whole-row");
  if (!cause) form.querySelector(":scope > .buttons").before(message);
  else if (cause.matches("fieldset")) cause.append(message);
  else {
    cause.closest(".row, .field").after(message);
    cause.closest("details")?.setAttribute("open", "");
    cause.ariaInvalid = true;
    cause.setAttribute("aria-errormessage", message.id);
  }
  cause?.focus();
  message.scrollIntoView({ block: "nearest" });
}

export function clearRefusal(form) {
  form.querySelector(".refusal")?.remove();
  for (const control of form.querySelectorAll("[aria-invalid]")) {
    control.removeAttribute("aria-invalid");
    control.removeAttribute("aria-errormessage");
  }
}

/** The control or section in view with the longest path that `detail` begins with. */
function causeOf(form, detail) {
  const begins = (path) => detail.startsWith(path) && /[:.[ ]/.test(detail[path.length]);
  const matches = [...form.querySelectorAll("[data-field], [data-fields]")]
    .filter((element) => !element.closest("[hidden]"))
    .flatMap((element) => {
      const paths = element.dataset.fields?.split(" ") ?? [element.dataset.field];
      return paths.filter(begins).map((path) => ({ element, length: path.length }));
    });
  return matches.sort((a, b) => b.length - a.length)[0]?.element;
}
