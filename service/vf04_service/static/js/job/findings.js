// The tables that only some results have: constraints and minima.

import { badge, card, h, show } from "../dom.js";
import { count, counted, exact, limits, number } from "../format.js";
import { coordinate } from "../jobs.js";
import { pagedTable } from "../table.js";
import { whenChanged } from "../timing.js";

const PAGE_SIZE = 10;

export function constraints({ watch }) {
  const rows = pagedTable("Constraints", ({ index }) => index, PAGE_SIZE);
  const about = "A multiplier is the rate at which the best f changes as the binding limit is raised.";
  const element = card("Constraints", null, rows.element, h("p", { class: "note" }, about));
  const columns = [
    { title: "Constraint", class: "name", cell: ({ name }) => name },
    { title: "Limits", class: "number muted wide-only", cell: ({ lower, upper }) => limits(lower, upper) },
    { title: "Value", class: "number strong", cell: ({ value }) => number(value, 6) },
    { title: "Status", cell: standing },
    { title: "Multiplier", class: "number", cell: ({ multiplier }) => number(multiplier, 4) },
  ];

  function draw(reports) {
    const items = (reports ?? []).map((report, index) => ({ ...watch.job.spec.constraints[index], ...report, index }));
    element.hidden = items.length === 0;
    rows.update(items, columns);
  }

  return { element, update: whenChanged(() => [watch.job.result?.constraints], draw) };
}

function standing({ satisfied, active, violation }) {
  if (!satisfied) return badge("bad", violation === null ? "undefined" : `violated by ${number(violation, 3)}`);
  return active ? badge("accent", "active") : badge("plain", "slack");
}

export function minima({ watch, chosen }) {
  const { maximize, starts, global_search } = watch.job.spec.options;
  const title = maximize ? "Maxima" : "Minima";
  const rows = pagedTable(title, ({ rank }) => rank, PAGE_SIZE);
  const note = h("p", { class: "note" });
  const element = card(title, null, rows.element, note);
  element.classList.toggle("whole-row", watch.variables.length > 3);

  function draw(found, variables) {
    element.hidden = !found?.length;
    if (element.hidden) return;
    rows.update(
      found.map((minimum, i) => ({ ...minimum, rank: i + 1 })),
      [
        { title: "Rank", cell: ({ rank }) => count(rank) },
        { title: "f", class: "number strong", cell: ({ f }) => exact(f) },
        found[0].starts && {
          title: "Reached by",
          class: "number",
          cell: ({ starts }) => counted(starts ?? 0, "start"),
        },
        ...variables.map((variable) => ({
          title: variable.name,
          class: "number",
          cell: ({ x }) => coordinate(variable, x[variable.key], watch.job.result, 6),
        })),
      ].filter(Boolean),
    );
    const source = global_search ? "a search of the whole box" : counted(starts, "start");
    show(note, `${count(found.length)} distinct from ${source}, best first.`, chosen.hint);
  }

  return { element, update: whenChanged(() => [watch.job.result?.minima, chosen.shown], draw) };
}
