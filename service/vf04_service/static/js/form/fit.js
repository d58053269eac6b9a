// The form's fit: measurements that are pasted or opened, what each column holds, and the loss.

import { button, h, show } from "../dom.js";
import { count, counted } from "../format.js";
import { chart } from "../plots/chart.js";
import { dataPicture } from "../plots/fit.js";
import { choice, grid, input, readAll, section, writeAll } from "./fields.js";
import { decode, readSheet } from "./sheet.js";

const MOST_LINES_SHOWN = 2000; // a text box with many more is slow to type in, and slows the whole form
const ROLES = [
  { key: "at", label: "Measured at", hint: "For the plots.", named: /^(t|x|at|time|pos\w*|dist\w*|freq\w*)\b/i },
  { key: "data", label: "Data", hint: "In the order of the outputs.", named: /^(y|data|value|meas\w*|obs\w*)\b/i },
  {
    key: "sigma",
    label: "Errors",
    hint: "Standard deviations.",
    named: /σ|(^|[\W_])(sig(ma)?|err\w*|s[de]|std\w*|unc\w*|dy)($|[\W_])/i,
  },
];
const SHEET = {
  key: "data",
  label: "Measurements",
  kind: "lines",
  rows: 6,
  wide: true,
  placeholder: "time  flow  error\n0  2.1  0.2\n1  3.9  0.2",
  hint: "Paste columns from a spreadsheet or a file, or one list. With none, the outputs are the residuals.",
};
const ONE_SIGMA = { key: "sigma", label: "One error for all", placeholder: "unknown" };
const LOSS = [
  choice("loss", "Loss", [
    ["", "squares"],
    ["soft_l1", "soft_l1"],
    ["huber", "huber"],
    ["cauchy", "cauchy"],
  ]),
  { key: "loss_scale", label: "Loss scale", placeholder: "1", hint: "Larger residuals count as outliers." },
];

export function fitSection(signal) {
  const hint = "The objective then answers with a list of outputs, one for each measurement.";
  const isFit = input(null, { key: "is_fit", label: "Fit a model to data", kind: "flag", hint });
  const [sheet, oneSigma, ...loss] = [SHEET, ONE_SIGMA, ...LOSS].map((settings) => input("fit", settings));
  const roles = ROLES.map((role) => input("fit.columns", { ...role, kind: "choice", choices: [] }));
  const file = h("input", { type: "file", hidden: true, "aria-label": "File of measurements", onchange: openFile });
  const summary = h("span", { role: "status", "aria-label": "What was read" });
  const preview = chart(signal);
  const opening = h(
    "div",
    { class: "buttons" },
    button("Open a file", () => file.click(), { class: "small" }),
    file,
    summary,
  );
  const body = h(
    "div",
    { class: "stack" },
    sheet.element,
    opening,
    grid([...roles, oneSigma, ...loss]),
    preview.element,
  );
  let longText = null; // stands in for the box's text, while that is too long to be shown
  let [columns, fault] = [[], null];

  async function openFile() {
    if (!file.files.length) return;
    const text = decode(await file.files[0].arrayBuffer());
    file.value = "";
    setText(text);
  }

  function onPaste(event) {
    const text = event.clipboardData.getData("text");
    if (!isLong(text)) return;
    event.preventDefault();
    const { value, selectionStart, selectionEnd } = sheet.control;
    setText(value.slice(0, selectionStart) + text + value.slice(selectionEnd));
  }

  function setText(text) {
    longText = isLong(text) ? text : null;
    sheet.control.value = longText ? "" : text;
    parse();
  }

  function parse() {
    const before = JSON.stringify(columns.map(({ name }) => name));
    sheet.control.placeholder = longText
      ? "The measurements are too many to show. Type or paste to replace them."
      : SHEET.placeholder;
    try {
      [columns, fault] = [readSheet(longText ?? sheet.control.value).filter(({ isNumeric }) => isNumeric), null];
      if (!columns.length && (longText ?? sheet.text())) throw new Error("there is no column of numbers in it");
    } catch (error) {
      [columns, fault] = [[], error];
    }
    if (JSON.stringify(columns.map(({ name }) => name)) !== before) offerColumns();
    update();
  }

  function offerColumns() {
    const guessed = guessRoles(columns);
    for (const { key, control } of roles) {
      const options = columns.map(({ name }, value) => h("option", { value }, name ?? `Column ${value + 1}`));
      control.replaceChildren(h("option", { value: "" }, "none"), ...options);
      control.value = guessed[key] ?? "";
    }
  }

  function measurements() {
    if (fault) throw fault;
    return Object.fromEntries(roles.map(({ key, read }) => [key, columns[read()]?.read()]));
  }

  function update() {
    body.hidden = !isFit.control.checked;
    for (const { element } of roles) element.hidden = columns.length === 0;
    oneSigma.element.hidden = Boolean(roles.at(-1).read());
    loss[1].element.hidden = !loss[0].read();
    preview.element.hidden = true;
    try {
      const { at, data, sigma } = measurements();
      const missing = data?.filter((value) => value === null).length;
      show(summary, data && `${counted(data.length, "measurement")}${missing ? `, ${count(missing)} missing` : ""}`);
      preview.element.hidden = !data;
      if (data) preview.draw(dataPicture({ at, data, sigma }));
    } catch (error) {
      show(summary, h("span", { class: "bad fault" }, error.message));
    }
  }

  function read() {
    if (!isFit.read()) return {};
    let given;
    try {
      given = measurements();
    } catch (error) {
      throw new Error(`fit.data: ${error.message}`);
    }
    return { fit: { ...given, sigma: given.sigma ?? oneSigma.read(), ...readAll(loss) } };
  }

  function write({ fit }) {
    if (!fit) return;
    isFit.write(true);
    writeAll([oneSigma, ...loss], { ...fit, sigma: Array.isArray(fit.sigma) ? null : fit.sigma });
    const keys = ROLES.map(({ key }) => key).filter((key) => Array.isArray(fit[key]));
    const rows = fit[keys[0]]?.map((_, i) => keys.map((key) => fit[key][i] ?? "NaN")) ?? [];
    setText([keys, ...rows].map((cells) => cells.join("\t")).join("\n"));
    for (const { key, control } of roles) control.value = keys.includes(key) ? keys.indexOf(key) : "";
    update();
  }

  sheet.control.addEventListener("input", () => {
    longText = null;
    parse();
  });
  sheet.control.addEventListener("paste", onPaste);
  for (const { control } of [isFit, ...roles, ...loss]) control.addEventListener("change", update);
  update();
  return { element: section("Fit", "fit", isFit.element, body), read, write };
}

const isLong = (text) => text.length > 100 * MOST_LINES_SHOWN || text.split(/\r\n?|\n/).length > MOST_LINES_SHOWN;

/** By their names where these tell, and otherwise in the usual order: at, data, sigma. */
function guessRoles(columns) {
  const free = [...columns.keys()];
  const take = (place) => (place >= 0 ? free.splice(place, 1)[0] : undefined);
  const byName = ({ named }) => take(free.findIndex((i) => named.test(columns[i].name ?? "")));
  if (columns.length === 1) return { data: 0 };
  let [sigma, data, at] = ROLES.toReversed().map(byName);
  if (data === undefined && at === undefined && free.length > 1) at = take(0);
  data ??= take(0);
  at ??= take(0);
  if (columns.length === 3 && !columns.some(({ name }) => name)) sigma = take(0);
  return { at, data, sigma };
}
