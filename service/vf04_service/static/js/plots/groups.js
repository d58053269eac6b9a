// A plot for each group of a fit's measurements, on its own scale, with its residuals below it.

import { button, card, h, show } from "../dom.js";
import { counted, number } from "../format.js";
import { pager } from "../table.js";
import { whenChanged } from "../timing.js";
import { chart, smallCharts } from "./chart.js";
import { bandOf, groupsOf, measurementsPicture, partOf, residualsPicture, suitsLogScale } from "./measurements.js";
import { menu, tools } from "./menu.js";
import { labelScale } from "./scales.js";

const PAGE_SIZE = 18;
const VIEWS = { own: "Each on its own scale", linear: "Values", log: "Log scale" };

export function groups({ watch, signal, redraw }) {
  const scaleMenu = menu("Scale of the groups", VIEWS, redraw);
  const whole = button("Zoom out", () => zoom({}), { class: "small" });
  const [overview, charts] = [chart(signal), smallCharts(signal)];
  const pages = pager(PAGE_SIZE, redraw);
  const note = h("p", { class: "note" });
  const element = card("Fit", tools(scaleMenu, whole), overview.element, charts.element, pages.element, note);
  element.classList.add("whole-row");
  let ranges = {}; // by the group's place among all

  function zoom(to) {
    ranges = to;
    redraw();
  }

  function draw(all, reports, scale) {
    element.hidden = !all?.groups || !(all.data || all.residuals);
    if (element.hidden) return;
    const first = pages.first(new Set(all.groups).size);
    const shown = groupsOf(all, first, PAGE_SIZE);
    // Groups of one measurement each, such as wells in a steady state, have no curve, and need little room.
    const areLone = Boolean(all.data) && shown.every(({ view }) => view.groups.length === 1);

    function picture({ label, view }, place) {
      const part = partOf(view, -1, ranges[first + place]);
      const onZoom = (...range) => zoom({ ...ranges, [first + place]: range.length ? range : undefined });
      const title = [h("strong", {}, label), h("span", { class: "muted" }, facts(label, reports, watch.job.spec.fit))];
      const residuals = view.residuals?.some(Number.isFinite) && { ...residualsPicture(view, part), onZoom };
      if (!view.data) return { title, ...residualsPicture(view, part), onZoom };
      const main = measurementsPicture(view, part, scale === "own" ? suitsLogScale(view, part) : scale === "log");
      const named = { ...main, title, description: `${label}: ${main.description}` };
      if (areLone) return { ...compact(named), across: { values: [0], scale: { height: () => 0.5, ticks: [] } } };
      const below = residuals && { ...compact(residuals), alignedWith: main.scale };
      return { ...named, onZoom, below, alignedWith: below?.scale };
    }

    charts.draw(shown.map(picture), areLone ? "tiles" : "roomy");
    overview.element.hidden = !areLone || !all.residuals;
    if (!overview.element.hidden) overview.draw(residualsByLabel(shown));
    whole.hidden = !Object.values(ranges).some(Boolean);
    show(note, all.data && all.residuals && about(all, areLone));
  }

  const inputs = () => [watch.fit.view, watch.job.result?.fit?.groups, scaleMenu.element.value, pages.page, ranges];
  return { element, update: whenChanged(inputs, draw) };
}

function about(view, areLone) {
  const [formula, band] = [`(model − data)${view.sigma ? " / σ" : ""}`, bandOf(view)];
  if (!areLone) return `Below each plot are its residuals, ${formula}.`;
  const marks = `a dot is the measurement and a ring is the model${band ? `, shaded over ${band.name}` : ""}`;
  return `The residuals are ${formula}. In each small plot, ${marks}.`;
}

function facts(label, reports, { estimate_sigma }) {
  if (!reports || !Object.hasOwn(reports, label)) return null;
  const { count, chi2, sigma_factor } = reports[label];
  if (count < 2) return null;
  const factor = estimate_sigma ? ` · σ × ${number(sigma_factor, 3)}` : "";
  return `χ² ${number(chi2, 3)} from ${counted(count, "measurement")}${factor}`;
}

/** With no legend, and at most three ticks. */
function compact(picture) {
  const { ticks } = picture.scale;
  const kept = ticks.filter(({ value }, i) => i === 0 || value === 0 || i === ticks.length - 1);
  return {
    ...picture,
    across: { values: picture.across.values, scale: picture.across.scale },
    scale: { ...picture.scale, ticks: kept },
    lines: picture.lines.map((line) => ({ ...line, name: null })),
  };
}

function residualsByLabel(shown) {
  const [labels, residuals] = [shown.map(({ label }) => label), shown.map(({ view }) => view.residuals[0])];
  const part = partOf({ outputs: residuals });
  const across = { name: "group", format: (place) => labels[place], values: part.shown, scale: labelScale(labels) };
  return { ...residualsPicture({ residuals }, part), across };
}
