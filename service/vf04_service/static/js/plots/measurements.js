// The pictures of a fit: measurements with the model and its band, and residuals. Each takes the reply of `/fit`.
// A `part` says what is in view: the outputs that are `shown`, in order, and their `curves`, as curves.js finds them.

import { h } from "../dom.js";
import { count, counted, number, percent } from "../format.js";
import { curvesOf } from "./curves.js";
import { asPlace, dateScale, hasDates } from "./dates.js";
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
  const scale = (hasDates(at) ? dateScale : isGeometric(values) ? logScale : linearScale)(values);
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
  const [first, last] = hasDates(view.at) && shown.length ? [0, -1].map((k) => across.format(across.values.at(k))) : [];
  return {
    across,
    lines: [...bands, ...dots, ...model],
    scale: (isLog ? logScale : linearScale)([...reach, ...(isLog ? [] : bandsReach(bands, extent(reach)))]),
    description:
      counted(measured, "measurement") +
      (isSeveral ? ` in ${counted(curves.length, "series", "series")}` : "") +
      (first ? ` from ${first} to ${last}` : "") +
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

/** Each group's label and its `part`, in the order in which the labels first come. */
export function groupsOf(view, first, most) {
  const members = Map.groupBy(view.groups.keys(), (i) => view.groups[i]);
  const curveOf = view.groups.map(() => 0);
  return [...members].slice(first, first + most).map(([label, outputs]) => {
    const places = new Map(outputs.map((i, k) => [i, view.at ? asPlace(view.at[i]) : k]));
    const placed = outputs.filter((i) => places.get(i) !== null).sort((a, b) => places.get(a) - places.get(b));
    // A group with no place at all, such as one prediction, is plotted by position.
    const [shown, values] = placed.length ? [placed, placed.map((i) => places.get(i))] : [outputs, [...outputs.keys()]];
    const across = axisAcross(placed.length ? view : {}, values);
    return { label, part: { shown, curveOf, curves: [0], curveCount: 1, across } };
  });
}

/** The measurements alone, for each of some groups. */
export const groupPictures = (view, first, most) =>
  groupsOf(view, first, most).map(({ label, part }) => ({
    ...measurementsPicture(view, part),
    title: h("strong", {}, label),
  }));
