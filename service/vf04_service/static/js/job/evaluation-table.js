// The table of evaluations, which any column can sort.

import { badge, button, card, h, show } from "../dom.js";
import { count, duration, exact, NOTHING } from "../format.js";
import { coordinate } from "../jobs.js";
import { pagedTable } from "../table.js";
import { whenChanged } from "../timing.js";

const PAGE_SIZE = 10;

export function evaluationTable({ watch, chosen }) {
  const table = pagedTable("Evaluations", (row) => row.id, PAGE_SIZE, { key: "id", isDescending: true });
  const note = h("p", { class: "note" });
  const more = button("Read more", () => watch.readMoreEvaluations(), { class: "small" });
  const element = card("Evaluations", more, table.element, note);
  element.classList.add("whole-row");

  function draw(rows, variables, result) {
    element.hidden = rows.length === 0;
    const numeric = (title, value, cell) => ({
      key: title,
      title,
      class: "number",
      value,
      cell,
    });
    const columns = [
      { key: "id", title: "Point", value: ({ id }) => id, cell: ({ id }) => String(id) },
      { ...numeric("f", ({ f }) => f, valueCell), class: "number strong" },
      watch.job.spec.constraints.length && numeric("Violation", ({ violation }) => violation, violationCell),
      ...variables.map((variable) => {
        const { name, key, placeOf } = variable;
        const cell = ({ x }) => coordinate(variable, x?.[key], result, 7);
        return { ...numeric(name, ({ x }) => placeOf(x?.[key]), cell), key: `x.${key}` };
      }),
      watch.timeline && numeric("Duration", (row) => row.duration, durationCell),
    ];
    table.update(rows, columns.filter(Boolean));
    const { isPartial } = watch.evaluations;
    more.hidden = !isPartial || !watch.readMoreEvaluations;
    show(
      note,
      isPartial && `Only the first ${count(rows.length)} are read and sorted. Export has them all.`,
      chosen.hint,
    );
  }

  return { element, update: whenChanged(() => [watch.evaluations.rows, chosen.shown, watch.job.result], draw) };
}

const valueCell = ({ f }) => (f === null ? badge("warn", "undefined") : exact(f, 10));

const violationCell = ({ violation, feasible }) => [!feasible && badge("bad", "infeasible"), exact(violation, 3)];

const durationCell = (row) => (Number.isFinite(row.duration) ? duration(row.duration) : NOTHING);
