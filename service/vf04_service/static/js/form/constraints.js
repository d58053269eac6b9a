// The form's constraints, linear and not.

import { h } from "../dom.js";
import { section } from "./fields.js";
import { asNumber } from "./json.js";
import { asNumbers, asSum, isNumbers, numbersIn, sumText } from "./names.js";
import { rowEditor } from "./rows.js";

const COLUMNS = [
  { key: "name", label: "Name", placeholder: "optional" },
  { key: "coefficients", label: "Coefficients", placeholder: "none: from c" },
  { key: "lower", label: "At least", placeholder: "none" },
  { key: "upper", label: "At most", placeholder: "none" },
  { key: "tolerance", label: "Tolerance", placeholder: "automatic" },
];
const ABOUT =
  "A linear constraint is a sum of named variables, such as a - 2.5 b, or has a coefficient for each: 1, -2.5. " +
  "One with none takes the next entry of the answer's c. Equal limits make an equality.";

/** `namesNow()` gives the variables' names, or null unless each has one. */
export function constraintsSection(namesNow) {
  const editor = rowEditor("constraint", COLUMNS);

  function coefficients(text) {
    if (isNumbers(text)) return asNumbers(text);
    if (!namesNow()) throw new Error("give a number for each variable, or name the variables and write their sum");
    return asSum(text);
  }

  /** A list would pass to other variables if one were removed, so it becomes a sum as soon as it can. */
  function putNamesIn() {
    const names = namesNow();
    for (const { texts, boxes } of names ? editor.all() : []) {
      const numbers = texts.coefficients && isNumbers(texts.coefficients) ? numbersIn(texts.coefficients) : [];
      const isWhole = numbers.length === names.length && numbers.every((text) => text && Number.isFinite(Number(text)));
      if (isWhole) boxes.coefficients.value = sumText(names, numbers.map(Number));
    }
  }

  function write({ constraints }, variables) {
    for (const { coefficients, ...rest } of constraints) {
      const listed = coefficients && variables.map(({ entryOf }) => entryOf(coefficients) ?? 0).join(", ");
      editor.add({ ...rest, coefficients: listed });
    }
    putNamesIn();
  }

  const parsers = { name: String, coefficients, lower: asNumber, upper: asNumber, tolerance: asNumber };
  return {
    element: section("Constraints", "constraints", h("p", { class: "muted" }, ABOUT), editor.list, editor.tools),
    read: () => editor.read("constraints", parsers),
    write,
    putNamesIn,
    save: editor.save,
    restore: editor.restore,
  };
}
