// How a line's values are drawn. uPlot draws a "curve" and "steps"; the other marks are painted here.

import uPlot from "../../vendor/uplot/uPlot.esm.js";

const MANY = 400; // beyond this, dots are smaller and have no error bars

/** Steps keep a value until the next one is known. */
export function pathsOf(mark) {
  if (mark === "steps") return uPlot.paths.stepped({ align: 1 });
  return mark === "curve" ? uPlot.paths.linear() : () => null;
}

/** Each takes the canvas, the chart's `{x(value), y(value), box, pixel}`, the values across, and the line. */
export const PAINTERS = {
  /** With `errors`, each dot has a bar that reaches so far to either side. */
  dots(canvas, place, across, { values, errors }) {
    const places = spots(place, across, values);
    const isCrowded = places.length > MANY;
    const radius = place.pixel * (isCrowded ? Math.max(2.5 * Math.cbrt(MANY / places.length), 0.75) : 2.5);
    canvas.globalAlpha = isCrowded ? 0.6 : 0.85;
    for (const [x, y, i] of places) {
      if (isCrowded) canvas.fillRect(x - radius, y - radius, 2 * radius, 2 * radius);
      else {
        canvas.fill(circle(x, y, radius));
        if (errors?.[i]) canvas.stroke(segment(x, place.y(values[i] - errors[i]), x, place.y(values[i] + errors[i])));
      }
    }
  },

  crosses(canvas, place, across, { values }) {
    const places = spots(place, across, values);
    const arm = place.pixel * (places.length > MANY ? 2 : 3.5);
    canvas.lineWidth = arm / 2.2;
    for (const [x, y] of places) {
      for (const slope of [-1, 1]) canvas.stroke(segment(x - arm, y - slope * arm, x + arm, y + slope * arm));
    }
  },

  rings(canvas, place, across, { values }) {
    canvas.lineWidth = 2 * place.pixel;
    for (const [x, y] of spots(place, across, values)) canvas.stroke(circle(x, y, 5 * place.pixel));
  },

  /** Shades from `values` up to `highs`. A value on its own gets a short bar. */
  band(canvas, { x, y, box, pixel }, across, { values, highs }) {
    const within = (height) =>
      Math.min(Math.max(Number.isNaN(height) ? Infinity : height, box.top), box.top + box.height);
    const known = [...values.keys()].filter((i) => values[i] !== null && highs[i] !== null);
    const isLone = across[known[0]] === across[known.at(-1)];
    const edge = (ends) =>
      known.flatMap((i) => (isLone ? [-6, 6] : [0]).map((aside) => [x(across[i]) + aside * pixel, within(y(ends[i]))]));
    canvas.globalAlpha = 0.28;
    canvas.beginPath();
    for (const corner of [...edge(values), ...edge(highs).reverse()]) canvas.lineTo(...corner);
    canvas.fill();
  },

  /** Columns that stand on 0, each reaching to its entry of `ends`. */
  columns(canvas, { x, y, pixel }, across, { values, ends }) {
    canvas.globalAlpha = 0.6;
    values.forEach((value, i) => {
      if (value)
        canvas.fillRect(x(across[i]), y(value), Math.max(x(ends[i]) - x(across[i]) - pixel, pixel), y(0) - y(value));
    });
  },

  /** A dashed line across the whole chart, at the first value. */
  level(canvas, { y, box, pixel }, _, { values }) {
    canvas.setLineDash([4 * pixel, 3 * pixel]);
    canvas.stroke(segment(box.left, y(values[0]), box.left + box.width, y(values[0])));
  },

  /** Each bar runs to its entry of `ends`. Its value is its lane, and lanes are 1 apart. */
  bars(canvas, { x, y, pixel }, across, { values, ends }) {
    const thickness = Math.max(Math.min(0.8 * Math.abs(y(2) - y(1)), 16 * pixel), 1);
    values.forEach((lane, i) => {
      if (lane === null) return;
      const length = Math.max(x(ends[i]) - x(across[i]) - pixel, pixel);
      canvas.fillRect(x(across[i]), y(lane) - thickness / 2, length, thickness);
    });
  },
};

/** `[x, y, index]` for the values that have a place. A pixel is given once, which bounds the work of painting. */
function spots(place, across, values) {
  const taken = new Map();
  for (const [i, value] of values.entries()) {
    if (value === null) continue;
    const [x, y] = [place.x(across[i]), place.y(value)];
    const pixel = Math.round(x / place.pixel) * 2 ** 14 + Math.round(y / place.pixel);
    if (!Number.isNaN(pixel) && !taken.has(pixel)) taken.set(pixel, [x, y, i]);
  }
  return [...taken.values()];
}

function circle(x, y, radius) {
  const path = new Path2D();
  path.arc(x, y, radius, 0, 2 * Math.PI);
  return path;
}

function segment(fromX, fromY, toX, toY) {
  const path = new Path2D();
  path.moveTo(fromX, fromY);
  path.lineTo(toX, toY);
  return path;
}
