// The form's objective: its type, and the settings of that type.

import { h, show } from "../dom.js";
import { folded, grid, input, jsonField, readAll, restoreAll, saveAll, section, writeAll } from "./fields.js";
import { asHeaders, headerLines } from "./json.js";
import { HIDDEN, withoutHeaderValues, withoutPassword, withoutSecret } from "./secrets.js";

const URL_FIELD = {
  key: "url",
  label: "URL",
  parse: String,
  conceal: withoutPassword,
  placeholder: "http://host:9000/path",
  wide: true,
};
const HEADERS = {
  key: "headers",
  label: "Headers",
  kind: "lines",
  parse: asHeaders,
  format: headerLines,
  conceal: withoutHeaderValues,
  placeholder: "Authorization: Bearer TOKEN",
  hint: "One a line. Their values are never shown again.",
  wide: true,
};

const CONCURRENCY = { key: "concurrency", label: "Concurrency", placeholder: "8", hint: "Requests in flight." };
const TIMEOUT = { key: "timeout", label: "Timeout", placeholder: "3600", hint: "Seconds for one request." };
const RETRIES = { key: "retries", label: "Retries", placeholder: "3" };
const LEASE = { key: "lease", label: "Lease", placeholder: "3600", hint: "Seconds until a point is handed out again." };
const SECRET = {
  key: "secret",
  label: "Secret",
  kind: "secret",
  parse: String,
  conceal: withoutSecret,
  hint: "whsec_…, to sign requests.",
};

/** The settings that may change when a job is resumed, where its objective has them. */
export const CHANGEABLE = [
  TIMEOUT,
  CONCURRENCY,
  RETRIES,
  LEASE,
  URL_FIELD,
  { ...HEADERS, hint: "One a line. Headers that are not named here stay as they are." },
];

const typesOf = (functions) => ({
  builtin: {
    label: "Built-in function",
    common: [
      { key: "name", label: "Function", kind: "choice", choices: functions.map(({ name }) => [name, name]) },
      { key: "n", label: "Number of variables" },
    ],
  },
  callback: {
    label: "Callback",
    about: "The service posts each point to your URL, which answers with f, or with a fit's outputs.",
    common: [URL_FIELD, CONCURRENCY, { key: "batch_size", label: "Batch size", hint: "Points in one request." }],
    rare: [TIMEOUT, RETRIES, SECRET, HEADERS, jsonField("context", "Context", "Any JSON, sent with each request.")],
  },
  umbridge: {
    label: "UM-Bridge model",
    about: "The variables are the model's input vectors, joined in order.",
    common: [
      URL_FIELD,
      { key: "model", label: "Model", parse: String, hint: "Needed if the server has several." },
      { key: "output", label: "Output", placeholder: "0", hint: "The index of f, or of a fit's first output." },
      CONCURRENCY,
    ],
    rare: [TIMEOUT, RETRIES, HEADERS, jsonField("config", "Config", "A JSON object, passed to the model.")],
  },
  external: {
    label: "External evaluators",
    about: "Your evaluators fetch points and send back values, so they need no open port.",
    common: [LEASE],
  },
});

/** `onChange` is given the chosen built-in function, or null for any other type. */
export function objectiveSection(functions, onChange) {
  const types = typesOf(functions);
  const panels = Object.fromEntries(Object.entries(types).map(([type, settings]) => [type, panel(settings)]));
  const [name, n] = panels.builtin.inputs.map(({ control }) => control);
  const about = h("p", { class: "muted" });
  const choices = h(
    "div",
    { class: "tabs", role: "radiogroup", "aria-label": "Type of objective" },
    Object.entries(types).map(([value, { label }], i) =>
      h("label", {}, h("input", { type: "radio", name: "type", value, checked: i === 0, onchange: update }), label),
    ),
  );
  const chosenType = () => choices.querySelector(":checked").value;

  function update() {
    const type = chosenType();
    const builtin = functions.find((known) => known.name === name.value) ?? {}; // a reopened job's may be gone
    for (const [each, { element }] of Object.entries(panels)) element.hidden = each !== type;
    show(about, types[type].about ?? builtin.description);
    n.placeholder = builtin.n ?? "";
    n.disabled = !builtin.scalable;
    if (n.disabled) n.value = "";
    onChange(type === "builtin" ? builtin : null);
  }

  function choose(type) {
    for (const radio of choices.querySelectorAll("input")) radio.checked = radio.value === type;
  }

  function save() {
    const typed = Object.entries(panels).map(([type, { inputs }]) => [type, saveAll(inputs)]);
    return { type: chosenType(), ...Object.fromEntries(typed) };
  }

  function restore(saved) {
    choose(saved.type);
    for (const [type, { inputs }] of Object.entries(panels)) restoreAll(inputs, saved[type]);
    update();
  }

  function write({ objective }) {
    const { inputs, element } = panels[objective.type];
    choose(objective.type);
    writeAll(inputs, objective);
    if (inputs.some(({ text }) => text().includes(HIDDEN))) element.querySelector("details")?.setAttribute("open", "");
    update();
  }

  name.value = "rosenbrock";
  name.addEventListener("change", update);
  update();
  return {
    element: section(
      "Objective",
      "objective",
      choices,
      about,
      Object.values(panels).map(({ element }) => element),
    ),
    read: () => ({ objective: { type: chosenType(), ...readAll(panels[chosenType()].inputs) } }),
    write,
    save,
    restore,
  };
}

function panel({ common, rare = [] }) {
  const [shown, tucked] = [common, rare].map((fields) => fields.map((settings) => input("objective", settings)));
  return {
    element: h("div", { class: "stack" }, grid(shown), rare.length > 0 && folded("More settings", grid(tucked))),
    inputs: [...shown, ...tucked],
  };
}
