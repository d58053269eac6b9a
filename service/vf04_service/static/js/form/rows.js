// A list that the user adds rows to, each with the same few boxes.

import { button, h } from "../dom.js";
import { AS_TYPED } from "./fields.js";

/**
 * `columns` are `{key, label, placeholder}`, with `isFlag` for a tick box. A row is an object of its boxes, by key.
 * Columns that are `rare` stay hidden until they hold something, or the button labelled `more` is pressed.
 */
export function rowEditor(noun, columns, more) {
  const rows = new Map();
  const list = h("div", { class: `rows ${noun}s` });
  const adding = button(`Add a ${noun}`, () => add()[columns[0].key].focus(), { class: "small" });
  const widening = button(more, () => widen().querySelector(".rare input")?.focus(), { class: "small quiet" });

  function widen() {
    widening.hidden = true;
    list.classList.add("widened");
    return list;
  }

  function add(values = {}) {
    const box = ({ key, placeholder, isFlag }) =>
      h(
        "input",
        isFlag
          ? { type: "checkbox", checked: Boolean(values[key]) }
          : { type: "text", placeholder, value: values[key], ...AS_TYPED },
      );
    const boxes = Object.fromEntries(columns.map((column) => [column.key, box(column)]));
    const labelled = ({ key, label, rare }) =>
      h("label", { class: rare && "rare", "data-column": key }, h("span", {}, label), boxes[key]);
    const element = h(
      "div",
      { class: "row", role: "group" },
      columns.map(labelled),
      button("×", () => remove(element), { class: "remove", "aria-label": `Remove this ${noun}` }),
    );
    rows.set(element, boxes);
    list.append(element);
    element.ariaLabel = `${noun} ${rows.size}`;
    if (columns.some(({ key, rare }) => rare && values[key])) widen();
    return boxes;
  }

  function remove(element) {
    rows.delete(element);
    element.remove();
    [...rows.keys()].forEach((row, i) => (row.ariaLabel = `${noun} ${i + 1}`));
    adding.focus();
  }

  function clear() {
    rows.clear();
    list.replaceChildren();
  }

  /** Each row, as `{texts, boxes}`. */
  function all() {
    const textOf = (box) => (box.type === "checkbox" && !box.checked ? "" : box.value.trim());
    const textsOf = (boxes) => Object.fromEntries(columns.map(({ key }) => [key, textOf(boxes[key])]));
    return [...rows.values()].map((boxes) => ({ boxes, texts: textsOf(boxes) }));
  }

  const filled = (isKept = () => false) =>
    all().filter(({ texts, boxes }) => Object.values(texts).some(Boolean) || isKept(boxes));

  /** Gives each box of these rows, and of no others, the path by which a refusal finds it. */
  function setPaths(chosen, pathOf) {
    for (const box of list.querySelectorAll("input")) delete box.dataset.field;
    chosen.forEach(({ boxes }, index) => {
      for (const { key } of columns) boxes[key].dataset.field = pathOf(key, index);
    });
  }

  /** The filled rows as the job's list `field`. `parsers` has a function for each column. */
  function read(field, parsers) {
    const chosen = filled();
    setPaths(chosen, (key, index) => `${field}[${index}].${key}`);
    const entryOf = ({ texts, boxes }) => {
      const given = Object.entries(texts).filter(([, text]) => text);
      return Object.fromEntries(given.map(([key, text]) => [key, parsed(boxes[key], text, parsers[key])]));
    };
    return chosen.length ? { [field]: chosen.map(entryOf) } : {};
  }

  const save = () => all().map(({ texts }) => texts);

  function restore(saved) {
    clear();
    return saved.map((texts) => add(texts));
  }

  const tools = h("div", { class: "buttons" }, adding, more && widening);
  return { list, tools, add, clear, all, filled, setPaths, read, save, restore };
}

/** `parse` of a box's text. A fault is given the box's path. */
export function parsed(box, text, parse) {
  try {
    return parse(text);
  } catch (error) {
    throw new Error(`${box.dataset.field}: ${error.message}`);
  }
}
