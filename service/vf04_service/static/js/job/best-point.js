// The best point, with its standard errors. Each row also chooses whether its variable is plotted.

import { badge, card, h } from "../dom.js";
import { limits, NOTHING, number } from "../format.js";
import { pagedTable } from "../table.js";

const PAGE_SIZE = 10;

export function bestPoint(watch, chosen) {
  const { variables } = watch;
  const rows = pagedTable("Best point", (variable) => variable.index, PAGE_SIZE);
  const filter = h("input", {
    type: "search",
    placeholder: "Find a variable",
    "aria-label": "Find a variable",
    hidden: variables.length <= PAGE_SIZE,
    oninput: update,
  });
  const valueOf = (variable) => watch.progress.x?.[variable.key];

  function name(variable) {
    const box = h("input", {
      type: "checkbox",
      "aria-label": `Plot ${variable.name}`,
      value: variable.index,
      onchange: () => chosen.toggle(variable),
    });
    return h("label", { class: "check" }, box, variable.name);
  }

  function bounds(variable) {
    const { lower, upper } = variable;
    const reached = lower === upper ? -1 : [lower, upper].indexOf(valueOf(variable));
    return [limits(lower, upper), reached >= 0 && badge("warn", ["at lower", "at upper"][reached])];
  }

  function update() {
    const errors = watch.job.result?.standard_errors;
    const error = ({ key }) => (Number.isFinite(errors?.[key]) ? `± ${number(errors[key], 3)}` : NOTHING);
    const columns = [
      { title: "Variable", class: "name", cell: name },
      { title: "Value", class: "number strong", cell: (variable) => exactOnHover(valueOf(variable)) },
      watch.job.spec.options.error_def && { title: "Standard error", class: "number", cell: error },
      { title: "Start", class: "number muted wide-only", cell: (variable) => number(variable.start) },
      watch.job.spec.bounds && { title: "Bounds", class: "number muted", cell: bounds },
    ];
    const wanted = filter.value.trim().toLowerCase();
    rows.update(
      variables.filter((variable) => variable.name.toLowerCase().includes(wanted)),
      columns.filter(Boolean),
    );
    for (const box of rows.element.querySelectorAll("input")) box.checked = chosen.has(variables[box.value]);
  }

  return { element: card("Best point", filter, rows.element), update };
}

const exactOnHover = (value) => h("span", { title: value }, number(value));
