// The form's variables: x0, bounds and scale.

import { button, h, show } from "../dom.js";
import { section } from "./fields.js";
import { asNumber, asNumberOrNull } from "./json.js";
import { rowEditor } from "./rows.js";

const COLUMNS = [
  { key: "name", label: "Name", placeholder: "optional" },
  { key: "start", label: "Start" },
  { key: "lower", label: "Lower bound", placeholder: "none" },
  { key: "upper", label: "Upper bound", placeholder: "none" },
  { key: "scale", label: "Typical size", placeholder: "automatic" },
];

export function variablesSection() {
  const editor = rowEditor("variable", COLUMNS);
  const about = h("p", { class: "muted" });
  const filling = button("Edit the standard start", fill, { class: "small" });
  let standardStart = null;

  function fill() {
    editor.clear();
    standardStart.map((start) => editor.add({ start }))[0].start.focus();
  }

  function suit(builtin) {
    standardStart = builtin?.x0;
    filling.hidden = !standardStart;
    show(
      about,
      standardStart
        ? "With none given, the function's standard start is used."
        : "Name all of them or none. Equal bounds fix a variable.",
    );
    if (editor.filled().length) return;
    editor.clear();
    if (!standardStart) editor.add();
  }

  function read() {
    const rows = editor.filled();
    if (!rows.length) {
      if (standardStart) return {};
      throw new Error("x0: give at least one variable, with its start");
    }
    const isNamed = rows.some(({ texts }) => texts.name);
    rows.forEach((row, index) => setPaths(row.boxes, index, isNamed ? `.${row.texts.name}` : `[${index}]`));
    check(rows, isNamed);
    const shaped = (valueOf) =>
      isNamed
        ? new Map(rows.map(({ texts }) => [texts.name, valueOf(texts)]))
        : rows.map(({ texts }) => valueOf(texts));
    const ifAny = (keys, valueOf) =>
      rows.some(({ texts }) => keys.some((key) => texts[key])) ? shaped(valueOf) : undefined;
    return {
      x0: shaped(({ start }) => asNumber(start)),
      bounds: ifAny(["lower", "upper"], ({ lower, upper }) => [lower, upper].map(asNumberOrNull)),
      scale: ifAny(["scale"], ({ scale }) => asNumberOrNull(scale)),
    };
  }

  const tools = h("div", { class: "buttons" }, editor.adding, filling);
  return { element: section("Variables", "x0 bounds options.scale", about, editor.list, tools), suit, read };
}

function setPaths(boxes, index, subscript) {
  boxes.name.dataset.field = `Variable ${index + 1}`;
  boxes.start.dataset.field = `x0${subscript}`;
  boxes.lower.dataset.field = `bounds${subscript}[0]`;
  boxes.upper.dataset.field = `bounds${subscript}[1]`;
  boxes.scale.dataset.field = `options.scale${subscript}`;
}

/** Only what the service could not see, or could not place. It checks all the rest. */
function check(rows, isNamed) {
  const names = new Set();
  for (const { texts, boxes } of rows) {
    const refuse = (box, cause) => {
      throw new Error(`${box.dataset.field}: ${cause}`);
    };
    if (isNamed && !texts.name) refuse(boxes.name, "needs a name, since others have one");
    if (isNamed && names.has(texts.name)) refuse(boxes.name, `the name “${texts.name}” is used twice`);
    if (!texts.start) refuse(boxes.start, "needs a value to start from");
    names.add(texts.name);
  }
}
