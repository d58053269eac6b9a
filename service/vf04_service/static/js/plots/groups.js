// A plot for each group of a fit's measurements, on its own scale, with its residuals below it.

import { card, h, show } from "../dom.js";
import { counted, number } from "../format.js";
import { pager } from "../table.js";
import { whenChanged } from "../timing.js";
import { smallCharts } from "./chart.js";
import { bandOf, groupsOf, measurementsPicture, residualsPicture, suitsLogScale } from "./measurements.js";
import { menu, tools } from "./menu.js";

const PAGE_SIZE = 12;
const VIEWS = { own: "Each on its own scale", linear: "Values", log: "Log scale" };

export function groups({ watch, signal, redraw }) {
  const scaleMenu = menu("Scale of the groups", VIEWS, redraw);
  const charts = smallCharts(signal, "roomy");
  const pages = pager(PAGE_SIZE, redraw);
  const note = h("p", { class: "note" });
  const element = card("Fit", tools(scaleMenu), charts.element, pages.element, note);
  element.classList.add("whole-row");

  function draw(view, reports, scale) {
    element.hidden = !view?.groups || !(view.data || view.residuals);
    if (element.hidden) return;
    const band = bandOf(view);

    function picture({ label, part }) {
      const title = [h("strong", {}, label), h("span", { class: "muted" }, facts(label, reports, watch.job.spec.fit))];
      const residuals = part.shown.some((i) => Number.isFinite(view.residuals?.[i])) && residualsPicture(view, part);
      if (!view.data) return { title, ...residualsPicture(view, part) };
      const isLog = scale === "own" ? suitsLogScale(view, part) : scale === "log";
      const main = measurementsPicture(view, part, isLog, band);
      const below = residuals && { ...asStrip(residuals), alignedWith: main.scale };
      return { ...main, title, below, alignedWith: below?.scale, description: `${label}: ${main.description}` };
    }

    charts.draw(groupsOf(view, pages.first(new Set(view.groups).size), PAGE_SIZE).map(picture));
    show(
      note,
      view.data && view.residuals && `Below each plot are its residuals, (model − data)${view.sigma ? " / σ" : ""}.`,
    );
  }

  const inputs = () => [watch.fit.view, watch.job.result?.fit?.groups, scaleMenu.element.value, pages.page];
  return { element, update: whenChanged(inputs, draw) };
}

function facts(label, reports, { estimate_sigma }) {
  if (!reports || !Object.hasOwn(reports, label)) return null;
  const { count, chi2, sigma_factor } = reports[label];
  if (!count) return "not measured";
  const factor = estimate_sigma ? ` · σ × ${number(sigma_factor, 3)}` : "";
  return `χ² ${number(chi2, 3)} from ${counted(count, "measurement")}${factor}`;
}

/** A strip has room for three ticks, and no legend. */
function asStrip(picture) {
  const { ticks } = picture.scale;
  return {
    ...picture,
    across: { ...picture.across, name: null },
    scale: {
      ...picture.scale,
      ticks: ticks.filter(({ value }, i) => i === 0 || value === 0 || i === ticks.length - 1),
    },
    lines: picture.lines.map((line) => ({ ...line, name: null })),
  };
}
