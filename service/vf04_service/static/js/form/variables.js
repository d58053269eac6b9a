// The form's variables: x0, bounds, integers, log, choices and scale.

import { button, h, show } from "../dom.js";
import { given } from "../format.js";
import { section } from "./fields.js";
import { asNumber, asNumberOrNull } from "./json.js";
import { asChoices, namesText } from "./names.js";
import { parsed, rowEditor } from "./rows.js";

const COLUMNS = [
  { key: "name", label: "Name", placeholder: "optional" },
  { key: "start", label: "Start" },
  { key: "lower", label: "Lower bound", placeholder: "none" },
  { key: "upper", label: "Upper bound", placeholder: "none" },
  { key: "scale", label: "Typical size", placeholder: "automatic" },
  { key: "choices", label: "Choices", placeholder: "any value", rare: true },
  { key: "log", label: "Log scale", isFlag: true, rare: true },
  { key: "whole", label: "Integer", isFlag: true },
];
const FIELDS = { start: "x0", scale: "options.scale", choices: "choices", log: "log", whole: "integers" };

export function variablesSection() {
  const editor = rowEditor("variable", COLUMNS, "Log scales and choices");
  const about = h("p", { class: "muted" });
  const filling = button("Edit the standard start", fill, { class: "small" });
  const earlierValues = new Map(); // of a warm start, by the box for the start
  let standardStart = null;

  const filled = () => editor.filled(({ start }) => earlierValues.has(start));

  function fill() {
    editor.clear();
    standardStart.map((start) => editor.add({ start }))[0].start.focus();
  }

  function suit(builtin) {
    standardStart = builtin?.x0;
    filling.hidden = !standardStart;
    if (earlierValues.size) return;
    show(
      about,
      standardStart
        ? "With none given, the function's standard start is used."
        : "Name all of them or none. Equal bounds fix a variable. A global search needs bounds, and no start.",
    );
    if (editor.filled().length) return;
    editor.clear();
    if (!standardStart) editor.add();
  }

  /** With a `best` point, the starts are left empty and default to it. */
  function write({ x0, options: { scale } }, variables, best) {
    const textsOf = ({ key, start, lower, upper, isWhole, isLog, choices, entryOf }) => ({
      name: Array.isArray(x0) ? null : key,
      ...(best ? { earlier: best[key] } : { start }),
      lower,
      upper,
      scale: typeof scale === "number" ? scale : entryOf(scale),
      choices: choices && namesText(choices),
      log: isLog,
      whole: isWhole,
    });
    restore(variables.map(textsOf));
  }

  const save = () => editor.all().map(({ texts, boxes }) => ({ ...texts, earlier: earlierValues.get(boxes.start) }));

  function restore(saved) {
    earlierValues.clear();
    editor.restore(saved).forEach(({ start }, i) => {
      if (saved[i].earlier === undefined) return;
      earlierValues.set(start, saved[i].earlier);
      start.placeholder = given(saved[i].earlier);
    });
    if (earlierValues.size) show(about, "An empty start is the earlier best value, moved inside the bounds.");
  }

  function names() {
    const typed = filled().map(({ texts }) => texts.name);
    return typed.length && typed.every(Boolean) && new Set(typed).size === typed.length ? typed : null;
  }

  /** `findsStart` says that the service can choose x0, as in a global search or a warm start. */
  function read(findsStart) {
    const rows = filled();
    const isNamed = rows.some(({ texts }) => texts.name);
    editor.setPaths(rows, (key, index) => pathOf(key, index, isNamed && rows[index].texts.name));
    if (!rows.length) {
      if (standardStart || findsStart) return {};
      throw new Error("x0: give at least one variable, with its start");
    }
    rows.forEach(({ texts, boxes }, index) => {
      if (earlierValues.has(boxes.start)) texts.start ||= String(movedInside(earlierValues.get(boxes.start), texts));
      for (const box of Object.values(boxes)) box.dataset.variable = texts.name || `x[${index}]`;
    });
    check(rows, isNamed, !findsStart || rows.some(({ texts }) => texts.start));
    return asParts(rows, isNamed);
  }

  editor.tools.firstChild.after(filling);
  const element = section(
    "Variables",
    "x0 bounds integers log choices options.scale",
    about,
    editor.list,
    editor.tools,
  );
  return { element, suit, names, read, write, save, restore };
}

/** The parts of a job. One that no variable uses is undefined. */
function asParts(rows, isNamed) {
  const variables = rows.map(({ texts, boxes }, index) => ({
    ...texts,
    key: texts.name || index,
    choices: texts.choices && parsed(boxes.choices, texts.choices, asChoices),
  }));
  const having = (...columns) => variables.filter((variable) => columns.some((column) => variable[column]));
  const byKey = (some, valueOf) => new Map(some.map((variable) => [String(variable.key), valueOf(variable)]));
  const shaped = (valueOf) => (isNamed ? byKey(variables, valueOf) : variables.map(valueOf));
  const keys = (some) => some.map(({ key }) => key);
  const part = (some, make) => (some.length ? make(some) : undefined);
  const start = ({ start, choices }) => (choices && choices.includes(start) ? start : asNumber(start));
  return {
    x0: part(having("start"), () => shaped(start)),
    bounds: part(having("lower", "upper"), () => shaped(({ lower, upper }) => [lower, upper].map(asNumberOrNull))),
    integers: part(having("whole"), keys),
    log: part(having("log"), keys),
    choices: part(having("choices"), (some) => byKey(some, ({ choices }) => choices)),
    scale: part(having("scale"), () => shaped(({ scale }) => asNumberOrNull(scale))),
  };
}

/** A bound that is no plain number is left for the service to read or refuse. */
function movedInside(value, { lower, upper, whole }) {
  const [low, high] = [lower, upper].map((text) => (text ? Number(text) : NaN));
  const [start, least, most] = whole ? [Math.round(value), Math.ceil(low), Math.floor(high)] : [value, low, high];
  return start < least ? least : start > most ? most : start;
}

function pathOf(key, index, name) {
  const subscript = name ? `.${name}` : `[${index}]`;
  if (key === "name") return `names[${index}]`;
  return key in FIELDS ? FIELDS[key] + subscript : `bounds${subscript}[${key === "lower" ? 0 : 1}]`;
}

/** Only what the service could not see, or could not place. It checks all the rest. */
function check(rows, isNamed, hasStart) {
  const names = new Set();
  for (const { texts, boxes } of rows) {
    const refuse = (box, cause) => {
      throw new Error(`${box.dataset.field}: ${cause}`);
    };
    if (isNamed && !texts.name) refuse(boxes.name, "it needs a name, since others have one");
    if (isNamed && names.has(texts.name)) refuse(boxes.name, `the name “${texts.name}” is used twice`);
    if (hasStart && !texts.start) refuse(boxes.start, "it needs a value to start from");
    names.add(texts.name);
  }
}
