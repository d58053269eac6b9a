// The form's variables: x0, bounds, integers and scale.

import { button, h, show } from "../dom.js";
import { number } from "../format.js";
import { section } from "./fields.js";
import { asNumber, asNumberOrNull } from "./json.js";
import { rowEditor } from "./rows.js";

const COLUMNS = [
  { key: "name", label: "Name", placeholder: "optional" },
  { key: "start", label: "Start" },
  { key: "lower", label: "Lower bound", placeholder: "none" },
  { key: "upper", label: "Upper bound", placeholder: "none" },
  { key: "scale", label: "Typical size", placeholder: "automatic" },
  { key: "whole", label: "Integer", isFlag: true },
];

export function variablesSection() {
  const editor = rowEditor("variable", COLUMNS);
  const about = h("p", { class: "muted" });
  const filling = button("Edit the standard start", fill, { class: "small" });
  const earlierValues = new Map(); // by the box for the start
  let standardStart = null;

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

  function write({ x0, options: { scale } }, variables, best) {
    editor.clear();
    show(about, "An empty start is the earlier best value, moved inside the bounds.");
    for (const { key, lower, upper, isWhole, entryOf } of variables) {
      const name = Array.isArray(x0) ? null : key;
      const size = typeof scale === "number" ? scale : entryOf(scale);
      const { start } = editor.add({ name, lower, upper, scale: size, whole: isWhole });
      start.placeholder = number(best[key], 6);
      earlierValues.set(start, best[key]);
    }
  }

  /** `findsStart` says that the service can choose x0, as in a global search or a warm start. */
  function read(findsStart) {
    const rows = editor.filled(({ start }) => earlierValues.has(start));
    if (!rows.length) {
      if (standardStart || findsStart) return {};
      throw new Error("x0: give at least one variable, with its start");
    }
    for (const { texts, boxes } of rows) {
      if (earlierValues.has(boxes.start)) texts.start ||= String(movedInside(earlierValues.get(boxes.start), texts));
    }
    const isNamed = rows.some(({ texts }) => texts.name);
    const hasStart = !findsStart || rows.some(({ texts }) => texts.start);
    rows.forEach((row, index) => setPaths(row.boxes, index, isNamed ? `.${row.texts.name}` : `[${index}]`));
    check(rows, isNamed, hasStart);
    const shaped = (valueOf) =>
      isNamed
        ? new Map(rows.map(({ texts }) => [texts.name, valueOf(texts)]))
        : rows.map(({ texts }) => valueOf(texts));
    const ifAny = (keys, valueOf) =>
      rows.some(({ texts }) => keys.some((key) => texts[key])) ? shaped(valueOf) : undefined;
    const integers = rows.flatMap(({ texts }, index) => (texts.whole ? [texts.name || index] : []));
    return {
      x0: ifAny(["start"], ({ start }) => asNumber(start)),
      bounds: ifAny(["lower", "upper"], ({ lower, upper }) => [lower, upper].map(asNumberOrNull)),
      integers: integers.length ? integers : undefined,
      scale: ifAny(["scale"], ({ scale }) => asNumberOrNull(scale)),
    };
  }

  const tools = h("div", { class: "buttons" }, editor.adding, filling);
  const element = section("Variables", "x0 bounds integers options.scale", about, editor.list, tools);
  return { element, suit, read, write };
}

/** A bound that is no plain number is left for the service to read or refuse. */
function movedInside(value, { lower, upper, whole }) {
  const [low, high] = [lower, upper].map((text) => (text ? Number(text) : NaN));
  const [start, least, most] = whole ? [Math.round(value), Math.ceil(low), Math.floor(high)] : [value, low, high];
  return start < least ? least : start > most ? most : start;
}

function setPaths(boxes, index, subscript) {
  boxes.name.dataset.field = `Variable ${index + 1}`;
  boxes.start.dataset.field = `x0${subscript}`;
  boxes.lower.dataset.field = `bounds${subscript}[0]`;
  boxes.upper.dataset.field = `bounds${subscript}[1]`;
  boxes.scale.dataset.field = `options.scale${subscript}`;
}

/** Only what the service could not see, or could not place. It checks all the rest. */
function check(rows, isNamed, hasStart) {
  const names = new Set();
  for (const { texts, boxes } of rows) {
    const refuse = (box, cause) => {
      throw new Error(`${box.dataset.field}: ${cause}`);
    };
    if (isNamed && !texts.name) refuse(boxes.name, "needs a name, since others have one");
    if (isNamed && names.has(texts.name)) refuse(boxes.name, `the name “${texts.name}” is used twice`);
    if (hasStart && !texts.start) refuse(boxes.start, "needs a value to start from");
    names.add(texts.name);
  }
}
