// A fit's data with the model's curve, and its residuals.

import { button, card, h, show } from "../dom.js";
import { count, counted, number } from "../format.js";
import { whenChanged } from "../timing.js";
import { chart } from "./chart.js";
import { MOST_CURVES, curvesOf } from "./curves.js";
import { menu, tools } from "./menu.js";
import { countScale, extent, linearScale, logScale, spansDecades } from "./scales.js";

const SCALES = { linear: linearScale, log: logScale };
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
  let range = null;

  function onZoom(low, high) {
    range = low === undefined ? null : [low, high];
    redraw();
  }

  function draw(view) {
    element.hidden = !(view?.data || view?.outputs);
    if (element.hidden) return;
    const { at, curves, curveOf, order } = curvesOf(view);
    SERIES.forEach(([value], i) => seriesMenu.allow(value, i < curves));
    seriesMenu.element.hidden = curves === 1;
    whole.hidden = !range;
    const only = SERIES.map(([value]) => value).indexOf(seriesMenu.choice("all"));
    const isInView = (i) => (only < 0 || curveOf[i] === only) && (!range || (range[0] <= at[i] && at[i] <= range[1]));
    const shown = order.filter(isInView);
    const part = { shown, curveOf, curves: only < 0 ? [...Array(curves).keys()] : [only], isSeveral: curves > 1 };
    const across = axisAcross(
      view,
      shown.map((i) => at[i]),
    );

    dataCard.hidden = !view.data;
    if (view.data) {
      scaleMenu.allow("log", extent(shown.map((i) => view.data[i]))[0] > 0);
      dataChart.draw({ across, onZoom, ...dataAndModel(view, part, SCALES[scaleMenu.choice("linear")]) });
    }
    residualsCard.hidden = !view.residuals;
    if (view.residuals) residualsChart.draw({ across, onZoom, ...residuals(view, part) });
    show(formula, view.data && (view.sigma ? "(model − data) / σ" : "model − data"));
  }

  const inputs = () => [watch.fit.view, range, seriesMenu.element.value, scaleMenu.element.value];
  return { element, update: whenChanged(inputs, draw) };
}

/** The measurements alone. */
export function dataPicture(view) {
  const { at, curves, curveOf, order } = curvesOf(view);
  const part = { shown: order, curveOf, curves: [...Array(curves).keys()], isSeveral: curves > 1 };
  return {
    across: axisAcross(
      view,
      order.map((i) => at[i]),
    ),
    ...dataAndModel(view, part, linearScale),
  };
}

function axisAcross({ at }, values) {
  if (!at) return { name: "output", format: count, values, scale: countScale(values.at(-1) ?? 0, values[0]) };
  const format = (value) => number(value, 6);
  // Places that were chosen by their logarithm, such as doses or frequencies, crowd at the low end.
  const isGeometric = values[0] > 0 && spansDecades(values) && values[values.length >> 1] < values.at(-1) / 5;
  return { name: "at", format, values, scale: (isGeometric ? logScale : linearScale)(values) };
}

const pick = (column, { shown, curveOf }, curve) => shown.map((i) => (curveOf[i] === curve ? column[i] : null));

function dataAndModel({ data, sigma, outputs }, part, scaleOf) {
  const { shown, curves, isSeveral } = part;
  const errors = sigma && shown.map((i) => (Array.isArray(sigma) ? sigma[i] : sigma));
  const dots = curves.map((curve) => ({
    name: isSeveral ? `series ${curve + 1}` : "data",
    mark: "dots",
    colour: `series-${curve}`,
    values: pick(data, part, curve),
    errors,
  }));
  const model = (outputs ? curves : []).map((curve) => ({
    name: !isSeveral && "model",
    mark: shown.length > curves.length ? "curve" : "rings",
    colour: `series-${isSeveral ? curve : 1}`,
    values: pick(outputs, part, curve),
  }));
  const measured = shown.filter((i) => data[i] !== null).length;
  const ends = (sign) => shown.map((i, k) => (data[i] === null ? null : data[i] + sign * (errors?.[k] ?? 0)));
  const modelled = outputs && extent(shown.map((i) => outputs[i]));
  return {
    lines: [...dots, ...model],
    scale: scaleOf([...ends(-1), ...ends(0), ...ends(1), ...(modelled ?? [])]),
    description:
      counted(measured, "measurement") +
      (isSeveral ? ` in ${counted(curves.length, "series", "series")}` : "") +
      (modelled ? `, and the model from ${number(modelled[0], 4)} to ${number(modelled[1], 4)}` : ""),
  };
}

function residuals(view, part) {
  const values = part.shown.map((i) => view.residuals[i]).filter(Number.isFinite);
  const largest = Math.max(...extent(values).map(Math.abs));
  const dots = part.curves.map((curve) => ({
    name: part.isSeveral ? `series ${curve + 1}` : "residual",
    mark: "dots",
    colour: `series-${curve}`,
    values: pick(view.residuals, part, curve),
  }));
  return {
    scale: linearScale([-largest, largest]),
    lines: [{ mark: "level", colour: "muted", values: part.shown.map(() => 0) }, ...dots],
    description: `${counted(values.length, "residual")}, the largest of size ${number(largest, 3)}`,
  };
}
