// The course of a job: the best f and its variables, against the work done.

import { card, h } from "../dom.js";
import { count } from "../format.js";
import { chart } from "./chart.js";
import * as values from "./convergence.js";
import { menu, tools } from "./menu.js";
import * as variables from "./paths.js";
import { countScale } from "./scales.js";

const ACROSS = { rounds: "by round", evaluations: "by evaluation", iterations: "by iteration" };

export function course({ watch, chosen, signal, redraw }) {
  const acrossMenu = menu("Horizontal axis", ACROSS, redraw);
  const valuesMenu = menu("Scale of f", values.VIEWS, redraw);
  const pathsMenu = menu("Scale of the variables", variables.VIEWS, redraw);
  const [valuesChart, pathsChart] = [chart(signal, "course"), chart(signal, "course")];
  const pathsCard = card("Variables", tools(pathsMenu), pathsChart.element);
  const valuesCard = card("Convergence", tools(valuesMenu, acrossMenu), valuesChart.element);
  const element = h("div", { class: "cards whole-row" }, valuesCard, pathsCard);

  function update() {
    const samples = watch.history.samples(watch.evaluations.first, watch.progress);
    element.hidden = !watch.progress.x || samples.length === 0;
    if (element.hidden) return;
    const name = acrossMenu.choice("rounds");
    const positions = samples.map((sample) => sample[name]);
    const across = { values: positions, scale: countScale(positions.at(-1)) };
    valuesMenu.allow("log", values.hasLogView(samples));
    const view = valuesMenu.choice(values.suitedView(samples));
    valuesChart.draw({ across: { ...across, name, format: count }, ...values.convergence(samples, name, view) });

    const lines = chosen.lines(samples);
    pathsCard.hidden = lines.length === 0;
    if (pathsCard.hidden) return;
    pathsChart.draw({ across, ...variables.paths(lines, pathsMenu.choice(variables.suitedView(lines))) });
  }

  return { element, update };
}
