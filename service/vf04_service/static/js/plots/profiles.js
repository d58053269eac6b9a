// Each variable's profile: the best f that can be had with that variable held at a value.

import { card, h, show } from "../dom.js";
import { digitsFor, interval, number, percent } from "../format.js";
import { whenChanged } from "../timing.js";
import { smallCharts } from "./chart.js";
import { linearScale, variableScale } from "./scales.js";

const CURVE_STEPS = 80;
const ENDS = {
  crossed: "the profile crosses",
  bound: "at the bound",
  edge: "at an edge of where f is defined or feasible",
  open: "open, as the data do not fix it",
  unknown: "unknown, as it was not found",
};

export function profiles({ watch, chosen, signal }) {
  const charts = smallCharts(signal);
  const note = h("p", { class: "note" });
  const element = card("Profiles", null, charts.element, note);
  element.classList.add("whole-row");

  function draw(result, variables) {
    const measuredOf = ({ entryOf }) => (entryOf(result?.profiles) ?? []).filter((row) => row.every(Number.isFinite));
    const profiled = variables.filter((variable) => measuredOf(variable).length > 1);
    element.hidden = profiled.length === 0;
    if (element.hidden) return;
    charts.draw(profiled.map((variable) => picture(variable, measuredOf(variable), result)));
    show(
      note,
      "How much worse f gets when one variable is held at a value and the others are fitted again. ",
      `Dots were measured. Rings mark the ends of the ${percent(watch.job.spec.options.confidence)} interval, `,
      "and a cross marks one that stops short, at a bound or an edge.",
      chosen.hint,
    );
  }

  return { element, update: whenChanged(() => [watch.job.result, chosen.shown], draw) };
}

function picture(variable, profile, result) {
  const { name, entryOf, isLog } = variable;
  const [ends, found, best] = [
    entryOf(result.intervals) ?? [null, null],
    entryOf(result.interval_ends),
    entryOf(result.x),
  ];
  const measured = profile.map(([value, f]) => ({ value, rise: Math.abs(f - result.f), mark: "dots" }));
  const [low, high] = [measured[0].value, measured.at(-1).value];
  const scale = variableScale(variable, [low, high, ...ends]);
  const between = (value, mark) => ({ value, rise: riseAt(value, measured, scale.height), mark });
  const along = (share) => (isLog ? low * (high / low) ** share : low + (high - low) * share);
  const endMark = (side) => (!found || found[side] === "crossed" ? "rings" : "crosses");
  const rows = [
    ...measured,
    ...Array.from({ length: CURVE_STEPS }, (_, i) => between(along(i / CURVE_STEPS), "curve")),
    ...ends.flatMap((end, side) => (end === null ? [] : [between(end, endMark(side))])),
  ].sort((a, b) => a.value - b.value);
  const [values, rises] = [rows.map(({ value }) => value), rows.map(({ rise }) => rise)];
  const marked = (mark, colour) => ({ mark, colour, values: rows.map((row) => (row.mark === mark ? row.rise : null)) });
  const how = found && howFound(found);
  const [from, to] = [low, high].map((end) => number(end, digitsFor(end, high - low, 4)));
  return {
    title: [h("strong", {}, name), h("span", {}, interval(ends, best, found ?? [])), how && h("small", {}, how)],
    across: { values, scale },
    scale: linearScale([0, ...rises]),
    lines: [
      { mark: "curve", colour: "series-0", values: rises },
      marked("dots", "series-0"),
      marked("rings", "series-1"),
      marked("crosses", "series-1"),
    ],
    description: `The profile of ${name}, from ${from} to ${to}`,
  };
}

/** A later version of the service may have a word that is not known here. */
function howFound(found) {
  const [low, high] = found.map((word) => ENDS[word] ?? word);
  return low === high ? `Both ends: ${low}.` : `Lower end: ${low}. Upper end: ${high}.`;
}

/** A profile is close to a parabola, so it is the square root of the rise that is nearly straight between two points. */
function riseAt(value, measured, heightOf) {
  const next = measured.findIndex((row) => row.value >= value);
  if (next <= 0) return measured.at(next).rise;
  const [left, right] = [measured[next - 1], measured[next]];
  const share = (heightOf(value) - heightOf(left.value)) / (heightOf(right.value) - heightOf(left.value));
  return ((1 - share) * Math.sqrt(left.rise) + share * Math.sqrt(right.rise)) ** 2;
}
