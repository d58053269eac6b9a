// One uPlot chart that follows its box and the theme, with a legend that gives the values under the pointer.

import uPlot from "../../vendor/uplot/uPlot.esm.js";
import { h, show } from "../dom.js";
import { number } from "../format.js";
import { PAINTERS, pathsOf } from "./marks.js";

const MARGIN = { across: 0.015, up: 0.05 };
const LABEL_PIXELS = 7; // for each character of a tick's label
const LEAST_DRAG = 8; // pixels

const style = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

/**
 * `draw` takes a picture: `{across, scale, lines, description}`, and perhaps `readout`, `onZoom` and `alignedWith`.
 * - `across` is `{values, scale}`, in rising order, with a `name` and a `format` if the legend is to show it.
 *   Its `span`, if it has one, stands there while the pointer is elsewhere.
 * - A line is `{values, mark, colour}`: a mark of marks.js, and a colour of the theme. With a `name` it is in the
 *   legend, where it may have a `format`. A curve or steps may have a `scale` of their own.
 * - `readout(pointer)` replaces the legend's values. The pointer is `{across, up}`, each from 0 to 1, or null.
 * - `onZoom(low, high)` is given the values of `across` that were dragged over, and nothing on a double click.
 * - `alignedWith` is the scale of a chart above or below, whose labels get the same room.
 * Charts of one `group` share the pointer, and give their last values while it is elsewhere.
 */
export function chart(signal, group) {
  const box = h("div", { class: "chart", role: "img", ondblclick: () => picture.onZoom?.() });
  const legend = h("ul", { class: "legend" });
  let plot, picture, builtFor;

  function draw(newPicture) {
    picture = newPicture;
    const { across, scale, lines } = picture;
    box.ariaLabel = picture.description;
    const data = [
      across.values.map(across.scale.height),
      ...lines.map((line) => line.values.map((line.scale ?? scale).height)),
    ];
    const design = `${hasLabelsAcross()} ${lines.map((line) => `${line.mark} ${line.colour}`)}`;
    if (design === builtFor) {
      plot.setData(data);
      plot.redraw(false, true); // heights always span 0 to 1, so uPlot can't see that the ticks have changed
    } else {
      plot?.destroy();
      plot = new uPlot(options(), data, box);
      builtFor = design;
    }
    showLegend();
  }

  function showLegend() {
    const { across, lines, readout } = picture;
    const { idx, left, top } = plot.cursor;
    const at = readout ? null : (idx ?? (group ? across.values.length - 1 : null));
    const entry = ({ name, mark, colour, values, format, scale = picture.scale }) =>
      h(
        "li",
        { class: `key ${mark}`, style: { "--colour": `var(--${colour})` } },
        h("span", {}, name),
        !["crosses", "band"].includes(mark) &&
          Number.isFinite(values[at]) &&
          h("b", {}, (format ?? scale.format ?? ((value) => number(value, 5)))(values[at])),
      );
    const pointer = left >= 0 ? { across: plot.posToVal(left, "x"), up: plot.posToVal(top, "y") } : null;
    const place = at !== null &&
      across.name && [h("span", {}, across.name), h("b", {}, across.format(across.values[at]))];
    const remark = readout ? readout(pointer) : place || across.span;
    show(legend, lines.filter((line) => line.name).map(entry), remark ? h("li", {}, remark) : null);
  }

  function zoom() {
    const { left, width } = plot.select;
    const [low, high] = [left, left + width].map((pixels) => picture.across.values[plot.posToIdx(pixels)]);
    plot.setSelect({ width: 0, height: 0 }, false);
    if (width >= LEAST_DRAG && low < high) picture.onZoom(low, high);
  }

  function paint({ ctx }, index) {
    const line = picture.lines[index - 1];
    const place = {
      x: (value) => plot.valToPos(picture.across.scale.height(value), "x", true),
      y: (value) => plot.valToPos(picture.scale.height(value) ?? NaN, "y", true),
      box: plot.bbox,
      pixel: uPlot.pxRatio,
    };
    ctx.save();
    ctx.fillStyle = ctx.strokeStyle = style(line.colour);
    ctx.lineWidth = uPlot.pxRatio;
    PAINTERS[line.mark]?.(ctx, place, picture.across.values, line);
    ctx.restore();
  }

  const hasLabelsAcross = () => !picture.below && picture.across.scale.ticks.length > 0;
  const marginWidth = () => Math.max(labelWidth(picture.scale.ticks), labelWidth(picture.alignedWith?.ticks ?? []));
  const size = () => ({ width: box.clientWidth || 300, height: box.clientHeight || 200 });
  const labelWidth = (ticks) => 16 + LABEL_PIXELS * Math.max(3, ...ticks.map((tick) => tick.label.length));

  /** Every second or third tick, where the labels of all would run into each other. */
  function ticksAcross() {
    const { ticks } = picture.across.scale;
    const apart = Math.min(1, ...ticks.slice(1).map((tick, i) => tick.height - ticks[i].height));
    const stride = Math.ceil(labelWidth(ticks) / (apart * Math.max(size().width - marginWidth(), 1)));
    return ticks.filter((_, i) => i % stride === 0);
  }

  function options() {
    const axis = (ticks, size) => ({
      size,
      splits: () => ticks().map((tick) => tick.height),
      values: () => ticks().map((tick) => tick.label),
      stroke: () => style("muted"),
      font: `12px ${style("font")}`,
      grid: { stroke: () => style("grid"), width: 1 },
      ticks: { show: false },
    });
    const overhang = () => labelWidth(picture.across.scale.ticks) / 2 - 4; // half of the last label
    const series = ({ mark, colour }) => ({
      stroke: () => style(colour),
      width: 2,
      spanGaps: mark === "curve",
      pxAlign: mark !== "curve",
      paths: pathsOf(mark),
      points: { show: false },
    });
    return {
      ...size(),
      padding: [6, overhang, 0, 0],
      legend: { show: false },
      cursor: {
        y: false,
        points: { show: false },
        drag: { x: Boolean(picture.onZoom), y: false, setScale: false },
        ...(group && { sync: { key: group } }),
      },
      scales: {
        x: { time: false, range: () => [-MARGIN.across, 1 + MARGIN.across] },
        y: { range: () => [-MARGIN.up, 1 + MARGIN.up] },
      },
      axes: [
        hasLabelsAcross() ? axis(ticksAcross, 28) : { ...axis(ticksAcross, 6), values: () => [] },
        axis(() => picture.scale.ticks, marginWidth),
      ],
      series: [{}, ...picture.lines.map(series)],
      hooks: { setCursor: [showLegend], setSelect: [zoom], drawSeries: [paint] },
    };
  }

  const resizing = new ResizeObserver(() => plot?.setSize(size()));
  resizing.observe(box);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => plot?.redraw(), { signal });
  signal.addEventListener("abort", () => {
    resizing.disconnect();
    plot?.destroy();
  });
  return { element: h("div", {}, box, legend), draw };
}

/**
 * Small charts side by side. `draw` takes their pictures, and perhaps a `size` that the style sheet knows.
 * Each picture has a `title`, and may have a second picture as a strip `below` it.
 */
export function smallCharts(signal) {
  const element = h("div");
  const slots = [];

  function addSlot() {
    const [caption, inner, strip] = [h("figcaption"), chart(signal), chart(signal)];
    strip.element.classList.add("strip");
    return {
      caption,
      inner,
      strip,
      figure: element.appendChild(h("figure", {}, caption, inner.element, strip.element)),
    };
  }

  function draw(pictures, size = "") {
    element.className = `small-charts ${size}`;
    while (slots.length < pictures.length) slots.push(addSlot());
    slots.forEach(({ caption, inner, strip, figure }, i) => {
      figure.hidden = i >= pictures.length;
      if (figure.hidden) return;
      show(caption, pictures[i].title);
      inner.draw(pictures[i]);
      strip.element.hidden = !pictures[i].below;
      if (pictures[i].below) strip.draw(pictures[i].below);
    });
  }

  return { element, draw };
}
