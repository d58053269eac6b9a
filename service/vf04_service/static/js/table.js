// Tables that are updated in place, and that stay small however many items there are.

import { button, h, show } from "./dom.js";
import { count } from "./format.js";

/**
 * A column is `{title, cell(item), class}`, and the first one heads its row.
 * An item keeps its row for as long as `keyOf(item)` stays the same.
 */
export function table(label, keyOf) {
  const head = h("tr");
  const body = h("tbody");
  let rows = new Map();
  const element = h(
    "div",
    { class: "scroll", role: "group", "aria-label": `${label}, scrolls sideways`, tabindex: 0 },
    h("table", { "aria-label": label }, h("thead", {}, head), body),
  );

  function update(items, columns) {
    const isNewShape = head.children.length !== columns.length;
    if (isNewShape) rows.clear();
    show(
      head,
      columns.map((column) => h("th", { scope: "col", class: column.class }, column.title)),
    );
    rows = new Map(items.map((item) => [keyOf(item), rows.get(keyOf(item)) ?? emptyRow(columns)]));
    const kept = new Set(rows.values());
    for (const row of [...body.children]) if (!kept.has(row)) row.remove();
    items.forEach((item, place) => {
      const row = rows.get(keyOf(item));
      columns.forEach((column, i) => show(row.children[i], column.cell(item)));
      if (body.children[place] !== row) body.insertBefore(row, body.children[place] ?? null);
    });
  }

  return { element, update };
}

const emptyRow = (columns) =>
  h(
    "tr",
    {},
    columns.map((column, i) => h(i ? "td" : "th", { scope: !i && "row", class: column.class })),
  );

/** A `table` that shows `size` items at a time. */
export function pagedTable(label, keyOf, size) {
  const inner = table(label, keyOf);
  const place = h("span");
  const previous = button("Previous", () => turn(-1), { class: "small" });
  const next = button("Next", () => turn(1), { class: "small" });
  const pager = h("div", { class: "pager" }, place, previous, next);
  let page = 0;
  let shown;

  function turn(pages) {
    page += pages;
    update(...shown);
  }

  function update(items, columns) {
    shown = [items, columns];
    const last = Math.max(Math.ceil(items.length / size) - 1, 0);
    page = Math.min(Math.max(page, 0), last);
    const part = items.slice(page * size, (page + 1) * size);
    inner.update(part, columns);
    show(place, `${count(page * size + 1)}–${count(page * size + part.length)} of ${count(items.length)}`);
    pager.hidden = last === 0;
    previous.ariaDisabled = page === 0; // a button that is really disabled would drop the focus
    next.ariaDisabled = page === last;
  }

  return { element: h("div", {}, inner.element, pager), update };
}
