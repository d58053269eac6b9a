// The tables that only some jobs have: constraints, minima and warnings.

import { badge, card, h, show } from "../dom.js";
import { count, counted, limits, moment, NOTHING, number } from "../format.js";
import { pagedTable } from "../table.js";

const PAGE_SIZE = 10;
const COORDINATES_SHOWN = 6;

export function constraints(watch) {
  const rows = pagedTable("Constraints", ({ index }) => index, PAGE_SIZE);
  const note = h("p", { class: "note" });
  const element = card("Constraints", null, rows.element, note);
  const columns = [
    { title: "Constraint", class: "name", cell: ({ name, index }) => name ?? `constraints[${index}]` },
    { title: "Limits", class: "number muted wide-only", cell: ({ lower, upper }) => limits(lower, upper) },
    { title: "Value", class: "number strong", cell: ({ report }) => number(report?.value, 6) },
    { title: "Status", cell: ({ report }) => (report ? standing(report) : NOTHING) },
    { title: "Multiplier", class: "number", cell: ({ report }) => number(report?.multiplier, 4) },
  ];

  function update() {
    const { spec, result } = watch.job;
    const items = spec.constraints.map((given, index) => ({ ...given, index, report: result?.constraints?.[index] }));
    element.hidden = items.length === 0;
    rows.update(items, columns);
    show(
      note,
      result
        ? "A multiplier is the rate at which the best f changes as the binding limit is raised."
        : "Values and multipliers come with the result.",
    );
  }

  return { element, update };
}

function standing({ satisfied, active, violation }) {
  if (!satisfied) return badge("bad", violation === null ? "undefined" : `violated by ${number(violation, 3)}`);
  return active ? badge("accent", "active") : badge("plain", "slack");
}

export function minima(watch) {
  const title = watch.job.spec.options.maximize ? "Maxima" : "Minima";
  const rows = pagedTable(title, ({ rank }) => rank, PAGE_SIZE);
  const note = h("p", { class: "note" });
  const element = card(title, null, rows.element, note);
  const columns = [
    { title: "Rank", cell: ({ rank }) => count(rank) },
    { title: "f", class: "number strong", cell: ({ f }) => number(f) },
    ...watch.variables
      .slice(0, COORDINATES_SHOWN)
      .map(({ name, key }) => ({ title: name, class: "number", cell: ({ x }) => number(x[key], 6) })),
  ];
  const unshown = watch.variables.length - COORDINATES_SHOWN;

  function update() {
    const { spec, result } = watch.job;
    const found = (result?.minima ?? []).map((minimum, i) => ({ ...minimum, rank: i + 1 }));
    element.hidden = !spec.options.starts;
    if (element.hidden) return;
    rows.element.hidden = found.length === 0;
    rows.update(found, columns);
    const starts = counted(spec.options.starts, "start");
    if (!result) show(note, `The distinct ones from ${starts} come with the result.`);
    else if (!found.length) show(note, `None was confirmed from ${starts}.`);
    else {
      const rest = unshown > 0 && ` Export the job for ${counted(unshown, "more variable")}.`;
      show(note, `${count(found.length)} distinct from ${starts}, best first.`, rest);
    }
  }

  return { element, update };
}

export function warnings(watch) {
  const rows = pagedTable("Warnings", (event) => event.seq, PAGE_SIZE);
  const total = h("span");
  const element = card("Warnings", total, rows.element);
  const columns = [
    { title: "Time", class: "muted", cell: (event) => moment(event.time) },
    { title: "Message", class: "prose", cell: (event) => event.message },
  ];

  function update() {
    element.hidden = watch.warnings.length === 0;
    show(total, badge("warn", count(watch.warnings.length)));
    rows.update(watch.warnings.toReversed(), columns);
  }

  return { element, update };
}
