// Labelled controls. Each carries the path of its field in `data-field`, by which a refusal finds it.

import { h, uniqueId } from "../dom.js";
import { asJson, asNumber } from "./json.js";
import { HIDDEN } from "./secrets.js";

export const AS_TYPED = { autocomplete: "off", autocapitalize: "off", spellcheck: "false" };

export function field(label, control, hint) {
  control.id = uniqueId();
  return h("div", { class: "field" }, h("label", { for: control.id }, label), control, describe(control, hint));
}

export function checkbox(label, control, hint) {
  return h("div", { class: "field" }, h("label", { class: "check" }, control, label), describe(control, hint));
}

function describe(control, hint) {
  if (!hint) return null;
  const id = uniqueId();
  control.setAttribute("aria-describedby", id);
  return h("small", { id }, hint);
}

/**
 * The control for `key` inside the job's `parent` object. `kind` is "line", "lines", "secret", "flag" or "choice".
 * Its `read()` gives `parse` of the text, or undefined if the default is wanted. `write(value)` shows a value of a
 * job's spec, as `format` spells it. `save()` and `restore(saved)` are for the draft, which stores `conceal` of the text.
 */
export function input(
  parent,
  { key, label, hint, kind = "line", parse = asNumber, format = String, conceal, wide, ...settings },
) {
  const path = parent ? `${parent}.${key}` : key;
  const control = controlOf(kind, settings);
  control.dataset.field = path;
  const element = (kind === "flag" ? checkbox : field)(label, control, hint);
  element.classList.toggle("whole-row", Boolean(wide));
  const text = () => control.value.trim();

  function read() {
    if (kind === "flag") return control.checked || undefined;
    if (kind === "choice") return control.value || undefined;
    try {
      if (text().includes(HIDDEN))
        throw new Error(`type its secret again in place of ${HIDDEN}, since secrets are never shown or stored`);
      return text() ? parse(text()) : undefined;
    } catch (error) {
      throw new Error(`${path}: ${error.message}`);
    }
  }

  function write(value) {
    const written = value === null || value === undefined ? "" : format(value);
    if (kind === "flag") control.checked = Boolean(value);
    else if (kind !== "choice") control.value = written;
    else select(written);
  }

  /** The default is the choice with no value, and a job that came another way may have one that is not offered. */
  function select(written) {
    const option = [...control.options].find((each) => [each.value, each.text].includes(written));
    (option ?? control.appendChild(h("option", {}, written))).selected = true;
  }

  function save() {
    const value = kind === "flag" ? control.checked : control.value;
    return conceal ? { value, toJSON: () => conceal(value) } : value;
  }

  function restore(saved) {
    if (kind === "flag") control.checked = Boolean(saved);
    else if (kind === "choice" && saved) select(saved);
    else control.value = saved?.value ?? saved ?? "";
    if (text().includes(HIDDEN)) control.closest("details")?.setAttribute("open", "");
  }

  return { key, element, control, text, read, write, save, restore };
}

function controlOf(kind, { choices, placeholder, rows = 2 }) {
  if (kind === "flag") return h("input", { type: "checkbox" });
  if (kind === "choice")
    return h(
      "select",
      {},
      choices.map(([choice, text]) => h("option", { value: choice }, text)),
    );
  if (kind === "lines") return h("textarea", { rows, placeholder, ...AS_TYPED });
  if (kind === "secret") return h("input", { type: "password", placeholder, autocomplete: "new-password" });
  return h("input", { type: "text", placeholder, ...AS_TYPED });
}

export const readAll = (inputs) => Object.fromEntries(inputs.map(({ key, read }) => [key, read()]));

export function writeAll(inputs, values) {
  for (const { key, write } of inputs) write(values[key]);
}

export const saveAll = (inputs) => Object.fromEntries(inputs.map(({ key, save }) => [key, save()]));

export function restoreAll(inputs, saved = {}) {
  for (const { key, restore } of inputs) if (key in saved) restore(saved[key]);
}

/** The settings of a box for JSON. */
export const jsonField = (key, label, hint) => ({
  key,
  label,
  hint,
  kind: "lines",
  parse: asJson,
  format: JSON.stringify,
  wide: true,
});

/** The settings of a menu. Each of its `choices` is `[value, text]`. */
export const choice = (key, label, choices) => ({ key, label, kind: "choice", choices });

export const grid = (inputs) =>
  h(
    "div",
    { class: "fields" },
    inputs.map(({ element }) => element),
  );

export const folded = (summary, ...content) => h("details", {}, h("summary", {}, summary), ...content);

/** A part of the form. It is shown the refusals of `fields` that none of its controls matches more closely. */
export function section(title, fields, ...content) {
  return h("fieldset", { class: "card", "data-fields": fields, tabindex: -1 }, h("legend", {}, title), ...content);
}
