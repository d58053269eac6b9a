// One uPlot chart that follows its box and the theme, with a legend that gives the values under the pointer.

import uPlot from "../../vendor/uplot/uPlot.esm.js";
import { h, show } from "../dom.js";
import { count, number } from "../format.js";

const MARGIN = 0.05;
const MOST_MARKERS = 60;
const LABEL_PIXELS = 7; // for each character of a tick's label
const WHOLE_STEPS = Array.from({ length: 15 }, (_, power) => [1, 2, 5].map((digit) => digit * 10 ** power)).flat();

const style = (name) => getComputedStyle(document.documentElement).getPropertyValue(name).trim();

/**
 * `draw` takes `{across, positions, ticks, lines, description, filled}`. `across`, if given, names what `positions` count.
 * A line is `{name, colour, heights, values}`, where `colour` numbers one of the theme's.
 */
export function chart(signal, emptyText) {
  const box = h("div", { class: "chart", role: "img" });
  const legend = h("ul", { class: "legend" });
  const empty = h("p", { class: "chart-empty" });
  let plot, picture, builtFor;

  function draw(newPicture) {
    picture = newPicture;
    const { positions, lines } = picture;
    const isEmpty = !positions.length || !lines.length;
    box.hidden = legend.hidden = isEmpty;
    empty.hidden = !isEmpty;
    if (isEmpty) return show(empty, emptyText());
    box.ariaLabel = picture.description;
    const data = [positions, ...lines.map((line) => line.heights)];
    const colours = lines.map((line) => line.colour).join();
    if (colours === builtFor) {
      plot.setData(data);
      plot.redraw(false, true); // heights always span 0 to 1, so uPlot can't see that the ticks have changed
    } else {
      plot?.destroy();
      plot = new uPlot(options(), data, box);
      builtFor = colours;
    }
    showLegend();
  }

  function showLegend() {
    const { across, positions, lines } = picture;
    const at = Math.min(plot.cursor.idx ?? Infinity, positions.length - 1);
    const entry = ({ name, colour, values }) =>
      h("li", { class: `series-${colour}` }, h("span", {}, name), h("b", {}, number(values[at], 5)));
    const position = across && h("li", {}, h("span", {}, across), h("b", {}, count(positions[at] ?? 0)));
    show(legend, lines.map(entry), position);
  }

  const size = () => ({ width: box.clientWidth || 300, height: box.clientHeight || 200 });

  function options() {
    const axis = {
      stroke: () => style("--muted"),
      font: `12px ${style("--font")}`,
      grid: { stroke: () => style("--grid"), width: 1 },
      ticks: { show: false },
    };
    const labels = () => picture.ticks.map((tick) => tick.label);
    return {
      ...size(),
      padding: [6, 18, 0, 0],
      legend: { show: false },
      cursor: { y: false, drag: { x: false, y: false }, sync: { key: "job" } },
      scales: {
        x: { time: false, range: (_, __, last) => [0, Math.max(last, 1)] },
        y: { range: () => [-MARGIN, 1 + MARGIN] },
      },
      axes: [
        { ...axis, size: 28, space: 64, incrs: WHOLE_STEPS, values: (_, splits) => splits.map(count) },
        {
          ...axis,
          size: () => 16 + LABEL_PIXELS * Math.max(4, ...labels().map((label) => label.length)),
          splits: () => picture.ticks.map((tick) => tick.height),
          values: labels,
        },
      ],
      series: [{}, ...picture.lines.map(series)],
      hooks: { setCursor: [showLegend] },
    };
  }

  function series({ colour }) {
    const stroke = () => style(`--series-${colour}`);
    const hasMarkers = () => picture.positions.length <= (picture.filled ? MOST_MARKERS : 1);
    return {
      stroke,
      width: 2,
      ...(picture.filled && { fill: () => `${stroke()}14`, fillTo: -MARGIN }),
      points: { show: hasMarkers, size: 5, fill: stroke },
    };
  }

  const resizing = new ResizeObserver(() => plot?.setSize(size()));
  resizing.observe(box);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => plot?.redraw(), { signal });
  signal.addEventListener("abort", () => {
    resizing.disconnect();
    plot?.destroy();
  });
  return { element: h("div", {}, box, legend, empty), draw };
}
