// How a job stands, in a few figures.

import { badge, h, show } from "../dom.js";
import { count, digitsFor, duration, NOTHING, number } from "../format.js";

const NEAR = 40; // a limit that is further off than this factor, as the default ones are, is only under Settings
const AVERAGED = "f is random. This is the mean of the answers at the point that is believed best";

export function figures({ watch }) {
  const element = h("dl", { class: "card figures" });
  const boxes = new Map(); // each figure keeps its box, so that a change in one leaves a selection in another

  function update() {
    for (const [i, [title, value, aside, hint]] of figuresOf(watch).entries()) {
      if (!boxes.has(i)) boxes.set(i, element.appendChild(h("div")));
      boxes.get(i).title = hint ?? "";
      boxes.get(i).hidden = value === null;
      show(boxes.get(i), h("dt", {}, title), h("dd", {}, value, aside || null));
    }
  }

  return { element, update };
}

/** Each is `[title, value, aside, hint]`. One whose value is null is not shown. */
function figuresOf({ job, progress }) {
  const { maximize, max_evaluations, max_iterations } = job.spec.options;
  const report = job.result?.fit;
  const end = job.ended_at ? new Date(job.ended_at) : new Date();
  const known = (value, digits) => (Number.isFinite(value) ? number(value, digits) : null);
  const isNear = (value, limit) => limit && limit <= NEAR * Math.max(value, NEAR);
  const tally = (value, limit) => [count(value), isNear(value, limit) && h("small", {}, ` of ${count(limit)}`)];
  const infeasible = progress.feasible === false && badge("bad", "infeasible");
  const f = number(progress.f, progress.noise ? Math.min(digitsFor(progress.f, progress.noise, 4), 10) : 10);
  const factor = job.spec.fit?.estimate_sigma ? Object.values(report?.groups ?? {}) : [];
  return [
    progress.averaged ? ["Mean f", f, infeasible, AVERAGED] : [maximize ? "Highest f" : "Lowest f", f, infeasible],
    ["Remaining", known(progress.remaining, 2), null, "An estimate of how much better f could still get near here"],
    ["Noise", known(progress.noise, 2), null, "The measured deviation of the error in f near here"],
    ["Reduced χ²", known(report?.reduced_chi2, 3), null, "χ² divided by the degrees of freedom"],
    ["p-value", known(report?.p_value, 2), null, "The chance of a χ² this large, if the model were right"],
    ["σ factor", factor.length === 1 ? known(factor[0].sigma_factor, 3) : null, null, "What sigma was multiplied by"],
    ["Rounds", count(progress.rounds)],
    ["Evaluations", ...tally(progress.evaluations, max_evaluations)],
    ["Iterations", ...tally(progress.iterations, max_iterations)],
    ["Elapsed", job.started_at ? duration((end - new Date(job.started_at)) / 1000) : NOTHING],
  ];
}
