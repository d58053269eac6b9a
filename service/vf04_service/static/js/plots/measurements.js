// The pictures of a fit: measurements with the model and its band, and residuals. Each takes the reply of `/fit`.
// A `part` says what is in view: the outputs that are `shown`, in order, and their `curves`, as curves.js finds them.

import { count, counted, number, percent } from "../format.js";
import { curvesOf } from "./curves.js";
import { dateScale, hasDates } from "./dates.js";
import { countScale, extent, isGeometric, linearScale, logScale } from "./scales.js";

const BAND_ERRORS = 2; // standard errors to either side, which is about 95%
const LOG_RATIO = 1e4; // with less between the least and the greatest, a linear scale still shows the data's shape

/** All of a fit's outputs, or those of one curve, or those whose places lie in a range. */
export function partOf(view, only = -1, [low, high] = [-Infinity, Infinity]) {
  const { at, curves, curveOf, order } = curvesOf(view);
  const shown = order.filter((i) => (only < 0 || curveOf[i] === only) && low <= at[i] && at[i] <= high);
  const places = shown.map((i) => at[i]);
  const all = [...Array(curves).keys()];
  return { shown, curveOf, curves: only < 0 ? all : [only], curveCount: curves, across: axisAcross(view, places) };
}

function axisAcross({ at }, values) {
  if (!at) return { name: "output", format: count, values, scale: countScale(values.at(-1) ?? 0, values[0]) };
  if (hasDates(at)) {
    const scale = dateScale(values);
    return { name: "at", format: scale.format, values, scale, span: extent(values).map(scale.format).join(" to ") };
  }
  const scale = (isGeometric(values) ? logScale : linearScale)(values);
  return { name: "at", format: scale.format ?? ((value) => number(value, 6)), values, scale };
}

export function suitsLogScale({ data }, { shown }) {
  const values = shown.map((i) => data[i]);
  const [low, high] = extent(values);
  return isGeometric(values) && high > LOG_RATIO * low;
}

const pick = (column, { shown, curveOf }, curve) => shown.map((i) => (curveOf[i] === curve ? column[i] : null));

/** What the band of the prediction is: the posterior's if there is one, or else the standard errors'. */
export function bandOf({ outputs, output_errors: errors, posterior_outputs: spans, level }) {
  if (spans)
    return { name: `${percent(level)} of the posterior`, ends: [0, 2].map((end) => spans.map((span) => span[end])) };
  if (!errors?.some(Number.isFinite)) return null;
  const end = (sign) => errors.map((error, i) => (error === null ? null : outputs[i] + sign * BAND_ERRORS * error));
  return { name: `± ${BAND_ERRORS} standard errors`, ends: [-1, 1].map(end) };
}

export function measurementsPicture(view, part = partOf(view), isLog = suitsLogScale(view, part), band = bandOf(view)) {
  const { data, sigma, outputs } = view;
  const { shown, curves, across } = part;
  const isSeveral = part.curveCount > 1;
  const errors = typeof sigma === "number" ? shown.map(() => sigma) : sigma && shown.map((i) => Number(sigma[i]) || 0);
  const modelColour = (curve) => `series-${isSeveral ? curve : 1}`;
  const bands = (band ? curves : []).map((curve, place) => ({
    name: place === 0 && band.name,
    mark: "band",
    colour: modelColour(curve),
    values: pick(band.ends[0], part, curve),
    highs: pick(band.ends[1], part, curve),
  }));
  const dots = curves.map((curve) => ({
    name: isSeveral ? `series ${curve + 1}` : "data",
    mark: "dots",
    colour: `series-${curve}`,
    values: pick(data, part, curve),
    errors,
  }));
  const model = (outputs ? curves : []).map((curve) => ({
    name: !isSeveral && "model",
    mark: across.values[0] < across.values.at(-1) ? "curve" : "rings",
    colour: modelColour(curve),
    values: pick(outputs, part, curve),
  }));
  const measured = shown.filter((i) => data[i] !== null).length;
  const ends = (sign) => shown.map((i, k) => (data[i] === null ? null : data[i] + sign * (errors?.[k] ?? 0)));
  const modelled = outputs && extent(shown.map((i) => outputs[i]));
  const reach = [...ends(-1), ...ends(0), ...ends(1), ...(modelled ?? [])];
  return {
    across,
    lines: [...bands, ...dots, ...model],
    scale: (isLog ? logScale : linearScale)([...reach, ...(isLog ? [] : bandsReach(bands, extent(reach)))]),
    description:
      counted(measured, "measurement") +
      (isSeveral ? ` in ${counted(curves.length, "series", "series")}` : "") +
      (across.span ? ` from ${across.span}` : "") +
      (modelled ? `, and the model from ${number(modelled[0], 4)} to ${number(modelled[1], 4)}` : ""),
  };
}

/** A band that is far wider than the data would flatten them, so it may run off the plot. */
function bandsReach(bands, [low, high]) {
  const ends = bands.flatMap(({ values, highs }) => [...values, ...highs]).filter(Number.isFinite);
  const room = high - low || Infinity;
  return ends.length ? extent(ends).map((end) => Math.min(Math.max(end, low - room), high + room)) : [];
}

export function residualsPicture(view, part) {
  const values = part.shown.map((i) => view.residuals[i]).filter(Number.isFinite);
  const largest = Math.max(...extent(values).map(Math.abs));
  const dots = part.curves.map((curve) => ({
    name: part.curveCount > 1 ? `series ${curve + 1}` : "residual",
    mark: "dots",
    colour: `series-${curve}`,
    values: pick(view.residuals, part, curve),
  }));
  return {
    across: part.across,
    scale: linearScale([-largest, largest]),
    lines: [{ mark: "level", colour: "muted", values: part.shown.map(() => 0) }, ...dots],
    description: `${counted(values.length, "residual")}, the largest of size ${number(largest, 3)}`,
  };
}

/** Some of the groups, in the order in which their labels first come. Each has a `view` of its own outputs. */
export function groupsOf(view, first, most) {
  const members = Map.groupBy(view.groups.keys(), (i) => view.groups[i]);
  return [...members].slice(first, first + most).map(([label, outputs]) => {
    const narrowed = ([key, list]) => [key, Array.isArray(list) ? outputs.map((i) => list[i]) : list];
    const own = Object.fromEntries(Object.entries(view).map(narrowed));
    if (own.at?.every((place) => place === null)) own.at = null;
    return { label, view: own };
  });
}
