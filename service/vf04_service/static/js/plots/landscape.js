// Every evaluation against each variable, for a search that ranges widely.

import { card, h, show } from "../dom.js";
import { count, counted } from "../format.js";
import { whenChanged } from "../timing.js";
import { smallCharts } from "./chart.js";
import { menu, tools } from "./menu.js";
import { extent, linearScale, logScale, spansDecades, variableScale } from "./scales.js";

const VIEWS = { linear: "f", best: "f, the better half", log: "f, log scale" };
const KINDS = [
  { kind: "feasible", mark: "dots", colour: "series-0" },
  { kind: "infeasible", mark: "crosses", colour: "bad" },
  { kind: "minimum", mark: "rings", colour: "series-1" },
];

export function landscape({ watch, chosen, signal, redraw }) {
  const { options } = watch.job.spec;
  const isDiscrete = watch.variables.some(({ isWhole, choices }) => isWhole || choices);
  const rangesWidely = options.global_search || options.starts > 1 || isDiscrete;
  const viewMenu = menu("Scale of the evaluations", VIEWS, redraw);
  const charts = smallCharts(signal);
  const note = h("p", { class: "note" });
  const element = card("Evaluations by variable", tools(viewMenu), charts.element, note);
  element.classList.add("whole-row");

  function draw(rows, minima, variables) {
    const evaluated = rangesWidely ? rows.filter(({ x, f }) => x && f !== null) : [];
    element.hidden = evaluated.length < 2;
    if (element.hidden) return;
    const values = evaluated.map(({ f }) => f);
    const hasLogView = values.every((f) => f >= 0);
    viewMenu.allow("log", hasLogView);
    const view = viewMenu.choice(suitedView(values));
    const all = [
      ...evaluated.map(({ x, f, feasible }) => ({ x, f, kind: feasible === false ? "infeasible" : "feasible" })),
      ...(minima ?? []).map(({ x, f }) => ({ x, f, kind: "minimum" })),
    ];
    const points = view === "best" ? betterHalf(all, options.maximize ? -1 : 1) : all;
    const scale = (view === "log" ? logScale : linearScale)(points.map(({ f }) => f));
    charts.draw(variables.map((variable) => picture(variable, points, scale)));
    show(
      note,
      `Each dot is one of ${watch.evaluations.isPartial ? "the first " : ""}${count(evaluated.length)} evaluations.`,
      all.some(({ kind }) => kind === "infeasible") && " Crosses are infeasible.",
      minima?.length > 0 && ` Rings mark the ${options.maximize ? "maxima" : "minima"}.`,
      chosen.hint,
    );
  }

  const inputs = () => [watch.evaluations.rows, watch.job.result?.minima, chosen.shown, viewMenu.element.value];
  return { element, update: whenChanged(inputs, draw) };
}

const roughly = (f) => Number(f.toPrecision(3));

/** The many probes around one minimum have nearly the same f, and count as one. */
function quantile(values, share) {
  const distinct = [...new Set(values.map(roughly))].sort((a, b) => a - b);
  return distinct[Math.floor(share * distinct.length)];
}

/** A logarithm helps where a few high values would flatten the rest. A minimum near 0 is no reason for one. */
function suitedView(values) {
  const [low, high] = extent(values);
  return low > 0 && spansDecades([quantile(values, 0.75), high]) ? "log" : "linear";
}

function betterHalf(points, sign) {
  const heights = points.map(({ f }) => sign * f);
  const middle = quantile(heights, 0.5);
  return points.filter((_, i) => roughly(heights[i]) <= middle);
}

function picture(variable, points, scale) {
  const { key, name, lower, upper, placeOf } = variable;
  const sorted = points.toSorted((a, b) => placeOf(a.x[key]) - placeOf(b.x[key]));
  const values = sorted.map(({ x }) => placeOf(x[key]));
  const reach = [lower ?? values[0], upper ?? values.at(-1)];
  const isLog = variable.isLog || (reach[0] > 0 && reach[1] >= 1000 * reach[0]);
  const acrossScale = variableScale({ ...variable, isLog }, [...reach, values[0]]);
  return {
    title: h("strong", {}, name),
    across: { values, scale: acrossScale },
    scale,
    lines: KINDS.map((line) => ({ ...line, values: sorted.map(({ f, kind }) => (kind === line.kind ? f : null)) })),
    description: `f against ${name}, at ${counted(sorted.length, "point")}`,
  };
}
