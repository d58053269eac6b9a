// The form's table of measurements. The service reads it, and says which column holds what unless the user has chosen.

import { post } from "../api.js";
import { button, h } from "../dom.js";
import { sleep } from "../timing.js";
import { choice, grid, input, readAll, restoreAll, saveAll } from "./fields.js";
import { understood } from "./understood.js";

const MOST_LINES_SHOWN = 2000; // a text box with many more is slow to type in, and slows the whole form
const TYPING_SECONDS = 0.25; // a pause in the typing, after which the table is read

const SHEET = {
  key: "data",
  label: "Measurements",
  kind: "lines",
  rows: 6,
  wide: true,
  placeholder: "time  flow  error\n0  2.1  0.2\n1  3.9  0.2",
  hint: "Paste columns from a spreadsheet or a file, or one list. With none, the outputs are the residuals.",
};
const ROLES = [
  { key: "at", label: "Measured at", hint: "Numbers or dates, for the plots." },
  { key: "data", label: "Data", hint: "In the order of the outputs." },
  { key: "sigma", label: "Errors", hint: "Standard deviations." },
  { key: "groups", label: "Groups", hint: "Labels, such as each one's gauge." },
];
// Each is shown only once the table has raised its question.
const ANSWERS = [
  choice("decimal", "Decimal mark", [
    ["", "choose…"],
    ["point", "point, as in 1,234.5"],
    ["comma", "comma, as in 1.234,5"],
  ]),
  choice("dates", "Order in dates", [
    ["", "choose…"],
    ...["day", "month", "year"].map((part) => [`${part} first`, `${part} first`]),
  ]),
  { key: "zone", label: "Time zone", parse: String, hint: "Of the rows that have none: UTC, +02:00, Europe/Berlin." },
];

export function measurementSheet(signal, onRead) {
  const sheet = input("fit", SHEET);
  const roles = ROLES.map((role) => input("fit", { ...role, kind: "choice", choices: [] }));
  const answers = ANSWERS.map((settings) => input("fit", settings));
  const preview = understood(ROLES, signal);
  const file = h("input", { type: "file", hidden: true, "aria-label": "File of measurements", onchange: openFile });
  const opening = button("Open a file", () => file.click(), { class: "small" });
  const tools = h("div", { class: "buttons" }, opening, file, preview.summary);
  const menus = grid([...answers, ...roles]);
  const element = h("div", { class: "stack" }, sheet.element, tools, menus, preview.element);
  roles[1].control.dataset.field = "fit.column"; // `fit.data` is the text's box
  sheet.control.wrap = "off";
  let longText = null; // stands in for the box's text, while that is too long to be shown
  let [chosen, titles] = [{}, []];
  let newest = Promise.resolve({});

  /** A reading that a later one overtakes is never shown. */
  function follow(read) {
    const reading = (newest = read(() => newest === reading)
      .catch((error) => ({ fault: error.message, mayPass: error.mayPass }))
      .then((result) => (newest === reading ? take(result) : newest)));
  }

  function reread(delay = 0) {
    follow(async (isWanted) => {
      await sleep(delay, signal);
      const text = longText ?? sheet.control.value;
      if (!isWanted() || !text.trim()) return {};
      return post("v1/tables", JSON.stringify({ text, chosen, titles, ...readAll(answers) }), { signal });
    });
  }

  function take(result) {
    const { columns = [], options = {}, settled_by: asked } = result;
    if (columns.length) [chosen, titles] = [result.chosen, columns.map(({ title }) => title)];
    menus.hidden = !columns.length && !asked;
    for (const { key, element, text } of answers) element.hidden = key !== asked && !text();
    for (const { key, element, control } of roles) {
      const inUse = result.roles?.[key] ?? null;
      offer(control, [[], ...(options[key] ?? []), inUse], inUse);
      element.hidden = !columns.length;
    }
    preview.show(result);
    onRead(result);
    return result;
  }

  function openFile() {
    const [opened] = file.files;
    if (!opened) return;
    follow(async (isWanted) => {
      const headers = { "Content-Type": "application/octet-stream" };
      const { text } = await post("v1/tables/text", opened, { headers, signal }).finally(() => (file.value = ""));
      if (!isWanted()) return {};
      forgetAnswers();
      setText(text);
      return {};
    });
  }

  function onPaste(event) {
    const { value, selectionStart, selectionEnd } = sheet.control;
    const [before, after] = [value.slice(0, selectionStart), value.slice(selectionEnd)];
    if (!before && !after) forgetAnswers();
    const text = event.clipboardData.getData("text");
    if (!isLong(text)) return;
    event.preventDefault();
    setText(before + text + after);
  }

  /** An answer holds for one table, since the next may come from another region. */
  function forgetAnswers() {
    for (const { write } of answers) write(null);
  }

  function setText(text) {
    longText = isLong(text) ? text : null;
    sheet.control.value = longText ? "" : text;
    sheet.control.placeholder = longText
      ? "The measurements are too many to show. Type or paste to replace them."
      : SHEET.placeholder;
    reread();
  }

  /** The fit's `at`, `data`, `sigma` and `groups`, as far as the table gives them. */
  async function read() {
    if ((await newest).mayPass) reread();
    const { fit, fault, settled_by: asked } = await newest;
    const cause = [...answers, ...roles].find(({ key }) => key === asked) ?? sheet;
    if (fault) throw new Error(`${cause.control.dataset.field}: ${fault}`);
    return fit ?? {};
  }

  /** Takes the lists of a job's `fit`. */
  function write(lists) {
    titles = ROLES.map(({ key }) => key).filter((key) => lists[key]);
    chosen = Object.fromEntries(ROLES.map(({ key }) => [key, lists[key] ? [key] : []]));
    const rows = lists[titles[0]]?.map((_, i) => titles.map((key) => cellOf(lists[key][i]))) ?? [];
    setText([titles, ...rows].map((cells) => cells.join("\t")).join("\n"));
  }

  const save = () => ({
    text: sheet.save(),
    longText,
    isLong: Boolean(longText),
    choices: Object.keys(chosen).length ? { chosen, titles } : null,
    answers: saveAll(answers),
  });

  function restore(saved) {
    ({ chosen, titles } = saved.choices ?? { chosen: {}, titles: [] });
    restoreAll(answers, saved.answers);
    setText(saved.longText ?? saved.text);
    if (saved.isLong && !longText) follow(async () => ({ fault: "they were too many to be kept; open them again" }));
  }

  sheet.control.addEventListener("paste", onPaste);
  sheet.control.addEventListener("input", () => {
    [longText, sheet.control.placeholder] = [null, SHEET.placeholder];
    reread(TYPING_SECONDS);
  });
  for (const { control } of answers) control.addEventListener("change", () => reread());
  for (const { key, control } of roles) {
    control.addEventListener("change", () => {
      chosen = { ...chosen, [key]: JSON.parse(control.value) };
      reread();
    });
  }
  menus.hidden = true;
  return { element, read, write, save, restore };
}

const isLong = (text) => text.length > 100 * MOST_LINES_SHOWN || text.split(/\r\n?|\n/).length > MOST_LINES_SHOWN;

/** A fourth decimal shows that the point in 1.250 does not part the thousands. */
function cellOf(entry) {
  if (typeof entry === "string") return /["\t\r\n]/.test(entry) ? `"${entry.replaceAll('"', '""')}"` : entry;
  return String(entry ?? NaN).replace(/^-?[1-9]\d{0,2}\.\d{3}$/, "$&0");
}

/** Each option is a list of titles. Null is in use until the user has chosen. */
function offer(menu, options, inUse) {
  const texts = new Map(options.map((titles) => [JSON.stringify(titles), titles ? titles.join(", ") : "choose…"]));
  const option = ([value, text]) => h("option", { value, disabled: value === "null" }, text || "none");
  menu.replaceChildren(...[...texts].map(option));
  menu.value = JSON.stringify(inUse);
}
