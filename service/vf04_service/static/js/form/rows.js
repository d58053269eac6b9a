// A list that the user adds rows to, each with the same few boxes.

import { button, h } from "../dom.js";
import { AS_TYPED } from "./fields.js";

/** `columns` are `{key, label, placeholder}`, with `isFlag` for a tick box. A row is an object of its boxes, by key. */
export function rowEditor(noun, columns) {
  const rows = new Map();
  const list = h("div", { class: `rows ${noun}s` });
  const adding = button(`Add a ${noun}`, () => add()[columns[0].key].focus(), { class: "small" });

  function add(values = {}) {
    const box = ({ key, placeholder, isFlag }) =>
      h(
        "input",
        isFlag
          ? { type: "checkbox", checked: values[key] }
          : { type: "text", placeholder, value: values[key], ...AS_TYPED },
      );
    const boxes = Object.fromEntries(columns.map((column) => [column.key, box(column)]));
    const element = h(
      "div",
      { class: "row", role: "group" },
      columns.map(({ key, label }) => h("label", {}, h("span", {}, label), boxes[key])),
      button("×", () => remove(element), { class: "remove", "aria-label": `Remove this ${noun}` }),
    );
    rows.set(element, boxes);
    list.append(element);
    element.ariaLabel = `${noun} ${rows.size}`;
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

  /** The rows that hold anything or that `isKept`, as `{texts, boxes}`. The caller gives their boxes new paths. */
  function filled(isKept = () => false) {
    for (const box of list.querySelectorAll("input")) delete box.dataset.field;
    const textOf = (box) => (box.type === "checkbox" && !box.checked ? "" : box.value.trim());
    const textsOf = (boxes) => Object.fromEntries(columns.map(({ key }) => [key, textOf(boxes[key])]));
    return [...rows.values()]
      .map((boxes) => ({ boxes, texts: textsOf(boxes) }))
      .filter(({ texts, boxes }) => Object.values(texts).some(Boolean) || isKept(boxes));
  }

  return { list, adding, add, clear, filled };
}
