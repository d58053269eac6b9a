// Tables that are updated in place, that stay small however many items there are, and that never cut a number.

import { button, h, show } from "./dom.js";
import { count } from "./format.js";

/**
 * A column is `{title, cell(item), class}`, and the first one heads its row. It may have a `heading` and a `sort`
 * for its head. An item keeps its row for as long as `keyOf(item)` stays the same.
 */
export function table(label, keyOf) {
  const head = h("tr");
  const body = h("tbody");
  const grid = h("table", { "aria-label": label }, h("thead", {}, head), body);
  const element = h("div", { class: "table" }, grid);
  let rows = new Map();
  let shape = null;
  let width = 0;

  function update(items, columns) {
    const titles = JSON.stringify(columns.map((column) => column.title));
    if (titles !== shape) {
      rows.clear();
      head.replaceChildren(...columns.map((column) => h("th", { scope: "col", class: column.class })));
      grid.classList.remove("wrapped");
      shape = titles;
    }
    columns.forEach((column, i) => {
      show(head.children[i], column.heading ?? column.title);
      head.children[i].ariaSort = column.sort ?? null;
    });
    rows = new Map(items.map((item) => [keyOf(item), rows.get(keyOf(item)) ?? emptyRow(columns)]));
    const kept = new Set(rows.values());
    for (const row of [...body.children]) if (!kept.has(row)) row.remove();
    items.forEach((item, place) => {
      const row = rows.get(keyOf(item));
      columns.forEach((column, i) => show(row.children[i], column.cell(item)));
      if (body.children[place] !== row) body.insertBefore(row, body.children[place] ?? null);
    });
    fit();
  }

  /** Scrolled sideways, 7.4e-26 could read as 7.4e-2. So rows that are too long wrap, until the box changes size. */
  function fit() {
    if (element.clientWidth !== width) grid.classList.remove("wrapped");
    width = element.clientWidth;
    if (grid.offsetWidth > width + 1) grid.classList.add("wrapped");
  }

  new ResizeObserver(() => requestAnimationFrame(fit)).observe(element);
  return { element, update };
}

const emptyRow = (columns) =>
  h(
    "tr",
    {},
    columns.map((column, i) =>
      h(i ? "td" : "th", { scope: !i && "row", class: column.class, "data-title": column.title }),
    ),
  );

/**
 * A `table` that shows `size` items at a time.
 * Given a first `order`, `{key, isDescending}`, it can be sorted: each column then has a `key` and a `value(item)`.
 */
export function pagedTable(label, keyOf, size, order = null) {
  const inner = table(label, keyOf);
  const pages = pager(size, () => update(...shown));
  let shown;

  function sortBy(key) {
    order = { key, isDescending: key === order.key && !order.isDescending };
    pages.turn(0);
  }

  const sortable = (column) => ({
    ...column,
    heading: button(column.title, () => sortBy(column.key), { class: "sort", value: column.key }),
    sort: column.key === order.key ? (order.isDescending ? "descending" : "ascending") : null,
  });

  function update(items, columns) {
    shown = [items, columns];
    const first = pages.first(items.length);
    const part = (order ? sorted(items, columns, order) : items).slice(first, first + size);
    inner.update(part, order ? columns.map(sortable) : columns);
  }

  return { element: h("div", {}, inner.element, pages.element), update };
}

/** The buttons that turn pages of `size` items. `first(total)` gives the place of the first item in view. */
export function pager(size, onTurn) {
  const place = h("span");
  const previous = button("Previous", () => pages.turn(pages.page - 1), { class: "small" });
  const next = button("Next", () => pages.turn(pages.page + 1), { class: "small" });
  const pages = {
    element: h("div", { class: "pager" }, place, previous, next),
    page: 0,
    turn(to) {
      pages.page = to;
      onTurn();
    },
    first(total) {
      const last = Math.max(Math.ceil(total / size) - 1, 0);
      const page = (pages.page = Math.min(Math.max(pages.page, 0), last));
      show(place, `${count(page * size + 1)}–${count(Math.min((page + 1) * size, total))} of ${count(total)}`);
      pages.element.hidden = last === 0;
      previous.ariaDisabled = page === 0; // a button that is really disabled would drop the focus
      next.ariaDisabled = page === last;
      return page * size;
    },
  };
  return pages;
}

/** Items with no value come last, in either direction. */
function sorted(items, columns, { key, isDescending }) {
  const { value } = columns.find((column) => column.key === key) ?? columns[0];
  const known = items.filter((item) => Number.isFinite(value(item)));
  known.sort((a, b) => (isDescending ? -1 : 1) * (value(a) - value(b)));
  return known.concat(items.filter((item) => !Number.isFinite(value(item))));
}
