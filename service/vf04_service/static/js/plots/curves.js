// A fit's outputs are one list, but may be several quantities that were measured at the same times or places.

import { asPlace } from "./dates.js";

export const MOST_CURVES = 8;
const SHORTEST_CURVE = 3;

/** `curveOf[i]` numbers output i's curve, from 0 up to `curves`. `order` lists the outputs that have a place, by `at`. */
export function curvesOf({ at, data, outputs }) {
  at = at?.map(asPlace) ?? (data ?? outputs).map((_, i) => i);
  const order = [...at.keys()].filter((i) => at[i] !== null).sort((a, b) => at[a] - at[b]);
  const curveOf = [byRestarts(at), outputs && byRepeats(at, outputs, order)].find(isPlausible) ?? at.map(() => 0);
  return { at, order, curveOf, curves: sizesOf(curveOf).length };
}

/** One quantity after another: each begins where `at` goes back. */
function byRestarts(at) {
  let [curve, last] = [0, -Infinity];
  return at.map((place) => {
    if (place !== null && place < last) curve += 1;
    last = place ?? last;
    return curve;
  });
}

/** In any other order, a place that has several different outputs gives one to each curve. Replicates have equal ones. */
function byRepeats(at, outputs, order) {
  const curveOf = at.map(() => 0);
  let differ = false;
  order.forEach((i, k) => {
    const before = order[k - 1];
    if (at[before] !== at[i]) return;
    curveOf[i] = curveOf[before] + 1;
    differ ||= outputs[i] !== outputs[before];
  });
  return differ && curveOf;
}

function isPlausible(curveOf) {
  const sizes = curveOf ? sizesOf(curveOf) : [];
  return sizes.length > 1 && sizes.length <= MOST_CURVES && sizes.every((size) => size >= SHORTEST_CURVE);
}

function sizesOf(curveOf) {
  const sizes = [];
  for (const curve of curveOf) sizes[curve] = (sizes[curve] ?? 0) + 1;
  return sizes;
}
