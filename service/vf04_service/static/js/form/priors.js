// The form's priors: what is believed of the variables before the measurements.

import { h } from "../dom.js";
import { namesOf } from "../jobs.js";
import { section } from "./fields.js";
import { asJson, asNumber } from "./json.js";
import { asNames, asNumbers, namesText } from "./names.js";
import { rowEditor } from "./rows.js";

const COLUMNS = [
  { key: "variables", label: "Variables", placeholder: "all" },
  { key: "mean", label: "Mean" },
  { key: "sd", label: "Standard deviation" },
  { key: "correlation", label: "Correlation", placeholder: "[[1, 0.5], [0.5, 1]]", rare: true },
  { key: "places", label: "Places", placeholder: "[[0, 0], [3, 4]]", rare: true },
  { key: "length", label: "Length", placeholder: "with places", rare: true },
];
const ABOUT =
  "A normal belief about some variables, such as k1, k2. Give one mean and deviation, or one for each. " +
  "On a log scale, the mean is the median and the deviation is in decades.";

/** "0,5" may have a decimal comma, so a list needs spaces or semicolons. */
const asOneOrEach = (text) => (/[\s;[]/.test(text) ? asNumbers(text) : asNumber(text));

const PARSERS = {
  variables: asNames,
  mean: asOneOrEach,
  sd: asOneOrEach,
  correlation: asJson,
  places: asJson,
  length: asNumber,
};

export function priorsSection() {
  const editor = rowEditor("prior", COLUMNS, "Correlated priors");
  const element = section("Priors", "priors", h("p", { class: "muted" }, ABOUT), editor.list, editor.tools);

  function write({ priors }, variables) {
    for (const { variables: listed, mean, sd, correlation, places, length } of priors ?? []) {
      editor.add({
        variables: listed && namesText(namesOf(listed, variables)),
        mean: [mean].flat().join(", "),
        sd: [sd].flat().join(", "),
        correlation: correlation && JSON.stringify(correlation),
        places: places && JSON.stringify(places),
        length,
      });
    }
  }

  return {
    element,
    offer: (isUsable) => (element.hidden = !isUsable && editor.all().length === 0),
    read: () => editor.read("priors", PARSERS),
    write,
    save: editor.save,
    restore: editor.restore,
  };
}
