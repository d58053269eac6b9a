// The best point, with its standard errors and intervals. Each row also chooses whether its variable is plotted.

import { badge, card, h, show } from "../dom.js";
import { given, interval, limits, NOTHING, percent, plusOrMinus } from "../format.js";
import { coordinate, errorOf } from "../jobs.js";
import { pagedTable } from "../table.js";

const PAGE_SIZE = 10;
const UNCONFIRMED =
  "These errors are provisional. They go by the slopes at this point, which was not confirmed as the best one.";

export function bestPoint({ watch, chosen }) {
  const { variables } = watch;
  const rows = pagedTable("Best point", (variable) => variable.index, PAGE_SIZE);
  const filter = h("input", {
    type: "search",
    placeholder: "Find a variable",
    "aria-label": "Find a variable",
    hidden: variables.length <= PAGE_SIZE,
    oninput: update,
  });
  const note = h("p", { class: "note" });
  const element = card("Best point", filter, rows.element, note);
  const valueOf = (variable) => watch.progress.x?.[variable.key];

  function name(variable) {
    const box = h("input", {
      type: "checkbox",
      "aria-label": `Plot ${variable.name}`,
      value: variable.index,
      onchange: () => chosen.toggle(variable),
    });
    const kind = variable.choices ? "choice" : variable.isWhole ? "integer" : variable.isLog && "log";
    return h("label", { class: "check" }, box, variable.name, kind && badge("plain wide-only", kind));
  }

  function bounds(variable) {
    const { lower, upper } = variable;
    const reached = lower === upper ? -1 : [lower, upper].indexOf(valueOf(variable));
    return [limits(lower, upper), reached >= 0 && badge("warn", ["at lower", "at upper"][reached])];
  }

  function update() {
    element.hidden = !watch.progress.x;
    const { spec, result } = watch.job;
    const [errors, intervals] = [result?.standard_errors, result?.intervals];
    // A result from a version without warnings can only say whether it succeeded.
    const isUnconfirmed = result?.warnings?.some(({ code }) => code === "unconfirmed_errors") ?? !result?.success;
    const isProvisional = isUnconfirmed && variables.some(({ entryOf }) => entryOf(errors) !== null);
    const value = (variable) => coordinate(variable, valueOf(variable), result, errorOf(variable, result) ? 3 : 8);
    const ends = (variable) =>
      variable.choices || variable.isWhole
        ? NOTHING
        : interval(variable.entryOf(intervals), valueOf(variable), variable.entryOf(result.interval_ends) ?? []);
    const columns = [
      { title: "Variable", class: "name", cell: name },
      { title: "Value", class: "number strong", cell: value },
      errors && {
        title: isProvisional ? "Provisional error" : "Standard error",
        class: "number",
        cell: ({ entryOf }) => plusOrMinus(entryOf(errors)),
      },
      intervals && { title: `${percent(spec.options.confidence)} interval`, class: "number", cell: ends },
      { title: "Start", class: "number muted wide-only", cell: (variable) => given(variable.start) },
      spec.bounds && { title: "Bounds", class: "number muted", cell: bounds },
    ];
    const wanted = filter.value.trim().toLowerCase();
    rows.update(
      variables.filter((variable) => variable.name.toLowerCase().includes(wanted)),
      columns.filter(Boolean),
    );
    show(note, isProvisional && UNCONFIRMED);
    for (const box of rows.element.querySelectorAll("input")) box.checked = chosen.has(variables[box.value]);
  }

  return { element, update };
}
