// Saving a job's data. A plain link can't carry the key, so the data is fetched and then handed to the browser.

import { get, jobPath, query } from "../api.js";
import { openDialog } from "../dialog.js";
import { h } from "../dom.js";
import { checkbox } from "../form/fields.js";

const PAGE_SIZE = 10_000;
const KEEP_BLOB_MS = 60_000; // a browser may start to read it only once the user has chosen a folder

const EXPORTS = [
  {
    label: "Evaluations as CSV",
    hint: "Every point and its answer, one row each.",
    ending: ".csv",
    load: (path, signal) => get(`${path}/evaluations?format=csv`, { as: "blob", signal }),
  },
  { label: "Evaluations as JSON", hint: "The same, in the shape of x0.", ending: "-evaluations.json", load: allPages },
  {
    label: "The report as HTML",
    hint: "This page's plots and tables in one file, which opens with no service.",
    ending: ".html",
    load: (path, signal) => get(`${path}/report`, { as: "blob", signal }),
  },
  {
    label: "Draws as CSV",
    hint: "From the posterior, one row each.",
    ending: "-draws.csv",
    isOffered: ({ result }) => result?.posterior,
    load: (path, signal) => get(`${path}/draws?format=csv`, { as: "blob", signal }),
  },
  {
    label: "The job as JSON",
    hint: "Its settings and its result, with every digit and any covariance.",
    ending: ".json",
    load: (path, signal) => get(path, { as: "blob", signal }),
  },
];

export function openExport(job) {
  const offered = EXPORTS.filter(({ isOffered }) => !isOffered || isOffered(job));
  const choice = ({ label, hint }, value) =>
    checkbox(label, h("input", { type: "radio", name: "choice", value, checked: value === 0 }), hint);
  openDialog({
    title: "Export",
    content: h("div", { class: "stack", role: "radiogroup", "aria-label": "What to export" }, offered.map(choice)),
    confirm: "Download",
    async act(form, signal) {
      const { load, ending } = offered[form.elements.choice.value];
      const href = URL.createObjectURL(await load(jobPath(job.id), signal));
      h("a", { href, download: `vf04-${job.id}${ending}` }).click();
      setTimeout(() => URL.revokeObjectURL(href), KEEP_BLOB_MS);
    },
  });
}

/** Each page becomes a blob as it arrives, since all of them may not fit in one string. */
async function allPages(path, signal) {
  const parts = [];
  let page;
  do {
    page = await get(`${path}/evaluations${query({ limit: PAGE_SIZE, cursor: page?.next })}`, { signal });
    const rows = page.evaluations.map((row) => JSON.stringify(row));
    if (rows.length) parts.push(new Blob([parts.length ? ",\n" : "", rows.join(",\n")]));
  } while (page.next);
  const ending = `\n], "notice": ${JSON.stringify(page.notice)}}\n`;
  return new Blob(['{"evaluations": [\n', ...parts, ending], { type: "application/json" });
}
