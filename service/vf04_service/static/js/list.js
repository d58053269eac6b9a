// The list of jobs, newest first. Its filter and its page are in the URL, so a reload keeps them.

import { get, query } from "./api.js";
import { banner, emptyState, h, heading, show } from "./dom.js";
import { count, moment, number } from "./format.js";
import { stateBadge, STATES, titleOf } from "./jobs.js";
import { table } from "./table.js";
import { repeat } from "./timing.js";

const REFRESH_SECONDS = 2;
const PAGE_SIZE = 25;

const COLUMNS = [
  { title: "Job", class: "name", cell: (job) => [h("a", { href: `#/jobs/${job.id}` }, titleOf(job)), remark(job)] },
  { title: "State", cell: stateBadge },
  { title: "Best f", class: "number", cell: (job) => number(job.progress.f, 6) },
  { title: "Rounds", class: "number wide-only", cell: (job) => count(job.progress.rounds) },
  { title: "Evaluations", class: "number wide-only", cell: (job) => count(job.progress.evaluations) },
  { title: "Objective", class: "wide-only", cell: (job) => job.spec.objective.type },
  { title: "Submitted", class: "wide-only", cell: (job) => moment(job.created_at) },
];

/** What the user may have to act on. */
function remark({ error, notice, progress }) {
  const text = error ?? notice ?? (progress.feasible === false && "Its best point is infeasible.");
  return text ? h("small", { class: "remark", title: text }, text) : null;
}

export async function listPage(search, signal) {
  const [state, cursor] = [search.get("state"), search.get("cursor")];
  const jobs = table("Jobs", (job) => job.id);
  const pager = h("div", { class: "pager" });
  const filled = h("div", { class: "card jobs" }, jobs.element, pager);
  const empty = state || cursor ? emptyState(`No ${state ?? "older"} jobs`) : welcome();
  const fault = h("div", { role: "status" });
  const link = (label, entries) => h("a", { class: "button small", href: `#/${query(entries)}` }, label);

  async function refresh() {
    const page = await get(`v1/jobs${query({ state, cursor, limit: PAGE_SIZE })}`, { signal });
    jobs.update(page.jobs, COLUMNS);
    show(pager, cursor && link("Newest", { state }), page.next && link("Older", { state, cursor: page.next }));
    filled.hidden = page.jobs.length === 0;
    empty.hidden = !filled.hidden;
    show(fault);
  }

  await refresh();
  repeat(REFRESH_SECONDS, signal, () =>
    refresh().catch((error) => show(fault, banner("warn", error.message, "Trying again…"))),
  );
  return [
    h("div", { class: "page-head" }, heading("Jobs"), h("a", { class: "button primary", href: "#/new" }, "New job")),
    filters(state),
    fault,
    filled,
    empty,
  ];
}

function filters(chosen) {
  const filter = (state) =>
    h("a", { href: `#/${query({ state })}`, "aria-current": state === chosen && "true" }, state ?? "all");
  return h("nav", { class: "tabs", "aria-label": "Filter by state" }, [null, ...STATES].map(filter));
}

function welcome() {
  const example = '{"objective": {"type": "builtin", "name": "rosenbrock"}}';
  return emptyState(
    "No jobs yet",
    h("p", {}, "Try a built-in function, or point the service at your own. Any job appears here as it is submitted."),
    h("a", { class: "button primary", href: "#/new" }, "Submit your first job"),
    h("p", {}, "Or POST this to ", h("code", {}, new URL("v1/jobs", location.href).href)),
    h("pre", {}, example),
  );
}
