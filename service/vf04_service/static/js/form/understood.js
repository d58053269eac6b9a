// What the service understood of a pasted table: each of its columns, and a plot of the measurements.

import { badge, h, show } from "../dom.js";
import { count, counted, given } from "../format.js";
import { chart, smallCharts } from "../plots/chart.js";
import { groupsOf, measurementsPicture } from "../plots/measurements.js";
import { pagedTable } from "../table.js";

const PAGE_SIZE = 10;
const MOST_GROUPS = 6; // enough to see that the columns were understood

/** `roles` are the `{key, label}` of the menus. */
export function understood(roles, signal) {
  const summary = h("span", { role: "status", "aria-label": "What was read" });
  const rows = pagedTable("Columns", ({ title }) => title, PAGE_SIZE);
  const note = h("p", { class: "note" });
  const [whole, byGroup] = [chart(signal), smallCharts(signal)];
  const element = h("div", { class: "stack", hidden: true }, rows.element, note, whole.element, byGroup.element);

  function showResult({ columns = [], roles: inUse, remarks = [], fit, fault }) {
    const uses = ({ title }) => roles.filter(({ key }) => inUse[key]?.includes(title)).map(({ label }) => label);
    const unused = columns.filter((column) => !uses(column).length).map(({ title }) => title);
    element.hidden = columns.length === 0;
    rows.update(columns, [
      { title: "Column", class: "name", cell: ({ title }) => title },
      { title: "Used as", cell: (column) => uses(column).join(", ") || badge("warn", "not used") },
      { title: "Read as", class: "muted", cell: ({ read_as }) => read_as },
      {
        title: "First values",
        cell: ({ first }) => first.map((value) => given(value).replace(/(?<=\d)T(?=\d\d:)/, " ")).join(" · "),
      },
    ]);
    show(note, remarks.join(" "));
    const notUsed = unused.length > 0 && `. Not used: ${unused.join(", ")}`;
    show(summary, fault ? h("span", { class: "bad fault" }, fault) : fit && [tally(fit), notUsed]);

    whole.element.hidden = !fit?.data || Boolean(fit.groups);
    byGroup.element.hidden = !fit?.data || !fit.groups;
    if (!whole.element.hidden) whole.draw(measurementsPicture(fit));
    if (!byGroup.element.hidden) byGroup.draw(groupsOf(fit, 0, MOST_GROUPS).map(groupPicture));
  }

  return { summary, element, show: showResult };
}

const groupPicture = ({ label, view }) => ({ ...measurementsPicture(view), title: h("strong", {}, label) });

function tally({ data = [], groups }) {
  const missing = data.filter((value) => value === null).length;
  const within = groups ? ` in ${counted(new Set(groups).size, "group")}` : "";
  return counted(data.length, "measurement") + within + (missing ? `, ${count(missing)} missing` : "");
}
