// The form's constraints, linear and not.

import { h } from "../dom.js";
import { section } from "./fields.js";
import { asNumber } from "./json.js";
import { rowEditor } from "./rows.js";

const COLUMNS = [
  { key: "name", label: "Name", placeholder: "optional" },
  { key: "coefficients", label: "Coefficients", placeholder: "none: from c" },
  { key: "lower", label: "At least", placeholder: "none" },
  { key: "upper", label: "At most", placeholder: "none" },
  { key: "tolerance", label: "Tolerance", placeholder: "automatic" },
];
const ABOUT =
  "A linear constraint has a coefficient for each variable, in order: 1, 0, -2.5. " +
  "One with none takes the next entry of the answer's c. Equal limits make an equality.";

/** Where spaces or semicolons part the numbers, a comma inside one may be a decimal comma, which the service refuses. */
function asNumbers(text) {
  const list = text.replace(/^\[\s*|[\s,;]*\]?$/g, "");
  return list.split(/[\s;]/.test(list) ? /\s*;\s*|\s*,\s+|\s+,?/ : ",").map(asNumber);
}

const PARSERS = { name: String, coefficients: asNumbers };

export function constraintsSection() {
  const editor = rowEditor("constraint", COLUMNS);

  function constraint({ texts, boxes }, index) {
    for (const { key } of COLUMNS) boxes[key].dataset.field = `constraints[${index}].${key}`;
    const given = Object.entries(texts).filter(([, text]) => text);
    return Object.fromEntries(given.map(([key, text]) => [key, (PARSERS[key] ?? asNumber)(text)]));
  }

  function read() {
    const constraints = editor.filled().map(constraint);
    return constraints.length ? { constraints } : {};
  }

  function write({ constraints }, variables) {
    for (const { coefficients, ...rest } of constraints) {
      const listed = coefficients && variables.map(({ entryOf }) => entryOf(coefficients) ?? 0).join(", ");
      editor.add({ ...rest, coefficients: listed });
    }
  }

  const tools = h("div", { class: "buttons" }, editor.adding);
  return {
    element: section("Constraints", "constraints", h("p", { class: "muted" }, ABOUT), editor.list, tools),
    read,
    write,
  };
}
