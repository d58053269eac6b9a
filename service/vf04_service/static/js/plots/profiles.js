// Each variable's profile: the best f that can be had with that variable held at a value.

import { card, h, show } from "../dom.js";
import { interval, number, percent } from "../format.js";
import { whenChanged } from "../timing.js";
import { smallCharts } from "./chart.js";
import { linearScale } from "./scales.js";

const CURVE_STEPS = 80;

export function profiles({ watch, chosen, signal }) {
  const charts = smallCharts(signal);
  const note = h("p", { class: "note" });
  const element = card("Profiles", null, charts.element, note);
  element.classList.add("whole-row");

  function draw(result, variables) {
    const profiled = variables.filter(({ key }) => result?.profiles?.[key]?.length > 1);
    element.hidden = profiled.length === 0;
    if (element.hidden) return;
    charts.draw(profiled.map((variable) => picture(variable, result)));
    show(
      note,
      "How much worse f gets when one variable is held at a value and the others are fitted again. ",
      `Dots were measured, and rings mark the ends of the ${percent(watch.job.spec.options.confidence)} interval.`,
      chosen.hint,
    );
  }

  return { element, update: whenChanged(() => [watch.job.result, chosen.shown], draw) };
}

function picture({ key, name }, result) {
  const ends = result.intervals?.[key] ?? [null, null];
  const measured = result.profiles[key]
    .filter((row) => row.every(Number.isFinite))
    .map(([value, f]) => ({ value, rise: Math.abs(f - result.f), mark: "dots" }));
  const [low, high] = [measured[0].value, measured.at(-1).value];
  const between = (mark) => (value) => ({ value, rise: riseAt(value, measured), mark });
  const grid = Array.from({ length: CURVE_STEPS }, (_, i) => low + ((high - low) * i) / CURVE_STEPS);
  const rows = [...measured, ...grid.map(between("curve")), ...ends.filter(Number.isFinite).map(between("rings"))];
  rows.sort((a, b) => a.value - b.value);
  const [values, rises] = [rows.map(({ value }) => value), rows.map(({ rise }) => rise)];
  const marked = (mark, colour) => ({ mark, colour, values: rows.map((row) => (row.mark === mark ? row.rise : null)) });
  return {
    title: [h("strong", {}, name), h("span", {}, interval(...ends))],
    across: { values, scale: linearScale(values) },
    scale: linearScale([0, ...rises]),
    lines: [
      { mark: "curve", colour: "series-0", values: rises },
      marked("dots", "series-0"),
      marked("rings", "series-1"),
    ],
    description: `The profile of ${name}, from ${number(low, 4)} to ${number(high, 4)}`,
  };
}

/** A profile is close to a parabola, so it is the square root of the rise that is nearly straight between two points. */
function riseAt(value, measured) {
  const next = measured.findIndex((row) => row.value >= value);
  if (next <= 0) return measured.at(next).rise;
  const [left, right] = [measured[next - 1], measured[next]];
  const share = (value - left.value) / (right.value - left.value);
  return ((1 - share) * Math.sqrt(left.rise) + share * Math.sqrt(right.rise)) ** 2;
}
