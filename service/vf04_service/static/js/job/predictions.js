// What a fit says of the outputs that have no measurement.

import { card, h } from "../dom.js";
import { digitsFor, exact, given, interval, NOTHING, percent, plusOrMinus } from "../format.js";
import { pagedTable } from "../table.js";
import { whenChanged } from "../timing.js";

const PAGE_SIZE = 10;

export function predictions({ watch }) {
  const rows = pagedTable("Predictions", (index) => index, PAGE_SIZE);
  const about = "These outputs have no measurement. Their errors are the model's, without those of a new measurement.";
  const element = card("Predictions", null, rows.element, h("p", { class: "note" }, about));

  function draw(view, posterior) {
    const { at, data, groups, outputs, output_errors: errors, posterior_outputs: spans } = view ?? {};
    const unmeasured = data && outputs ? [...data.keys()].filter((i) => data[i] === null) : [];
    element.hidden = unmeasured.length === 0;
    const value = (number, i) => exact(number, digitsFor(number, errors?.[i], errors?.[i] ? 3 : 6));
    const span = ([low, median, high]) => (median === null ? NOTHING : interval([low, high], median));
    const columns = [
      { title: "Output", class: "name", cell: (i) => groups?.[i] ?? `outputs[${i}]` },
      at && { title: "At", class: "number muted", cell: (i) => given(at[i]).replace("T", " ") },
      { title: "Value", class: "number strong", cell: (i) => value(outputs[i], i) },
      errors && { title: "Standard error", class: "number", cell: (i) => plusOrMinus(errors[i]) },
      spans &&
        posterior && {
          title: `${percent(posterior.level)} of the posterior`,
          class: "number",
          cell: (i) => span(spans[i]),
        },
    ];
    rows.update(unmeasured, columns.filter(Boolean));
  }

  return { element, update: whenChanged(() => [watch.fit?.view, watch.job.result?.posterior], draw) };
}
