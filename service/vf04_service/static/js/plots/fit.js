// A fit's data with the model's curve, and its residuals. A fit that has groups is shown by groups.js.

import { button, card, h, show } from "../dom.js";
import { whenChanged } from "../timing.js";
import { chart } from "./chart.js";
import { MOST_CURVES } from "./curves.js";
import { measurementsPicture, partOf, residualsPicture, suitsLogScale } from "./measurements.js";
import { menu, tools } from "./menu.js";
import { extent } from "./scales.js";

const SERIES = Array.from({ length: MOST_CURVES }, (_, i) => [`s${i}`, `Series ${i + 1}`]);

export function fit({ watch, signal, redraw }) {
  const seriesMenu = menu("Series", { all: "All series", ...Object.fromEntries(SERIES) }, redraw);
  const scaleMenu = menu("Scale of the data", { linear: "Values", log: "Log scale" }, redraw);
  const whole = button("Zoom out", () => onZoom(), { class: "small" });
  const [dataChart, residualsChart] = [chart(signal), chart(signal)];
  const formula = h("span", { class: "muted" });
  const dataCard = card("Fit", tools(seriesMenu, scaleMenu), dataChart.element);
  const residualsCard = card("Residuals", tools(formula, whole), residualsChart.element);
  const element = h("div", { class: "cards whole-row" }, dataCard, residualsCard);
  let range;

  function onZoom(low, high) {
    range = low === undefined ? undefined : [low, high];
    redraw();
  }

  function draw(view) {
    element.hidden = !(view?.data || view?.outputs) || Boolean(view.groups);
    if (element.hidden) return;
    const part = partOf(view, SERIES.map(([value]) => value).indexOf(seriesMenu.choice("all")), range);
    SERIES.forEach(([value], i) => seriesMenu.allow(value, i < part.curveCount));
    seriesMenu.element.hidden = part.curveCount === 1;
    whole.hidden = !range;

    dataCard.hidden = !view.data;
    if (view.data) {
      scaleMenu.allow("log", extent(part.shown.map((i) => view.data[i]))[0] > 0);
      const isLog = scaleMenu.choice(suitsLogScale(view, part) ? "log" : "linear") === "log";
      dataChart.draw({ onZoom, ...measurementsPicture(view, part, isLog) });
    }
    residualsCard.hidden = !view.residuals;
    if (view.residuals) residualsChart.draw({ onZoom, ...residualsPicture(view, part) });
    show(formula, view.data && (view.sigma ? "(model − data) / σ" : "model − data"));
  }

  const inputs = () => [watch.fit.view, range, seriesMenu.element.value, scaleMenu.element.value];
  return { element, update: whenChanged(inputs, draw) };
}
