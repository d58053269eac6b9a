// A job's two plots, with the menus that choose their axes.

import { card, h } from "../dom.js";
import { hasEnded } from "../jobs.js";
import { chart } from "./chart.js";
import * as course from "./convergence.js";
import * as variables from "./paths.js";

const ACROSS = { rounds: "by round", evaluations: "by evaluation", iterations: "by iteration" };

export function plots(watch, signal, onChange) {
  const chosen = new variables.Chosen(watch.variables, onChange);
  const acrossMenu = menu("Horizontal axis", ACROSS, onChange);
  const courseMenu = menu("Scale of f", course.VIEWS, onChange);
  const pathsMenu = menu("Scale of the variables", variables.VIEWS, onChange);

  function emptyText() {
    if (watch.progress.x) return "Tick a variable under “Best point” to plot it.";
    return hasEnded(watch.job) ? "No point was given a value." : "Waiting for the first value…";
  }

  const [courseChart, pathsChart] = [chart(signal, emptyText), chart(signal, emptyText)];

  function update() {
    const samples = watch.history.samples(watch.progress);
    const across = acrossMenu.choice("rounds");
    const positions = samples.map((sample) => sample[across]);
    courseMenu.allow("log", course.hasLogView(samples));
    const view = courseMenu.choice(course.suitedView(samples));
    courseChart.draw({ across, positions, ...course.convergence(samples, across, view) });
    const lines = chosen.lines(samples);
    pathsChart.draw({ positions, ...variables.paths(lines, pathsMenu.choice(variables.suitedView(lines))) });
  }

  const tools = (...menus) =>
    h(
      "div",
      { class: "buttons" },
      menus.map(({ element }) => element),
    );
  const element = h(
    "div",
    { class: "plots" },
    card("Convergence", tools(courseMenu, acrossMenu), courseChart.element),
    card("Variables", tools(pathsMenu), pathsChart.element),
  );
  return { element, update, chosen };
}

/** It follows what suits the data, until the user has chosen. */
function menu(label, choices, onChange) {
  const options = Object.entries(choices).map(([value, text]) => h("option", { value }, text));
  const element = h("select", { class: "small", "aria-label": label }, options);
  let isUsersChoice = false;
  element.addEventListener("change", () => {
    isUsersChoice = true;
    onChange();
  });
  return {
    element,
    allow(value, isAllowed) {
      options.find((option) => option.value === value).disabled = !isAllowed;
    },
    choice(suited) {
      const isFree = !isUsersChoice || element.selectedOptions[0].disabled;
      if (isFree && element.value !== suited) element.value = suited;
      return element.value;
    },
  };
}
