// The best point, with its standard errors and intervals. Each row also chooses whether its variable is plotted.

import { badge, card, h } from "../dom.js";
import { exact, interval, limits, NOTHING, number, percent } from "../format.js";
import { pagedTable } from "../table.js";

const PAGE_SIZE = 10;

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
  const element = card("Best point", filter, rows.element);
  const valueOf = (variable) => watch.progress.x?.[variable.key];

  function name(variable) {
    const box = h("input", {
      type: "checkbox",
      "aria-label": `Plot ${variable.name}`,
      value: variable.index,
      onchange: () => chosen.toggle(variable),
    });
    return h("label", { class: "check" }, box, variable.name, variable.isWhole && badge("plain wide-only", "integer"));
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
    const error = ({ key }) => (Number.isFinite(errors?.[key]) ? `± ${number(errors[key], 3)}` : NOTHING);
    const columns = [
      { title: "Variable", class: "name", cell: name },
      {
        title: "Value",
        class: "number strong",
        cell: (variable) => exact(valueOf(variable), variable.isWhole ? 16 : 8),
      },
      errors && { title: "Standard error", class: "number", cell: error },
      intervals && {
        title: `${percent(spec.options.confidence)} interval`,
        class: "number",
        cell: ({ key }) => interval(...intervals[key]),
      },
      { title: "Start", class: "number muted wide-only", cell: (variable) => number(variable.start) },
      spec.bounds && { title: "Bounds", class: "number muted", cell: bounds },
    ];
    const wanted = filter.value.trim().toLowerCase();
    rows.update(
      variables.filter((variable) => variable.name.toLowerCase().includes(wanted)),
      columns.filter(Boolean),
    );
    for (const box of rows.element.querySelectorAll("input")) box.checked = chosen.has(variables[box.value]);
  }

  return { element, update };
}
