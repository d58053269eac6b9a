// How the variables' errors go together: a coloured triangle for a few variables, and the strongest pairs for many.

import { card, h } from "../dom.js";
import { NOTHING } from "../format.js";
import { pagedTable } from "../table.js";
import { whenChanged } from "../timing.js";

const PAGE_SIZE = 10;
const MOST_PAIRS = 1000;
const DEEPEST_TINT = 45; // per cent, which leaves the text readable

export function correlations({ watch, chosen }) {
  const content = h("div");
  const about = "Near 1 or −1, a change in one variable can be made up for by the other.";
  const element = card("Correlations", null, content, h("p", { class: "note" }, about));
  element.classList.add("aside");

  function draw(matrix) {
    const known = watch.variables.filter(({ index }) => Number.isFinite(matrix?.[index][index]));
    element.hidden = known.length < 2;
    if (!element.hidden) content.replaceChildren((chosen.isPartial ? strongest : triangle)(known, matrix));
  }

  return { element, update: whenChanged(() => [watch.job.result?.correlation], draw) };
}

function tinted(tag, value, decimals = 2) {
  if (!Number.isFinite(value)) return h(tag, {}, NOTHING);
  const style = { "--colour": `var(--series-${value > 0 ? 0 : 1})`, "--share": `${DEEPEST_TINT * Math.abs(value)}%` };
  return h(tag, { class: "tinted", style, title: value }, value.toFixed(decimals).replace(/^-(?=[0.]*$)/, ""));
}

function triangle(variables, matrix) {
  const name = (scope) => (variable) => h("th", { scope, title: variable.name }, variable.name);
  const row = (variable, place) =>
    h(
      "tr",
      {},
      name("row")(variable),
      variables.slice(0, place + 1).map(({ index }) => tinted("td", matrix[variable.index][index])),
    );
  return h(
    "table",
    { class: "matrix", "aria-label": "Correlations" },
    h("thead", {}, h("tr", {}, h("td"), variables.slice(0, -1).map(name("col")))),
    h("tbody", {}, variables.slice(1).map(row)),
  );
}

function strongest(variables, matrix) {
  const pairs = variables.flatMap((second, place) =>
    variables.slice(0, place).map((first) => ({ first, second, value: matrix[first.index][second.index] })),
  );
  pairs.sort((a, b) => Math.abs(b.value) - Math.abs(a.value));
  const rows = pagedTable("Correlations", (pair) => pair, PAGE_SIZE);
  rows.update(pairs.slice(0, MOST_PAIRS), [
    { title: "Strongest pairs", class: "name", cell: ({ first, second }) => `${first.name} and ${second.name}` },
    { title: "Correlation", class: "number", cell: ({ value }) => tinted("span", value, 3) },
  ]);
  return rows.element;
}
