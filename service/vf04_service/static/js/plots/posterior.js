// The draws from a fit's posterior: each variable alone, and the variables in pairs.

import { badge, card, h, show } from "../dom.js";
import { count, counted, digitsFor, interval, number, percent } from "../format.js";
import { whenChanged } from "../timing.js";
import { smallCharts } from "./chart.js";
import { extent, linearScale, variableScale } from "./scales.js";

const BINS = 30;
const MOST_PAIRS = 15; // all those of six variables

export function posterior({ watch, chosen, signal }) {
  const charts = smallCharts(signal);
  const [standing, note] = [h("span"), h("p", { class: "note" })];
  const element = card("Posterior", standing, charts.element, note);
  element.classList.add("whole-row");

  function draw(view, summary, variables) {
    const columns = view && summary ? variables.map((variable) => columnOf(variable, view.draws)).filter(Boolean) : [];
    element.hidden = columns.length === 0;
    if (element.hidden) return;
    const all = columns.flatMap((second, place) => columns.slice(0, place).map((first) => [first, second]));
    const strongest = new Set(all.toSorted((a, b) => dependence(...b) - dependence(...a)).slice(0, MOST_PAIRS));
    const pairs = all.filter((pair) => strongest.has(pair)).map((pair) => scatter(...pair));
    charts.draw([...columns.map((column) => histogram(column, summary)), ...pairs], "tight");
    show(standing, summary.reliable ? badge("good", "borne out by evaluations") : badge("warn", "not reliable"));
    show(
      note,
      `From ${counted(view.draws.length, "draw")}. Each variable has its median and its ${percent(summary.level)} interval.`,
      all.length > MOST_PAIRS && ` These are the ${MOST_PAIRS} most correlated of ${count(all.length)} pairs.`,
      chosen.hint,
    );
  }

  return { element, update: whenChanged(() => [watch.draws?.view, watch.job.result?.posterior, chosen.shown], draw) };
}

/** Null for a variable that is fixed. */
function columnOf(variable, draws) {
  const values = draws.map((row) => row[variable.index]);
  const [low, high] = extent(values);
  if (low === high) return null;
  const scale = variableScale(variable, values);
  return { variable, values, low, high, scale, heights: values.map(scale.height) };
}

/** The size of the correlation, on the scales that are plotted. */
function dependence(first, second) {
  const mean = (values) => values.reduce((sum, value) => sum + value) / values.length;
  const covariance = (a, b) => mean(a.map((value, i) => value * b[i])) - mean(a) * mean(b);
  const [a, b] = [first.heights, second.heights];
  return Math.abs(covariance(a, b)) / Math.sqrt(covariance(a, a) * covariance(b, b));
}

function histogram({ variable: { name, entryOf, isLog }, values, low, high, scale, heights }, summary) {
  const edge = (bin) => (isLog ? low * (high / low) ** (bin / BINS) : low + ((high - low) * bin) / BINS);
  const [bottom, top] = extent(heights);
  const counts = Array(BINS).fill(0);
  for (const height of heights)
    counts[Math.min(Math.floor((BINS * (height - bottom)) / (top - bottom)), BINS - 1)] += 1;
  const [median, ends] = [entryOf(summary.median), entryOf(summary.intervals)];
  const middle = number(median, digitsFor(median, ends[1] - ends[0], 3));
  return {
    title: [h("strong", {}, name), h("span", {}, middle), h("small", {}, interval(ends, median))],
    across: { values: counts.map((_, bin) => edge(bin)), scale },
    scale: { ...linearScale([0, ...counts]), ticks: [] },
    lines: [{ mark: "columns", colour: "series-0", values: counts, ends: counts.map((_, bin) => edge(bin + 1)) }],
    description: `${counted(values.length, "draw")} of ${name}, with a median of ${middle}`,
  };
}

function scatter(first, second) {
  const order = [...first.values.keys()].sort((a, b) => first.values[a] - first.values[b]);
  const [across, up] = [first.variable.name, second.variable.name];
  return {
    title: h("span", {}, h("strong", {}, up), " against ", h("strong", {}, across)),
    across: { values: order.map((i) => first.values[i]), scale: first.scale },
    scale: second.scale,
    lines: [{ mark: "dots", colour: "series-0", values: order.map((i) => second.values[i]) }],
    description: `Draws of ${up} against ${across}`,
  };
}
